"""report.html of a run with several outcomes."""

from collections.abc import Mapping, Sequence

import matplotlib
import numpy as np
import pandas as pd
import yaml
from matplotlib.figure import Figure

from vinemeff import __version__
from vinemeff.config.sections import Config
from vinemeff.data.file_patterns import in_natural_order
from vinemeff.data.formats import genotype_format
from vinemeff.decisions.loci import loci_table
from vinemeff.decisions.summary import FamilySummary, percent
from vinemeff.errors import counted
from vinemeff.marginal import marginal_kind
from vinemeff.null import null_class
from vinemeff.records import Plain
from vinemeff.report import wording
from vinemeff.report.evidence import LOG_P, draw_points, genome_axis, point_size
from vinemeff.report.methods import (
    STEP_DOWN,
    WEIGHTED,
    cited_in,
    groups_named,
    loci_sentence,
    tool_named,
    unequal_sentence,
)
from vinemeff.report.page import as_image, reasons_left_out
from vinemeff.report.style import BLUE, GREY, INK, ORANGE, SKY, STYLE
from vinemeff.report.tables import MOST_ROWS, Listing
from vinemeff.report.templates import template
from vinemeff.steps.gather_families import FamilyVerdict

_FURTHER_OUTCOMES = 25
# A judgement: the groups of so many outcomes fit a paragraph.
_MOST_WITH_GROUPS = 5
# A judgement: where more variants have no position, all are drawn in their order.
_MOST_WITHOUT_A_POSITION = 0.01


def render_families(
    verdict: FamilyVerdict,
    config: Config,
    settings: Mapping[str, Plain],
    inputs: Sequence[tuple[str, str]],
    versions: Mapping[str, str],
) -> str:
    summary = verdict.summary
    families = verdict.families.data
    decisions = verdict.decisions.data
    methods = _methods(summary, config)
    top = Listing.of(families[:MOST_ROWS])
    pairs = loci = None
    with matplotlib.rc_context(STYLE):
        figures = {"sizes": as_image(_effective_sizes(families))}
        if summary.n_discoveries is not None:
            figures["qq"] = as_image(_adjusted_p_values(families, summary.alpha))
        if verdict.points and len(points := verdict.points.load().data):
            figures["manhattan"] = as_image(_manhattan(points, families, summary))
    if summary.n_discoveries is not None:
        best = families.nsmallest(
            min(summary.n_discoveries + _FURTHER_OUTCOMES, MOST_ROWS), "adjusted_p"
        )
        top = Listing.of(best, best["q_value"] <= summary.alpha, feature="Best feature")
        pairs = _strongest(decisions[decisions["rejected"]], summary.alpha, step_down_p=None)
    if summary.n_loci:
        loci = _strongest(loci_table(decisions), summary.alpha, feature="Best variant")
    return template("families.html.j2").render(
        summary=summary,
        wording=wording,
        figures=figures,
        in_cis=config.in_cis,
        top=top,
        loci=loci,
        linkage=config.loci,
        pairs=pairs,
        excluded=reasons_left_out(verdict.excluded.data),
        methods=methods,
        references=cited_in(methods),
        inputs=inputs,
        versions=versions,
        seed=config.seed,
        settings=yaml.safe_dump(settings, sort_keys=False, allow_unicode=True),
    )


def _strongest(rows: pd.DataFrame, alpha: float, **titles: str | None) -> Listing:
    rows = rows.nsmallest(MOST_ROWS, "p_value")
    in_study = rows["study_adjusted_p"] <= alpha
    hidden = dict.fromkeys(("standard_error", "statistic", "neg_log10_p"))
    return Listing.of(rows, in_study, **hidden, **titles)


