"""A score as a sum of terms whose signs can be flipped (Hemerik, Goeman & Finos 2020).

A sample's term is the product of the feature's and the outcome's residuals. Under the null each is
about as likely negative as positive, whatever its variance. A subject's terms are added up first.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vinemeff.arrays import Array, dots_with, row_dots, unit_rows
from vinemeff.marginal.design import Design
from vinemeff.marginal.gaps import OwnSamples

_TINY = 1e-300


class Subjects:
    """The units that are independent of each other: the samples, unless they belong together."""

    def __init__(self, design: Design) -> None:
        self._codes = None
        self.count = design.n_samples
        if design.subjects is not None:
            self._codes = np.unique(design.subjects, return_inverse=True)[1]
            self._order = np.argsort(self._codes, kind="stable")
            self._starts = np.flatnonzero(np.diff(self._codes[self._order], prepend=-1))
            self.count = len(self._starts)

    def sums(self, rows: Array) -> Array:
        if self._codes is None:
            return rows
        return np.add.reduceat(rows[:, self._order], self._starts, axis=1)

    def for_each_sample(self, rows: Array) -> Array:
        return rows if self._codes is None else rows[:, self._codes]


def sandwich(x: Array, y: Array, subjects: Subjects) -> tuple[Array, Array]:
    """The standard error of each slope of `y` on `x` for any variances, and its degrees of freedom.

    Those are Satterthwaite's, for a variance that changes along a line in x, as two groups' does.
    """
    squares = np.maximum(row_dots(x, x), _TINY)[:, None]
    rest = y - dots_with(x, y)[:, None] / squares * x
    leverage = x * x / squares
    terms = subjects.sums(x * rest / np.sqrt(np.maximum(1 - leverage, 0.01))) / squares
    rest *= rest
    level = rest.mean(axis=1, keepdims=True)
    variance = np.maximum(level + row_dots(rest, x)[:, None] / squares * x, level / 10)
    shares = unit_rows(subjects.sums(leverage * variance))
    return np.sqrt(row_dots(terms, terms)), shares.sum(axis=1) ** 2


@dataclass(frozen=True)
class Terms:
    """For each feature, its terms scaled to length one, and its score on that scale."""

    sizes: Array
    z: Array


@dataclass(frozen=True)
class _Fit:
    """The covariates in all samples, or with a first axis for each feature, in its own."""

    bases: Array
    leverage: Array
    samples: Array | int
    dimension: Array | int

    def explained(self, rows: Array) -> Array:
        if self.bases.ndim == 2:
            return rows @ self.bases.T @ self.bases
        return (rows[:, None] @ self.bases.transpose(0, 2, 1) @ self.bases)[:, 0]


class ScoreTerms:
    """`outcome` is a residual. It stands for all, where each feature has one of its own."""

    def __init__(self, design: Design, outcome: Array) -> None:
        self._design = design
        self._outcome = outcome[None]
        self.subjects = Subjects(design)

    @cached_property
    def leverage(self) -> Array:
        """For each subject, the share of its term's variance that the covariates take."""
        return self._leverage(self._design.matrix[None], self._outcome)[0]

    def of(self, x: Array, y: Array, with_gaps: Iterable[tuple[Array, OwnSamples]]) -> Terms:
        """`x` and `y` are the residuals of the features, and of the outcome in one row or each."""
        y = unit_rows(y)
        design = self._design
        everyone = _Fit(design.matrix, self.leverage, design.n_samples, design.dimension)
        terms = self._under(everyone, x, y)
        for rows, fit in with_gaps:
            leverage = self._leverage(fit.bases, y[rows])
            own = _Fit(fit.bases, leverage, np.count_nonzero(fit.weights, axis=1), fit.dimension)
            found = self._under(own, x[rows], y[rows])
            terms.sizes[rows] = found.sizes
            terms.z[rows] = found.z
        return terms

    def _leverage(self, bases: Array, y: Array) -> Array:
        sums = self.subjects.sums
        taken = sum(sums(row * y) ** 2 for row in bases.transpose(1, 0, 2))
        return np.minimum(taken / np.maximum(sums(y**2), _TINY), 0.99)

    def _under(self, fit: _Fit, x: Array, y: Array) -> Terms:
        score = dots_with(x, y)
        squares = np.maximum(row_dots(x, x), _TINY)
        terms = self.subjects.sums(self._recentred(fit, x, y, score) * y)
        # The flips that reach a large score lie close to the residual space, and lose less.
        terms /= np.sqrt(1 - fit.leverage * (1 - score**2 / squares)[:, None])
        variance = np.maximum(row_dots(terms, terms), _TINY)
        terms /= np.sqrt(variance)[:, None]
        # Skewed terms lack their rare large values on one side, as when no carrier of a rare
        # variant is a case. Their variance is then too small, and the classical one is right.
        is_short_side = score * row_dots(x * x, x) * row_dots(y * y, y) < 0
        classical = squares / fit.dimension
        variance = np.where(is_short_side, np.maximum(variance, classical), variance)
        return Terms(terms, score / np.sqrt(variance))

    def _recentred(self, fit: _Fit, x: Array, y: Array, score: Array) -> Array:
        """With the covariates' effects estimated so that their error is unrelated to the score.

        Otherwise the error in the mean of a noisy group would give all of a quiet one its sign.
        That takes each sample's variance. A small group can look quiet by chance in one feature,
        so half of the estimate is the spread that the features share.
        """
        rest = x - score[:, None] * y
        spread = np.ones(x.shape[1]) if self._design.spread is None else self._design.spread
        shared = (np.square(rest) @ (1 / spread) / fit.samples)[:, None] * (spread * y)
        rest *= self.subjects.for_each_sample(self.subjects.sums(rest * y))
        covariances = np.add(rest, shared, out=rest)
        slope = score / np.maximum(dots_with(covariances, y), _TINY)
        return x + slope[:, None] * fit.explained(covariances)
