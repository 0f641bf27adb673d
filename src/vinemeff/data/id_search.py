"""Finding the columns of a table or a list that hold the data's sample IDs."""

from collections.abc import Collection
from dataclasses import replace

from vinemeff.data.headers import is_id_name, is_numbered
from vinemeff.data.id_columns import could_be_key, find_ids, ids_from
from vinemeff.data.samples import Overlap, SampleIds, overlap, overlap_with_cells
from vinemeff.data.tables.table import Table
from vinemeff.errors import InputError

# A judgement: IDs stand among the first columns, and searching all of a wide table is slow.
_MOST_COLUMNS_SEARCHED = 50

# The column of the IID, and that of the FID if there is one.
_Place = tuple[int, int | None]


def ids_of_table(
    table: Table, data: SampleIds, id_column: str | None, taken: Collection[str]
) -> SampleIds:
    """For a table with a row per sample. The `taken` columns hold no IDs."""
    ids = _ids_by_header(table, data, id_column, taken) or _ids_by_content(table, data, taken)
    if table.has_header:
        return _with_copies(table, ids or find_ids(table, None, taken), data)
    if ids:
        return ids
    if table.text_columns[:2].any() or could_be_key(table, 0):
        return _ids_by_place(table)
    return ids_from(table, [])


def ids_of_list(table: Table, data: SampleIds) -> SampleIds:
    """Headed IDs, pairs, or a column that leaves no choice. Never a guess."""
    return (
        _ids_by_header(table, data, None, ())
        or _paired_ids(table, data, len(table.names))
        or _unpaired_ids(table, data)
    )


def _ids_by_header(
    table: Table, data: SampleIds, id_column: str | None, taken: Collection[str]
) -> SampleIds | None:
    """The column that is named for them. Only a like column, or text, can take its place."""
    if not table.has_header:
        return None
    ids = find_ids(table, id_column, taken)
    if (id_column and table.spelling(id_column)) or not data.origin or data.row_numbers:
        return ids
    if not ids.columns or ids.row_numbers or _has_made_up_header(table):
        return None
    if overlap(data, ids).count:
        return ids
    for column in _free_columns(table, taken):
        is_named = column in ids.columns and not ids_from(table, [column]).row_numbers
        if (is_named or table.text_columns[column]) and could_be_key(table, column):
            other = _ids_at(table, column)
            if _matches_half(overlap(data, other), data, table):
                return other
    return ids if is_id_name(table.names[ids.columns[0]]) else None


def _has_made_up_header(table: Table) -> bool:
    names = table.names[1:] if not table.names[0] else table.names
    return not table.has_header or names == ["x"] or is_numbered(names)


def _free_columns(table: Table, taken: Collection[str]) -> list[int]:
    names = table.names[:_MOST_COLUMNS_SEARCHED]
    return [j for j, name in enumerate(names) if name not in taken and name != "FID"]


def _matches_half(shared: Overlap, data: SampleIds, table: Table) -> bool:
    return 2 * shared.count >= min(len(data), len(table.lines))


def _has_index(table: Table) -> bool:
    """Whether the header shows that R or pandas put its row numbers first."""
    return bool(table.has_header and not table.names[0] and table.whole_columns[0])


def _may_have_index(table: Table) -> bool:
    return bool(table.whole_columns[0]) and table.distinct_share(0) == 1


def _paired_ids(table: Table, data: SampleIds, width: int) -> SampleIds | None:
    """FID and IID among the first `width` columns. Two that match together are no accident."""
    candidates = []
    if width > 2 and _may_have_index(table):
        candidates.append(_ids_at(table, 2, family=1))
    if width > 1 and not _has_index(table):
        candidates.append(_ids_at(table, 1, family=0))
    for ids in sorted(candidates, key=lambda ids: -overlap(data, ids).count):
        together = overlap(data, ids).count
        alone = overlap_with_cells(data, ids.individual)
        pairs = zip(ids.family or (), ids.individual, strict=True)
        repeated = 2 * sum(first == second for first, second in pairs) > len(ids)
        if not together or not (data.family or repeated or together > alone.count):
            continue
        # Row numbers can equal a few FIDs, and then the IIDs match better without them.
        may_be_index = ids.columns[0] == 1 and _may_have_index(table)
        better_alone = alone.count > together and len(set(data.individual)) == len(data)
        if not (may_be_index and better_alone):
            return ids
        if alone.by_chance:
            raise InputError(_may_be_chance(table, ids, alone.count))
    return None


def _first_after_index(table: Table, data: SampleIds) -> int:
    """The first column of a list that does not just count its rows."""
    if _has_index(table) and len(table.names) > 1:
        return 1
    if data.family or not _may_have_index(table) or len(table.names) <= 2:
        return 0
    as_second = overlap_with_cells(data, table.text(1)).count
    as_third = overlap_with_cells(data, table.text(2)).count
    if as_second and as_third >= as_second and table.whole_columns[2]:
        raise InputError(_may_be_chance(table, _ids_at(table, 2), as_third))
    return 1 if as_third > as_second else 0


