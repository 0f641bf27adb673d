"""Features that are a yes or a no, whose means are proportions."""

import numpy as np
import scipy

from vinemeff.arrays import Array, has_two_values

# SciPy's quantile can be NaN far below this.
_SMALLEST_TAIL = 1e-30


def counts_by_group(values: Array, in_second: Array) -> Array:
    """A row for each feature, which is NaN unless it has two values.

    It has how often the higher value occurs in each group, the groups' sizes, and the distance
    between the two values. In a one-sample test the first group is empty.
    """
    counts = np.full((len(values), 5), np.nan, dtype=np.float32)
    rows = np.flatnonzero(has_two_values(values))
    own = values[rows]
    lowest = np.fmin.reduce(own, axis=1)
    highest = np.fmax.reduce(own, axis=1)
    groups = np.column_stack([~in_second, in_second]).astype(float)
    counts[rows, :2] = (own == highest[:, None]) @ groups
    counts[rows, 2:4] = ~np.isnan(own) @ groups
    counts[rows, 4] = highest - lowest
    return counts


def reach_of_difference(counts: Array, tail: Array) -> tuple[Array, Array]:
    """How far below and above the second proportion less the first its limits lie.

    Each proportion has Jeffreys' limits with this `tail`, and they are combined as Newcombe's are.
    """
    hits = counts[:, :2].astype(float)
    sizes = counts[:, 2:4].astype(float)
    misses = sizes - hits
    tail = np.maximum(tail, _SMALLEST_TAIL)
    share = hits / np.maximum(sizes, 1)
    lower = scipy.special.betaincinv(hits + 0.5, misses + 0.5, tail[:, None])
    upper = 1 - scipy.special.betaincinv(misses + 0.5, hits + 0.5, tail[:, None])
    down = np.where(hits > 0, share - lower, 0)
    up = np.where(misses > 0, upper - share, 0)
    unit = counts[:, 4]
    return unit * np.hypot(down[:, 1], up[:, 0]), unit * np.hypot(up[:, 1], down[:, 0])
