"""The forms of the regression and the F test that allow for unequal variances, and for subjects."""

from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np

from vinemeff.arrays import Array, batches, piecewise, row_dots, unit_rows
from vinemeff.config.sections import MarginalConfig
from vinemeff.marginal.assumptions import Caveat
from vinemeff.marginal.calibration.calibrator import Calibrator
from vinemeff.marginal.calibration.score_flips import LengthFlips, ScoreFlips
from vinemeff.marginal.flips import ScoreTerms, Terms, sandwich
from vinemeff.marginal.kinds.anova import Anova
from vinemeff.marginal.kinds.regression import Regression
from vinemeff.marginal.linear import Scorer, Sphere, product_scorers, without_absent
from vinemeff.marginal.protocol import MarginalTest, Statistics

_SCORED_AT_ONCE = 512
# About the z of a threshold.
_TILT = 4
# Many small terms give the tilt's square. Far less means that a few large ones have run out.
_LEAST_SQUARES = 12
_STEEPER = 1.5 ** np.arange(1, 9)


def _expected_signs(terms: Array) -> Array:
    """Those of a sum at the threshold. A term that is sure of its sign ties no tests together.

    Where a few terms are large, the small ones have to bring the sum there, by a steeper tilt.
    """
    signs = np.tanh(_TILT * terms)
    short = np.flatnonzero(row_dots(signs, signs) < _LEAST_SQUARES)
    for factor in _STEEPER.tolist():
        signs[short] = steeper = np.tanh(factor * _TILT * terms[short])
        short = short[row_dots(steeper, steeper) < _LEAST_SQUARES]
    return signs


class FlippedScores(Regression):
    """Its statistic is the t of the subjects' terms, and its model's p-value the classical one.

    Where the subjects are too few to flip, the t distribution serves, which is on the safe side
    for terms that differ in size.
    """

    calibration = "always"

    @classmethod
    def resampling_described(cls, test: MarginalConfig) -> str:
        return f"sign flips of each {'subject' if test.subject else 'sample'}'s score"

    def audit_advice(self, transform: str, genotypes: bool) -> tuple[str, list[str]]:
        return "a few samples that carry most of the outcome's variance", []

    def evaluate(self, values: Array) -> Statistics:
        x, y, df = self._residuals(values)
        terms = self._score_terms.of(x, y, self._fits(values))
        found = self._with_scores(self._least_squares(x, y, df), terms)
        if self._compares_groups:
            error, error_df = self._sandwich(np.broadcast_to(y, x.shape), x)
            found = replace(found, standard_error=np.ptp(self.outcome) * error, error_df=error_df)
            return self._with_observed_effects(found, values)
        error, error_df = self._sandwich(x, y)
        return replace(found, standard_error=error, error_df=error_df)

    def uncalibrated_p(self, found: Statistics) -> Array:
        return self._p_values(found.statistic, found.df)

    def plain_effects(self, rng: np.random.Generator) -> Array:
        """Features with an effect that no one could miss: of the outcome, or of each group."""
        effects = self.outcome[None]
        if self.design.contrasts > 1:
            effects = np.eye(self._groups.max() + 1)[:, self._groups]
        if self.alternative == "less":
            effects = -effects
        return effects + rng.normal(size=effects.shape) * effects.std(axis=1)[:, None] / 20

    def directions(self, values: Array) -> Array:
        weighted = self._feature_residuals(values)[0] * self._weights
        terms = unit_rows(self._score_terms.subjects.sums(weighted))
        return unit_rows(_expected_signs(terms))

    def spheres(self, values: Array) -> list[Sphere]:
        directions = piecewise(self.directions, values)
        if not self.settings.observed or self.design.subjects is not None:
            return [Sphere(np.arange(len(values)), directions)]
        return without_absent(directions, values, self.design.dimension)

    def permuted_outcomes(self, count: int, rng: np.random.Generator) -> Array:
        return 2 * rng.integers(2, size=(count, self._count), dtype=np.int8) - 1

    def scorers(self, values: Array) -> list[Scorer]:
        weights = self._terms(values).sizes / np.sqrt(self._count)
        return product_scorers(weights, np.full(len(values), self._df))

    def finest_p(self, values: Array) -> Array:
        seen = ~np.isnan(values) if self.settings.observed else np.ones((1, self.n_samples))
        informative = self._score_terms.subjects.sums(seen * np.abs(self._weights)) > 1e-9
        count = np.count_nonzero(informative, axis=1)
        return np.broadcast_to(0.5 ** (count - 1 if self.two_sided else count), len(values))

    def calibrator(self, shared: bool) -> Calibrator:
        return ScoreFlips(self._terms, self._count, shared)

    def _with_scores(self, classical: Statistics, terms: Terms) -> Statistics:
        df = np.full(len(terms.z), self._df)
        statistic = self.statistic_of(terms.z / np.sqrt(self._count), df)
        return replace(classical, statistic=statistic, df=df)

    def _sandwich(self, x: Array, y: Array) -> tuple[Array, Array]:
        """The score's own variance grows with the effect, so it would overstate the error."""
        error, df = sandwich(x, y, self._score_terms.subjects)
        left = self._df / self._count
        return error * np.sqrt((1 - 1 / self._count) / left), np.maximum(df * left, 1)

    def _terms(self, values: Array) -> Terms:
        x, y, _ = self._residuals(values)
        return self._score_terms.of(x, y, self._fits(values))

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
    def _df(self) -> float:
        lost = round(self._score_terms.leverage.sum()) + self.design.contrasts
        return float(max(self._count - lost, 1))


