"""z, one-sample t and regression t: tests that are monotone in one inner product."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from vinemeff.arrays import Array, centred, members_by_label, residuals, row_dots, unit_rows
from vinemeff.blocks.copies import distinct_rows
from vinemeff.marginal.protocol import Statistics, oriented


def tail_probability(score: Array, df: Array | float, two_sided: bool) -> Array:
    """The p-value of an oriented t statistic; of a z statistic where `df` is infinite."""
    tail = special.ndtr(-score) if np.all(np.isinf(df)) else special.stdtr(df, -score)
    return np.clip(2 * tail if two_sided else tail, np.finfo(float).tiny, 1)


def tail_quantile(level: Array | float, df: Array | float, two_sided: bool) -> Array:
    """The inverse of `tail_probability`."""
    tail = np.divide(level, 2 if two_sided else 1)
    if np.all(np.isinf(df)):
        return -special.ndtri(tail) + np.zeros_like(df)
    return np.where(tail > 0, -special.stdtrit(df, tail), np.inf)


def t_from_cosine(cosine: Array, df: Array | float) -> Array:
    cosine = np.clip(cosine, -1, 1)
    with np.errstate(divide="ignore"):
        return cosine * np.sqrt(df / ((1 - cosine) * (1 + cosine)))


@dataclass(frozen=True)
class LinearTest(ABC):
    """A test that can be rotated and permuted."""

    alternative: str
    n_samples: int

    @abstractmethod
    def statistic(self, values: Array) -> Array: ...

    @abstractmethod
    def evaluate(self, values: Array) -> Statistics: ...

    @abstractmethod
    def directions(self, values: Array) -> Array: ...

    @abstractmethod
    def null_margins(self, values: Array) -> Array: ...

    @abstractmethod
    def permuted_outcomes(self, count: int, rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def permutation_weights(self, values: Array) -> tuple[Array, Array]:
        """Rows to multiply with permuted outcomes, and their degrees of freedom.

        The product is a cosine, or a z statistic where the degrees of freedom are infinite.
        """

    @abstractmethod
    def spheres(self, values: Array) -> list[Array]:
        """The directions, grouped by the space they rotate in and in an orthonormal basis of it."""

    def distinct(self, values: Array) -> Array:
        return distinct_rows(self.directions(values), mirrored=self.alternative == "two-sided")

    def critical_values(self, level: float, df: Array) -> Array:
        distinct, position = np.unique(df, return_inverse=True)
        critical = tail_quantile(level, distinct, self.alternative == "two-sided")[position]
        return -critical if self.alternative == "less" else critical

    def quantile(self, probability: Array) -> Array:
        return probability - 0.5

    def _p_values(self, statistic: Array, df: Array) -> Array:
        score = oriented(statistic, self.alternative)
        return tail_probability(score, df, self.alternative == "two-sided")


def _sums(values: Array) -> tuple[Array, Array]:
    """The sum and the number of each row's observed values."""
    total, count = values.sum(axis=1), np.full(len(values), values.shape[1])
    gaps = np.isnan(total)
    total[gaps] = np.nansum(values[gaps], axis=1)
    count[gaps] -= np.count_nonzero(np.isnan(values[gaps]), axis=1)
    return total, count


def _observed(values: Array) -> Array:
    return _sums(values)[1]


