"""Tails of a linear statistic by the saddlepoint method, in Barndorff-Nielsen's form.

Tilting the null law by exp(t S) moves its mean to some s, and tells the tail at that s. So a row
of t gives a table of the tail, with no equation to solve for t.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from vinemeff.arrays import Array
from vinemeff.marginal.calibration.atoms import Atoms

# Points in the table of one tail. A judgement of accuracy against time, which the table `tails` of
# docs/validation.md exercises.
KNOTS = 30
# Newton's method stops after so many steps, or once its decrement is below the second. Half the
# decrement is about the error of the cumulant, and is corrected for.
_MOST_NEWTON_STEPS = 40
_CONVERGED = 2e-4
# It keeps the covariance of the class sizes invertible where a class is empty.
_RIDGE = 1e-10


@dataclass(frozen=True)
class Tilted:
    """The cumulant function, the mean and variance of S, and the log determinant of the margins."""

    cumulant: Array
    mean: Array
    variance: Array
    log_determinant: Array


class Law(Protocol):
    """The null distributions of many statistics, which can be tilted exponentially."""

    def __len__(self) -> int: ...

    def tilted(self, t: Array) -> Tilted: ...


class Flips:
    """S = Σ ± v, with independent signs."""

    def __init__(self, sizes: Atoms) -> None:
        self._value = sizes.value.T.copy()
        self._count = sizes.count.T.copy()

    def __len__(self) -> int:
        return self._value.shape[1]

    def tilted(self, t: Array) -> Tilted:
        pull = t * self._value
        slope = np.tanh(pull)
        return Tilted(
            cumulant=(self._count * (np.logaddexp(pull, -pull) - np.log(2))).sum(axis=0),
            mean=(self._count * self._value * slope).sum(axis=0),
            variance=(self._count * self._value**2 * (1 - slope**2)).sum(axis=0),
            log_determinant=np.zeros(len(t)),
        )


class Assignments:
    """S = Σ v × a, where samples with values v are assigned to classes a of fixed sizes.

    This is Skovgaard's (1987) double saddlepoint. The arrays' axes are statistic, stratum and atom.
    `odds` are each sample atom's log odds of the second class, if they differ.
    """

    def __init__(self, samples: Atoms, classes: Atoms, odds: Array | None = None) -> None:
        self._statistics, self._strata = samples.value.shape[:2]

        def flat(values: Array) -> Array:
            """With the many statistics on the last axis, where NumPy's loops are fast."""
            return values.reshape(-1, values.shape[-1]).T.copy()

        # The first class is the reference, so it must not be empty.
        order = np.argsort(-classes.count, axis=-1, kind="stable")
        score = flat(np.take_along_axis(classes.value, order, axis=-1))
        self._size = flat(np.take_along_axis(classes.count, order, axis=-1))
        self._count = flat(samples.count)
        self._term = flat(samples.value)[:, None] * score
        base = np.log(np.maximum(self._size, 1e-200))[None]
        self._base = np.broadcast_to(base, self._term.shape).copy()
        if odds is not None:
            self._base += flat(odds)[:, None] * (flat(order) == 1)
        self._shift = np.zeros(self._size.shape)
        self._slope = np.zeros(self._size.shape)
        self._t = np.zeros(self._size.shape[1])

    def __len__(self) -> int:
        return self._statistics

    def tilted(self, t: Array) -> Tilted:
        t = np.repeat(t, self._strata)
        self._shift -= self._slope * (t - self._t)
        self._t = t
        found = np.full((4, len(t)), np.nan)
        waiting = np.arange(len(t))
        for _ in range(_MOST_NEWTON_STEPS):
            estimate, done = self._newton_step(waiting if len(waiting) < len(t) else slice(None))
            found[:, waiting[done]] = estimate[:, done]
            waiting = waiting[~done]
            if not len(waiting):
                break
        return Tilted(*found.reshape(4, -1, self._strata).sum(axis=2))

    def _newton_step(self, which: Array | slice) -> tuple[Array, Array]:
        """Move the classes' shifts towards those at which each class has its size."""
        term = self._term[..., which]
        count = self._count[:, which]
        size = self._size[:, which]
        shift = self._shift[:, which]
        exponent = self._base[..., which] + self._t[which] * term + shift
        top = exponent.max(axis=1, keepdims=True)
        chance = np.exp(exponent - top)
        total = chance.sum(axis=1, keepdims=True)
        chance /= total
        expected = np.einsum("bcn,bcn->bn", chance, term)
        deviations = term - expected[:, None]
        filled = chance * count[:, None]
        sizes = filled.sum(axis=0)[1:]
        covariance = -np.einsum("bcn,bdn->cdn", filled[:, 1:], chance[:, 1:])
        diagonal = np.arange(len(sizes))
        covariance[diagonal, diagonal] += sizes * (1 + _RIDGE) + _RIDGE
        filled *= deviations
        link = filled.sum(axis=0)[1:]
        lacking = size[1:] - sizes
        (step, slope), log_determinant = _solved(covariance, np.array([lacking, link]))
        decrement = (lacking * step).sum(axis=0)
        cumulant = (count * (np.log(total) + top)[:, 0]).sum(axis=0) - (size * shift).sum(axis=0)
        estimate = np.array(
            [
                cumulant - decrement / 2,
                (count * expected).sum(axis=0) + (link * step).sum(axis=0),
                np.einsum("bcn,bcn->n", filled, deviations) - (link * slope).sum(axis=0),
                log_determinant,
            ]
        )
        self._slope[1:, which] = slope
        self._shift[1:, which] += step / np.maximum(np.abs(step).max(axis=0) / 2, 1)
        return estimate, decrement < _CONVERGED


