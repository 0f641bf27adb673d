"""What is kept of each outcome's judgement: a row of the families' table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vinemeff.decisions.evidence import Evidence
from vinemeff.decisions.summary import Audit, Summary
from vinemeff.decisions.verdict import Judgement
from vinemeff.marginal.kind import MarginalTest
from vinemeff.marginal.statistics import oriented
from vinemeff.null.protocol import LEVELS


@dataclass(frozen=True)
class FamilyRow:
    """A row of the families' table, with what else is to be said of that outcome."""

    outcome: str
    n_samples: int
    n_features: int
    n_tests: int
    feature: str
    p_value: float
    adjusted_p: float
    adjusted_p_se: float
    m_eff: float
    p_threshold: float
    variance: str
    effect_meaning: str
    calibrated: bool
    weighted: bool
    term: str | None
    audit: Audit | None
    warnings: tuple[str, ...]
    caveats: tuple[str, ...]

    @staticmethod
    def of(
        outcome: str,
        feature: str,
        best: int,
        evidence: Evidence,
        judgement: Judgement,
        relative_errors: Sequence[float],
    ) -> "FamilyRow":
        """The row of an outcome whose `best` row is `feature`. The errors are M_eff's, by level."""
        summary = judgement.summary
        p_value = float(evidence.p_values[best])
        adjusted = float(judgement.decisions.adjusted_p[best])
        return FamilyRow(
            outcome=outcome,
            n_samples=summary.n_samples,
            n_features=summary.n_features,
            n_tests=summary.n_tests,
            feature=feature,
            p_value=p_value,
            adjusted_p=adjusted,
            adjusted_p_se=_error(summary, p_value, adjusted, relative_errors),
            m_eff=summary.m_eff,
            p_threshold=summary.p_threshold,
            variance=summary.variance,
            effect_meaning=summary.effect or "",
            calibrated=summary.p_values == "calibrated",
            weighted=summary.weighted,
            term=summary.terms[best % len(summary.terms)] if summary.terms else None,
            audit=summary.audit,
            warnings=summary.warnings,
            caveats=summary.caveats,
        )


def best_feature(evidence: Evidence, test: MarginalTest) -> int:
    """The row with the smallest p-value. Of ties, as at a calibration's floor, the strongest."""
    tied = np.flatnonzero(evidence.p_values == evidence.p_values.min())
    statistics = oriented(evidence.statistics.statistic[tied], test.scale.alternative)
    return int(tied[np.argmax(statistics)])


def _error(
    summary: Summary, p_value: float, adjusted: float, relative_errors: Sequence[float]
) -> float:
    """The Monte Carlo standard error of an adjusted p-value."""
    adjusted = min(adjusted, 1 - 1e-12)
    if summary.decided_by == "permutation":
        return float(np.sqrt(adjusted * (1 - adjusted) / summary.n_permutations))
    relative = np.interp(np.log(max(p_value, LEVELS[0])), np.log(LEVELS), relative_errors)
    return float(-(1 - adjusted) * np.log1p(-adjusted) * relative)
