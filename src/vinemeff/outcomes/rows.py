"""What is kept of each outcome's judgement: a row of the families' table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.decisions.summary import Audit, Summary
from vinemeff.null.protocol import LEVELS

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Read:
    """What was understood of another `tool`'s results for one outcome."""

    tool: str
    description: str
    notes: tuple[str, ...]
    n_samples: int | None
    is_replication: bool


@dataclass(frozen=True)
class FamilyRow:
    """A row of the families' table, with what else is to be said of that outcome.

    A threshold alone has no best `feature`. `read` says what was read of another tool's results.
    """

    outcome: str
    n_samples: int
    n_features: int
    n_tests: int
    m_eff: float
    p_threshold: float
    variance: str
    effect_meaning: str
    p_values: str
    weighted: bool
    audit: Audit | None
    warnings: tuple[str, ...]
    caveats: tuple[str, ...]
    feature: str | None = None
    term: str | None = None
    p_value: float | None = None
    adjusted_p: float | None = None
    adjusted_p_se: float | None = None
    read: Read | None = None

    @property
    def calibrated(self) -> bool:
        return self.p_values == "calibrated"

    @staticmethod
    def of(outcome: str, summary: Summary) -> "FamilyRow":
        return FamilyRow(
            outcome=outcome,
            n_samples=summary.n_samples,
            n_features=summary.n_features,
            n_tests=summary.n_tests,
            m_eff=summary.m_eff,
            p_threshold=summary.p_threshold,
            variance=summary.variance,
            effect_meaning=summary.effect or "",
            p_values=summary.p_values,
            weighted=summary.weighted,
            audit=summary.audit,
            warnings=summary.warnings,
            caveats=summary.caveats,
        )

    def with_best(
        self, best: "pd.Series", summary: Summary, relative_errors: Sequence[float]
    ) -> "FamilyRow":
        """With the decision on its `best` row. The errors are M_eff's, by level."""
        p_value = float(best["p_value"])
        adjusted = float(best["adjusted_p"])
        return replace(
            self,
            feature=best["feature"],
            term=best.get("term"),
            p_value=p_value,
            adjusted_p=adjusted,
            adjusted_p_se=_error(summary, p_value, adjusted, relative_errors),
        )


def _error(
    summary: Summary, p_value: float, adjusted: float, relative_errors: Sequence[float]
) -> float:
    """The Monte Carlo standard error of an adjusted p-value."""
    adjusted = min(adjusted, 1 - 1e-12)
    if summary.decided_by == "permutation":
        return float(np.sqrt(adjusted * (1 - adjusted) / summary.n_permutations))
    relative = np.interp(np.log(max(p_value, LEVELS[0])), np.log(LEVELS), relative_errors)
    return float(-(1 - adjusted) * np.log1p(-adjusted) * relative)
