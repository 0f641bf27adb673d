"""Features that are the same test."""

import numpy as np

from vinemeff.arrays import Array

# Rows that differ by no more than this share are equal but for rounding in double precision.
_TOLERANCE = 1e-11


def distinct_rows(directions: Array, *, mirrored: bool) -> Array:
    """The index of the first of each set of equal rows. If `mirrored`, opposite rows are equal."""
    probe = np.cos(np.arange(1.0, directions.shape[1] + 1) ** 1.5)
    projection = directions @ probe
    sign = np.where(mirrored & (projection < 0), -1, 1)
    projection = sign * projection
    # Equal rows have equal projections, so after sorting they lie side by side.
    order = np.argsort(projection, kind="stable")
    close = np.flatnonzero(np.diff(projection[order]) < _TOLERANCE * len(probe))
    a = order[close]
    b = order[close + 1]
    gap = np.abs(directions[a] - (sign[a] * sign[b])[:, None] * directions[b]).max(axis=1)
    equal = gap <= _TOLERANCE * np.abs(directions[a]).max(axis=1)
    starts = np.ones(len(order), dtype=bool)
    starts[close[equal] + 1] = False
    return np.sort(np.minimum.reduceat(order, np.flatnonzero(starts)))


def exact_copies(values: Array) -> tuple[Array, Array]:
    """The first of each set of identical rows, and for each row the number of its set.

    Among a few hundred people, two in five sequenced variants are copies of a neighbour.
    """
    numbers: dict[bytes, int] = {}
    own = [numbers.setdefault(row.tobytes(), len(numbers)) for row in values]
    return np.unique(own, return_index=True)[1], np.array(own, dtype=np.intp)
