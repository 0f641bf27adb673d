"""The tails of one-sample tests, given the sizes of the values and not their signs."""

from collections.abc import Callable

import numpy as np

from vinemeff.arrays import Array, unit_rows
from vinemeff.marginal.calibration import lattice
from vinemeff.marginal.calibration.atoms import Atoms, gauss_atoms
from vinemeff.marginal.calibration.calibrator import (
    EXACT,
    Calibrator,
    enumerated_shapes,
    sign_flip_shapes,
)
from vinemeff.marginal.calibration.tails import Shapes

# A judgement of accuracy against time. The row "Sign flips" of the table `tails` in
# docs/validation.md exercises it.
_ATOMS = 12


class FlippedValues(Calibrator):
    """Tabulates the tails of one-sample scores when the values get random signs.

    `scale` gives the factors that turn the features' scores into their sum over their length.
    """

    def __init__(self, scale: Callable[[Array], Array]) -> None:
        super().__init__(shared=False)
        self._scale = scale
        self._tallies: list[Array] = []
        self._sizes: list[Atoms] = []

    def _describe(self, values: Array) -> tuple[Array, Array, Array]:
        sizes = np.abs(np.nan_to_num(values))
        kinds = np.full(len(values), -1, dtype=np.int32)
        on_lattice, multiples = lattice.whole_steps(sizes)
        tallies = [np.trim_zeros(row, "b") for row in lattice.tallies(multiples, multiples > 0)]
        small = [j for j, tally in enumerate(tallies) if lattice.can_enumerate(tally, None)]
        keys = [tallies[j].tobytes() for j in small]
        kinds[np.flatnonzero(on_lattice)[small]], new = self._enrol("counted", keys)
        self._tallies += [tallies[small[j]] for j in new]

        rest = unit_rows(sizes[kinds < 0])
        kinds[kinds < 0] = self._new_kinds("smooth", len(rest))
        self._sizes.append(gauss_atoms(rest, rest > 0, _ATOMS))
        return kinds, self._scale(values), np.ones(len(values))

    def _shapes(self, method: str) -> Shapes:
        if method == "counted":
            laws = list(map(lattice.sum_of_flipped, self._tallies))
            return enumerated_shapes(laws, np.full(len(laws), EXACT))
        return sign_flip_shapes(Atoms.join(self._sizes))