class FlippedF(FlippedScores, Anova):
    """Each feature is scored along the contrast between the groups that is strongest for it."""

    def caveats(self, values: Array, genotypes: bool) -> list[Caveat]:
        return self._gap_caveats(self.mapped(values))

    def evaluate(self, values: Array) -> Statistics:
        return self._with_scores(Anova.evaluate(self, values), self._terms(values))

    def scorers(self, values: Array) -> list[Scorer]:
        scorers = []
        for part in batches(len(values), _SCORED_AT_ONCE):
            axes = (self._axes(values[part]) / np.sqrt(self._count)).astype(np.float32)
            rows = np.arange(part.start, part.stop)
            scorers.append(Scorer(rows, np.full(len(rows), self._df), partial(_lengths, axes)))
        return scorers

    def calibrator(self, shared: bool) -> Calibrator:
        return LengthFlips(self._axes, self._count)

    def score_of(self, statistic: Array, df: Array) -> Array:
        return super().score_of(np.sqrt(statistic * self.design.contrasts), df)

    def statistic_of(self, score: Array, df: Array | float) -> Array:
        return super().statistic_of(score, df) ** 2 / self.design.contrasts

    def _terms(self, values: Array) -> Terms:
        x = self._feature_residuals(values)[0]
        terms = self._terms_by_contrast(x)
        covariance = terms @ terms.transpose(0, 2, 1)
        strongest = np.linalg.pinv(covariance, hermitian=True) @ terms.sum(axis=2, keepdims=True)
        y = strongest[:, :, 0] @ self._contrasts
        for rows, fit in self._fits(values):
            y[rows] = fit.residuals(y[rows])
        return self._score_terms.of(x, y, self._fits(values))

    def _axes(self, values: Array) -> Array:
        terms = self._terms_by_contrast(self._feature_residuals(values)[0])
        return np.linalg.svd(terms, full_matrices=False)[2]

    def _terms_by_contrast(self, x: Array) -> Array:
        """The axes are feature, contrast and subject."""
        sums = self._score_terms.subjects.sums
        return np.stack([sums(x * contrast) for contrast in self._contrasts], axis=1)


def _lengths(axes: Array, signs: Array) -> Array:
    return np.linalg.norm(axes @ signs.T, axis=1)


@cache
def unequal_form(kind: type[MarginalTest]) -> type[MarginalTest]:
    """It keeps what a kind has changed of the regression or the F test."""
    form = FlippedF if issubclass(kind, Anova) else FlippedScores
    return form if issubclass(form, kind) else type(f"Flipped{kind.__name__}", (form, kind), {})