def _unpaired_ids(table: Table, data: SampleIds) -> SampleIds:
    """The first column of a list, or the second after an FID or a row number."""
    start = _first_after_index(table, data)
    first = _ids_at(table, start)
    if start + 1 == len(table.names):
        return first
    second = _ids_at(table, start + 1)
    in_first = overlap(data, first)
    in_second = overlap(data, second)
    counts_rows = start == 0 and len(first) > 1 and table.counts_rows(0)
    if not in_second.count:
        may_be_family = bool(table.whole_columns[start + 1])
        if in_first.by_chance and (counts_rows or may_be_family):
            raise InputError(_may_be_chance(table, first, in_first.count))
        return first
    if data.family and not (start == 0 and _may_have_index(table)):
        if in_first.count:
            raise InputError(_may_be_chance(table, second, in_second.count))
        return _ids_at(table, start + 1, family=start)  # For the message that they match nobody.
    is_family = in_first.by_chance and len(set(first.individual)) < len(first)
    repeats_iids = len(set(data.individual)) < len(data)
    if repeats_iids or (in_first.count and not (counts_rows or is_family)):
        raise InputError(_may_be_chance(table, second, in_second.count))
    return second


def _ids_by_content(table: Table, data: SampleIds, taken: Collection[str]) -> SampleIds | None:
    """The columns of a sample table that hold the data's IDs, if that can be no accident."""
    # Saved row numbers are a last resort, which the join has rules for.
    start = 1 if _has_index(table) else 0
    free = [column for column in _free_columns(table, taken) if column >= start]
    made_up = _has_made_up_header(table)
    places: list[_Place] = [(column, None) for column in free]
    if made_up:
        last = len(table.names) - 1  # At least one column has values.
        paired = _paired_ids(table, data, last) if 1 in free else None
        if paired:
            return paired
        places = [(j, family) for j, family in _usual_places(table, data) if j in free and j < last]

    found = []
    for column, family in places:
        if could_be_key(table, column):
            ids = _ids_at(table, column, family)
            shared = overlap(data, ids)
            if _matches_half(shared, data, table) or (made_up and shared.count):
                found.append((ids, shared))
    if not found:
        return None
    best, shared = max(found, key=lambda pair: (not pair[1].by_chance, pair[1].count))
    if not shared.by_chance:
        return best
    rivals = [ids for ids, its in found if its.complete and ids.individual != best.individual]
    is_early = made_up or best.columns[0] <= start
    if rivals or not (shared.complete and is_early):
        raise InputError(_may_be_chance(table, best, shared.count))
    return best


def _usual_places(table: Table, data: SampleIds) -> list[_Place]:
    """Where a file without a header may have IDs that did not match as pairs."""
    numbered = _may_have_index(table)
    if data.family:
        return [(1, None), (0, None)] if numbered else [(0, None)]
    # An FID cannot be checked, but is no variable either.
    return [(1, 0), (2, 1), (0, None)] if numbered else [(1, 0), (0, None)]


def _ids_at(table: Table, column: int, family: int | None = None) -> SampleIds:
    """With the IID in `column`, and the FID in `family` if there is one."""
    made_up = _has_made_up_header(table)
    own = [column] if family is None else [column, family]
    named = range(column) if made_up else find_ids(table, None, ()).columns
    columns = (*own, *(other for other in named if other not in own))
    if family is not None:
        families = table.text(family)
        return SampleIds(table.source, table.text(column), "FID and IID", families, columns)
    if made_up:
        return SampleIds(table.source, table.text(column), "IID", columns=columns)
    return ids_from(table, list(columns))


def _with_copies(table: Table, ids: SampleIds, data: SampleIds) -> SampleIds:
    """An early column that repeats the IIDs, or has just the FIDs, names samples too."""
    families = sorted(data.family or ())
    copies = [
        column
        for column in range(min(3, len(table.names)))
        if column not in ids.columns
        and (table.text(column) == ids.individual or sorted(table.text(column)) == families)
    ]
    return replace(ids, columns=(*ids.columns, *copies)) if ids.columns else ids


def _ids_by_place(table: Table) -> SampleIds:
    """Where nothing matches, those that the user most likely meant, for the message."""
    if len(table.names) > 1 and table.text_columns[1]:
        return _ids_at(table, 1, family=0)
    return _ids_at(table, 0)


def _may_be_chance(table: Table, ids: SampleIds, count: int) -> str:
    column = ids.columns[0]
    if _has_made_up_header(table):
        name = f"column {column + 1}"
        advice = "Give the file a header, with IID above the IDs if it has any, and FID likewise."
    else:
        name = f"column {table.names[column]!r}"
        advice = "If they are IDs, head them IID. If not, list the column in data.measured."
    return (
        f"{table.source}: {count:,} of the {len(ids):,} entries in {name} equal "
        f"sample IDs, which may be chance. {advice}"
    )