def _solved(matrix: Array, sides: Array) -> tuple[Array, Array]:
    """Gauss–Jordan on many small positive definite systems, which lie along the last axis."""
    size = len(matrix)
    system = np.concatenate([matrix, sides.transpose(1, 0, 2)], axis=1)
    log_determinant = np.zeros(matrix.shape[-1])
    for row in range(size):
        pivot = np.maximum(system[row, row], _RIDGE)
        log_determinant += np.log(pivot)
        unit = system[row, row:] / pivot
        system[:, row:] -= system[:, row, None] * unit
        system[row, row:] = unit
    return system[:, size:].transpose(1, 0, 2), log_determinant


def upper_tails(law: Law, step: Array) -> tuple[Array, Array]:
    """Ascending values of S − E S, and the normal quantiles of their tails; a row per statistic.

    Where `step` is above zero, S lies on a lattice of that spacing, and the table holds at its
    points (Daniels 1987, the second continuity correction).
    """
    null = law.tilted(np.zeros(len(law)))
    unit = 1 / np.sqrt(null.variance)
    t = 0.1 * unit
    last_t = np.zeros_like(unit)
    last_variance = null.variance
    scores = np.empty((KNOTS, len(law)))
    quantiles = np.empty((KNOTS, len(law)))
    for knot in range(KNOTS):
        at = law.tilted(t)
        with np.errstate(all="ignore"):
            root = np.sqrt(2 * (t * at.mean - at.cumulant + null.cumulant))
            pull = np.where(step > 0, 2 * np.sinh(t * step / 2) / step, t)
            log_ratio = np.log(at.variance) + at.log_determinant - null.log_determinant
            quantiles[knot] = root + (np.log(pull / root) + log_ratio / 2) / root
            scores[knot] = at.mean - null.mean + step / 2
            # Knots lie evenly in the root, and closer where the variance grows fast.
            even = np.maximum(0.4, 0.35 * (root - 5)) * root / (t * at.variance)
            growth = np.log(at.variance / last_variance) / (t - last_t)
            advance = np.fmin(np.fmin(even, 2 * t), 1 / np.maximum(growth, 1e-300))
            # Near the largest value that S can take, the approximation breaks down.
            exhausted = ~(at.variance * t**2 > 1e-3) | ~(root < 38)
        last_t = t
        last_variance = at.variance
        t = np.where(exhausted, t, t + advance)
    return np.fmax.accumulate(scores).T, np.fmax.accumulate(quantiles).T
