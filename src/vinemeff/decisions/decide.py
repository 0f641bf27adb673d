"""Step 6: adjusted p-values and rejections."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from vinemeff.arrays import Array
from vinemeff.decisions.audit import PermutationNull
from vinemeff.errors import InputError
from vinemeff.meff.curve import LevelCurve


@dataclass(frozen=True)
class Decisions:
    """The adjusted p-value and the decision of each feature.

    `rejected` is exactly `adjusted_p <= alpha`. `decided_by` is "m_eff" or "permutation".
    """

    adjusted_p: Array
    rejected: Array
    p_threshold: float
    decided_by: str

    @property
    def global_rejected(self) -> bool:
        return bool(self.rejected.any())


def decide(p_values: ArrayLike, curve: LevelCurve, *, alpha: float = 0.05) -> Decisions:
    """Step 6: test each p-value, and the global null.

    Parameters
    ----------
    p_values
        One for each feature.
    curve
        The `curve` of the result of `block_meff`.
    alpha
        The family-wise error rate.

    Returns
    -------
    Decisions
        `adjusted_p`, `rejected`, `p_threshold` and `global_rejected`.
    """
    p_values = np.asarray(p_values, dtype=float)
    if not np.all((p_values >= 0) & (p_values <= 1)):
        raise InputError("p-values must lie between 0 and 1, and none may be missing.")
    return decisions_from(curve, p_values, alpha)


def decisions_from(null: LevelCurve | PermutationNull, p_values: Array, alpha: float) -> Decisions:
    adjusted = null.error_rate(p_values)
    decided_by = "m_eff" if isinstance(null, LevelCurve) else "permutation"
    return Decisions(
        adjusted_p=adjusted,
        rejected=adjusted <= alpha,
        p_threshold=null.local_level(alpha),
        decided_by=decided_by,
    )
