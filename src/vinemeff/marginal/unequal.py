"""The forms of the regression and the F test that allow for unequal variances, and for subjects."""

from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np

from vinemeff.arrays import Array, batches, unit_rows
from vinemeff.config.sections import MarginalConfig
from vinemeff.marginal.assumptions import Caveat
from vinemeff.marginal.calibration.calibrator import Calibrator
from vinemeff.marginal.calibration.score_flips import ScoreFlips
from vinemeff.marginal.flips import ScoreTerms, Terms
from vinemeff.marginal.gaps import gap_groups
from vinemeff.marginal.kinds.anova import Anova
from vinemeff.marginal.kinds.regression import Regression
from vinemeff.marginal.linear import Scorer, product_scorers
from vinemeff.marginal.protocol import MarginalTest, Statistics

_SCORED_AT_ONCE = 512
# About the z of a threshold.
_TILT = 4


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

    def caveats(self, values: Array, genotypes: bool) -> list[Caveat]:
        return self._gap_caveats(self.mapped(values))

    def evaluate(self, values: Array) -> Statistics:
        classical = super().evaluate(values)
        df = np.full(len(values), self._df)
        statistic = self.statistic_of(self._terms(values).z / np.sqrt(self._count), df)
        found = replace(classical, statistic=statistic, df=df)
        if classical.effect is None or classical.standard_error is None:
            return found
        with np.errstate(divide="ignore", invalid="ignore"):
            error = np.where(statistic != 0, classical.effect / statistic, classical.standard_error)
        return replace(found, standard_error=error)

    def directions(self, values: Array) -> Array:
        weighted = self._feature_residuals(values)[0] * self._weights
        terms = unit_rows(self._score_terms.subjects.sums(weighted))
        # Far in the tail a large term already has its sign, and ties the tests together no further.
        return unit_rows(np.tanh(_TILT * terms))

    def spheres(self, values: Array) -> list[Array]:
        directions = self.directions(values)
        if not self.settings.observed or self.design.subjects is not None:
            return [directions]
        groups = gap_groups(values, self.design.dimension)
        return [unit_rows(directions[rows][:, ~absent]) for rows, absent in groups]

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
        return ScoreFlips(self._terms, self._count, self.design.contrasts, shared)

    def _terms(self, values: Array) -> Terms:
        x, y, _ = self._residuals(values)
        return self._score_terms.of(x, y)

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

    def scorers(self, values: Array) -> list[Scorer]:
        x = self._feature_residuals(values)[0]
        scorers = []
        for part in batches(len(values), _SCORED_AT_ONCE):
            axes = np.linalg.svd(self._terms_by_contrast(x[part]), full_matrices=False)[2]
            axes = (axes / np.sqrt(self._count)).astype(np.float32)
            rows = np.arange(part.start, part.stop)
            scorers.append(Scorer(rows, np.full(len(rows), self._df), partial(_lengths, axes)))
        return scorers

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
        return self._score_terms.of(x, y)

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
