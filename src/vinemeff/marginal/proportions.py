"""Features that are a yes or a no, whose means are proportions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from vinemeff.arrays import Array, has_two_values

# SciPy's quantile can be NaN far below this.
_SMALLEST_TAIL = 1e-30


@dataclass(frozen=True)
class Proportions:
    """The counts of yes-or-no features, with a row for each feature.

    `hits` counts the higher value in each of two groups of these `sizes`. In a one-sample test the
    first group is empty. `step` is the distance between the two values, and NaN if there are more.
    """

    hits: Array
    sizes: Array
    step: Array

    @staticmethod
    def of(values: Array, in_second: Array) -> "Proportions":
        hits, sizes = np.zeros((2, len(values), 2), dtype=np.float32)
        step = np.full(len(values), np.nan, dtype=np.float32)
        rows = np.flatnonzero(has_two_values(values))
        own = values[rows]
        highest = np.fmax.reduce(own, axis=1)
        groups = np.column_stack([~in_second, in_second]).astype(float)
        hits[rows] = (own == highest[:, None]) @ groups
        sizes[rows] = ~np.isnan(own) @ groups
        step[rows] = highest - np.fmin.reduce(own, axis=1)
        return Proportions(hits, sizes, step)

    @staticmethod
    def join(parts: Sequence["Proportions"]) -> "Proportions":
        return Proportions(
            hits=np.concatenate([part.hits for part in parts]),
            sizes=np.concatenate([part.sizes for part in parts]),
            step=np.concatenate([part.step for part in parts]),
        )

    def __getitem__(self, rows: Array | slice) -> "Proportions":
        return Proportions(self.hits[rows], self.sizes[rows], self.step[rows])


def reach_of_difference(counts: Proportions, tail: Array) -> tuple[Array, Array]:
    """How far the confidence limits lie below and above the second proportion less the first.

    Each proportion has Jeffreys' limits with this `tail`, and they are combined as Newcombe's are.
    """
    hits = counts.hits.astype(float)
    sizes = counts.sizes.astype(float)
    misses = sizes - hits
    tail = np.maximum(tail, _SMALLEST_TAIL)
    share = hits / np.maximum(sizes, 1)
    lower = scipy.special.betaincinv(hits + 0.5, misses + 0.5, tail[:, None])
    upper = 1 - scipy.special.betaincinv(misses + 0.5, hits + 0.5, tail[:, None])
    down = np.where(hits > 0, share - lower, 0)
    up = np.where(misses > 0, upper - share, 0)
    unit = counts.step
    return unit * np.hypot(down[:, 1], up[:, 0]), unit * np.hypot(up[:, 1], down[:, 0])
