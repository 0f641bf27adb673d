"""Confidence intervals that hold for all features at once."""

from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array
from vinemeff.marginal.linear import tail_quantile
from vinemeff.marginal.protocol import Statistics, oriented


@dataclass(frozen=True)
class Levels:
    """The tests' `threshold`, and how often an interval may miss, which is never more."""

    threshold: float
    of_the_rejected: float
    of_the_others: float


def simultaneous_intervals(
    found: Statistics, critical: Array, rejected: Array, levels: Levels, alternative: str
) -> tuple[Array, Array]:
    """Each leaves out zero just if its feature is `rejected`, at its `critical` value."""
    if found.effect is None or found.standard_error is None:
        raise ValueError("An interval needs an effect and its standard error.")
    critical = oriented(critical, alternative)
    size = oriented(found.effect, alternative)
    with np.errstate(divide="ignore", invalid="ignore"):
        margin = _multiples(found, critical, rejected, levels, alternative) * found.standard_error
        margin = np.nan_to_num(margin, nan=np.inf, posinf=np.inf)
        error = found.effect / found.statistic if found.null_error is None else found.null_error
        by_statistic = (oriented(found.statistic, alternative) - critical) * np.abs(error)
        # An odds ratio's error grows with it, and the far end takes that of half the way there.
        growth = np.ones(len(size))
        if found.null_error is not None:
            rise = np.fmax(found.standard_error / found.null_error, 1)
            growth = rise ** np.fmin(margin / 2 / np.abs(size), 1)
    # Where the end that faces zero contradicts the test, the statistic's own distance sets it.
    near = np.where((size > margin) == rejected, size - margin, by_statistic)
    near = np.where(rejected, np.fmax(np.fmin(near, size), np.finfo(float).tiny), np.fmin(near, 0))
    far = size + margin * growth if alternative == "two-sided" else np.full(len(size), np.inf)
    is_upwards = found.effect >= 0 if alternative == "two-sided" else alternative == "greater"
    return np.where(is_upwards, near, -far), np.where(is_upwards, far, -near)


def _multiples(
    found: Statistics, critical: Array, rejected: Array, levels: Levels, alternative: str
) -> Array:
    """How many standard errors each interval reaches to either side."""
    error_df = np.full(len(critical), np.nan) if found.error_df is None else found.error_df
    has_own_df = ~np.isnan(error_df)
    df = np.where(has_own_df, error_df, found.df)
    distinct, position = np.unique(np.round(df, 1), return_inverse=True)
    usual, of_the_rejected, of_the_others = (
        tail_quantile(level, distinct, alternative == "two-sided")[position]
        for level in (levels.threshold, levels.of_the_rejected, levels.of_the_others)
    )
    widening = np.where(rejected, of_the_rejected, of_the_others) / usual
    return np.where(has_own_df, np.maximum(critical, usual), critical) * widening
