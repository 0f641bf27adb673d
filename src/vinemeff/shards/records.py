"""The general records that pass between steps."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.arrays import Array
from vinemeff.config.settings import Layout
from vinemeff.records import Ref
from vinemeff.shards.packing import Packed
from vinemeff.vine.model import Vine

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class NoSettings:
    pass


@dataclass(frozen=True)
class Frame:
    data: "pd.DataFrame"


@dataclass(frozen=True)
class Labels:
    """Each feature's block."""

    label: Array


@dataclass(frozen=True)
class Kinship:
    """A kinship matrix up to a factor, stored as its lower triangle, row by row."""

    triangle: Array

    @staticmethod
    def of(matrix: Array) -> "Kinship":
        return Kinship(matrix[np.tri(len(matrix), dtype=bool)])

    def matrix(self, members: Array) -> Array:
        """The square matrix of the samples in `members`."""
        samples = int(np.sqrt(2 * np.size(self.triangle)))
        matrix = np.zeros((samples, samples))
        matrix[np.tri(samples, dtype=bool)] = self.triangle
        matrix += np.tril(matrix, -1).T
        return matrix if len(members) == samples else matrix[np.ix_(members, members)]


@dataclass(frozen=True)
class Windows:
    """Arrays with a row per feature. `read` streams all of them, or those at some positions.

    Those in memory are `held` as they were given.
    """

    read: Callable[[Sequence[int] | None], Iterable[Array]]
    held: Sequence[Array | Packed] = ()

    @staticmethod
    def of(arrays: Sequence[Array | Packed]) -> "Windows":
        return Windows(partial(_chosen, arrays), arrays)


def _chosen(arrays: Sequence[Array | Packed], which: Sequence[int] | None) -> Iterator[Array]:
    for window in arrays if which is None else (arrays[j] for j in which):
        yield window.values() if isinstance(window, Packed) else window


def streamed(parts: Iterable[Ref[Windows]]) -> Iterator[Array]:
    for part in parts:
        yield from part.load().read(None)


def window_sizes(parts: Sequence[Layout]) -> list[int]:
    return [size for part in parts for size in part.windows]


def by_window(entries: Array, parts: Sequence[Layout]) -> list[Array]:
    """Split `entries`, of which each feature of these parts has one, into an array per window."""
    return np.split(entries, np.cumsum(window_sizes(parts))[:-1])


def one_window(features: int) -> tuple[Layout, ...]:
    """The layout of a table, which is the first and only shard."""
    return (Layout((0, 0), (features,)),)


@dataclass(frozen=True)
class Vines:
    """The vine of each window of a shard."""

    vines: tuple[Vine, ...]
