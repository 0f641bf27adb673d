"""Deciding on another tool's p-values, or finding the threshold alone."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import scipy

from vinemeff.arrays import Array
from vinemeff.config.settings import VerdictSettings
from vinemeff.data.results.account import Account
from vinemeff.data.results.matching import UNMATCHED, Matches
from vinemeff.data.variants import with_names
from vinemeff.decisions.evidence import Evidence, Subsets
from vinemeff.decisions.other_tools.remarks import (
    Remarks,
    about_absent,
    about_bounds,
    about_dependence,
    about_matches,
    about_p_values,
    about_rounding,
)
from vinemeff.decisions.summary import Summary
from vinemeff.decisions.table import adjusted_columns
from vinemeff.decisions.verdict import Judgement, judge
from vinemeff.marginal.kind import MarginalTest
from vinemeff.marginal.scales import tail_quantile
from vinemeff.marginal.statistics import Statistics
from vinemeff.meff.solve import whole_tests, with_whole_tests
from vinemeff.null.protocol import Removal

if TYPE_CHECKING:
    import pandas as pd

_NOT_AUDITED = "The p-values are another tool's, and were neither calibrated nor audited."
# What stands in the decisions for a row that the data lack.
_UNKNOWN = {
    "chromosome": "",
    "position": 0,
    "effect_allele": ".",
    "other_allele": ".",
    "description": "",
    "block_name": "",
}


@dataclass(frozen=True)
class Decided:
    """A judgement and its table. `features` has the data's blocks and p-values, 1 if untested."""

    judgement: Judgement
    decisions: "pd.DataFrame"
    features: "pd.DataFrame"


def threshold_alone(
    settings: VerdictSettings, test: MarginalTest, evidence: Evidence, features: "pd.DataFrame"
) -> Decided:
    judgement = judge(settings, test, evidence)
    remarks = Remarks()
    about_dependence(settings, judgement.summary, None, remarks)
    summary = _with_remarks(judgement.summary, remarks)
    decisions = features.drop(columns="ploidy", errors="ignore").assign(block=judgement.blocks)
    known = decisions[["feature", "block"]].assign(p_value=1.0)
    return Decided(replace(judgement, summary=summary), decisions, known)


def on_results(
    settings: VerdictSettings,
    test: MarginalTest,
    evidence: Evidence | None,
    features: "pd.DataFrame",
    rows: "pd.DataFrame",
    matches: Matches,
    account: Account,
    excluded: "pd.DataFrame | None",
) -> Decided:
    """Decide on the `rows` of another tool's results, with the dependence that the data show.

    `evidence` is None if no row matches a feature. `excluded` lists what was left out of the data,
    if all of their features are expected among the rows.
    """
    import pandas as pd

    from vinemeff.data.results.numbers import p_values_of

    matched = matches.feature != UNMATCHED
    strength = rows["neg_log10_p"].to_numpy()
    p_values = p_values_of(strength)
    statistic = -scipy.special.ndtri_exp(-np.log(10) * strength - np.log(2)) + 0.0
    statistics = Statistics(statistic, p_values, df=np.full(1, np.inf))
    evidence = _with_rows(evidence, statistics, matches, settings)
    judgement = judge(settings, test, replace(evidence, complete=not account.top_hits))

    summary = judgement.summary
    remarks = Remarks([*account.notes], [*account.warnings])
    about_matches(settings, account, matches.counts, remarks)
    if excluded is not None:
        left_out = excluded["reason"].value_counts().to_dict()
        about_absent(settings, account, left_out, remarks)
    about_dependence(settings, summary, account, remarks)
    about_p_values(settings, account, remarks)
    about_rounding(p_values, summary.p_threshold, remarks)
    about_bounds(p_values[rows["is_bound"].to_numpy()], summary.p_threshold, remarks)
    remarks.notes.append(_NOT_AUDITED)
    summary = replace(
        _with_remarks(summary, remarks),
        p_values="external",
        n_unmatched=matches.counts.unmatched,
        results_tool=account.tool,
        effect=account.effect,
        understood=(*summary.understood, ("Results", account.description)),
    )

    critical = float(tail_quantile(summary.p_threshold, np.inf, two_sided=True))
    columns = {
        **_described(rows, features, matches.feature, settings.study.genotypes),
        # The unmatched rows are a block of their own, which is the last.
        "block": judgement.blocks[matches.feature],
        "statistic": statistic,
        "p_value": p_values,
        "critical_value": np.full(len(rows), critical),
        **adjusted_columns(judgement, slice(None)),
        "model_p": p_values,
        "neg_log10_p": strength,
        "matched": matched,
        **{name: rows[name] for name in ("effect", "standard_error") if name in rows},
    }
    decisions = pd.DataFrame(columns, copy=False)
    own_p = np.ones(len(features))
    own_p[matches.feature[matched]] = p_values[matched]
    known = features[["feature"]].assign(block=judgement.blocks[: len(features)], p_value=own_p)
    return Decided(replace(judgement, summary=summary), decisions, known)


