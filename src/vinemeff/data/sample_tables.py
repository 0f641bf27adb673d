"""Any file that says something about the data's samples, as a table with a row for each.

Sample tables, tables of outcomes, lists and the IDs of a kinship matrix all come through here.
What their layout leaves open is settled by the data's own IDs.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

from vinemeff.data.headers import is_id_name, is_numbered, is_variable_noun, plain
from vinemeff.data.id_columns import could_be_key, find_ids, ids_from
from vinemeff.data.samples import Overlap, SampleIds, overlap, overlap_with_cells
from vinemeff.data.tables.lists import ListedNames
from vinemeff.data.tables.reader import read_list, read_table
from vinemeff.data.tables.table import Table, TableOptions
from vinemeff.errors import InputError

_MOST_COLUMNS_SEARCHED = 50


@dataclass(frozen=True)
class Sheet:
    """`with_header` reads the table again, once the data's IDs have shown what its first row is."""

    table: Table
    with_header: Callable[[bool], Table]

    @staticmethod
    def of(table: Table) -> "Sheet":
        return Sheet(table, lambda _: table)


@dataclass(frozen=True)
class SampleTable:
    table: Table
    ids: SampleIds


def read_sheet(path: str, options: TableOptions) -> Sheet:
    def with_header(header: bool) -> Table:
        return read_table(path, replace(options, header=header))

    return Sheet(read_table(path, options), with_header)


def read_sample_list(path: str, options: TableOptions, data: SampleIds) -> SampleTable:
    """A file that is there to name samples, whatever else it holds."""
    known = {*data.individual, *(data.family or ())}
    table = read_list(path, options, ListedNames(known))
    ids = _ids_by_header(table, data, None, ()) or _ids_of_list(table, data)
    if "" in ids.individual:
        line = table.lines[ids.individual.index("")]
        raise InputError(f"{path}, line {line} lacks the IID that the other lines have.")
    return SampleTable(table, ids)


def sample_table(
    sheet: Sheet, data: SampleIds, stem: str, id_column: str | None, taken: Collection[str]
) -> SampleTable:
    """Columns without a header are named `stem`1, `stem`2, … The `taken` ones hold no IDs."""
    table = _with_sample_rows(sheet, data)
    taken = {spelled for name in taken if (spelled := table.spelling(name))}
    ids = _ids_by_header(table, data, id_column, taken)
    ids = ids or _ids_by_content(table, data, taken)
    if table.has_header:
        return SampleTable(table, _with_copies(table, ids or find_ids(table, None, taken), data))
    if ids is None and (table.text_columns[:2].any() or could_be_key(table, 0)):
        ids = _ids_by_place(table)
    ids = ids or ids_from(table, [])
    leading = max(ids.columns, default=-1) + 1
    names = ["", "FID", "IID"][3 - leading :] if ids.family else ["", "IID"][2 - leading :]
    names += [f"{stem}{number + 1}" for number in range(len(table.names) - leading)]
    return SampleTable(replace(table, names=names), ids)


def has_samples_in_columns(table: Table, data: SampleIds) -> bool:
    corner, *header = table.first_row()
    across = overlap_with_cells(data, header)
    if across.count <= 2:
        return False
    columns = (table.text(column) for column in range(min(3, len(table.names))))
    overlaps = [overlap_with_cells(data, cells) for cells in columns]
    down = max(overlaps, key=lambda found: (found.count > 2 and not found.by_chance, found.count))
    if not across.by_chance:
        return across.count > down.count or down.by_chance
    # Numbers that equal some IDs may count the columns, or be a first row of values.
    if len(set(header)) < len(header) or (down.count > 2 and not down.by_chance):
        return False
    if any(name and is_id_name(name) for name in header):
        return False
    mostly_down = 2 * across.count <= down.count and not is_variable_noun(corner)
    if mostly_down and (down.count == len(table.lines) or table.text_columns[0]):
        return False
    if not table.has_header and 2 * across.count < len(data):
        return False
    if table.text_columns[0] or not down.count or is_variable_noun(corner):
        return True
    return _numbers_name_columns(table.source, corner, across, down)


def _numbers_name_columns(source: str, corner: str, across: Overlap, down: Overlap) -> bool:
    """Both the rows and the columns are numbered."""
    only_across = across.exact and not down.exact
    # QTL tools write "id" above the names of the rows, whatever those are.
    may_head_either = plain(corner) == "id" and down.count < across.count
    if plain(corner) and is_id_name(corner) and not only_across and not may_head_either:
        return False
    if across.exact and 2 * down.count <= across.count:
        return True
    raise InputError(
        f"{source} has numbers that equal sample IDs in its first row and in its first column. If "
        "each row is a sample, give the other columns names that are not numbers. If each column "
        "is a sample, head the first column 'trait'."
    )


