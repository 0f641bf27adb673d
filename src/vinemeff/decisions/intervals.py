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

    That belongs to the `threshold`. Each interval misses with the chance `level`, which is no more.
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
            multiple = multiple * _quantiles(level, df, alternative) / usual
        margin = np.nan_to_num(multiple * found.standard_error, nan=np.inf, posinf=np.inf)
        # Where that contradicts the test, the error is the one that the statistic implies.
        implied = critical * np.abs(found.effect / found.statistic)
    margin = np.where((size > margin) == rejected, margin, implied)
    margin = np.where(rejected, np.fmin(margin, np.nextafter(size, 0)), np.fmax(margin, size))
    unbounded = np.full(len(margin), np.inf)
    low = -unbounded if alternative == "less" else found.effect - margin
    high = unbounded if alternative == "greater" else found.effect + margin
    return low, high


def _quantiles(level: float, df: Array, alternative: str) -> Array:
    distinct, position = np.unique(np.round(df, 1), return_inverse=True)
    return tail_quantile(level, distinct, alternative == "two-sided")[position]
