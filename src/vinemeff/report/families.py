"""report.html of a run with several outcomes."""

from collections.abc import Mapping, Sequence

import matplotlib
import numpy as np
import pandas as pd
import yaml
from matplotlib.figure import Figure

from vinemeff import __version__
from vinemeff.config.sections import Config
from vinemeff.data.formats import genotype_format
from vinemeff.decisions.summary import FamilySummary
from vinemeff.errors import counted
from vinemeff.marginal import marginal_kind
from vinemeff.null import null_class
from vinemeff.records import Plain
from vinemeff.report import wording
from vinemeff.report.methods import STEP_DOWN, WEIGHTED, cited_in, unequal_sentence
from vinemeff.report.page import as_image, reasons_left_out, template
from vinemeff.report.style import BLUE, GREY, INK, ORANGE, STYLE
from vinemeff.steps.gather_families import FamilyVerdict

_MOST_ROWS = 500
_COLUMNS = {
    "outcome": "Outcome",
    "feature": "Best feature",
    "term": "Test",
    "p_value": "p",
    "adjusted_p": "Adjusted p",
    "study_adjusted_p": "Whole study",
    "q_value": "q",
    "n_features": "Features",
    "m_eff": "Effective tests",
    "p_threshold": "Threshold",
}


def render_families(
    verdict: FamilyVerdict,
    config: Config,
    settings: Mapping[str, Plain],
    inputs: Sequence[tuple[str, str]],
    versions: Mapping[str, str],
) -> str:
    summary = verdict.summary
    families = verdict.families.data
    top = families.nsmallest(min(summary.n_discoveries + 25, _MOST_ROWS), "adjusted_p")
    methods = _methods(summary, config)
    with matplotlib.rc_context(STYLE):
        figures = {
            "qq": as_image(_adjusted_p_values(families, summary.alpha)),
            "sizes": as_image(_effective_sizes(families)),
        }
    return template("families.html.j2").render(
        summary=summary,
        wording=wording,
        figures=figures,
        columns={name: title for name, title in _COLUMNS.items() if name in families},
        top=top.assign(rejected=top["q_value"] <= summary.alpha).to_dict("records"),
        excluded=reasons_left_out(verdict.excluded.data),
        methods=methods,
        references=cited_in(methods),
        inputs=inputs,
        versions=versions,
        seed=config.seed,
        settings=yaml.safe_dump(settings, sort_keys=False, allow_unicode=True),
    )


def _adjusted_p_values(families: pd.DataFrame, alpha: float) -> Figure:
    figure = Figure((4.2, 3.6))
    ordered = families.sort_values("adjusted_p")
    axes = figure.subplots()
    expected = -np.log10((np.arange(len(ordered)) + 0.5) / len(ordered))
    observed = -np.log10(np.maximum(ordered["adjusted_p"], 1e-300))
    colours = np.where(ordered["q_value"] <= alpha, ORANGE, BLUE)
    axes.plot([0, expected[0]], [0, expected[0]], color=INK, lw=0.8)
    axes.scatter(expected, observed, 12, colours, linewidths=0, rasterized=True)
    axes.set(
        xlabel="Expected −log₁₀ adjusted p", ylabel="Observed −log₁₀ adjusted p", xlim=0, ylim=0
    )
    return figure


def _effective_sizes(families: pd.DataFrame) -> Figure:
    figure = Figure((4.2, 3.6))
    tests = families.get("n_tests", families["n_features"])
    most = tests.max()
    axes = figure.subplots()
    axes.plot([0, most], [0, most], color=GREY, lw=0.8, ls=(0, (4, 3)), label="Bonferroni")
    axes.scatter(tests, families["m_eff"], 12, BLUE, linewidths=0, rasterized=True)
    axes.set(xlabel="Tests of an outcome", ylabel="Effective number of tests", xlim=0, ylim=0)
    axes.legend(loc="upper left")
    return figure


def _methods(summary: FamilySummary, config: Config) -> str:
    rate = wording.percent(summary.alpha)
    sentences = [_tests(summary, config)]
    if config.data.missing == "mean":
        sentences.append("Any missing values were replaced by the feature's mean.")
    some = summary.dependence_samples or summary.n_samples
    if some < summary.n_samples:
        sentences.append(f"The dependence was estimated from a random {some:,} of the samples.")
    if summary.n_weighted:
        sentences.append(f"{WEIGHTED} That was done for {counted(summary.n_weighted, 'outcome')}.")
    if summary.n_calibrated:
        sentences.append(
            f"For {counted(summary.n_calibrated, 'outcome')}, p-values were calibrated by "
            "enumeration or by a saddlepoint approximation (Skovgaard 1987)."
        )
    for by_flips, count in (
        (True, summary.n_flipped),
        (False, summary.n_unequal - summary.n_flipped),
    ):
        if count:
            method = unequal_sentence(config.test, by_flips)
            sentences.append(f"{method} That was done for {counted(count, 'outcome')}.")
    sentences.append(
        f"Within each outcome, p-values were adjusted with vinemeff {__version__} by "
        f"{_adjustment(config)}, for a family-wise error rate of {rate}."
    )
    if config.meff.step_down:
        sentences.append(STEP_DOWN)
    if summary.audit:
        sentences.append(
            f"For a random {counted(summary.n_audited, 'outcome')}, permutations measured that "
            f"rate as {wording.percent(summary.audit.fwer)}."
        )
    sentences.append(
        "Across outcomes, each one's smallest adjusted p-value was corrected for a false discovery "
        f"rate of {rate} (Benjamini & Hochberg 1995), which left {summary.n_discoveries:,}."
    )
    sentences.append(
        "For all outcomes and features together, allowing for the outcomes' correlations, the "
        f"effective number of tests was {wording.effective_number(summary.study_m_eff or 0)}. A "
        f"family-wise error rate of {rate} then required p ≤ {summary.study_p_threshold:.3g}, "
        f"which {counted(summary.n_study_rejected or 0, 'pair')} reached."
    )
    if summary.caveats:
        sentences.append(f"These rates are not assured, because {wording.reasons(summary)}.")
    return " ".join(sentences)


def _tests(summary: FamilySummary, config: Config) -> str:
    test = config.marginal
    kind = marginal_kind(test)
    against = f"up to {counted(summary.n_features, 'feature')}"
    if any(map(genotype_format, config.data.path)):
        against = (
            f"up to {counted(summary.n_features, 'variant')} with a minor allele frequency of at "
            f"least {config.data.min_maf:g}"
        )
    if config.in_cis:
        against = (
            f"the variants within {test.cis_window:,} bp of its position that had a minor allele "
            f"frequency of at least {config.data.min_maf:g}"
        )
    return (
        f"We tested each of {counted(summary.n_outcomes, 'outcome')} against {against}, in up to "
        f"{summary.n_samples:,} samples, by "
        f"{kind.tests_described(test)}."
    )


def _adjustment(config: Config) -> str:
    null = null_class(config.null_model.kind)
    if null.permutations_decide:
        return "single-step minimum-p resampling (Westfall & Young 1993)"
    words = f"the effective number of tests (Steffen & Dickhaus 2020) under {null.description}"
    if null.samples_tails and config.meff.order == "full":
        words += ", found by importance sampling (Owen et al. 2019)"
    return words
