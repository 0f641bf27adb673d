"""The tails of flipped scores."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy

from vinemeff.arrays import Array, batches, row_dots
from vinemeff.marginal.calibration.atoms import Atoms, gauss_atoms
from vinemeff.marginal.calibration.calibrator import Calibrator, sign_flip_shapes
from vinemeff.marginal.calibration.tails import Shapes
from vinemeff.marginal.flips import Terms

_ATOMS = 12
# Beyond this z a feature has its own table, even where others share theirs.
_STRONG = 3
_MOMENT_STEP = 0.1
_DIRECTIONS = 12
_TABLES_AT_ONCE = 256


class ScoreFlips(Calibrator):
    """A score is z over the root of the number of `subjects`."""

    def __init__(self, terms: Callable[[Array], Terms], subjects: int, shared: bool) -> None:
        super().__init__(shared)
        self._terms = terms
        self._subjects = subjects
        self._sizes: list[Atoms] = []

    def _describe(self, values: Array) -> tuple[Array, Array, Array]:
        terms = self._terms(values)
        is_alike = (np.abs(terms.z) < _STRONG) & self.shared
        alike = np.flatnonzero(is_alike)
        alone = np.flatnonzero(~is_alike)
        kinds = np.empty(len(values), dtype=np.int32)
        kinds[alike], new = self._enrol("all", _moment_keys(terms.sizes[alike]).tolist())
        kinds[alone] = self._new_kinds("all", len(alone))
        self._sizes.append(_atoms(terms.sizes[np.concatenate([alike[new], alone])]))
        return kinds, np.full(len(values), np.sqrt(self._subjects)), np.ones(len(values))

    def _shapes(self, family: str) -> Shapes:
        return sign_flip_shapes(Atoms.join(self._sizes))


class LengthFlips(Calibrator):
    """For the length of several scores. `axes` gives each feature's terms as orthonormal rows.

    Along one direction the score has a normal quantile, and the length has the tail of a χ at that
    quantile. The tail is the mean of those over the directions.
    """

    def __init__(self, axes: Callable[[Array], Array], subjects: int) -> None:
        super().__init__(shared=False)
        self._axes = axes
        self._subjects = subjects
        self._parts: list[Shapes] = []

    def _describe(self, values: Array) -> tuple[Array, Array, Array]:
        count = len(values)
        self._parts += [self._tabulated(values[part]) for part in batches(count, _TABLES_AT_ONCE)]
        return (
            self._new_kinds("all", count),
            np.full(count, np.sqrt(self._subjects)),
            np.ones(count),
        )

    def _shapes(self, family: str) -> Shapes:
        return Shapes.join(self._parts)

    def _tabulated(self, values: Array) -> Shapes:
        axes = self._axes(values)
        count, contrasts, subjects = axes.shape
        sizes = (_directions(contrasts) @ axes).reshape(-1, subjects)
        each = sign_flip_shapes(_atoms(sizes))
        kinds = np.arange(len(each)).reshape(count, -1)
        widest = each[kinds[np.arange(count), each.score[kinds, 0, -1].argmax(axis=1)]]
        kind, score = np.broadcast_arrays(kinds[:, :, None], widest.score[:, None, 0])
        quantile = -scipy.special.ndtri(each.tail(kind.ravel(), 0, score.ravel()))
        tail = scipy.special.chdtrc(contrasts, quantile**2).reshape(kind.shape).mean(axis=1)
        both_sides = -scipy.special.ndtri(np.maximum(tail / 2, 1e-300))[:, None].repeat(2, axis=1)
        return replace(widest, quantile=both_sides.astype(np.float32))


def _directions(contrasts: int) -> Array:
    """Whole orthonormal bases, which cover the sphere more evenly than single draws do."""
    rng = np.random.default_rng(0)
    bases = -(-_DIRECTIONS // contrasts)
    return np.linalg.qr(rng.normal(size=(bases, contrasts, contrasts)))[0].reshape(-1, contrasts)


def _atoms(sizes: Array) -> Atoms:
    sizes = np.abs(sizes)
    return gauss_atoms(sizes, sizes > 1e-12, _ATOMS)


def _moment_keys(sizes: Array) -> Array:
    squares = sizes * sizes
    fourth = np.maximum(row_dots(squares, squares), 1e-30)
    sixth = np.maximum(row_dots(squares * squares, squares), 1e-60)
    steps = np.rint(np.log([fourth, sixth / fourth**2]) / _MOMENT_STEP)
    return 1000 * steps[0] + steps[1]
