"""The tails of flipped scores."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy

from vinemeff.arrays import Array, batches, row_dots
from vinemeff.marginal.calibration.atoms import Atoms, gauss_atoms
from vinemeff.marginal.calibration.calibrator import Calibrator, sign_flip_shapes
from vinemeff.marginal.calibration.sharing import class_keys
from vinemeff.marginal.calibration.tails import Shapes
from vinemeff.marginal.score_terms import Terms

# A judgement of accuracy against time. So many atoms keep 23 moments of the terms' sizes.
_ATOMS = 12
# A judgement: beyond the tail of this z a feature may matter, and is worth a table of its own.
_STRONG = 3
# A judgement: the others share a table if their moments agree to about a tenth.
_CLASS_STEPS = (0.1, 0.1)
# An F test's tail is averaged over at least so many directions. A judgement: each costs a table.
_DIRECTIONS = 12
# It affects only speed and memory.
_TABLES_AT_ONCE = 256


def is_strong(z: Array, fourth: Array) -> Array:
    """Marks the scores that may matter. `fourth` is the sum of each one's terms' fourth powers.

    Where a few terms are large, the tail ends early, and a smaller z is as far out in it. Signs
    that are tilted to a z give a mean score of at least z / (1 + z² Σt⁴ / 3).
    """
    return ~(np.abs(z) < _STRONG / (1 + _STRONG**2 * fourth / 3))


class FlippedTerms(Calibrator):
    """Tabulates the tails of scores whose terms get random signs. A score is z / √`subjects`."""

    def __init__(self, terms: Callable[[Array], Terms], subjects: int, shared: bool) -> None:
        super().__init__(shared)
        self._terms = terms
        self._subjects = subjects
        self._sizes: list[Atoms] = []

    def _describe(self, values: Array) -> tuple[Array, Array, Array]:
        terms = self._terms(values)
        squares = terms.sizes * terms.sizes
        is_alike = ~is_strong(terms.z, row_dots(squares, squares)) & self.shared
        alike = np.flatnonzero(is_alike)
        alone = np.flatnonzero(~is_alike)
        kinds = np.empty(len(values), dtype=np.int32)
        keys = class_keys(_shape(squares[alike]), _CLASS_STEPS)
        kinds[alike], new = self._enrol("all", keys.tolist())
        kinds[alone] = self._new_kinds("all", len(alone))
        self._sizes.append(_atoms(terms.sizes[np.concatenate([alike[new], alone])]))
        return kinds, np.full(len(values), np.sqrt(self._subjects)), np.ones(len(values))

    def _shapes(self, method: str) -> Shapes:
        return sign_flip_shapes(Atoms.join(self._sizes))


class FlippedLengths(Calibrator):
    """Tabulates the tails of the length of several flipped scores, as the F test needs.

    `axes` gives each feature's terms as orthonormal rows. Along one direction the score has a
    normal quantile, and the length the tail of a χ there. The tail is the mean over the directions.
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

    def _shapes(self, method: str) -> Shapes:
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
    sizes = np.abs(sizes, dtype=float)
    return gauss_atoms(sizes, sizes > 1e-12, _ATOMS)


def _shape(squares: Array) -> Array:
    """From the fourth and the sixth moment of the terms whose squares these are."""
    fourth = np.maximum(row_dots(squares, squares), 1e-30)
    sixth = np.maximum(row_dots(squares * squares, squares), 1e-60)
    return np.asarray(np.log([fourth, sixth / fourth**2]))
