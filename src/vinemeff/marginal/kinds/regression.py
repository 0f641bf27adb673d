"""The t test of a feature's slope in a linear model of the outcome."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from vinemeff.arrays import Array, row_dots, unit_rows
from vinemeff.config.sections import MarginalConfig
from vinemeff.config.settings import DataNeeds, Rule
from vinemeff.marginal.linear import LinearTest
from vinemeff.marginal.protocol import Statistics


class Regression(LinearTest):
    accepts: ClassVar[tuple[str, ...]] = ("outcome", "covariates", "transform")
    needs = DataNeeds(outcome=True, fewest_samples=3)
    for_genotypes = True

    @classmethod
    def rules(cls, test: MarginalConfig, genotypes: bool) -> list[Rule]:
        return [(not (test.outcome or genotypes), f"test.kind: {test.kind} needs test.outcome.")]

    @classmethod
    def described(cls, test: MarginalConfig) -> str:
        outcome = f"the outcome {test.outcome}" if test.outcome else "the phenotype"
        how = f"t tests of the slope in a linear regression of {outcome}"
        how += ", after a rank-based normal transform" if test.transform != "none" else ""
        return how + (f", adjusted for {', '.join(test.covariates)}" if test.covariates else "")

    @classmethod
    def gaps_described(cls) -> str:
        return "Missing values were replaced by the feature's mean."

    @classmethod
    def resampling_described(cls, test: MarginalConfig) -> str:
        return "permutations of the outcome" + ("'s residuals" if test.covariates else "")

    def audit_advice(self, transform: str, genotypes: bool) -> tuple[str, list[str]]:
        remedies = ["test.transform: rank-normal for a numeric outcome"] * (transform == "none")
        remedies += ["a higher data.min_maf"] * genotypes
        return "skewed or heavy-tailed values, or small or unbalanced groups", remedies

    def statistic(self, values: Array) -> Array:
        return self._fit(values)[0]

    def evaluate(self, values: Array) -> Statistics:
        statistic, effect, error = self._fit(values)
        df = np.full(len(values), self.space.dimension - 1.0)
        return Statistics(statistic, self._p_values(statistic, df), df, effect, error)

    def directions(self, values: Array) -> Array:
        return unit_rows(self.space.residuals(values))

    def spheres(self, values: Array) -> list[Array]:
        directions, (taken, mixing) = self.directions(values), self._removed_space
        # Unlike @, dot goes to BLAS for a single column too.
        reflected = np.dot(directions[:, :taken], mixing)
        return [np.subtract(directions[:, taken:], reflected, out=reflected)]

    def null_margins(self, values: Array) -> Array:
        return self.space.residuals(values)

    def permuted_outcomes(self, count: int, rng: np.random.Generator) -> Array:
        shuffled = rng.permuted(np.tile(self._outcome_residual(), (count, 1)), axis=1)
        if len(self.space.basis):
            shuffled -= (shuffled @ self.space.basis.T) @ self.space.basis
        return unit_rows(shuffled)

    def permutation_weights(self, values: Array) -> tuple[Array, Array]:
        return self.directions(values), np.full(len(values), self.space.dimension - 1.0)

    @cached_property
    def _removed_space(self) -> tuple[int, Array]:
        """A reflection that swaps the span of intercept and covariates with the first axes.

        The block form of Householder's, so that no n × n matrix is needed.
        """
        span = np.vstack([np.full(self.n_samples, self.n_samples**-0.5), self.space.basis])
        taken = len(span)
        left, cosines, right = np.linalg.svd(span[:, :taken])
        return taken, right.T @ (left.T @ span[:, taken:] / (1 + cosines[:, None]))

    def _outcome_residual(self) -> Array:
        assert self.response is not None
        return self.space.residuals(self.response.outcome[None])[0]

    def _fit(self, values: Array) -> tuple[Array, Array, Array]:
        x, y = self.space.residuals(values), self._outcome_residual()
        squares = row_dots(x, x)
        with np.errstate(divide="ignore", invalid="ignore"):
            effect = x @ y / squares
            unexplained = y @ y - effect**2 * squares
            # The difference cancels when the fit is nearly perfect.
            close = np.flatnonzero(unexplained < 1e-4 * (y @ y))
            unexplained[close] = np.sum((y - effect[close, None] * x[close]) ** 2, axis=1)
            error = np.sqrt(unexplained / (self.space.dimension - 1) / squares)
            return effect / error, effect, error


TEST = Regression
