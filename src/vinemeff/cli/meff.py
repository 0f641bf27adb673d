"""vinemeff meff"""

import json as json_format
import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from vinemeff.cli.paths import as_given
from vinemeff.config.file import read_config
from vinemeff.configure.resolve import resolve_config
from vinemeff.data.formats import check_fileset, genotype_format
from vinemeff.decisions.comparison import METHOD_LABELS
from vinemeff.errors import InputError, counted
from vinemeff.pipeline.store.files import FORMAT_VERSION
from vinemeff.pipeline.store.scratch import scratch_runner
from vinemeff.records import Plain, to_plain
from vinemeff.report.folders import Folders
from vinemeff.report.wording import (
    family_lines,
    labelled,
    step_down_offer,
    summary_lines,
    understood_lines,
)
from vinemeff.steps.decide import Verdict
from vinemeff.steps.gather_families import FamilyVerdict
from vinemeff.steps.graph.study import Fingerprints, analysis, read_inputs

if TYPE_CHECKING:
    import pandas as pd

_MOST_LISTED = 50


@dataclass(frozen=True)
class _Method:
    """The flags that genotypes and a matrix share, as they were typed."""

    alpha: Plain
    order: Plain
    blocks: Plain
    alternative: Plain
    bound: Plain
    precision: Plain
    seed: Plain
    step_down: bool


def meff(
    files: list[str],
    p_values: list[str] | None,
    p_column: str | None,
    n_samples: int | None,
    overrides: Sequence[str],
    json: bool,
    **flags: Plain,
) -> int:
    results = list(p_values or [])
    if not files and len(results) > 1:  # The data stood right after the results.
        files = [results.pop()]
    if not files:
        raise InputError("Name a file of genotypes, or a correlation matrix.")
    files = list(map(os.path.expanduser, files))
    for path in files:
        check_fileset(path)
    if any(map(genotype_format, files)):
        if n_samples is not None:
            raise InputError(
                "--samples is for a correlation matrix. For a table of the samples, use "
                "--set data.samples=FILE."
            )
        with as_given(None, overrides, [*files, *results]) as folders:
            verdict = _of_genotypes(files, results, p_column, overrides, _Method(**flags))
        if isinstance(verdict, FamilyVerdict):
            _show_outcomes(verdict, json, folders)
        else:
            _show_genotypes(verdict, json, folders)
    elif len(files) > 1 or len(results) > 1 or overrides or p_column:
        raise InputError(
            f"{files[0]} holds no genotypes, and so is taken for a correlation matrix. That takes "
            "one file of p-values, and neither --set nor --p-column. For a table of measurements, "
            "use `vinemeff run --set data.path=TABLE data.results=FILE`."
        )
    else:
        _show_matrix(files[0], results[0] if results else None, n_samples, _Method(**flags), json)
    return 0


def _of_genotypes(
    files: list[str],
    results: list[str],
    p_column: str | None,
    overrides: Sequence[str],
    method: _Method,
) -> Verdict | FamilyVerdict:
    sections: dict[str, dict[str, Plain]] = {
        "data": {"path": files, "results": results, "p_column": p_column},
        "test": {"kind": "external", "alternative": method.alternative},
        # In map order a vine would gain 1% at most, and nothing here draws it.
        "blocks": {"method": "fixed", "count": method.blocks},
        "null_model": {"precision": method.precision},
        "meff": {"order": method.order, "bound": method.bound, "step_down": method.step_down},
    }
    given = {"alpha": method.alpha, "seed": method.seed, **read_config(None, overrides)}
    for name, keys in sections.items():
        given[name] = {**keys, **given.get(name, {})}
    config = resolve_config(given)
    if config.test.kind != sections["test"]["kind"]:
        raise InputError("`vinemeff meff` runs no test of its own. For that, use `vinemeff run`.")
    with scratch_runner() as run:
        inputs = read_inputs(run, config, Fingerprints())
        return analysis(run, inputs, compared=False).verdict.load()


