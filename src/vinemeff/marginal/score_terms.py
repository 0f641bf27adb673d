"""A score as a sum of terms whose signs can be flipped (Hemerik, Goeman & Finos 2020).

A sample's term is the product of the feature's and the outcome's residuals. Under the null each is
about as likely negative as positive, whatever its variance. A subject's terms are added up first.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vinemeff.arrays import Array, dots_with, row_dots, unit_rows
from vinemeff.marginal.design import Design
from vinemeff.marginal.gaps import OwnFit, OwnSamples
from vinemeff.marginal.subjects import Subjects
from vinemeff.span import Cells

# Guards: the first against division by zero, the second against squares that are only rounding.
_TINY = 1e-300
_ROUNDING = 1e-20
# A leverage of one, but for rounding.
EXACT_FIT = 0.999
# A judgement: no term is enlarged more than ten times.
_MOST_LEVERAGE = 0.99


@dataclass(frozen=True)
class Terms:
    """For each feature, its terms scaled to length one, and its score on that scale."""

    sizes: Array
    z: Array


@dataclass(frozen=True)
class RoughTerms:
    """For each feature: its `z`, and the sum of the `fourth` powers of its scaled terms.

    `slope_error` is the standard error of its slope, for an outcome of length one.
    """

    z: Array
    fourth: Array
    slope_error: Array
    error_df: Array


@dataclass(frozen=True)
class _Fit:
    """The covariates in all samples, or with a first axis for each feature, in its own."""

    explained: Callable[[Array], Array]
    leverage: Array
    samples: Array | int
    dimension: Array | int


class ScoreTerms:
    """Splits features' scores into a term for each subject.

    `outcome` is a residual. It serves for the leverage even where each feature has one of its own.
    """

    def __init__(self, design: Design, outcome: Array) -> None:
        self._design = design
        self._outcome = outcome[None]
        self.subjects = Subjects(design)

    @cached_property
    def leverage(self) -> Array:
        """For each subject, the share of its term's variance that the covariates take."""
        cells = self._design.basis.cells
        sizes = cells.sizes[None] if cells else None
        return self._leverage(self._design.rows[None], sizes, self._outcome)[0]

    def of(self, x: Array, y: Array, fits: Iterable[tuple[Array, OwnFit]]) -> Terms:
        """The terms from the features' residuals `x` and the outcome's `y`, one row or one each."""
        y = unit_rows(y)
        design = self._design
        everyone = _Fit(design.explained, self.leverage, design.n_samples, design.dimension)
        terms = self._under(everyone, x, y)
        for rows, fit in fits:
            if isinstance(fit, OwnSamples):
                leverage = self._leverage(fit.bases, fit.cell_sizes if fit.cells else None, y[rows])
            else:
                added = self._leverage(fit.bases, None, y[rows])
                leverage = np.minimum(self.leverage + added, _MOST_LEVERAGE)
            own = _Fit(
                fit.explained, leverage, np.count_nonzero(fit.weights, axis=1), fit.dimension
            )
            found = self._under(own, x[rows], y[rows])
            terms.sizes[rows] = found.sizes
            terms.z[rows] = found.z
        return terms

    def roughly(self, x: Array) -> RoughTerms:
        """From residuals in single precision, without what changes only strong features' terms."""
        from vinemeff.kernels import power_sums

        score = (x @ self._single[0]).astype(float)
        terms, shares = self._by_subject(x)
        squares, cubes, fourths = power_sums(x)
        squares = np.maximum(squares, _TINY)
        variance, _, fourth = power_sums(terms)
        variance = np.maximum(variance, _TINY)
        is_short_side = score * cubes * self._outcome_skew < 0
        least = np.where(is_short_side, squares / self._design.dimension, 0)
        unevenness = fourths if shares is None else power_sums(shares)[0]
        return RoughTerms(
            z=score / np.sqrt(np.maximum(variance, least)),
            fourth=fourth / variance**2,
            slope_error=np.sqrt(variance) / squares,
            error_df=squares**2 / np.maximum(unevenness, _TINY),
        )

    def of_many(self, x: Array) -> Terms:
        """The same way to the terms themselves, which serves their tails among many subjects."""
        terms = self._by_subject(x)[0]
        length = np.sqrt(np.maximum(row_dots(terms, terms), np.finfo(np.float32).tiny))
        terms /= length[:, None]
        return Terms(terms, x @ self._single[0] / length)

    def _by_subject(self, x: Array) -> tuple[Array, Array | None]:
        """The terms, and the sums of the squares of `x` where subjects have several samples."""
        from vinemeff.kernels import by_subject

        enlarged = self._single[1]
        if self._design.subjects is None:
            return x * enlarged, None
        terms, shares = by_subject(x, enlarged, self.subjects.of_sample, self.subjects.count)
        return terms, shares

    @cached_property
    def _single(self) -> tuple[Array, Array]:
        """The outcome at length one, and that enlarged for what the covariates take of a term."""
        y = unit_rows(self._outcome)
        enlarged = y / self.subjects.for_each_sample(np.sqrt(1 - self.leverage[None]))
        return y[0].astype(np.float32), enlarged[0].astype(np.float32)

    @cached_property
    def _outcome_skew(self) -> float:
        return float(np.sum(self._outcome**3))

    def _leverage(self, bases: Array, cell_sizes: Array | None, y: Array) -> Array:
        sums = self.subjects.sums
        # Where the outcome has no residual, as alone in a level, rounding would decide the ratio.
        y = np.where(self.subjects.for_each_sample(sums(y**2)) > _ROUNDING, y, 1)
        taken = sum(sums(row * y) ** 2 for row in bases.transpose(1, 0, 2))
        cell = self._design.basis.cell
        if cell_sizes is not None and cell is not None:
            both = self.subjects.of_sample * len(cell) + cell
            shared = Cells(np.unique(both, return_inverse=True)[1])
            taken += sums(y * shared.sums(y)[:, shared.cell] / cell_sizes[:, cell])
        return np.minimum(taken / sums(y**2), _MOST_LEVERAGE)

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
        # A group of one has no residual, so its own variance is missing from the terms.
        shares = np.broadcast_to(self.subjects.sums(y * y), terms.shape)
        is_alone = np.any(shares > EXACT_FIT * (1 - fit.leverage), axis=1)
        # Even terms have about the classical tail. That of one large term would be far too short.
        terms[is_alone] = unit_rows(1.0 * (shares[is_alone] > _ROUNDING))
        variance = np.where(is_short_side | is_alone, np.maximum(variance, classical), variance)
        return Terms(terms, score / np.sqrt(variance))

    def _recentred(self, fit: _Fit, x: Array, y: Array, score: Array) -> Array:
        """With the covariates' effects estimated so that their error is unrelated to the score.

        Otherwise the error in the mean of a noisy group would give all of a quiet one its sign.
        That takes each sample's variance. A small group can look quiet by chance in one feature,
        so half of the estimate is the variance that the features share.
        """
        rest = x - score[:, None] * y
        relative = np.ones(x.shape[1]) if self._design.variances is None else self._design.variances
        shared = (np.square(rest) @ (1 / relative) / fit.samples)[:, None] * (relative * y)
        rest *= self.subjects.for_each_sample(self.subjects.sums(rest * y))
        covariances = np.add(rest, shared, out=rest)
        slope = score / np.maximum(dots_with(covariances, y), _TINY)
        return x + slope[:, None] * fit.explained(covariances)
