"""Some variants of a large file, as close as possible to the form that they have there."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from vinemeff.arrays import Array, batches

# What PLINK's four two-bit codes stand for, and the four codes in each byte.
_COUNTS = np.array([2, np.nan, 1, 0], dtype=np.float32)
_CODES = (np.arange(256)[:, None] >> np.arange(0, 8, 2)) & 3
_UNPACKED = _COUNTS[_CODES].copy().view(np.complex128).ravel()
# So many samples of a few dozen variants stay in the processor's cache.
_TILE = 16_384

# From calls, a row for each variant, to the values that stand for them.
Coding = Callable[[Array], Array]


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
        """Rows over the study's samples as rows over the file's, with zero for the others."""
        result = np.zeros((len(rows), self.n_samples), dtype=np.float32)
        result[:, self.columns] = rows
        return result


@dataclass(frozen=True)
class Multipliers:
    """What to multiply calls by. `rows` has a column for each of the file's samples.

    The last `of_squares` rows multiply the squares of the coded calls.
    """

    rows: Array
    of_squares: int = 0

    @property
    def plain(self) -> int:
        return len(self.rows) - self.of_squares

    @cached_property
    def in_tiles(self) -> Array:
        """As `packed_products` takes them."""
        from vinemeff.kernels import TILE_WORDS

        padded = np.pad(self.rows, ((0, 0), (0, -self.rows.shape[1] % (16 * TILE_WORDS))))
        tiles = padded.reshape(len(padded), -1, TILE_WORDS, 16).transpose(1, 0, 3, 2)
        return np.ascontiguousarray(tiles).reshape(len(tiles), len(padded), -1)


def less(means: Array) -> Coding:
    """Each variant's calls less its mean, with zero in the gaps."""
    return lambda calls: np.nan_to_num(calls - means[:, None].astype(np.float32), copy=False)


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

    def coded(self, rows: Array, samples: Array, coding: Coding) -> Array:
        return coding(self.values(rows, samples))

    def products(self, rows: Array, coding: Coding, multipliers: Multipliers) -> Array:
        """Of these coded variants, a row each, with the multipliers, a column each."""
        products = np.zeros((len(rows), len(multipliers.rows)))
        plain = multipliers.plain
        for part in batches(self.cells.shape[1], _TILE):
            values = coding(self.cells[rows, part])
            products[:, :plain] += values @ multipliers.rows[:plain, part].T
            if multipliers.of_squares:
                products[:, plain:] += np.square(values) @ multipliers.rows[plain:, part].T
        return products

    def checksums(self) -> Array:
        from vinemeff.kernels import checksums

        return checksums(np.ascontiguousarray(self.cells).view(np.uint32))

    def _columns(self, samples: Array | None) -> Array:
        return self.file.columns if samples is None else self.file.columns[samples]


class PackedCalls(Calls):
    """`cells` has the bytes of a .bed, padded to whole words."""

    def values(self, rows: Array, samples: Array | None = None) -> Array:
        columns = self._columns(samples)
        cells = self.cells[rows]
        if len(columns) > cells.shape[1]:  # For many samples it is faster to unpack all.
            everyone = _UNPACKED.take(cells).view(np.float32)
            if np.array_equal(columns, np.arange(len(columns))):
                return np.ascontiguousarray(everyone[:, : len(columns)])
            return everyone.take(columns, axis=1)
        shifts = (2 * (columns & 3)).astype(np.uint8)
        return _COUNTS.take(cells.take(columns >> 2, axis=1) >> shifts & 3)

    def tally(self) -> Tally:
        from vinemeff.kernels import bit_counts

        # Both bits mean no copy, the high one alone one copy, and the low one alone a gap.
        low, high, none = bit_counts(self.cells.view(np.uint64), self.file.low_bits)
        one = high - none
        missing = low - none
        called = len(self.file.columns) - missing
        two = called - one - none
        constant = np.max([none, one, two], axis=0) == called
        return Tally(called, one + 2.0 * two, constant)

    def coded(self, rows: Array, samples: Array, coding: Coding) -> Array:
        from vinemeff.kernels import unpacked

        return unpacked(self.cells, rows, _meanings(rows, coding), self._columns(samples))

    def products(self, rows: Array, coding: Coding, multipliers: Multipliers) -> Array:
        from vinemeff.kernels import packed_products

        words = self.cells.view(np.uint32)
        meanings = _meanings(rows, coding)
        return packed_products(words, rows, meanings, multipliers.in_tiles, multipliers.plain)


def _meanings(rows: Array, coding: Coding) -> Array:
    """Each variant's value for each of the four codes."""
    return coding(np.tile(_COUNTS, (len(rows), 1))).astype(np.float32)


@dataclass(frozen=True)
class CallBatch:
    """Some of a shard's features, which are these `rows` of the `calls`."""

    features: Array
    calls: Calls
    rows: Array
    means: Array

    def some(self, part: slice) -> "CallBatch":
        return CallBatch(self.features[part], self.calls, self.rows[part], self.means[part])


def few_at_a_time(rows: Array, samples: int) -> list[Array]:
    """The `rows` in parts whose values in so many samples stay in the cache."""
    return [rows[part] for part in batches(len(rows), 2**20 // samples)]


def load_kernels() -> None:
    """Call each once, so that forks of this process need not load or compile them."""
    first = np.arange(1)
    calls = PackedCalls(np.zeros((1, 8), dtype=np.uint8), FileMap(1, first))
    calls.tally()
    calls.checksums()
    calls.coded(first, first, np.asarray)
    calls.products(first, np.asarray, Multipliers(np.ones((1, 1), dtype=np.float32)))
