"""Telling names, annotation and samples apart in an unknown table with a row per feature."""

import re
from collections import Counter

import numpy as np

from vinemeff.arrays import Array, batches
from vinemeff.data.formats.matrix import Matrix, listed_in_sheets
from vinemeff.data.formats.protocol import Reading
from vinemeff.data.headers import annotation_role, may_head_row_numbers, names_features
from vinemeff.data.tables.table import Table
from vinemeff.errors import InputError

# A judgement: a column is odd when its mean size is this many times the others', or as much less.
_OTHER_SCALE = 30
# This affects only speed and memory.
_CELLS_AT_ONCE = 2**24
_SIGNAL = re.compile(r"[ ._:-]AVG[ ._](Signal|Beta)$|^AVG[ ._](Signal|Beta)[ ._:-]", re.IGNORECASE)


def guessed_matrix(table: Table, reading: Reading) -> Matrix:
    settings = reading.settings
    headers = table.names
    # Illumina's export appends the quantity to each sample's name.
    bare = [_SIGNAL.sub("", name) for name in headers]
    ids = max(headers, bare, key=lambda names: len(listed_in_sheets(names, reading)))
    listed = listed_in_sheets(ids, reading)
    certain = {j for j, name in enumerate(headers) if ids[j] in listed or name in settings.measured}
    named = [name for name in (settings.id_column, *settings.ignore) if name]
    settled = set(map(headers.index, table.spellings(named)))
    rest = [j for j in range(len(headers)) if j not in certain and j not in settled]
    # Where a sample table lists the samples, any text shows that a column is not one of them.
    text = np.asarray(table.is_text.any(axis=0)) if listed else table.text_columns
    described = {j for j in rest if text[j] or _headed_as_annotation(table, j)}
    if sum(name != stripped for name, stripped in zip(headers, bare, strict=True)) > 1:
        described |= {j for j in rest if headers[j] == bare[j]}  # What is no signal is no sample.
    numeric = [j for j in rest if j not in described]
    doubtful = _doubtful(table, numeric, sorted(certain), described)

    label = _naming_column(table, sorted(described))
    has_names = label is not None or bool(settings.id_column and table.spelling(settings.id_column))
    if not has_names and 0 in doubtful and table.distinct_share(0) > 0.8:
        alike = np.mean(table.whole_columns[[*certain, *numeric]]) > 0.5
        if listed or (table.whole_columns[0] and not alike):
            label = doubtful.pop(0)
            numeric.remove(0)
    if doubtful and not listed:
        raise InputError(
            f"{table.source}: column {headers[doubtful[0]]!r} could be a sample, or could describe "
            "the features. If it is a sample, list it in data.measured; if it names the features, "
            "set data.id_column; otherwise list it in data.ignore."
        )
    samples = sorted(certain.union(numeric).difference(doubtful))
    return Matrix(table, label, {j: ids[j] for j in samples})


def _headed_as_annotation(table: Table, column: int) -> bool:
    name = table.names[column]
    if column == 0 and (table.has_index or not name or _is_row_numbers(table, 0)):
        return True
    return bool(annotation_role(name)) or names_features(name)


def _is_row_numbers(table: Table, column: int) -> bool:
    if not (may_head_row_numbers(table.names[column]) and table.whole_columns[column]):
        return False
    return not table.names[column] or bool(np.all(np.diff(table.numbers[:, column]) == 1))


def _naming_column(table: Table, described: list[int]) -> int | None:
    """The first that tells the rows apart; row numbers only if there is nothing better."""

    def rank(column: int) -> tuple[bool, bool, float]:
        name = table.names[column]
        bare_numbers = not table.text_columns[column] and not names_features(name)
        return (
            _is_row_numbers(table, column),
            bare_numbers,
            -min(table.distinct_share(column), 0.8),
        )

    candidates = [
        column
        for column in described
        if annotation_role(table.names[column]) in (None, "description")
    ]
    return min(candidates, key=rank, default=None)


def _doubtful(
    table: Table, numeric: list[int], certain: list[int], described: set[int]
) -> list[int]:
    """Columns of numbers whose header is unlike the samples', and whose place or values are too."""
    columns = [*numeric, *certain]
    if len(columns) < 3:
        return []
    patterns = Counter(pattern for j in columns for pattern in _patterns(table.names[j]))
    odd = dict(zip(columns, _odd_values(table, columns), strict=True))
    last_text = max(
        (j for j in described if j < max(columns) and j - len(described) < 8), default=0
    )

    def is_patterned(column: int) -> bool:
        return any(patterns[pattern] > 1 for pattern in _patterns(table.names[column]))

    uniform = max(patterns.values()) >= max(0.6 * len(columns), 6)

    def in_doubt(column: int) -> bool:
        if not table.has_header:
            return column == 0 and bool(table.whole_columns[0] or odd[0])
        if is_patterned(column):
            return False
        may_name = column == 0 and (table.whole_columns[0] or bool(certain))
        return bool(odd[column] or uniform or may_name or column < last_text)

    return list(filter(in_doubt, numeric))


def _patterns(header: str) -> set[str]:
    """What the headers of samples tend to share: their start, or all but their digits."""
    return {"start " + header[:2], "shape " + re.sub(r"\d+", "0", header)}


def _odd_values(table: Table, columns: list[int]) -> Array:
    whole = table.whole_columns[columns]
    size = np.empty(len(columns))
    in_order = np.empty(len(columns), dtype=bool)
    for part in batches(len(columns), _CELLS_AT_ONCE // len(table.lines)):
        numbers = table.numbers[:, columns[part]]
        present = np.maximum(np.count_nonzero(~np.isnan(numbers), axis=0), 1)
        size[part] = np.nansum(np.abs(numbers), axis=0) / present
        in_order[part] = np.all(np.diff(numbers, axis=0) > 0, axis=0) & (len(numbers) >= 8)
    typical = np.median(size)
    return (
        (size > _OTHER_SCALE * typical)
        | (size < typical / _OTHER_SCALE)
        | (whole & (whole.mean() < 0.4))
        | (in_order & (in_order.mean() < 0.4))
    )
