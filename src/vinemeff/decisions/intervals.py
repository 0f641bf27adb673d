"""Confidence intervals that hold for all features at once."""

from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array
from vinemeff.marginal.proportions import Proportions, reach_of_difference
from vinemeff.marginal.scales import tail_quantile
from vinemeff.marginal.statistics import Statistics, oriented

# A rejected feature's interval ends here at least, so that it leaves out zero.
NEXT_TO_ZERO = 1e-300


@dataclass(frozen=True)
class Levels:
    """The tests' `threshold`, and the chances that one interval misses, which are no higher."""

    threshold: float
    of_the_rejected: float
    of_the_others: float


def simultaneous_intervals(
    found: Statistics, critical: Array, rejected: Array, levels: Levels, alternative: str
) -> tuple[Array, Array]:
    """The lower and upper ends for each feature, from its `critical` value.

    An interval leaves out zero if and only if its feature is `rejected`.
    """
    if found.effect is None or found.standard_error is None:
        raise ValueError("An interval needs an effect and its standard error.")
    critical = oriented(critical, alternative)
    with np.errstate(invalid="ignore"):
        multiples = _multiples(found, critical, rejected, levels, alternative)
        margin = np.nan_to_num(multiples * found.standard_error, nan=np.inf, posinf=np.inf)
    size = oriented(found.effect, alternative)
    is_upwards = found.effect >= 0 if alternative == "two-sided" else alternative == "greater"
    inwards = margin
    outwards = margin
    if found.null_error is not None:
        # An odds ratio's error grows with it, and the far end takes that of half the way there.
        with np.errstate(divide="ignore", invalid="ignore"):
            rise = np.fmax(found.standard_error / found.null_error, 1)
            outwards = margin * rise ** np.fmin(margin / 2 / np.abs(size), 1)
    if found.skew is not None:
        longer = np.fmax(_for_events(multiples, np.abs(found.skew)) * found.standard_error, margin)
        is_inwards = (found.skew > 0) == is_upwards
        inwards = np.where(is_inwards, longer, inwards)
        outwards = np.where(is_inwards, outwards, np.fmax(longer, outwards))
    if found.proportions is not None:
        level = np.where(rejected, levels.of_the_rejected, levels.of_the_others)
        tail = level / 2 if alternative == "two-sided" else level
        below, above = _for_proportions(found.proportions, margin, tail)
        inwards = np.where(is_upwards, below, above)
        outwards = np.where(is_upwards, above, below)
    # Where the end that faces zero contradicts the test, it moves just far enough to agree.
    near = np.where(rejected, np.fmax(size - inwards, NEXT_TO_ZERO), np.fmin(size - inwards, 0))
    far = size + outwards if alternative == "two-sided" else np.full(len(size), np.inf)
    near[found.are_void] = far[found.are_void] = np.nan
    return np.where(is_upwards, near, -far), np.where(is_upwards, far, -near)


def _for_events(multiples: Array, skew: Array) -> Array:
    """How many standard errors a hazard ratio's interval reaches towards fewer events.

    The rate of k events has a gamma law, whose skew here is 1 / √k. Its quantile is that of Wilson
    and Hilferty (1931), and one or two events set no limit.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        shortfall = np.minimum(skew**2 / 9 + multiples * skew / 3, 1)
        return np.asarray(-3 * np.log1p(-shortfall) / skew)


def _for_proportions(counts: Proportions, margin: Array, tail: Array) -> tuple[Array, Array]:
    """The margins below and above. A standard error shrinks with a count that is low by chance."""
    rows = np.flatnonzero(~np.isnan(counts.step))
    least = np.where(np.isinf(margin[rows]), 0, margin[rows])
    below = margin.copy()
    above = margin.copy()
    below[rows], above[rows] = np.maximum(reach_of_difference(counts[rows], tail[rows]), least)
    return below, above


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
    if found.skew is not None:  # It allows for what the critical value would.
        return np.asarray(usual * widening)
    return np.where(has_own_df, np.maximum(critical, usual), critical) * widening
