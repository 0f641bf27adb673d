"""What a test finds for each feature."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from vinemeff.arrays import Array
from vinemeff.marginal.proportions import Proportions


@dataclass(frozen=True)
class Statistics:
    """A test's results, with an entry per feature.

    `df` is infinite for z, and NaN for a user's own statistic. A standard error that is not the
    statistic's own has its degrees of freedom in `error_df`. They are NaN for one that is, and zero
    where the data set no limit to the effect. `null_error` is an odds ratio's error where there is
    no effect. A hazard ratio has the `skew` of its likelihood, and a difference of means has
    `proportions`.
    """

    statistic: Array
    p_value: Array
    df: Array
    effect: Array | None = None
    standard_error: Array | None = None
    error_df: Array | None = None
    null_error: Array | None = None
    skew: Array | None = None
    proportions: Proportions | None = None

    @staticmethod
    def join(parts: list["Statistics"], order: Array | slice = slice(None)) -> "Statistics":
        if not parts:
            return Statistics(np.zeros(0), np.zeros(0), np.zeros(0))
        columns: dict[str, Any] = {}
        for entry in fields(Statistics):
            arrays = [getattr(part, entry.name) for part in parts]
            if isinstance(arrays[0], Proportions):
                columns[entry.name] = Proportions.join(arrays)[order]
            elif arrays[0] is not None:
                columns[entry.name] = np.concatenate(arrays)[order]
        return Statistics(**columns)

    def make_void(self, rows: Array) -> None:
        """Overwrite the marked rows with no evidence and no effect."""
        self.statistic[rows] = 0
        self.p_value[rows] = 1
        for column in (self.effect, self.standard_error):
            if column is not None:
                column[rows] = np.nan

    @property
    def are_void(self) -> Array:
        if self.effect is None:
            return np.zeros(len(self.statistic), dtype=bool)
        return np.asarray(np.isnan(self.effect) & (self.statistic == 0))

    def __getitem__(self, rows: Array | slice) -> "Statistics":
        return Statistics.join([self], rows)


@dataclass(frozen=True)
class Rough:
    """Statistics from a faster way. Those that are `doubtful` have to be evaluated in full.

    If it `has_model_tail`, the others are not worth a calibration.
    """

    statistics: Statistics
    is_doubtful: Array
    has_model_tail: bool = False


def oriented(statistic: Array, alternative: str) -> Array:
    """The statistic turned so that large values speak against the null."""
    if alternative == "two-sided":
        return np.abs(statistic)
    return statistic if alternative == "greater" else -statistic
