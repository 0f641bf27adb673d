"""The few loops that matrix products cannot replace, compiled by Numba.

Importing this takes half a second, so only large files and sparse kinships do. Calls come as the
bytes of a .bed: two bits for each sample, the first sample lowest.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic

from vinemeff.arrays import Array

Function = TypeVar("Function", bound=Callable[..., object])

# A tile has so many words of 16 samples. Four variants' values of it fit the fastest cache.
TILE_WORDS = 64


def _compiled(function: Function) -> Function:
    # Sums may be taken in any order, which lets the processor add many numbers at once.
    options: dict[str, Any] = {"nogil": True, "fastmath": {"reassoc", "contract"}}
    try:
        return cast(Function, numba.njit(function, cache=True, **options))
    except RuntimeError:  # No folder can take the compiled code, so each process compiles it.
        return cast(Function, numba.njit(function, **options))


def _population_count(_: Any, word: Any) -> Any:
    return numba.int64(word), lambda _, builder, __, arguments: builder.ctpop(arguments[0])


# The processor's own instruction, which Numba does not offer.
_set_bits: Any = intrinsic(_population_count)


@_compiled
def bit_counts(words: Array, low_bits: Array) -> Array:
    """In each row of 64-bit words, how many marked samples have the low bit, the high, and both."""
    counts = np.zeros((3, len(words)), np.int64)
    for row in range(len(words)):
        own = words[row]
        low = high = both = 0
        for place in range(len(own)):
            first = own[place] & low_bits[place]
            second = own[place] >> np.uint64(1) & low_bits[place]
            low += _set_bits(first)
            high += _set_bits(second)
            both += _set_bits(first & second)
        counts[0, row] = low
        counts[1, row] = high
        counts[2, row] = both
    return counts


@_compiled
def checksums(words: Array) -> Array:
    """Of each row of 32-bit words. Each place has an odd weight, so no one change can cancel."""
    weights = np.empty(words.shape[1], np.uint64)
    for place in range(len(weights)):  # As the generator SplitMix64 mixes its counter
        mixed = np.uint64(place + 1) * np.uint64(0x9E3779B97F4A7C15)
        mixed = (mixed ^ mixed >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        weights[place] = mixed ^ mixed >> np.uint64(27) | np.uint64(1)
    found = np.zeros(len(words), np.uint64)
    for row in range(len(words)):
        own = words[row]
        total = np.uint64(0)
        for place in range(len(own)):
            total += np.uint64(own[place]) * weights[place]
        found[row] = total
    return found


@_compiled
def unpacked(cells: Array, rows: Array, meanings: Array, samples: Array) -> Array:
    """These `samples` of these `rows` of bytes. `meanings` has each row's value for each code."""
    values = np.empty((len(rows), len(samples)), np.float32)
    for number in range(len(rows)):
        own = cells[rows[number]]
        meaning = meanings[number]
        found = values[number]
        for place in range(len(samples)):
            sample = np.uint64(samples[place])
            code = own[sample >> np.uint64(2)] >> np.uint64(2) * (sample & np.uint64(3))
            found[place] = meaning[code & np.uint64(3)]
    return values


@_compiled
def packed_products(
    words: Array, rows: Array, meanings: Array, columns: Array, plain: int
) -> Array:
    """The products of these `rows` of 32-bit words with some columns, as `unpacked` has the values.

    `columns` has the axes tile, column and sample. Within a tile, the first samples of all its
    words come first, then the second ones, and so on. The columns after the `plain` ones multiply
    the values' squares.
    """
    products = np.zeros((len(rows) + 3, columns.shape[1]))
    values = np.zeros((4, 16 * TILE_WORDS), np.float32)
    tile_words = np.zeros(TILE_WORDS, np.uint32)
    for tile in range(len(columns)):
        start = tile * TILE_WORDS
        for first in range(0, len(rows), 4):
            for number in range(first, min(first + 4, len(rows))):
                own = words[rows[number], start : start + TILE_WORDS]
                for place in range(len(own)):
                    tile_words[place] = own[place]
                _unpack_tile(tile_words, meanings[number], values[number - first])
            _add_products(values, columns[tile], 0, plain, products[first : first + 4])
            if plain < columns.shape[1]:
                _square(values.ravel())
                _add_products(
                    values, columns[tile], plain, columns.shape[1], products[first : first + 4]
                )
    return products[: len(rows)]


