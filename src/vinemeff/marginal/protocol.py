"""What every marginal test offers."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from vinemeff.arrays import Array


@dataclass(frozen=True)
class Statistics:
    """One entry per feature. `df` is infinite for z, and NaN for a user's own statistic."""

    statistic: Array
    p_value: Array
    df: Array
    effect: Array | None = None
    standard_error: Array | None = None


class MarginalTest(Protocol):
    """A test of one feature. `values` has a row per feature, and NaN where one is missing."""

    @property
    def alternative(self) -> str: ...

    def statistic(self, values: Array) -> Array: ...

    def evaluate(self, values: Array) -> Statistics: ...

    def critical_values(self, level: float, df: Array) -> Array:
        """Where the signed statistic has the p-value `level`."""

    def quantile(self, probability: Array) -> Array:
        """The signed statistic's null quantile, up to a transform that keeps sign and order."""

    def distinct(self, values: Array) -> Array:
        """The first of each set of features that are the same test."""

    def null_margins(self, values: Array) -> Array:
        """The values as the statistic sees them, complete, and shifted so that the null holds."""


def oriented(statistic: Array, alternative: str) -> Array:
    """The statistic turned so that large values speak against the null."""
    if alternative == "two-sided":
        return np.abs(statistic)
    return statistic if alternative == "greater" else -statistic
