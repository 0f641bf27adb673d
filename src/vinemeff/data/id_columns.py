"""Which columns of a table name its samples, by their headers and by their content."""

from collections.abc import Collection, Sequence

import numpy as np

from vinemeff.data.headers import is_id_name, may_be_id_name, may_head_row_numbers, plain
from vinemeff.data.samples import SampleIds
from vinemeff.data.tables.table import Table

# A few repeats are duplicate IDs, to be reported. Many make it a column of groups.
MOSTLY_DISTINCT = 0.8


def find_ids(
    table: Table, id_column: str | None, taken: Collection[str], partners: Sequence[Table] = ()
) -> SampleIds:
    """`taken` are columns that the settings use otherwise. `partners` will be joined with it."""
    columns = _named_columns(table, taken)
    if id_column and table.spelling(id_column):
        given = table.column(id_column, "data.id_column")
        return ids_from(table, [given, *(column for column in columns if column != given)])
    for partner in partners:
        if (key := _shared_key(table, columns, partner, taken)) is not None:
            return ids_from(table, [key, *(column for column in columns if column != key)])
    return ids_from(table, columns)


def ids_from(table: Table, columns: list[int]) -> SampleIds:
    if not columns:
        return SampleIds(table.source, [f"row {line}" for line in table.lines], None)
    name = table.names[columns[0]]
    families = [position for position in columns[1:] if table.names[position].upper() == "FID"]
    origin = f"column {name!r}" if name else "the first column"
    return SampleIds(
        table.source,
        table.text(columns[0]),
        f"FID and {name}" if families else origin,
        table.text(families[0]) if families else None,
        tuple(columns),
        row_numbers=_is_row_numbers(table, columns[0]),
    )


def could_be_key(table: Table, column: int) -> bool:
    """Text or whole numbers, nearly all different."""
    numbers = table.numbers[:, column]
    whole = np.all(np.isnan(numbers) | (numbers == np.rint(numbers)))
    text = table.text_columns[column]
    return bool(text or whole) and table.distinct_share(column) > MOSTLY_DISTINCT


def labels_groups(table: Table, column: int) -> bool:
    """Such as family_id or plate_no: numbers that are labels, but not the samples' own."""
    numbers = table.numbers[:, column]
    named = may_be_id_name(table.names[column]) or plain(table.names[column]) in ("family", "fam")
    return named and not np.any(np.nan_to_num(numbers) % 1)


def _named_columns(table: Table, taken: Collection[str]) -> list[int]:
    free = {position: name for position, name in enumerate(table.names) if name not in taken}
    columns = [
        position
        for position, name in free.items()
        if (is_id_name(name) and (name or position == 0))
        or (position == 0 and table.has_index)
        or (may_be_id_name(name) and could_be_key(table, position))
        or (
            position == 0
            and may_head_row_numbers(name)
            and len(table.lines) > 5
            and table.counts_rows(0)
        )
    ]
    # Fractions are measurements, such as an index, except in a first column that is headed as IDs.
    exact = [j for j in columns if not np.any(np.nan_to_num(table.numbers[:, j]) % 1)]
    columns = [
        j
        for j in columns
        if j in exact or table.text_columns[j] or (j == 0 and plain(table.names[0]) != "index")
    ]
    columns.sort(key=lambda position: _preference(table, position))
    if not table.is_text[:, [j for j in columns if is_id_name(table.names[j])]].any():
        first = min(free.keys() - set(columns), default=len(columns) + 1)
        if first <= len(columns) and first in free and _is_text_key(table, first):
            real = [j for j in columns if is_id_name(table.names[j])]
            ahead = all(_is_row_numbers(table, j) for j in real) and first <= min(
                (j for j in columns if not _is_row_numbers(table, j)), default=first
            )
            columns.insert(0 if ahead else len(columns), first)
    return columns


def _is_text_key(table: Table, column: int) -> bool:
    return bool(table.text_columns[column]) and could_be_key(table, column)


def _preference(table: Table, position: int) -> int:
    name = table.names[position].lower()
    if name in ("iid", "fid"):
        return 0 if name == "iid" else 6
    if name.startswith("sample"):
        return 1
    if _is_row_numbers(table, position):
        return 5
    return 2 if name == "id" else 3 if is_id_name(name) else 4


def _is_row_numbers(table: Table, column: int) -> bool:
    """Whether the column is just what R or pandas adds on saving."""
    return may_head_row_numbers(table.names[column]) and not table.is_text[:, column].any()


def _shared_key(
    table: Table, named: list[int], partner: Table, taken: Collection[str]
) -> int | None:
    """A column that both tables have, and that could tell their samples apart."""
    theirs = {plain(name): position for position, name in enumerate(partner.names)}
    their_ids = [j for j in _named_columns(partner, taken) if not _is_row_numbers(partner, j)]
    own_ids = [j for j in named if not _is_row_numbers(table, j)]
    for column in own_ids:
        name = plain(table.names[column])
        if name and name != "fid" and name in theirs:
            return column
    if own_ids and their_ids:
        return None
    for column, name in enumerate(table.names):
        if plain(name) in theirs and name not in taken and not _is_row_numbers(table, column):
            other = theirs[plain(name)]
            if could_be_key(table, column) and could_be_key(partner, other):
                return column
    return None
