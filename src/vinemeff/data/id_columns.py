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
        return ids_from(table, _led_by(table.column(id_column, "data.id_column"), columns))
    for partner in partners:
        key = _shared_key(table, columns, partner, taken)
        if key is not None:
            return ids_from(table, _led_by(key, columns))
    return ids_from(table, columns)


def _led_by(first: int, columns: list[int]) -> list[int]:
    return [first, *(column for column in columns if column != first)]


def ids_from(table: Table, columns: list[int]) -> SampleIds:
    if not columns:
        return SampleIds(table.source, [f"row {line}" for line in table.lines], None)
    name = table.names[columns[0]]
    families = [column for column in columns[1:] if table.names[column].upper() == "FID"]
    if families:
        origin = f"FID and {name}"
    elif name:
        origin = f"column {name!r}"
    else:
        origin = "the first column"
    return SampleIds(
        source=table.source,
        individual=table.text(columns[0]),
        origin=origin,
        family=table.text(families[0]) if families else None,
        columns=tuple(columns),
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
    name = table.names[column]
    named = may_be_id_name(name) or plain(name) in ("family", "fam")
    return named and not _has_fractions(table, column)


def _has_fractions(table: Table, column: int) -> bool:
    return bool(np.any(np.nan_to_num(table.numbers[:, column]) % 1))


def _named_columns(table: Table, taken: Collection[str]) -> list[int]:
    """Those that name the samples, the best first."""
    free = [column for column, name in enumerate(table.names) if name not in taken]
    columns = [j for j in free if _is_headed_as_ids(table, j) and not _is_measurement(table, j)]
    columns.sort(key=lambda column: _preference(table, column))
    certain = [j for j in columns if is_id_name(table.names[j])]
    if table.is_text[:, certain].any():
        return columns

    # Distinct text at the start of the table names the samples under any header.
    first = next((j for j in free if j not in columns), None)
    if first is None or first > len(columns) or not _is_text_key(table, first):
        return columns
    rivals = [j for j in columns if not _is_row_numbers(table, j)]
    if any(j in certain or j < first for j in rivals):
        return [*columns, first]
    return [first, *columns]


def _is_headed_as_ids(table: Table, column: int) -> bool:
    name = table.names[column]
    if name and is_id_name(name):
        return True
    if may_be_id_name(name) and could_be_key(table, column):
        return True
    if column > 0:
        return False
    if not name or table.has_index:
        return True
    return may_head_row_numbers(name) and len(table.lines) > 5 and table.counts_rows(0)


def _is_measurement(table: Table, column: int) -> bool:
    """Fractions are, such as an index, except in a first column that is headed as IDs."""
    if not _has_fractions(table, column) or table.text_columns[column]:
        return False
    return column > 0 or plain(table.names[0]) == "index"


def _is_text_key(table: Table, column: int) -> bool:
    return bool(table.text_columns[column]) and could_be_key(table, column)


def _preference(table: Table, column: int) -> int:
    """The lower, the likelier that the column has the samples' own IDs."""
    name = table.names[column].lower()
    if name == "iid":
        return 0
    if name.startswith("sample"):
        return 1
    if name == "fid":
        return 6
    if _is_row_numbers(table, column):
        return 5
    if name == "id":
        return 2
    return 3 if is_id_name(name) else 4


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