@dataclass(frozen=True)
class _SubsetsOfRows:
    """`Subsets` for the results' rows, each of which is a `feature` among so `many`, or none."""

    of_features: Subsets | None
    many: int
    feature: Array

    def remaining_tests(self, removal: Removal) -> Array | None:
        if self.of_features is None:
            return None
        matched = self.feature != UNMATCHED
        rank = np.full(self.many, removal.steps)
        rank[self.feature[matched]] = removal.rank[matched]
        m_eff = self.of_features.remaining_tests(replace(removal, rank=rank))
        if m_eff is None:
            return None
        unmatched = np.sort(removal.rank[~matched])
        return m_eff + (len(unmatched) - np.searchsorted(unmatched, np.arange(len(m_eff))))[:, None]

    def remaining_permutations(self, *_: object, **__: object) -> None:
        """Another tool's tests cannot be permuted."""

    def hidden_by_effects(self, rejected: Array, level: float) -> float:
        raise TypeError("Another tool's effects get no intervals.")


def _with_rows(
    evidence: Evidence | None, rows: Statistics, matches: Matches, settings: VerdictSettings
) -> Evidence:
    alpha = settings.alpha
    unmatched = matches.counts.unmatched
    if evidence is None:
        return Evidence(
            labels=np.zeros(unmatched, dtype=int),
            statistics=rows,
            p_values=rows.p_value,
            tails=None,
            effective=whole_tests(unmatched, alpha, settings.bound),
            formulas={},
            smallest_p=None,
            covered=None,
            subsets=_SubsetsOfRows(None, 0, matches.feature),
        )
    subsets = _SubsetsOfRows(evidence.subsets, len(evidence.labels), matches.feature)
    evidence = replace(evidence, statistics=rows, p_values=rows.p_value, subsets=subsets)
    if not unmatched:
        return evidence
    return replace(
        evidence,
        labels=np.append(evidence.labels, np.full(unmatched, len(evidence.effective.block_sizes))),
        effective=with_whole_tests(evidence.effective, unmatched, alpha),
        formulas={name: m_eff + unmatched for name, m_eff in evidence.formulas.items()},
    )


def _with_remarks(summary: Summary, remarks: Remarks) -> Summary:
    warnings = [caveat.warning for caveat in remarks.caveats] + remarks.warnings
    reasons = [caveat.reason for caveat in remarks.caveats]
    return replace(
        summary,
        notes=(*summary.notes, *remarks.notes),
        warnings=(*warnings, *summary.warnings),
        caveats=tuple(dict.fromkeys([*reasons, *summary.caveats])),
    )


def _described(
    rows: "pd.DataFrame", features: "pd.DataFrame", feature: Array, genotypes: bool
) -> dict[str, "pd.Series"]:
    """The rows' own names, places and alleles. What the file does not give comes from the data."""
    import pandas as pd

    given = ["feature"]
    if (rows["term"] != "").any():
        given.append("term")
    if genotypes and (rows["position"] > 0).any():
        given += ["chromosome", "position"]
    if genotypes and (rows["other_allele"] != ".").any():
        given += ["effect_allele", "other_allele"]
    described = rows[given]
    is_matched = feature != UNMATCHED
    for column, unknown in _UNKNOWN.items():
        if column in features and column not in given:
            own = features[column].iloc[feature[is_matched]].set_axis(np.flatnonzero(is_matched))
            described = described.assign(**{column: own.reindex(rows.index, fill_value=unknown)})
    if "effect_allele" in described and "effect_allele" not in given:
        described = _with_counted_allele(described, pd.Series(rows["effect_allele"], dtype=str))
    if genotypes:
        described = with_names(described)
    return dict(described.items())


def _with_counted_allele(described: "pd.DataFrame", counted: "pd.Series") -> "pd.DataFrame":
    """A file may name only the allele that its effect is for, which the data need not count."""
    effect = described["effect_allele"]
    other = described["other_allele"]
    is_same = (counted == ".") | (counted == effect.str.upper())
    is_swapped = ~is_same & (counted == other.str.upper())
    return described.assign(
        effect_allele=effect.where(is_same, other.where(is_swapped, counted)),
        other_allele=other.where(is_same, effect.where(is_swapped, ".")),
    )
