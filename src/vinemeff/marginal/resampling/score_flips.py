"""Flipping the signs of a score's terms, which allows for unequal variances and for subjects."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import final

import numpy as np

from vinemeff.arrays import Array, batches, centred, piecewise, row_dots, unit_rows
from vinemeff.config.sections import MarginalConfig
from vinemeff.marginal.adjustment import Sphere, without_absent
from vinemeff.marginal.calibration.calibrator import Calibrator
from vinemeff.marginal.calibration.score_flips import FlippedLengths, FlippedTerms, is_strong
from vinemeff.marginal.models.protocol import Sums
from vinemeff.marginal.resampling.protocol import (
    Resampling,
    Scorer,
    Scoring,
    by_weights,
    product_scorers,
)
from vinemeff.marginal.resampling.sign_flips import finest_of_flips, random_signs
from vinemeff.marginal.resampling.swaps import FEWEST_FLIPPED, MOST_SWAPPED, FlippedHands
from vinemeff.marginal.score_terms import ScoreTerms, Terms
from vinemeff.marginal.statistics import Rough, Statistics

# Each feature has terms for each contrast, so half as many fit the cache. It affects only speed.
_GROUPS_SCORED_AT_ONCE = 512
# About the z of a threshold, to which the signs are tilted. This and the next two are judgements,
# which the rows of unequal variances in the table `robustness` of docs/validation.md exercise.
_TILT = 4
# Many small terms give the tilt's square. Far less means that a few large ones have run out.
_LEAST_SQUARES = 12
_STEEPER = 1.5 ** np.arange(1, 9)
# Rounding leaves less than this of a weight that is zero.
_LEAST_WEIGHT = 1e-9
# Up to this sum of the terms' fourth powers, a weak score may take the t distribution. By
# Edgeworth's expansion, that overstates its p-value by z⁴ / 12 times the sum, or 14% at most.
_MOST_FOURTH = 0.02
# Judgements: with so many subjects, in all and for each covariate, the error of the covariates'
# effects changes the sizes of the terms by too little to move their tail.
_MANY_SUBJECTS = 5000
_SUBJECTS_OF_A_COVARIATE = 100


class Flips(Resampling):
    """Flips the signs of the subjects' terms. The statistic is their t, and `model_p` classical.

    Where the subjects are too few to flip, the t distribution serves, which is on the safe side
    for terms that differ in size.
    """

    @abstractmethod
    def _terms(self, values: Array) -> Terms: ...

    @classmethod
    def described(cls, test: MarginalConfig) -> str:
        return f"sign flips of each {'subject' if test.subject else 'sample'}'s score"

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        return random_signs(count, self._count, rng)

    def finest_p(self, values: Array) -> Array:
        weights = self.adjustment.seen(values) * np.abs(self._weights)
        units = np.count_nonzero(self._score_terms.subjects.sums(weights) > _LEAST_WEIGHT, axis=1)
        return np.broadcast_to(finest_of_flips(units, self.scale.two_sided), len(values))

    def evaluate(self, values: Array) -> Statistics:
        df = np.full(len(values), self._df)
        statistic = self.scale.statistic_of(self._terms(values).z / np.sqrt(self._count), df)
        found = replace(self.hypotheses.evaluate(values), statistic=statistic, df=df)
        if found.effect is None:
            return found
        # The score's own variance grows with the effect, so it would overstate the error.
        error, error_df = self.model.robust_error(values, self._score_terms.subjects)
        taking_part = int(np.count_nonzero(self._takes_part))
        left = max(taking_part - self._lost, 1) / taking_part
        return replace(
            found,
            standard_error=error * np.sqrt((1 - 1 / taking_part) / left),
            error_df=np.maximum(error_df * left, 1),
        )

    def uncalibrated_p(self, found: Statistics) -> Array:
        return self.scale.p_values(found.statistic, found.df)

    def geometries(self) -> list[Callable[[Array], list[Sphere]]]:
        return [self._spheres]

    def audit_advice(self, transform: str, genotypes: bool) -> tuple[str, list[str]]:
        return "a few samples that carry most of the outcome's variance", []

    @property
    def sums(self) -> Sums | None:
        return None

    def _spheres(self, values: Array) -> list[Sphere]:
        return self.on_spheres(piecewise(self.directions, values), values)

    def on_spheres(self, directions: Array, values: Array) -> list[Sphere]:
        if not self.adjustment.observed or self.design.subjects is not None:
            return [Sphere(np.arange(len(values)), directions)]
        return without_absent(directions, self.adjustment.tested(values), self.design.dimension)

    def directions(self, values: Array) -> Array:
        """Unit rows over the subjects, which correlate as the scores do at the threshold."""
        weighted = self.adjustment.residuals(values)[0] * self._weights
        terms = unit_rows(self._score_terms.subjects.sums(weighted))
        # The hyperbolic tangent takes a fifth of the time in single precision.
        return unit_rows(_expected_signs(terms.astype(np.float32)).astype(float))

    @property
    def _weights(self) -> Array:
        if self.design.flips is None:
            raise ValueError("Flipped scores need the design that `with_flips` returns.")
        return self.design.flips

    @cached_property
    def _score_terms(self) -> ScoreTerms:
        return ScoreTerms(self.design, self._weights)

    @property
    def _count(self) -> int:
        return self._score_terms.subjects.count

    @cached_property
    def _takes_part(self) -> Array:
        """Marks the subjects that have a score, unlike those of an arm outside the contrast."""
        return np.asarray(self._score_terms.subjects.sums(np.abs(self._weights)) > _LEAST_WEIGHT)

    @cached_property
    def _lost(self) -> int:
        """The degrees of freedom that the covariates and the contrasts take."""
        return round(float(self._score_terms.leverage @ self._takes_part)) + self.design.contrasts

    @property
    def _df(self) -> float:
        return float(max(self._count - self._lost, 1))


def _expected_signs(terms: Array) -> Array:
    """The terms' expected signs when their sum is at the threshold.

    Where a few terms are large, the small ones have to bring the sum there, by a steeper tilt.
    """
    signs = np.tanh(_TILT * terms)
    short = np.flatnonzero(row_dots(signs, signs) < _LEAST_SQUARES)
    for factor in _STEEPER.tolist():
        signs[short] = steeper = np.tanh(factor * _TILT * terms[short])
        short = short[row_dots(steeper, steeper) < _LEAST_SQUARES]
    return signs


class OneEffectFlips(Flips):
    """Flipped scores for one effect of each feature, in any model."""

    def scorers(self, values: Array) -> list[Scorer]:
        weights = self._null_terms(values).sizes * self._count**-0.5
        return product_scorers(weights, np.full(len(values), self._df))

    def calibrator(self, shared: bool) -> Calibrator:
        return FlippedTerms(self._null_terms, self._count, shared)

    def _null_terms(self, values: Array) -> Terms:
        """Those whose signs are flipped."""
        return self._terms(values)

    def _terms(self, values: Array) -> Terms:
        paired = self.adjustment.paired(values, self.hypotheses.residual)
        return self._score_terms.of(paired.x, paired.y, self.adjustment.fits(values))


@final
class ScoreFlips(OneEffectFlips):
    """Each p-value is the tail of the feature's own flips."""

    calibration = "always"

    @property
    def can_be_rough(self) -> bool:
        return self.hypotheses.sums is not None

    def scorings(self, count: int, rng: np.random.Generator) -> Iterator[tuple[slice, Scoring]]:
        if self._count < FEWEST_FLIPPED:
            yield from super().scorings(count, rng)
            return
        for part in batches(count, FlippedHands.hands * min(self.batch_size, MOST_SWAPPED)):
            yield part, by_weights(FlippedHands(self._count, part.stop - part.start, rng).products)

    def _null_terms(self, values: Array) -> Terms:
        has_many = self._count >= max(_MANY_SUBJECTS, _SUBJECTS_OF_A_COVARIATE * self._lost)
        if not (has_many and self.can_be_rough) or self.adjustment.observed:
            return self._terms(values)
        residuals = self.design.of_centred(centred(values, np.float32))
        return self._score_terms.of_many(residuals.astype(np.float32, copy=False))

    def roughly(self, residuals: Array) -> Rough:
        """Among many subjects, a weak feature's effect hardly changes its terms."""
        classical = super().roughly(residuals).statistics
        terms = self._score_terms.roughly(residuals)
        df = np.full(len(residuals), self._df)
        found = replace(
            classical,
            statistic=self.scale.statistic_of(terms.z / np.sqrt(self._count), df),
            df=df,
            standard_error=terms.slope_error * np.linalg.norm(self.model.residual),
            error_df=terms.error_df,
        )
        is_doubtful = is_strong(terms.z, terms.fourth) | (terms.fourth > _MOST_FOURTH)
        return Rough(found, is_doubtful, has_model_tail=True)