def _with_sample_rows(sheet: Sheet, data: SampleIds) -> Table:
    """The table with a row per sample, and with a header only if that is not a sample itself."""
    table = sheet.table
    if has_samples_in_columns(table, data):
        table = table if table.has_header else sheet.with_header(True)
        if table.names[0] in data.individual and not table.text_columns[0]:
            raise InputError(f"{table.source} has samples in columns, but no column of names.")
        return table.transposed(range(1, len(table.names)), table.names[1:], table.text(0))
    if not table.has_header or is_id_name(table.names[0]) or is_numbered(table.names):
        return table
    known = set(data.individual)
    for column in range(min(2, len(table.names))):
        if table.names[column] in known and not known.isdisjoint(table.text(column)):
            return sheet.with_header(False)
    return table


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
            other = _ids_at(table, (column,))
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
    places = [(2, 1)] if _may_have_index(table) else []
    places += [] if _has_index(table) else [(1, 0)]
    candidates = [_ids_at(table, place) for place in places if place[0] < width]
    for ids in sorted(candidates, key=lambda ids: -overlap(data, ids).count):
        together = overlap(data, ids).count
        alone = overlap_with_cells(data, ids.individual)
        pairs = zip(ids.family or (), ids.individual, strict=True)
        repeated = 2 * sum(first == second for first, second in pairs) > len(ids)
        if not together or not (data.family or repeated or together > alone.count):
            continue
        # Row numbers can equal a few FIDs, and then the IIDs match better without them.
        may_be_index = ids.columns[0] == 1 and _may_have_index(table)
        if not (may_be_index and alone.count > together and len(set(data.individual)) == len(data)):
            return ids
        if alone.by_chance:
            raise InputError(_doubt_about(table, ids, alone.count))
    return None


def _ids_of_list(table: Table, data: SampleIds) -> SampleIds:
    """Pairs, or the first column, or the second after an FID or a row number. Never a guess."""
    if ids := _paired_ids(table, data, len(table.names)):
        return ids
    start = 1 if _has_index(table) and len(table.names) > 1 else 0
    if not (start or data.family) and _may_have_index(table) and len(table.names) > 2:
        as_second, as_third = (overlap_with_cells(data, table.text(j)).count for j in (1, 2))
        if as_second and as_third >= as_second and table.whole_columns[2]:
            raise InputError(_doubt_about(table, _ids_at(table, (2,)), as_third))
        start = 1 if as_third > as_second else 0
    first = _ids_at(table, (start,))
    if start + 1 == len(table.names):
        return first
    second = _ids_at(table, (start + 1,))
    in_first = overlap(data, first)
    in_second = overlap(data, second)
    counts_rows = start == 0 and len(first) > 1 and table.counts_rows(0)
    if not in_second.count:
        may_be_family = bool(table.whole_columns[start + 1])
        if in_first.by_chance and (counts_rows or may_be_family):
            raise InputError(_doubt_about(table, first, in_first.count))
        return first
    if data.family and not (start == 0 and _may_have_index(table)):
        if in_first.count:
            raise InputError(_doubt_about(table, second, in_second.count))
        return _ids_at(table, (start + 1, start))  # For the message that they match nobody.
    is_family = in_first.by_chance and len(set(first.individual)) < len(first)
    repeats_iids = len(set(data.individual)) < len(data)
    if repeats_iids or (in_first.count and not (counts_rows or is_family)):
        raise InputError(_doubt_about(table, second, in_second.count))
    return second


def _ids_by_content(table: Table, data: SampleIds, taken: Collection[str]) -> SampleIds | None:
    """The columns of a sample table that hold the data's IDs, if that can be no accident."""
    free = _free_columns(table, taken)
    width = len(table.names)
    # Saved row numbers are a last resort, which the join has rules for.
    free = [column for column in free if column or not _has_index(table)]
    made_up = _has_made_up_header(table)
    places: list[tuple[int, ...]] = [(column,) for column in free]
    if made_up:
        if 1 in free and (ids := _paired_ids(table, data, width - 1)):
            return ids
        numbered = _may_have_index(table)
        if data.family:
            places = [(1,), (0,)] if numbered else [(0,)]
        else:  # An FID cannot be checked, but is no variable either.
            places = [(1, 0), (2, 1), (0,)] if numbered else [(1, 0), (0,)]
        places = [place for place in places if place[0] in free and place[0] < width - 1]
    keys = [_ids_at(table, place) for place in places if could_be_key(table, place[0])]
    found = [(ids, overlap(data, ids)) for ids in keys]
    found = [
        (ids, shared)
        for ids, shared in found
        if _matches_half(shared, data, table) or (made_up and shared.count)
    ]
    if not found:
        return None
    best, shared = max(found, key=lambda pair: (not pair[1].by_chance, pair[1].count))
    if not shared.by_chance:
        return best
    rivals = [ids for ids, its in found if its.complete and ids.individual != best.individual]
    is_early = made_up or best.columns[0] <= _has_index(table)
    if rivals or not (shared.complete and is_early):
        raise InputError(_doubt_about(table, best, shared.count))
    return best


def _ids_at(table: Table, place: tuple[int, ...]) -> SampleIds:
    """`place` has the column of the IID, and that of the FID if there is one."""
    named = range(place[0]) if _has_made_up_header(table) else find_ids(table, None, ()).columns
    columns = [*place, *(column for column in named if column not in place)]
    if not _has_made_up_header(table) and len(place) == 1:
        return ids_from(table, columns)
    family = table.text(place[1]) if len(place) > 1 else None
    origin = "FID and IID" if family else "IID"
    return SampleIds(table.source, table.text(place[0]), origin, family, tuple(columns))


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
    paired = len(table.names) > 1 and table.text_columns[1]
    return _ids_at(table, (1, 0) if paired else (0,))


def _doubt_about(table: Table, ids: SampleIds, count: int) -> str:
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