def _show_genotypes(verdict: Verdict, json: bool, folders: Folders) -> None:
    summary = verdict.summary if json else folders.changed_throughout(verdict.summary)
    decisions = verdict.decisions.data
    significant = decisions.iloc[:0]
    if summary.n_rejected:
        significant = decisions[decisions["rejected"]].sort_values("neg_log10_p", ascending=False)
    if json:
        _show_warnings(summary.warnings)
        _show_json({**to_plain(summary), "significant": _records(significant)})
        return
    print(*understood_lines(summary.understood), sep="\n")
    _show_features(significant[:_MOST_LISTED])
    _show_rest(len(significant))
    print(*summary_lines(summary, has_files=False), sep="\n")


def _show_outcomes(verdict: FamilyVerdict, json: bool, folders: Folders) -> None:
    summary = verdict.summary if json else folders.changed_throughout(verdict.summary)
    families = verdict.families.data
    decisions = verdict.decisions.data
    if json:
        significant = decisions[decisions["rejected"]] if summary.n_rejected else decisions[:0]
        _show_warnings(summary.warnings)
        tables = {"families": _records(families), "significant": _records(significant)}
        _show_json({**to_plain(summary), **tables})
        return
    print(*understood_lines(summary.understood), sep="\n")
    for row in families[:_MOST_LISTED].to_dict("records"):
        line = f"  {row['outcome']}  p_threshold {row['p_threshold']:.3g}"
        if "feature" in row:
            line += f"; best {row['feature']}, p = {row['p_value']:.3g}"
            line += (
                f", adjusted {row['adjusted_p']:.3g}, in the study {row['study_adjusted_p']:.3g}"
            )
        print(line)
    _show_rest(len(families))
    print(*family_lines(summary, has_files=False), sep="\n")


def _show_rest(count: int) -> None:
    if count > _MOST_LISTED:
        print(f"  and {count - _MOST_LISTED:,} more, which --json lists")


def _records(table: "pd.DataFrame") -> Plain:
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _show_matrix(
    path: str, p_values: str | None, n_samples: int | None, method: _Method, json: bool
) -> None:
    from vinemeff.api.from_correlation import meff_from_correlation

    result = meff_from_correlation(path, p_values=p_values, n_samples=n_samples, **vars(method))
    _show_warnings(result.warnings)
    if json:
        _show_json({**vars(result), "decisions": result.decisions.to_dict("records")})
        return
    critical = f"critical {'t' if n_samples else 'z'} {result.critical_value:.4f}"
    print(f"Threshold:   p ≤ {result.alpha_local:.4g} ({critical})")
    if method.step_down and (last := result.comparison.get("step_down")):
        print(f"Step-down:   raises it to p ≤ {last['p_threshold']:.4g}")
    print(
        f"M_eff:       {result.m_eff:,.2f} ± {result.m_eff_se:.2f} of {result.n_features:,} tests"
    )
    if result.n_rejected is not None:
        print(f"Significant: {counted(result.n_rejected, 'feature')} at alpha = {result.alpha:g}")
        _show_features(result.decisions.query("rejected").sort_values("p_value"))
        if (result.n_rejected_step_down or 0) > result.n_rejected:
            print(
                labelled("Step-down", step_down_offer(result.n_rejected_step_down, "--step-down"))
            )
    print("\nFor comparison (Nyholt and those below do not hold the error rate):")
    for name, row in result.comparison.items():
        found = "" if row["n_rejected"] is None else f"  {row['n_rejected']:,} significant"
        label = METHOD_LABELS[name]
        print(f"  {label:18} M_eff {row['m_eff']:9,.2f}  p ≤ {row['p_threshold']:<9.3g}{found}")


def _show_warnings(warnings: Sequence[str]) -> None:
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)


def _show_json(content: dict[str, Plain]) -> None:
    print(json_format.dumps({"format_version": FORMAT_VERSION, **content}, indent=1))


def _show_features(decisions: "pd.DataFrame") -> None:
    for row in decisions.itertuples():
        print(f"  {row.feature}  p = {row.p_value:.3g}, adjusted {row.adjusted_p:.3g}")