@final
class GroupFlips(Flips):
    """Flipped scores for the F test, along the contrast that is strongest for each feature."""

    calibration = "always"

    def scorers(self, values: Array) -> list[Scorer]:
        scorers = []
        for part in batches(len(values), _GROUPS_SCORED_AT_ONCE):
            axes = (self._axes(values[part]) / np.sqrt(self._count)).astype(np.float32)
            rows = np.arange(part.start, part.stop)
            scorers.append(Scorer(rows, np.full(len(rows), self._df), partial(_lengths, axes)))
        return scorers

    def calibrator(self, shared: bool) -> Calibrator:
        return FlippedLengths(self._axes, self._count)

    def _terms(self, values: Array) -> Terms:
        x = self.adjustment.residuals(values)[0]
        terms = self._terms_by_contrast(x)
        covariance = terms @ terms.transpose(0, 2, 1)
        strongest = np.linalg.pinv(covariance, hermitian=True) @ terms.sum(axis=2, keepdims=True)
        y = strongest[:, :, 0] @ self.hypotheses.contrasts
        for rows, fit in self.adjustment.fits(values):
            y[rows] = fit.residuals(y[rows])
        return self._score_terms.of(x, y, self.adjustment.fits(values))

    def _axes(self, values: Array) -> Array:
        terms = self._terms_by_contrast(self.adjustment.residuals(values)[0])
        return np.linalg.svd(terms, full_matrices=False)[2]

    def _terms_by_contrast(self, x: Array) -> Array:
        """The axes are feature, contrast and subject."""
        sums = self._score_terms.subjects.sums
        return np.stack([sums(x * contrast) for contrast in self.hypotheses.contrasts], axis=1)


def _lengths(axes: Array, signs: Array) -> Array:
    return np.asarray(np.linalg.norm(axes @ signs.T, axis=1))
