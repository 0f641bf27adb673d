"""Confidence intervals that hold for all features at once."""

import numpy as np

from vinemeff.arrays import Array
from vinemeff.marginal.linear import tail_quantile
from vinemeff.marginal.protocol import Statistics, oriented


def simultaneous_intervals(
    found: Statistics,
    critical: Array,
    rejected: Array,
    threshold: float,
    level: float,
    alternative: str,
) -> tuple[Array, Array]:
    """Each leaves out zero just if its feature is `rejected`, at its `critical` value.

    That belongs to the `threshold`. The intervals of the rejected have a `level` of their own.
    """
    if found.effect is None or found.standard_error is None:
        raise ValueError("An interval needs an effect and its standard error.")
    critical = oriented(critical, alternative)
    size = oriented(found.effect, alternative)
    with np.errstate(divide="ignore", invalid="ignore"):
        multiple = critical
        if level < threshold or found.error_df is not None:
            df = found.df if found.error_df is None else found.error_df
            usual = _quantiles(threshold, df, alternative)
            if found.error_df is not None:
                multiple = np.maximum(critical, usual)
            wider = multiple * _quantiles(level, df, alternative) / usual
            multiple = np.where(rejected, wider, multiple)
        margin = np.nan_to_num(multiple * found.standard_error, nan=np.inf, posinf=np.inf)
        error = found.effect / found.statistic if found.null_error is None else found.null_error
        by_statistic = (oriented(found.statistic, alternative) - critical) * np.abs(error)
    # Where the end that faces zero contradicts the test, the statistic's own distance sets it.
    near = np.where((size > margin) == rejected, size - margin, by_statistic)
    near = np.where(rejected, np.fmax(np.fmin(near, size), np.finfo(float).tiny), np.fmin(near, 0))
    far = size + margin if alternative == "two-sided" else np.full(len(size), np.inf)
    is_upwards = found.effect >= 0 if alternative == "two-sided" else alternative == "greater"
    return np.where(is_upwards, near, -far), np.where(is_upwards, far, -near)


def _quantiles(level: float, df: Array, alternative: str) -> Array:
    distinct, position = np.unique(np.round(df, 1), return_inverse=True)
    return tail_quantile(level, distinct, alternative == "two-sided")[position]
