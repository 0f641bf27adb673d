"""Deciding on another tool's p-values, or finding the threshold alone."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import scipy

from vinemeff.arrays import Array
from vinemeff.config.settings import VerdictSettings
from vinemeff.data.results.matching import UNMATCHED, Matches
from vinemeff.decisions.evidence import Evidence, Subsets
from vinemeff.decisions.judged import Judged, Rows, TestedFeatures
from vinemeff.decisions.other_tools.remarks import (
    NOT_FOLLOWED,
    Remarks,
    about_absent,
    about_alleles,
    about_bounds,
    about_dependence,
    about_matches,
    about_p_values,
    about_rounding,
)
from vinemeff.decisions.other_tools.rows import MatchedRows, described_rows, given_columns
from vinemeff.decisions.summary import Summary
from vinemeff.decisions.table import adjusted_columns, term_column
from vinemeff.decisions.verdict import judge
from vinemeff.marginal.kind import MarginalTest
from vinemeff.marginal.statistics import Statistics
from vinemeff.meff.solve import at_most, whole_tests, with_whole_tests
from vinemeff.null.protocol import Removal

if TYPE_CHECKING:
    import pandas as pd

_NOT_AUDITED = "The p-values are another tool's, and were neither calibrated nor audited."


def threshold_alone(
    settings: VerdictSettings, test: MarginalTest, evidence: Evidence, tested: TestedFeatures
) -> Judged:
    judgement = judge(settings, test, evidence)
    remarks = Remarks()
    about_dependence(settings, judgement.summary, None, remarks)
    numbers = np.arange(len(tested.feature))
    return Judged(
        judgement=replace(judgement, summary=_with_remarks(judgement.summary, remarks)),
        feature=tested.feature,
        strength=np.zeros(0),
        best=None,
        described=lambda rows: tested.described(tested.feature[rows]),
        columns=lambda rows: {"block": judgement.blocks[rows], **term_column(test, numbers[rows])},
    )


def on_results(
    settings: VerdictSettings,
    test: MarginalTest,
    evidence: Evidence | None,
    tested: TestedFeatures,
    results: MatchedRows,
) -> Judged:
    """Decide on another tool's `results`, with the dependence that the data show.

    `evidence` is None if no row matches a feature.
    """
    from vinemeff.data.results.numbers import p_values_of

    own_test = _tests_of_rows(results.matches, tested, test.n_terms)
    matched = own_test != UNMATCHED
    strength = results.rows["neg_log10_p"].to_numpy()
    p_values = p_values_of(strength)
    statistic = _z_scores(strength, test.scale.alternative)
    statistics = Statistics(statistic, p_values, df=np.full(1, np.inf))
    complete = not results.account.top_hits
    judgement = judge(
        settings, test, _with_rows(evidence, statistics, own_test, complete, settings)
    )
    summary = _summary(settings, judgement.summary, results, p_values)
    effect = results.account.effect and test.hypotheses.as_coded(results.account.effect)
    judgement = replace(judgement, summary=replace(summary, effect=effect))
    [critical] = test.scale.critical_values(judgement.summary.p_threshold, statistics.df)
    feature = np.where(matched, results.matches.feature, UNMATCHED)
    given = given_columns(results.rows, settings.study.genotypes)
    is_panel = results.account.may_be_of_other_samples(settings.study.n_samples)

    def described(rows: Rows) -> "pd.DataFrame":
        features = tested.described(feature[rows][matched[rows]])
        own = results.rows.iloc[rows]
        return described_rows(own, given, matched[rows], features, is_panel)

    def columns(rows: Rows) -> dict[str, Array]:
        effects = results.rows.filter(["effect", "standard_error"])
        return {
            # The unmatched rows are a block of their own, which is the last.
            "block": judgement.blocks[own_test[rows]],
            "statistic": statistic[rows],
            "p_value": p_values[rows],
            "critical_value": np.full(len(p_values[rows]), critical),
            **adjusted_columns(judgement, rows),
            "model_p": p_values[rows],
            "neg_log10_p": strength[rows],
            "matched": matched[rows],
            **{str(name): column.to_numpy()[rows] for name, column in effects.items()},
        }

    return Judged(judgement, feature, strength, int(strength.argmax()), described, columns)


def _tests_of_rows(matches: Matches, tested: TestedFeatures, terms: int) -> Array:
    """Each row's place among the family's tests, or `UNMATCHED`."""
    first_of_feature = np.full(tested.count + 1, UNMATCHED)
    first_of_feature[tested.feature[::terms]] = np.arange(0, len(tested.feature), terms)
    first = first_of_feature[matches.feature]
    return np.where(first == UNMATCHED, UNMATCHED, first + matches.term)


def _z_scores(strength: Array, alternative: str) -> Array:
    """Those with these −log10 p. A two-sided one is positive."""
    log_tail = -np.log(10) * strength - (np.log(2) if alternative == "two-sided" else 0)
    # A one-sided p-value of 1 would have an infinite z.
    z = -scipy.special.ndtri_exp(np.minimum(log_tail, -np.finfo(float).tiny)) + 0.0
    return np.asarray(-z if alternative == "less" else z)


def _summary(
    settings: VerdictSettings, summary: Summary, results: MatchedRows, p_values: Array
) -> Summary:
    account = results.account
    remarks = Remarks([*account.notes], [*account.warnings])
    about_matches(settings, account, results.matches.counts, remarks)
    if results.matches.counts.n_matched:
        about_absent(
            settings, account, Counter(settings.study.absent) + Counter(results.absent), remarks
        )
        about_alleles(settings, bool((results.rows["effect_allele"] == ".").all()), remarks)
    about_dependence(settings, summary, account, remarks)
    if not results.followed:
        remarks.caveats.append(NOT_FOLLOWED)
    about_p_values(settings, account, remarks)
    about_rounding(p_values, summary.p_threshold, remarks)
    about_bounds(p_values[results.rows["is_bound"].to_numpy()], summary.p_threshold, remarks)
    remarks.notes.append(_NOT_AUDITED)
    return replace(
        _with_remarks(summary, remarks),
        p_values="external",
        n_unmatched=results.matches.counts.unmatched,
        results_tool=account.tool,
        understood=(*summary.understood, ("Results", account.description)),
    )


@dataclass(frozen=True)
class _SubsetsOfRows:
    """`Subsets` for the results' rows, each of which is one `test` among so `many`, or none."""

    of_features: Subsets | None
    many: int
    test: Array

    def remaining_tests(self, removal: Removal) -> Array | None:
        if self.of_features is None:
            return None
        matched = self.test != UNMATCHED
        rank = np.full(self.many, removal.steps)
        rank[self.test[matched]] = removal.rank[matched]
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
    evidence: Evidence | None,
    rows: Statistics,
    own_test: Array,
    complete: bool,
    settings: VerdictSettings,
) -> Evidence:
    alpha = settings.alpha
    unmatched = int(np.count_nonzero(own_test == UNMATCHED))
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
            subsets=_SubsetsOfRows(None, 0, own_test),
            complete=complete,
        )
    subsets = _SubsetsOfRows(evidence.subsets, len(evidence.labels), own_test)
    evidence = replace(
        evidence, statistics=rows, p_values=rows.p_value, subsets=subsets, complete=complete
    )
    matched = len(own_test) - unmatched
    if complete and 0 < matched < len(evidence.labels):
        evidence = replace(evidence, effective=at_most(evidence.effective, matched, alpha))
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
