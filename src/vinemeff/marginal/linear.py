"""Tests that are monotone in one inner product, and so can be rotated and permuted."""

from abc import abstractmethod
from collections.abc import Iterable

import numpy as np
import scipy

from vinemeff.arrays import Array
from vinemeff.config.sections import MarginalConfig
from vinemeff.marginal.copies import distinct_rows
from vinemeff.marginal.protocol import MarginalTest, oriented


def tail_probability(score: Array, df: Array | float, two_sided: bool) -> Array:
    """The p-value of an oriented t statistic; of a z statistic where `df` is infinite."""
    tail = scipy.special.ndtr(-score) if np.all(np.isinf(df)) else scipy.special.stdtr(df, -score)
    return np.clip(2 * tail if two_sided else tail, np.finfo(float).tiny, 1)


def tail_quantile(level: Array | float, df: Array | float, two_sided: bool) -> Array:
    """The inverse of `tail_probability`."""
    tail = np.divide(level, 2 if two_sided else 1)
    if np.all(np.isinf(df)):
        return -scipy.special.ndtri(tail) + np.zeros_like(df)
    return np.where(tail > 0, -scipy.special.stdtrit(df, tail), np.inf)


def t_from_cosine(cosine: Array, df: Array | float) -> Array:
    cosine = np.clip(cosine, -1, 1)
    with np.errstate(divide="ignore"):
        return cosine * np.sqrt(df / ((1 - cosine) * (1 + cosine)))


class LinearTest(MarginalTest):
    default_null = "rotation"

    @classmethod
    @abstractmethod
    def resampling_described(cls, test: MarginalConfig) -> str:
        """For the methods paragraph: the words after the number of permutations."""

    @abstractmethod
    def audit_advice(self, transform: str, genotypes: bool) -> tuple[str, list[str]]:
        """The usual cause of a failed audit, and what to try."""

    def for_audit(self, windows: Iterable[Array]) -> tuple["LinearTest", Iterable[Array]]:
        """The test whose permutations audit this one, and the windows again."""
        return self, windows

    @abstractmethod
    def directions(self, values: Array) -> Array: ...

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
        return distinct_rows(self.directions(values), mirrored=self.two_sided)

    def critical_values(self, level: float, df: Array) -> Array:
        distinct, position = np.unique(df, return_inverse=True)
        critical = tail_quantile(level, distinct, self.two_sided)[position]
        return -critical if self.alternative == "less" else critical

    def quantile(self, probability: Array) -> Array:
        return probability - 0.5

    def _p_values(self, statistic: Array, df: Array) -> Array:
        score = oriented(statistic, self.alternative)
        return tail_probability(score, df, self.two_sided)
