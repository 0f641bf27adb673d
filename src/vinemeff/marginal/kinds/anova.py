"""The F test of whether a feature's mean differs between groups, adjusted for covariates."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import ClassVar

import numpy as np
import scipy

from vinemeff.arrays import Array, batches, row_dots, unit_rows
from vinemeff.config.sections import MarginalConfig
from vinemeff.config.settings import DataNeeds
from vinemeff.errors import InputError
from vinemeff.marginal.assumptions import Caveat
from vinemeff.marginal.design import Fitted
from vinemeff.marginal.gaps import OwnSamples, ResidualProducts
from vinemeff.marginal.kinds.regression import Regression
from vinemeff.marginal.linear import Scorer
from vinemeff.marginal.mixed import Spectrum
from vinemeff.marginal.protocol import Statistics
from vinemeff.marginal.shuffles import shuffled


class Anova(Regression):
    """Its score is the cosine between a feature and the space of the groups' contrasts."""

    accepts = ("outcome", "covariates", "categorical", "reference", "variance", "subject")
    needs = DataNeeds(outcome="levels", fewest_samples=3)
    for_genotypes = False
    can_be_calibrated = False
    can_be_simulated = False
    calibration: ClassVar[str] = "never"
    with_many_levels = None
    fits_design = True

    @classmethod
    def conflicts(cls, test: MarginalConfig, has_outcome: bool) -> Iterator[str]:
        yield from super().conflicts(test, has_outcome)
        if test.alternative != "two-sided":
            yield "An F test of several groups has no direction: leave test.alternative empty."

    @classmethod
    def sides_described(cls, alternative: str) -> str:
        return ""

    @classmethod
    def described(cls, test: MarginalConfig) -> str:
        return f"F tests of a difference between the groups of {cls.model_described(test)}"

    def audit_advice(self, transform: str, genotypes: bool) -> tuple[str, list[str]]:
        return "skewed or heavy-tailed values in small groups", ["taking logarithms"]

    def effect_described(self) -> str | None:
        return None

    def fitted(self, spectrum: Spectrum | None) -> Fitted:
        if self.design.dimension - len(self._contrasts) < 1:
            raise InputError("test.outcome has so many groups that no sample is left to compare.")
        return Fitted(replace(self.design, contrasts=len(self._contrasts)), self.response)

    def untestable(self, values: Array) -> dict[str, Array]:
        unfit = super().untestable(values)
        lacking = np.zeros(len(values), dtype=bool)
        for rows, fit in self._fits(values):
            contrasts = np.stack([fit.residuals(row) for row in self._contrasts], axis=1)
            gram = contrasts @ contrasts.transpose(0, 2, 1)
            lacking[rows] = np.linalg.eigvalsh(gram)[:, 0] < 1e-10
            unfit["observed in too few samples"][rows] |= fit.dimension <= len(self._contrasts)
        return {"a group has no observed value": lacking, **unfit}

    def caveats(self, values: Array, genotypes: bool) -> list[Caveat]:
        return []

    def evaluate(self, values: Array) -> Statistics:
        x, rest, dimensions = self._within_groups(values)
        df = dimensions - float(self.design.contrasts)
        between = x - rest
        mean_square = row_dots(between, between) / self.design.contrasts
        with np.errstate(divide="ignore"):
            statistic = mean_square / (row_dots(rest, rest) / df)
        return Statistics(statistic, self._p_values(statistic, df), df)

    def critical_values(self, level: float, df: Array) -> Array:
        left = scipy.special.betaincinv(df / 2, self.design.contrasts / 2, level)
        with np.errstate(divide="ignore"):
            return (1 - left) / left * df / self.design.contrasts

    def score_p_values(self, score: Array, df: Array | float) -> Array:
        left = np.clip(1 - score**2, 0, 1)
        return np.maximum(scipy.special.betainc(df / 2, self.design.contrasts / 2, left), 2.3e-308)

    def permuted_outcomes(self, count: int, rng: np.random.Generator) -> Array:
        """For each contrast, its permutations. Those of one permutation are orthonormal."""
        orders = shuffled(np.tile(np.arange(self.n_samples), (count, 1)), self.design.strata, rng)
        contrasts = self._contrasts[:, orders]
        contrasts -= contrasts @ self.design.basis.T @ self.design.basis
        for number, row in enumerate(contrasts):
            for earlier in contrasts[:number]:
                row -= row_dots(row, earlier)[:, None] * earlier
            row[:] = unit_rows(row) * (row_dots(row, row) > 1e-12)[:, None]
        return contrasts

    def scorers(self, values: Array) -> list[Scorer]:
        directions = self.directions(values).astype(np.float32)
        whole = np.ones(len(values), bool)
        scorers = []
        lost = float(self.design.contrasts)
        for rows, fit in self._fits(values):
            scores = partial(_cosines_with_gaps, directions[rows], ResidualProducts(fit))
            scorers.append(Scorer(rows, fit.dimension - lost, scores))
            whole[rows] = False
        for part in batches(int(whole.sum()), 512):
            rows = np.flatnonzero(whole)[part]
            df = np.full(len(rows), self.design.dimension - lost)
            scorers.append(Scorer(rows, df, partial(_cosines, directions[rows])))
        return scorers

    def _symmetries(self) -> float:
        """Groups of the same size can swap names."""
        repeats = np.unique(np.bincount(self._groups), return_counts=True)[1]
        return float(np.prod(scipy.special.factorial(repeats)))

    @cached_property
    def _contrasts(self) -> Array:
        """Orthonormal rows that span the groups, less what the covariates explain of them."""
        dummies = (self._groups == np.arange(1, self._groups.max() + 1)[:, None]).astype(float)
        _, sizes, rows = np.linalg.svd(self.design.residuals(dummies), full_matrices=False)
        return rows[sizes > 1e-7]

    @cached_property
    def _outcome_residual(self) -> Array:
        return self._contrasts.T @ np.cos(np.arange(len(self._contrasts)))

    def _p_values(self, statistic: Array, df: Array) -> Array:
        return np.maximum(
            scipy.special.fdtrc(self.design.contrasts, df, statistic), np.finfo(float).tiny
        )

    def _unexplained(self, values: Array) -> Array:
        return self._within_groups(values)[1]

    def _within_groups(self, values: Array) -> tuple[Array, Array, Array]:
        """The features' residuals without and with the groups, and the dimension of the first."""
        x, dimensions = self._feature_residuals(values)
        rest = x - x @ self._contrasts.T @ self._contrasts
        for rows, fit in self._fits(values):
            matrix = np.vstack([self.design.matrix, self._contrasts])
            rest[rows] = OwnSamples(fit.weights, matrix).residuals(x[rows])
        return x, rest, dimensions


def _cosines(directions: Array, contrasts: Array) -> Array:
    squares = np.square(directions @ contrasts[0].T)
    for row in contrasts[1:]:
        squares += np.square(directions @ row.T)
    return np.sqrt(squares, out=squares)


def _cosines_with_gaps(directions: Array, products: ResidualProducts, contrasts: Array) -> Array:
    """On each feature's samples the contrasts are made orthogonal again, one after the other."""
    rows = list(contrasts)
    along = [directions @ row.T for row in rows]
    gram = []
    for number, row in enumerate(rows):
        gram.append([products.between(row, other) for other in rows[: number + 1]])
    squares = np.zeros_like(along[0])
    for pivot in range(len(rows)):
        length = np.where(gram[pivot][pivot] > 1e-4, gram[pivot][pivot], np.inf)
        squares += along[pivot] ** 2 / length
        for later in range(pivot + 1, len(rows)):
            share = gram[later][pivot] / length
            along[later] -= share * along[pivot]
            for other in range(pivot + 1, later + 1):
                gram[later][other] -= share * gram[other][pivot]
    return np.sqrt(squares)


TEST = Anova
