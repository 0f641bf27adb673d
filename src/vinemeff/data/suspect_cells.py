"""Cells that may not be what they seem: IDs, codes for missing, and mistyped labels."""

import re
from collections.abc import Collection
from difflib import SequenceMatcher

import numpy as np

from vinemeff.arrays import Array
from vinemeff.data.log import InputLog
from vinemeff.data.tables.table import Table
from vinemeff.errors import InputError, counted, shortened

# These are customary codes for a missing value, such as PLINK's −9.
_NINES = np.array([99, 999, 9999, 99999, 99.9, 999.9, 99.99, 888, 8888])
_CODES = np.concatenate([[-9, -666], -_NINES, _NINES])
# A judgement: a code is suspect when it lies this many times the others' range away from them.
_FAR = 3
# A judgement: in fewer rows, whole numbers are too often distinct or in order by chance.
_FEWEST_ROWS = 6
# A rare label is compared with so many of the commonest, which limits the time.
_MOST_LABELS = 50
# Five features with mostly distinct values do not agree in two samples by chance.
_FEWEST_TELLING = 5
# The telling features are sought among so many, which limits the time.
_FEATURES_COMPARED = 200
_PUNCTUATION = " *.,;:?!'`\""


def refuse_numeric_ids(
    table: Table, features: Array, measured: Collection[str], named: bool
) -> None:
    """Stop at a column of distinct whole numbers that is in order, or unlike all others."""
    whole = features[table.whole_columns[features]]
    if len(table.lines) < _FEWEST_ROWS or not len(whole):
        return
    numbers = table.numbers[:, whole]
    steps = np.diff(numbers, axis=0)
    gaps = np.diff(np.sort(numbers, axis=0), axis=0)
    distinct = np.all(gaps > 0, axis=0)
    varied = np.mean(gaps > 0, axis=0) > 0.7
    first = whole == features[0]
    counting = np.all(steps == 1, axis=0) & first
    doubtful = counting
    if table.has_header and table.container != "array" and not named:
        # Among many columns, one may be in order by chance.
        in_order = np.all(steps > 0, axis=0) & (first | (len(table.lines) >= 15))
        alone = (numbers.min(axis=0) >= 1000) & (varied.sum() == 1) & (len(features) > 1)
        leading = first & (2 * varied.sum() <= len(features)) & (len(table.lines) >= 10)
        doubtful = counting | in_order | (distinct & (alone | leading))
    for position in np.flatnonzero(doubtful):
        name = table.names[whole[position]]
        if name not in measured:
            how = "counts the rows" if counting[position] else "has a whole number for each sample"
            raise InputError(
                f"{table.source}: column {name!r} {how}, as IDs do. If it names the samples, set "
                "data.id_column; if it is a feature, list it in data.measured; otherwise list it "
                "in data.ignore."
            )


def warn_of_repeated_rows(table: Table, features: Array, log: InputLog) -> None:
    """Without IDs, only its values show that a sample is there twice."""
    numbers = table.numbers[:, features[:_FEATURES_COMPARED]]
    is_varied = np.count_nonzero(np.diff(np.sort(numbers, axis=0), axis=0) > 0, axis=0)
    telling = numbers[:, is_varied > len(numbers) / 2]
    if telling.shape[1] < _FEWEST_TELLING:
        return
    _, first, same = np.unique(telling, axis=0, return_index=True, return_inverse=True)
    again = np.flatnonzero(first[same.ravel()] != np.arange(len(telling)))
    if len(again):
        earlier = first[same.ravel()[again[0]]]
        log.warnings.append(
            f"{table.source}, row {table.lines[again[0]]} has the same values as row "
            f"{table.lines[earlier]}, and {counted(len(again), 'row')} in all repeat an earlier "
            "one. Each was taken for a sample of its own. If they are copies, remove them."
        )


def check_missing_codes(
    table: Table, columns: Array, measured: Collection[str], log: InputLog
) -> None:
    """A code such as −999, far from its column's other values, would outweigh them all.

    A positive one may be a true count, so it is only warned of, and only where the table has
    more of it than of the numbers around it.
    """
    extremes = np.array([np.fmin.reduce(table.numbers), np.fmax.reduce(table.numbers)])[:, columns]
    for code in np.intersect1d(_CODES, extremes):
        places = np.flatnonzero((extremes == code).any(axis=0))
        others = table.numbers[:, columns[places]]
        others[others == code] = np.nan
        low = np.fmin.reduce(others)
        high = np.fmax.reduce(others)
        far = np.maximum(low - code, code - high) > _FAR * (high - low)
        far |= (code < 0) & (low >= 0)
        far &= (high > low) & (np.count_nonzero(~np.isnan(others), axis=0) > 2)
        far &= [table.names[column] not in measured for column in columns[places]]
        if not far.any():
            continue
        nearby = np.abs(code) * 0.05
        is_near = (table.numbers > code - nearby) & (table.numbers < code + nearby)
        if is_near[:, columns].sum() >= 2 * (table.numbers == code)[:, columns].sum():
            continue
        position = places[far][0]
        row = int(np.argmax(table.numbers[:, columns[position]] == code))
        cell = table.cell(row, columns[position])
        message = (
            f"{cell} is far from all other values there, like a code for missing. If it is one, "
            f"set data.missing_values: [{code:g}]. If it is a true value, list "
            f"{table.names[columns[position]]!r} in data.measured."
        )
        if code < -9:
            raise InputError(message)
        log.warnings.append(message)


def mistyped_label(levels: list[str], sizes: Array) -> tuple[str, str] | None:
    """A rare label that is a common one but for punctuation, or a very rare one that is nearly."""
    if len(levels) <= 2:
        return None
    by_size = sorted(zip(sizes.tolist(), levels, strict=True), reverse=True)
    for size, level in by_size:
        for its_size, other in by_size[:_MOST_LABELS]:
            ours = level.casefold()
            theirs = other.casefold()
            if its_size < 3 * size:
                break
            if ours.strip(_PUNCTUATION) == theirs or (size <= 2 and _resembles(ours, theirs)):
                return level, other
    return None


def _resembles(label: str, other: str) -> bool:
    """Labels such as batch1 and batch2 are meant to differ in their number alone."""
    if re.sub(r"\d+", "0", label) == re.sub(r"\d+", "0", other):
        return False
    likeness = SequenceMatcher(None, shortened(label), shortened(other)).ratio()
    # A judgement: 0.75 is the likeness of two four-letter labels that differ in one letter.
    return sorted(label) == sorted(other) or likeness >= 0.75
