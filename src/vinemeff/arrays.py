"""Array helpers that several steps share. Inside the package, features are rows."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np
import scipy
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]

# Chosen for speed and memory: a piece is 2 MB of doubles, unless that leaves it too few features.
_PIECE_CELLS = 2**18
_FEWEST_IN_A_PIECE = 1024
_PURPOSES = (
    "blocks",
    "null",
    "permutations",
    "reproduction",
    "features",
    "subsample",
    "thin",
    "audit",
    "checks",
    "subsets",
    "study",
)


def random_stream(seed: int, purpose: str, *place: int) -> np.random.Generator:
    """An independent stream for one purpose at one place in the data."""
    key = (_PURPOSES.index(purpose), *place)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def batches(count: int, size: int) -> Iterator[slice]:
    size = max(1, size)
    for start in range(0, count, size):
        yield slice(start, min(start + size, count))


def row_dots(left: Array, right: Array) -> Array:
    return np.einsum("ij,ij->i", left, right)


def dots_with(rows: Array, others: Array) -> Array:
    """`others` has a row for each of the `rows`, or one for all."""
    return rows @ others[0] if len(others) == 1 else row_dots(rows, others)


def unit_rows(values: Array) -> Array:
    """Rows scaled to length one. A row of zeros stays as it is."""
    lengths = np.sqrt(row_dots(values, values))
    return values * (1 / np.where(lengths > 0, lengths, 1))[:, None]


def gap_counts(values: Array) -> Array:
    """Of each row. Bytes are summed twice as fast as booleans."""
    return np.isnan(values).view(np.uint8).sum(axis=1, dtype=np.int32)


def has_two_values(values: Array) -> Array:
    """Or fewer, in each row."""
    lowest = np.fmin.reduce(values, axis=1, keepdims=True)
    highest = np.fmax.reduce(values, axis=1, keepdims=True)
    return np.count_nonzero((values > lowest) & (values < highest), axis=1) == 0


def zero_filled(values: Array, dtype: DTypeLike) -> tuple[Array, Array, Array]:
    """A copy with zeros in the gaps, the gaps' flat positions, and each row's observed count."""
    missing = np.flatnonzero(np.isnan(values))
    result = np.array(values, dtype=dtype, order="C")
    result.ravel()[missing] = 0
    absent = np.bincount(missing // values.shape[1], minlength=len(values))
    return result, missing, values.shape[1] - absent


def centred(values: Array, dtype: DTypeLike = np.float64) -> Array:
    """Each row minus the mean of its observed values, with zero where a value is missing."""
    result, missing, observed = zero_filled(values, dtype)
    result -= (result.sum(axis=1) / np.maximum(observed, 1)).astype(dtype)[:, None]
    result.ravel()[missing] = 0
    return result


def mean_imputed(values: Array) -> Array:
    missing = np.isnan(values)
    if not missing.any():
        return values
    return np.where(missing, np.nanmean(values, axis=1, keepdims=True), values)


def normal_scores(values: Array) -> Array:
    """The normal quantiles of each row's ranks. Ties share their mean rank, and gaps stay."""
    ranks = scipy.stats.rankdata(values, axis=-1, nan_policy="omit")
    counts = np.count_nonzero(~np.isnan(values), axis=-1, keepdims=True)
    return np.asarray(scipy.special.ndtri((ranks - 0.5) / counts))


def members_by_label(labels: Array) -> list[Array]:
    """The positions that carry each label, for the labels in ascending order."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def observed_sums(values: Array) -> tuple[Array, Array]:
    """The sum and the number of each row's observed values."""
    total = values.sum(axis=1)
    count = np.full(len(values), values.shape[1])
    gaps = np.isnan(total)
    total[gaps] = np.nansum(values[gaps], axis=1)
    count[gaps] -= np.count_nonzero(np.isnan(values[gaps]), axis=1)
    return total, count


def in_pieces(windows: Iterable[Array]) -> Iterator[Array]:
    """A table is one window, and copies of all of it would fit neither the cache nor memory."""
    for values in windows:
        for rows in batches(len(values), max(_PIECE_CELLS // values.shape[1], _FEWEST_IN_A_PIECE)):
            yield values[rows]


def piecewise(function: Callable[[Array], Array], values: Array) -> Array:
    """`function` of the values, where it treats each row on its own."""
    results = map(function, in_pieces([values]))
    first = next(results, values)
    if len(first) == len(values):
        return first
    whole = np.empty((len(values), *first.shape[1:]), first.dtype)
    start = 0
    for result in chain([first], results):
        whole[start : start + len(result)] = result
        start += len(result)
    return whole


def rows_of(values: Array, rows: Array) -> Array:
    """`rows` are distinct and ascending. All of them need no copy."""
    return values if len(rows) == len(values) else values[rows]


def evenly_drawn(weights: Array, offsets: Array) -> Array:
    """A position for each of the `offsets` in [0, 1), from its own equal part of the `weights`."""
    points: Array = (np.arange(len(offsets)) + offsets) / len(offsets) * weights.sum()
    return np.minimum(np.searchsorted(np.cumsum(weights), points), len(weights) - 1)