def _manhattan(points: pd.DataFrame, families: pd.DataFrame, summary: FamilySummary) -> Figure:
    """All outcomes over each other along the genome, or a table's outcomes side by side."""
    figure = Figure((8.6, 3.3))
    axes = figure.subplots()
    label = None
    if "chromosome" not in points:
        points = points.assign(chromosome=points["outcome"], position=points["feature"] + 1)
        label = "Outcome"
    elif np.mean(points["position"] <= 0) > _MOST_WITHOUT_A_POSITION:
        points = points.assign(position=points["feature"] + 1)
        label = "Chromosome (variants in input order)"
    points = points[points["position"] > 0]
    if not len(points):
        return figure
    if label != "Outcome":
        names = sorted(points["chromosome"].unique(), key=in_natural_order)
        points = points.iloc[np.argsort(pd.Index(names).get_indexer(points["chromosome"]))]
    x, odd = genome_axis(axes, points)
    strength = points["strength"].to_numpy()
    size = point_size(len(points))
    rejected = points["rejected"].to_numpy()
    for rows, colour in ((odd, SKY), (~odd, BLUE), (rejected, ORANGE)):
        draw_points(axes, x[rows], strength[rows], colour, size)
    own = float(families["p_threshold"].median())
    for level, words, colour, line in (
        (summary.study_p_threshold or 0, "Whole study", ORANGE, "solid"),
        (own, "One outcome (median)", INK, "dashed"),
    ):
        if level > 0:
            legend = f"{words}, p = {level:.2g}"
            axes.axhline(-np.log10(level), label=legend, color=colour, ls=line, lw=1)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0.1)
    axes.set(ylim=(strength.min(), 1.05 * axes.get_ylim()[1]), ylabel=LOG_P)
    axes.set_xlabel(label or "Chromosome")
    return figure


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
    rate = percent(summary.alpha)
    has_p_values = summary.n_discoveries is not None
    adjusted = "p-values were adjusted" if has_p_values else "a threshold was found"
    sentences = [_tests(summary, config)]
    for outcome, groups in list(summary.groups.items())[:_MOST_WITH_GROUPS]:
        sentences.append(f"The groups of {outcome} were {groups_named(groups, config.test)}.")
    if config.data.missing == "mean" and summary.p_values == "own":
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
        f"Within each outcome, {adjusted} with vinemeff {__version__} by "
        f"{_adjustment(config)}, for a family-wise error rate of {rate}."
    )
    if config.meff.step_down:
        sentences.append(STEP_DOWN)
    if summary.audit:
        sentences.append(
            f"For a random {counted(summary.n_audited, 'outcome')}, permutations measured that "
            f"rate as {summary.audit.rate}."
        )
    if summary.n_loci:
        sentences.append(f"{loci_sentence(summary.n_loci, config.loci)} Each outcome had its own.")
    if has_p_values:
        sentences.append(
            "Across outcomes, each one's smallest adjusted p-value was corrected for a false "
            f"discovery rate of {rate} (Benjamini & Hochberg 1995), which left "
            f"{summary.n_discoveries:,}."
        )
    reached = f", which {counted(summary.n_study_rejected or 0, 'pair')} reached" * has_p_values
    sentences += [
        wording.correlations(summary),
        "For all outcomes and features together, the effective number of tests was then "
        f"{wording.effective_number(summary.study_m_eff or 0)}. A family-wise error rate of {rate} "
        f"required p ≤ {summary.study_p_threshold:.3g}{reached}.",
    ]
    if summary.p_values != "own":
        sentences.append("Neither the p-values nor the thresholds were checked by permutation.")
    if summary.caveats:
        sentences.append(f"These rates are not assured, because {wording.reasons(summary)}.")
    return " ".join(sentences)


def _tests(summary: FamilySummary, config: Config) -> str:
    test = config.marginal
    kind = marginal_kind(test)
    outcomes = counted(summary.n_outcomes, "outcome")
    if summary.results_tool:
        return (
            f"The p-values of up to {counted(summary.n_features, 'test')} for each of {outcomes} "
            f"came from {tool_named(summary.results_tool)}, and were taken for "
            f"{kind.tests_described(test)}. The correlations between them came from data on up to "
            f"{summary.n_samples:,} samples."
        )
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
    samples = f"up to {summary.n_samples:,} samples"
    if not kind.computes_p_values:
        return (
            f"We took the dependence between {kind.tests_described(test)}, for each of {outcomes} "
            f"and {against}, from {samples}."
        )
    return (
        f"We tested each of {outcomes} against {against}, in {samples}, by "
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
