"""The tails of flipped scores."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy

from vinemeff.arrays import Array, row_dots
from vinemeff.marginal.calibration.atoms import Atoms, gauss_atoms
from vinemeff.marginal.calibration.calibrator import Calibrator, sign_flip_shapes
from vinemeff.marginal.calibration.tails import Shapes
from vinemeff.marginal.flips import Terms

_ATOMS = 12
# Beyond this z a feature has its own table, even where others share theirs.
_STRONG = 3
_MOMENT_STEP = 0.1


class ScoreFlips(Calibrator):
    """A score is z over the root of the number of `subjects`.

    With several `contrasts`, the terms are those of the strongest direction. Its normal quantile is
    then a χ.
    """

    def __init__(
        self, terms: Callable[[Array], Terms], subjects: int, contrasts: int, shared: bool
    ) -> None:
        super().__init__(shared)
        self._terms = terms
        self._subjects = subjects
        self._contrasts = contrasts
        self._sizes: list[Atoms] = []

    def _describe(self, values: Array) -> tuple[Array, Array, Array]:
        terms = self._terms(values)
        is_alike = (np.abs(terms.z) < _STRONG) & self.shared
        alike = np.flatnonzero(is_alike)
        alone = np.flatnonzero(~is_alike)
        kinds = np.empty(len(values), dtype=np.int32)
        kinds[alike], new = self._enrol("all", _moment_keys(terms.sizes[alike]).tolist())
        kinds[alone] = self._new_kinds("all", len(alone))
        sizes = np.abs(terms.sizes[np.concatenate([alike[new], alone])])
        self._sizes.append(gauss_atoms(sizes, sizes > 1e-12, _ATOMS))
        return kinds, np.full(len(values), np.sqrt(self._subjects)), np.ones(len(values))

    def _shapes(self, family: str) -> Shapes:
        shapes = sign_flip_shapes(Atoms.join(self._sizes))
        if self._contrasts == 1:
            return shapes
        tail = scipy.special.chdtrc(self._contrasts, shapes.quantile.astype(float) ** 2)
        quantile = -scipy.special.ndtri(np.maximum(tail / 2, 1e-300))
        return replace(shapes, quantile=quantile.astype(np.float32))


def _moment_keys(sizes: Array) -> Array:
    squares = sizes * sizes
    fourth = np.maximum(row_dots(squares, squares), 1e-30)
    sixth = np.maximum(row_dots(squares * squares, squares), 1e-60)
    steps = np.rint(np.log([fourth, sixth / fourth**2]) / _MOMENT_STEP)
    return 1000 * steps[0] + steps[1]