@_compiled
def _unpack_tile(words: Array, meaning: Array, values: Array) -> None:
    neither, only_low, only_high, both = meaning[0], meaning[1], meaning[2], meaning[3]
    for sample in range(16):
        low_bit = np.uint32(1 << 2 * sample)
        high_bit = np.uint32(2 << 2 * sample)
        own = values[sample * len(words) :]
        for place in range(len(words)):
            has_low = np.uint32(words[place] & low_bit) != 0
            has_high = np.uint32(words[place] & high_bit) != 0
            without_high = only_low if has_low else neither
            with_high = both if has_low else only_high
            own[place] = with_high if has_high else without_high


@_compiled
def _square(values: Array) -> None:
    for place in range(len(values)):
        values[place] *= values[place]


@_compiled
def _add_products(values: Array, columns: Array, start: int, stop: int, products: Array) -> None:
    """Four rows at a time, so that each number of a column is fetched once for all of them."""
    for number in range(start, stop):
        column = columns[number]
        first = second = third = fourth = np.float32(0)
        for place in range(len(column)):
            first += values[0, place] * column[place]
            second += values[1, place] * column[place]
            third += values[2, place] * column[place]
            fourth += values[3, place] * column[place]
        products[0, number] += first
        products[1, number] += second
        products[2, number] += third
        products[3, number] += fourth


@_compiled
def power_sums(rows: Array) -> Array:
    """Of each row, a column: the sums of its squares, its cubes and its fourth powers."""
    sums = np.empty((3, len(rows)))
    for number in range(len(rows)):
        row = rows[number]
        squares = cubes = fourths = np.float32(0)
        for place in range(len(row)):
            square = row[place] * row[place]
            squares += square
            cubes += square * row[place]
            fourths += square * square
        sums[0, number] = squares
        sums[1, number] = cubes
        sums[2, number] = fourths
    return sums


@_compiled
def by_subject(rows: Array, outcome: Array, subject: Array, count: int) -> Array:
    """For each row and subject: the sum of its products with the outcome, and of its squares."""
    sums = np.zeros((2, len(rows), count), np.float32)
    for number in range(len(rows)):
        row = rows[number]
        products = sums[0, number]
        squares = sums[1, number]
        for place in range(len(row)):
            own = np.uint64(subject[place])
            products[own] += row[place] * outcome[place]
            squares[own] += row[place] * row[place]
    return sums


@_compiled
def add_in_turn(rows: Array, targets: Array, sources: Array, factors: Array) -> None:
    """In each row, add a multiple of each source to its target. Later sums see the earlier ones."""
    for number in range(len(rows)):
        row = rows[number]
        for step in range(len(targets)):
            row[np.uint64(targets[step])] += factors[step] * row[np.uint64(sources[step])]


@_compiled
def entries_of_factor(starts: Array, neighbours: Array, most: int) -> int:
    """How many entries the Cholesky factor of a compressed matrix has below its diagonal.

    It follows each row up the elimination tree (Liu 1990), and stops once it has passed `most`.
    """
    size = len(starts) - 1
    parent = np.full(size, -1)
    last_row = np.arange(size)
    count = 0
    for row in range(size):
        for column in neighbours[starts[row] : starts[row + 1]]:
            while column < row and last_row[column] != row:
                last_row[column] = row
                count += 1
                if parent[column] < 0:
                    parent[column] = row
                column = parent[column]
        if count > most:
            break
    return count
