"""Tests that are monotone in one inner product, and so can be rotated and permuted.

Its score is that product: a cosine, or a z statistic where the degrees of freedom are infinite.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from vinemeff.arrays import Array, batches, rows_of, unit_rows
from vinemeff.config.sections import MarginalConfig
from vinemeff.marginal.calibration.calibrator import Calibrator
from vinemeff.marginal.copies import distinct_rows
from vinemeff.marginal.gaps import gap_groups
from vinemeff.marginal.protocol import MarginalTest, oriented

_SCORED_AT_ONCE = 1024


def tail_probability(score: Array, df: Array | float, two_sided: bool) -> Array:
    """The p-value of an oriented t statistic; of a z statistic where `df` is infinite."""
    special = scipy.special
    tail = special.ndtr(-score) if np.all(np.isinf(df)) else special.stdtr(df, -score)
    return np.clip(2 * tail if two_sided else tail, np.finfo(float).tiny, 1)


def tail_quantile(level: Array | float, df: Array | float, two_sided: bool) -> Array:
    """The inverse of `tail_probability`."""
    tail = np.divide(level, 2 if two_sided else 1)
    if np.all(np.isinf(df)):
        return -scipy.special.ndtri(tail) + np.zeros_like(df)
    # SciPy's quantile overflows with the wrong sign at the smallest tails.
    quantile = -scipy.special.stdtrit(df, tail)
    return np.where((tail < 0.1) & ~(quantile > 0), np.inf, quantile)


@dataclass(frozen=True)
class Scorer:
    """Some rows of a window. `scores` gives a row for each, and a column per permuted outcome."""

    rows: Array
    df: Array
    scores: Callable[[Array], Array]
    # If the scores are just the products of these rows with the outcomes.
    weights: Array | None = None


@dataclass(frozen=True)
class Sphere:
    """Features that rotate in one space, and their directions in an orthonormal basis of it."""

    members: Array
    rows: Array


def without_absent(directions: Array, values: Array, dimension: int) -> list[Sphere]:
    """For directions with a coordinate for each sample, which is idle where `values` has gaps."""
    return [
        Sphere(rows, unit_rows(directions[rows][:, ~absent]))
        if absent.any()
        else Sphere(rows, rows_of(directions, rows))
        for rows, absent in gap_groups(values, dimension)
    ]


def product_scorers(weights: Array, df: Array, rows: Array | None = None) -> list[Scorer]:
    """For scores that are the products of these rows with the permuted outcomes."""
    rows = np.arange(len(df)) if rows is None else rows
    weights = weights.astype(np.float32, copy=False)

    def scorer(part: slice) -> Scorer:
        return Scorer(
            rows[part], df[part], lambda outcomes: weights[part] @ outcomes.T, weights[part]
        )

    return list(map(scorer, batches(len(weights), _SCORED_AT_ONCE)))


class LinearTest(MarginalTest):
    default_null = "rotation"
    can_be_calibrated = True
    # When `test.p_values: auto` calibrates it: "never", "if needed" or "always".
    calibration: ClassVar[str] = "if needed"

    @classmethod
    @abstractmethod
    def resampling_described(cls, test: MarginalConfig) -> str:
        """For the methods paragraph: the words after the number of permutations."""

    @abstractmethod
    def audit_advice(self, transform: str, genotypes: bool) -> tuple[str, list[str]]:
        """The usual cause of a failed audit, and what to try."""

    @abstractmethod
    def directions(self, values: Array) -> Array: ...

    @abstractmethod
    def spheres(self, values: Array) -> list[Sphere]: ...

    @abstractmethod
    def permuted_outcomes(self, count: int, rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def scorers(self, values: Array) -> list[Scorer]: ...

    @abstractmethod
    def finest_p(self, values: Array) -> Array:
        """For each feature, the smallest p-value that permuting its samples can give."""

    @abstractmethod
    def calibrator(self, shared: bool) -> Calibrator: ...

    def geometries(self) -> list["LinearTest"]:
        """The tests whose spheres stand for this one's. The largest M_eff among them counts."""
        return [self]

    def swappable_outcome(self) -> Array | None:
        """The residuals to permute, if all scores are their plain cosines with the `weights`."""
        return None

    def for_permutations(
        self, windows: Iterable[Array], decides: bool
    ) -> tuple["LinearTest", Iterable[Array]]:
        """The test and the windows to permute, for the audit or for the permutation null."""
        return self, windows

    def score_of(self, statistic: Array, df: Array) -> Array:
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
        """The model's, of oriented scores."""
        return tail_probability(self.statistic_of(score, df), df, self.two_sided)

    def distinct(self, values: Array) -> Array:
        return distinct_rows(self.directions(values), mirrored=self.two_sided)

    def critical_values(self, level: float, df: Array) -> Array:
        distinct, position = np.unique(df, return_inverse=True)
        critical = tail_quantile(level, distinct, self.two_sided)[position]
        return -critical if self.alternative == "less" else critical

    def quantile(self, probability: Array) -> Array:
        return probability - 0.5

    def _p_values(self, statistic: Array, df: Array) -> Array:
        return tail_probability(oriented(statistic, self.alternative), df, self.two_sided)


def linear(test: MarginalTest) -> LinearTest:
    """For the steps that only a linear test has: calibration and permutations."""
    if not isinstance(test, LinearTest):
        raise TypeError(f"{type(test).__name__} can be neither calibrated nor permuted.")
    return test