@dataclass(frozen=True)
class OneSampleT(LinearTest):
    """Tests that the mean is zero. Each feature is tested on its observed values alone."""

    def statistic(self, values: Array) -> Array:
        (total, count), deviations = _sums(values), centred(values)
        variance = row_dots(deviations, deviations) / (count - 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            return total / np.sqrt(count * variance)

    def evaluate(self, values: Array) -> Statistics:
        statistic, df = self.statistic(values), self._df(values)
        return Statistics(statistic, self._p_values(statistic, df), df)

    def directions(self, values: Array) -> Array:
        return unit_rows(np.nan_to_num(values))

    def spheres(self, values: Array) -> list[Array]:
        """A feature with many gaps rotates in the space of its observed samples.

        In the whole space, features seen in the same few samples would seem highly dependent.
        """
        absent = np.isnan(values)
        absent[absent.sum(axis=1) <= (self.n_samples - 10) / 8] = False
        patterns = np.unique(np.packbits(absent, axis=1), axis=0, return_inverse=True)[1].ravel()
        directions = self.directions(values)
        return [directions[got][:, ~absent[got[0]]] for got in members_by_label(patterns)]

    def null_margins(self, values: Array) -> Array:
        return centred(values)

    def permuted_outcomes(self, count: int, rng: np.random.Generator) -> Array:
        return 2 * rng.integers(2, size=(count, self.n_samples), dtype=np.int8) - 1

    def permutation_weights(self, values: Array) -> tuple[Array, Array]:
        count = _observed(values)
        return self.directions(values) / np.sqrt(count)[:, None], count - 1.0

    def _df(self, values: Array) -> Array:
        return _observed(values) - 1.0


@dataclass(frozen=True)
class ZTest(OneSampleT):
    """Tests that the mean is zero, for features scaled to a known standard deviation of one."""

    def statistic(self, values: Array) -> Array:
        total, count = _sums(values)
        return total / np.sqrt(count)

    def permutation_weights(self, values: Array) -> tuple[Array, Array]:
        return np.nan_to_num(values) / np.sqrt(_observed(values))[:, None], self._df(values)

    def _df(self, values: Array) -> Array:
        return np.full(len(values), np.inf)


def exceeds_unit_variance(values: Array) -> bool:
    """Whether one feature, or all together, vary more than a z test assumes; each tested at 1%."""
    count, squares = _observed(values), centred(values) ** 2
    if special.chdtrc(count - 1, squares.sum(axis=1)).min() < 0.01 / len(values):
        return True
    # Samples are independent whatever the features' correlation, so their excesses are tested.
    excess = np.sum(squares * (count / (count - 1))[:, None] - ~np.isnan(values), axis=0)
    margin = special.stdtrit(len(excess) - 1, 0.99) * excess.std(ddof=1) / np.sqrt(len(excess))
    return bool(excess.mean() > margin)


@dataclass(frozen=True)
class Regression(LinearTest):
    """The t test of a feature's slope in a linear model of the outcome.

    `basis` has orthonormal rows that span the centred covariates. The outcome may be absent
    where only the null distribution is wanted, since that does not depend on it.
    """

    basis: Array
    outcome: Array | None = None

    @property
    def dimension(self) -> int:
        return self.n_samples - 1 - len(self.basis)

    def statistic(self, values: Array) -> Array:
        return self._fit(values)[0]

    def evaluate(self, values: Array) -> Statistics:
        statistic, effect, error = self._fit(values)
        df = np.full(len(values), self.dimension - 1.0)
        return Statistics(statistic, self._p_values(statistic, df), df, effect, error)

    def directions(self, values: Array) -> Array:
        return unit_rows(residuals(values, self.basis))

    def spheres(self, values: Array) -> list[Array]:
        directions, (taken, mixing) = self.directions(values), self._removed_space
        # Unlike @, dot goes to BLAS for a single column too.
        reflected = np.dot(directions[:, :taken], mixing)
        return [np.subtract(directions[:, taken:], reflected, out=reflected)]

    def null_margins(self, values: Array) -> Array:
        return residuals(values, self.basis)

    def permuted_outcomes(self, count: int, rng: np.random.Generator) -> Array:
        shuffled = rng.permuted(np.tile(self._outcome_residual(), (count, 1)), axis=1)
        if len(self.basis):
            shuffled -= (shuffled @ self.basis.T) @ self.basis
        return unit_rows(shuffled)

    def permutation_weights(self, values: Array) -> tuple[Array, Array]:
        return self.directions(values), np.full(len(values), self.dimension - 1.0)

    @cached_property
    def _removed_space(self) -> tuple[int, Array]:
        """A reflection that swaps the span of intercept and covariates with the first axes.

        The block form of Householder's, so that no n × n matrix is needed.
        """
        span = np.vstack([np.full(self.n_samples, self.n_samples**-0.5), self.basis])
        taken = len(span)
        left, cosines, right = np.linalg.svd(span[:, :taken])
        return taken, right.T @ (left.T @ span[:, taken:] / (1 + cosines[:, None]))

    def _outcome_residual(self) -> Array:
        assert self.outcome is not None
        return residuals(self.outcome[None], self.basis)[0]

    def _fit(self, values: Array) -> tuple[Array, Array, Array]:
        x, y = residuals(values, self.basis), self._outcome_residual()
        squares = row_dots(x, x)
        with np.errstate(divide="ignore", invalid="ignore"):
            effect = x @ y / squares
            unexplained = y @ y - effect**2 * squares
            # The difference cancels when the fit is nearly perfect.
            close = np.flatnonzero(unexplained < 1e-4 * (y @ y))
            unexplained[close] = np.sum((y - effect[close, None] * x[close]) ** 2, axis=1)
            error = np.sqrt(unexplained / (self.dimension - 1) / squares)
            return effect / error, effect, error
