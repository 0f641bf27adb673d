"""Some variants of a large file, as close as possible to the form that they have there."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from vinemeff.arrays import Array, batches

# What PLINK's four two-bit codes stand for, and the four codes in each byte.
_COUNTS = np.array([2, np.nan, 1, 0], dtype=np.float32)
_CODES = (np.arange(256)[:, None] >> np.arange(0, 8, 2)) & 3
_UNPACKED = _COUNTS[_CODES].copy().view(np.complex128).ravel()
_UNPACKED_GAPS = np.isnan(_COUNTS[_CODES]).astype(np.float32).view(np.complex128).ravel()
# So many samples of a few dozen variants stay in the processor's cache.
_TILE = 2048


@dataclass(frozen=True)
class Stretch:
    """A file's variants from `start` up to `stop`: by number, or by position on a `chromosome`.

    A `stop` of None is the end. `offset` is the first variant's byte, if the format needs that.
    """

    path: str
    start: int = 0
    stop: int | None = None
    chromosome: str | None = None
    offset: int | None = None

    def parts(self, skip: int, end: int, size: int) -> list[slice]:
        """Its variants after the first `skip`, `size` at a time, in a file that has `end`."""
        start = self.start + skip
        stop = end if self.stop is None else self.stop
        return [slice(start + got.start, start + got.stop) for got in batches(stop - start, size)]


@dataclass(frozen=True)
class FileMap:
    """`columns` has the place of each of the study's samples among the file's `n_samples`.

    `alleles` has their number for each variant of the file, if its format needs that.
    """

    n_samples: int
    columns: Array
    alleles: Array = field(default_factory=lambda: np.zeros(0, dtype=np.uint8))

    def among(self, samples: Array) -> "FileMap":
        return FileMap(self.n_samples, self.columns[samples], self.alleles)

    @property
    def n_words(self) -> int:
        """The 64-bit words that one variant's packed calls take, at 32 samples each."""
        return math.ceil(self.n_samples / 32)

    @cached_property
    def low_bits(self) -> Array:
        """The lower bit of each of these samples' codes, as words."""
        bits = np.zeros(64 * self.n_words, dtype=np.uint8)
        bits[2 * self.columns] = 1
        return np.packbits(bits, bitorder="little").view(np.uint64)

    def in_file_order(self, rows: Array) -> Array:
        """Rows over the study's samples, as columns over the file's, with zero for the others."""
        result = np.zeros((32 * self.n_words, len(rows)), dtype=np.float32)
        result[self.columns] = rows.T
        return result


@dataclass(frozen=True)
class Tally:
    called: Array
    total: Array
    constant: Array

    @property
    def mean(self) -> Array:
        return self.total / np.maximum(self.called, 1)


@dataclass(frozen=True)
class Calls:
    """`cells` has a row per variant, and the dosages of all of the file's samples."""

    cells: Array
    file: FileMap

    def values(self, rows: Array, samples: Array | None = None) -> Array:
        return self.cells[rows].take(self._columns(samples), axis=1)

    def tally(self) -> Tally:
        values = self.cells.take(self.file.columns, axis=1)
        called = np.count_nonzero(values == values, axis=1)
        constant = np.fmin.reduce(values, axis=1) == np.fmax.reduce(values, axis=1)
        total = np.fmax(values, 0, out=values).sum(axis=1, dtype=float)
        return Tally(called, total, constant)

    def centred(self, rows: Array, means: Array) -> Iterator[tuple[slice, Array]]:
        """Tiles over the file's samples, with zero in the gaps."""
        for part in batches(self.cells.shape[1], 8 * _TILE):
            tile = self.cells[rows, part] - means[:, None].astype(np.float32)
            yield part, np.where(tile == tile, tile, 0)

    def gaps(self, rows: Array) -> Iterator[tuple[slice, Array]]:
        """Tiles that are one where a call is missing."""
        for part in batches(self.cells.shape[1], 8 * _TILE):
            yield part, np.isnan(self.cells[rows, part]).astype(np.float32)

    def _columns(self, samples: Array | None) -> Array:
        return self.file.columns if samples is None else self.file.columns[samples]


def _set_bits(words: Array) -> Array:
    return np.bitwise_count(words).sum(axis=1, dtype=np.int32).astype(np.int64)


class PackedCalls(Calls):
    """`cells` has the bytes of a .bed, padded to whole words."""

    def values(self, rows: Array, samples: Array | None = None) -> Array:
        columns = self._columns(samples)
        cells = self.cells[rows]
        if len(columns) > cells.shape[1]:  # For many samples it is faster to unpack all.
            return _UNPACKED.take(cells).view(np.float32).take(columns, axis=1)
        shifts = (2 * (columns & 3)).astype(np.uint8)
        return _COUNTS.take(cells.take(columns >> 2, axis=1) >> shifts & 3)

    def tally(self) -> Tally:
        words = self.cells.view(np.uint64)
        mask = self.file.low_bits
        low = words & mask
        high = words >> np.uint64(1) & mask
        # Both bits mean no copy, the high one alone one copy, and the low one alone a gap.
        none = _set_bits(low & high)
        one = _set_bits(high) - none
        missing = _set_bits(low) - none
        called = len(self.file.columns) - missing
        two = called - one - none
        constant = np.max([none, one, two], axis=0) == called
        return Tally(called, one + 2.0 * two, constant)

    def centred(self, rows: Array, means: Array) -> Iterator[tuple[slice, Array]]:
        counts = np.nan_to_num(_COUNTS - means[:, None]).astype(np.float32)
        # Each variant has its own table from a byte to four values, which move as one item.
        tables = np.ascontiguousarray(counts[:, _CODES]).view(np.complex128).ravel()
        starts = 256 * np.arange(len(rows))[:, None]
        cells = self.cells[rows]
        for part in batches(cells.shape[1], _TILE // 4):
            tile = tables.take(cells[:, part] + starts, mode="wrap").view(np.float32)
            yield slice(4 * part.start, 4 * part.stop), tile

    def gaps(self, rows: Array) -> Iterator[tuple[slice, Array]]:
        cells = self.cells[rows]
        for part in batches(cells.shape[1], _TILE // 4):
            tile = _UNPACKED_GAPS.take(cells[:, part]).view(np.float32)
            yield slice(4 * part.start, 4 * part.stop), tile


@dataclass(frozen=True)
class CallBatch:
    """Some of a shard's features, which are these `rows` of the `calls`."""

    features: Array
    calls: Calls
    rows: Array
    means: Array


def few_at_a_time(rows: Array, samples: int) -> list[Array]:
    """The `rows` in parts whose values in so many samples take some tens of megabytes."""
    return [rows[part] for part in batches(len(rows), 2**22 // samples)]
