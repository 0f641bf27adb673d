"""From a statistic to its classical p-value and its score, and back."""

from abc import ABC, abstractmethod

import numpy as np
import scipy

from vinemeff.arrays import Array
from vinemeff.marginal.statistics import oriented

# The smallest normal double, so that no p-value is zero.
_SMALLEST_P = np.finfo(float).tiny


def tail_probability(statistic: Array, df: Array | float, two_sided: bool) -> Array:
    """The p-value of an oriented t statistic; of a z statistic where `df` is infinite."""
    special = scipy.special
    tail = special.ndtr(-statistic) if np.all(np.isinf(df)) else special.stdtr(df, -statistic)
    return np.clip(2 * tail if two_sided else tail, _SMALLEST_P, 1)


def tail_quantile(level: Array | float, df: Array | float, two_sided: bool) -> Array:
    """The inverse of `tail_probability`."""
    tail = np.divide(level, 2 if two_sided else 1)
    if np.all(np.isinf(df)):
        return -scipy.special.ndtri(tail) + np.zeros_like(df)
    # SciPy's quantile overflows with the wrong sign at the smallest tails.
    quantile = -scipy.special.stdtrit(df, tail)
    return np.where((tail < 0.1) & ~(quantile > 0), np.inf, quantile)


class Scale(ABC):
    """The classical null distribution of a statistic. Its arrays have an entry for each test.

    A calibrated two-sided test has one critical value for both directions, unless it has a
    `tail_factor`. Its p-value is then that many times the smaller tail.
    """

    def __init__(self, alternative: str, tail_factor: int = 1) -> None:
        self.alternative = alternative
        self.two_sided = alternative == "two-sided"
        self.tail_factor = tail_factor if self.two_sided else 1

    @abstractmethod
    def p_values(self, statistic: Array, df: Array) -> Array: ...

    @abstractmethod
    def critical_values(self, level: float, df: Array) -> Array:
        """Where the signed statistic has the p-value `level`."""

    def quantile(self, probability: Array) -> Array:
        """The signed statistic's null quantile, up to a transform that keeps sign and order."""
        return probability - 0.5

    def score_of(self, statistic: Array, df: Array) -> Array:
        """The cosine that belongs to a t. A z is its own score."""
        if np.all(np.isinf(df)):
            return statistic
        with np.errstate(divide="ignore"):
            return np.sign(statistic) / np.sqrt(1 + df / statistic**2)

    def statistic_of(self, score: Array, df: Array | float) -> Array:
        if np.all(np.isinf(df)):
            return score
        cosine = np.clip(score, -1, 1)
        with np.errstate(divide="ignore"):
            return cosine * np.sqrt(df / ((1 - cosine) * (1 + cosine)))

    def score_p_values(self, score: Array, df: Array | float) -> Array:
        """The classical p-values of oriented scores."""
        return tail_probability(self.statistic_of(score, df), df, self.two_sided)


class TScale(Scale):
    """Student's t, and the normal distribution where the degrees of freedom are infinite."""

    def p_values(self, statistic: Array, df: Array) -> Array:
        return tail_probability(oriented(statistic, self.alternative), df, self.two_sided)

    def critical_values(self, level: float, df: Array) -> Array:
        distinct, position = np.unique(df, return_inverse=True)
        critical = tail_quantile(level, distinct, self.two_sided)[position]
        return -critical if self.alternative == "less" else critical


class FScale(Scale):
    """Fisher's F for so many `contrasts`. Its score is the cosine with the space of all of them."""

    def __init__(self, contrasts: int) -> None:
        super().__init__("two-sided")
        self._contrasts = contrasts

    def p_values(self, statistic: Array, df: Array) -> Array:
        return np.maximum(scipy.special.fdtrc(self._contrasts, df, statistic), _SMALLEST_P)

    def critical_values(self, level: float, df: Array) -> Array:
        left = scipy.special.betaincinv(df / 2, self._contrasts / 2, level)
        with np.errstate(divide="ignore"):
            return (1 - left) / left * df / self._contrasts

    def score_of(self, statistic: Array, df: Array) -> Array:
        return super().score_of(np.sqrt(statistic * self._contrasts), df)

    def statistic_of(self, score: Array, df: Array | float) -> Array:
        return super().statistic_of(score, df) ** 2 / self._contrasts

    def score_p_values(self, score: Array, df: Array | float) -> Array:
        left = np.clip(1 - score**2, 0, 1)
        return np.maximum(scipy.special.betainc(df / 2, self._contrasts / 2, left), _SMALLEST_P)
