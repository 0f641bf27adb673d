"""Step 6 where the tests are another tool's: with its p-values, or for the threshold alone."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import scipy

from vinemeff.arrays import Array
from vinemeff.config.settings import VerdictSettings
from vinemeff.data.results.matching import UNMATCHED, Matches, match_results
from vinemeff.data.variants import with_names
from vinemeff.decisions import external
from vinemeff.decisions.evidence import Evidence, Subsets
from vinemeff.decisions.external import Remarks
from vinemeff.decisions.summary import Summary
from vinemeff.decisions.table import adjusted_columns
from vinemeff.decisions.verdict import Judgement, judge
from vinemeff.marginal.linear import tail_quantile
from vinemeff.marginal.protocol import MarginalTest, Statistics
from vinemeff.meff.solve import with_whole_tests
from vinemeff.null.protocol import Removal
from vinemeff.steps.read_results import Results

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
    """`features` are the data's, with each one's block and p-value, which is 1 without a row."""

    judgement: Judgement
    decisions: "pd.DataFrame"
    features: "pd.DataFrame"


def threshold_alone(
    settings: VerdictSettings, test: MarginalTest, evidence: Evidence, features: "pd.DataFrame"
) -> Decided:
    judgement = judge(settings, test, evidence)
    remarks = Remarks()
    external.about_dependence(settings, judgement.summary, None, remarks)
    summary = _with_remarks(judgement.summary, remarks)
    decisions = features.drop(columns="ploidy", errors="ignore").assign(block=judgement.blocks)
    known = decisions[["feature", "block"]].assign(p_value=1.0)
    return Decided(replace(judgement, summary=summary), decisions, known)


def on_results(
    settings: VerdictSettings,
    test: MarginalTest,
    evidence: Evidence,
    features: "pd.DataFrame",
    results: Results,
    excluded: "pd.DataFrame",
) -> Decided:
    import pandas as pd

    from vinemeff.data.results.numbers import p_values_of

    rows = results.rows.load().data
    account = results.account
    matches = match_results(rows, features)
    matched = matches.feature != UNMATCHED
    strength = rows["neg_log10_p"].to_numpy()
    p_values = p_values_of(strength)
    statistic = -scipy.special.ndtri_exp(-np.log(10) * strength - np.log(2)) + 0.0
    statistics = Statistics(statistic, p_values, df=np.full(1, np.inf))
    evidence = _with_rows(evidence, statistics, matches, settings.alpha)
    judgement = judge(settings, test, replace(evidence, complete=not account.top_hits))

    summary = judgement.summary
    remarks = Remarks([*account.notes], [*account.warnings])
    external.about_matches(settings, account, matches.counts, remarks)
    external.about_absent(settings, account, excluded["reason"].value_counts().to_dict(), remarks)
    external.about_dependence(settings, summary, account, remarks)
    external.about_p_values(settings, account, remarks)
    external.about_rounding(p_values, summary.p_threshold, remarks)
    remarks.notes.append(_NOT_AUDITED)
    summary = replace(
        _with_remarks(summary, remarks),
        p_values="external",
        n_unmatched=matches.counts.unmatched,
        results_tool=account.tool,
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
    }
    decisions = pd.DataFrame(columns, copy=False)
    own_p = np.ones(len(features))
    own_p[matches.feature[matched]] = p_values[matched]
    known = features[["feature"]].assign(block=judgement.blocks[: len(features)], p_value=own_p)
    return Decided(replace(judgement, summary=summary), decisions, known)


@dataclass(frozen=True)
class _SubsetsOfRows:
    """Those `of_features` of the data, which are so `many`, for the rows of the results."""

    of_features: Subsets
    many: int
    feature: Array

    def remaining_tests(self, removal: Removal) -> Array | None:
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
        raise TypeError("Another tool's effects are not read.")


def _with_rows(evidence: Evidence, rows: Statistics, matches: Matches, alpha: float) -> Evidence:
    subsets = _SubsetsOfRows(evidence.subsets, len(evidence.labels), matches.feature)
    evidence = replace(evidence, statistics=rows, p_values=rows.p_value, subsets=subsets)
    unmatched = matches.counts.unmatched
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
    given = ["feature"]
    if genotypes and (rows["position"] > 0).any():
        given += ["chromosome", "position"]
    if genotypes and (rows["other_allele"] != ".").any():
        given += ["effect_allele", "other_allele"]
    described = rows[given]
    for column, unknown in _UNKNOWN.items():
        if column in features and column not in given:
            values = features[column].iloc[feature].reset_index(drop=True)
            described = described.assign(**{column: values.where(feature != UNMATCHED, unknown)})
    if genotypes:
        described = with_names(described)
    return dict(described.items())
