"""What step 6 is given."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from vinemeff.arrays import Array
from vinemeff.decisions.remaining import RemainingPermutations
from vinemeff.marginal.calibration.calibrated import Calibrated
from vinemeff.marginal.calibration.tails import Tails
from vinemeff.marginal.statistics import Statistics
from vinemeff.meff.curve import EffectiveTests
from vinemeff.null.protocol import NullCurves, Removal


class Subsets(Protocol):
    """The null distributions of subsets that the p-values pick. None means too costly."""

    def remaining_tests(self, removal: Removal) -> Array | None:
        """M_eff of the tests left after each step of the step-down, as steps × `LEVELS`."""

    def remaining_permutations(
        self, removal: Removal, count: int, calibrated: Calibrated | None, ceiling: float
    ) -> RemainingPermutations | None: ...

    def hidden_by_effects(self, rejected: Array, level: float) -> float:
        """How many times larger the M_eff of the `rejected` is once their effects are taken out."""


@dataclass(frozen=True)
class Evidence:
    """What the steps before have found, with the features in input order.

    `covered` has the curves of the features that were permuted, if those are not all. Another
    tool's p-values are in its own order, and may not be `complete`. For a threshold alone there are
    none.
    """

    labels: Array
    statistics: Statistics
    p_values: Array
    tails: Tails | None
    effective: EffectiveTests
    formulas: Mapping[str, float]
    smallest_p: Array | None
    covered: NullCurves | None
    subsets: Subsets
    complete: bool = True
