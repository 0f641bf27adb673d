"""Any file that says something about the data's samples, as a table with a row for each.

Sample tables, tables of outcomes, lists and the IDs of a kinship matrix all come through here.
What their layout leaves open is settled by the data's own IDs.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace

from vinemeff.data.headers import is_id_name, is_numbered, is_variable_noun, plain
from vinemeff.data.id_columns import MOSTLY_DISTINCT, could_be_key, find_ids, ids_from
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
    ids = _ids_by_header(table, data, None, ()) or _ids_by_content(table, data, (), listing=True)
    return SampleTable(table, ids or _ids_by_place(table))


def sample_table(
    sheet: Sheet, data: SampleIds, stem: str, id_column: str | None, taken: Collection[str]
) -> SampleTable:
    """Columns without a header are named `stem`1, `stem`2, … The `taken` ones hold no IDs."""
    table = _with_sample_rows(sheet, data)
    taken = {spelled for name in taken if (spelled := table.spelling(name))}
    ids = _ids_by_header(table, data, id_column, taken)
    ids = ids or _ids_by_content(table, data, taken, listing=False)
    if table.has_header:
        return SampleTable(table, ids or find_ids(table, None, taken))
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
    """The column that is named for them, unless it has none of the data's."""
    if not table.has_header:
        return None
    ids = find_ids(table, id_column, taken)
    if (id_column and table.spelling(id_column)) or not data.origin or data.row_numbers:
        return ids
    if not ids.columns or ids.row_numbers or _has_made_up_header(table):
        return None
    return ids if overlap(data, ids).count else None


def _has_made_up_header(table: Table) -> bool:
    names = table.names[1:] if not table.names[0] else table.names
    return not table.has_header or names == ["x"] or is_numbered(names)


def _ids_by_content(
    table: Table, data: SampleIds, taken: Collection[str], listing: bool
) -> SampleIds | None:
    """The columns that hold the most of the data's IDs, if that can be no accident."""
    found = [(ids, overlap(data, ids)) for ids in _possible_ids(table, data, taken, listing)]
    fewest = 1 if _has_made_up_header(table) or listing else min(len(data), len(table.lines)) / 2
    found = [(ids, shared) for ids, shared in found if shared.count >= fewest]
    if not found:
        return None
    most = max(shared.count for _, shared in found)
    for ids, shared in found:
        # Row numbers can equal a few FIDs, and then the IIDs match better without them.
        alone = max(its.count for other, its in found if other.individual == ids.individual)
        if 2 * shared.count >= most and shared.count == alone and _pairs_agree(ids, data, shared):
            return ids
    best, shared = next(pair for pair in found if pair[1].count == most)
    if not shared.by_chance:
        return best
    rivals = [
        ids
        for ids, its in found
        if 2 * its.count > most
        and ids.individual != best.individual
        and not table.counts_rows(ids.columns[0])
    ]
    if rivals or not (listing or shared.complete):
        raise InputError(_doubt_about(table, best, shared))
    return best


def _possible_ids(
    table: Table, data: SampleIds, taken: Collection[str], listing: bool
) -> Iterator[SampleIds]:
    """The likeliest come first: FID and IID, then IID alone, each after row numbers or not."""
    width = len(table.names)
    room = width if listing else width - 1  # A sample table has a variable too.
    free = [j for j, name in enumerate(table.names[:_MOST_COLUMNS_SEARCHED]) if name not in taken]
    numbered = bool(table.whole_columns[0]) and table.distinct_share(0) == 1
    if _has_made_up_header(table):
        headed_as_index = bool(table.has_header) and not table.names[0]
        places = [(2, 1), (1, 0), (1,), (0,)] if numbered or headed_as_index else [(1, 0), (0,)]
        places = [place for place in places if place != (1, 0) or not headed_as_index]
    else:
        named = find_ids(table, None, taken).columns
        first = 1 if not table.names[0] else 0
        likely = [j for j in free if table.text_columns[j] or j in named or j <= first]
        places = [(j,) for j in sorted(likely, key=lambda j: j < first) if table.names[j] != "FID"]
        room = width
    for place in places:
        if place[0] >= room or not set(place) <= set(free):
            continue
        if place == (0,) and table.has_header and not table.names[0] and numbered:
            # Saved row numbers are a last resort, for which the caller has rules of its own.
            continue
        ids = _ids_at(table, place)
        distinct = len(set(ids.with_family(" "))) > MOSTLY_DISTINCT * len(ids)
        fractions = (table.numbers[:, place[0]] % 1 > 0).any() and not table.text_columns[place[0]]
        if listing or (distinct and not fractions):
            yield ids


def _ids_at(table: Table, place: tuple[int, ...]) -> SampleIds:
    """`place` has the column of the IID, and that of the FID if there is one."""
    named = find_ids(table, None, ()).columns if table.has_header else range(place[0])
    columns = [*place, *(column for column in named if column not in place)]
    if not _has_made_up_header(table):
        return ids_from(table, columns)
    family = table.text(place[1]) if len(place) > 1 else None
    origin = "FID and IID" if family else "IID"
    return SampleIds(table.source, table.text(place[0]), origin, family, tuple(columns))


def _pairs_agree(ids: SampleIds, data: SampleIds, shared: Overlap) -> bool:
    """Two columns that match together, or that repeat each other, are no accident."""
    if not ids.family:
        return False
    if data.family or ids.family == ids.individual:
        return True
    return shared.count > overlap_with_cells(data, ids.individual).count


def _ids_by_place(table: Table) -> SampleIds:
    """Where nothing matches, those that the user most likely meant, for the message."""
    if not _has_made_up_header(table) and (ids := find_ids(table, None, ())).columns:
        return ids
    paired = len(table.names) > 1 and table.text_columns[1]
    return _ids_at(table, (1, 0) if paired else (0,))


def _doubt_about(table: Table, ids: SampleIds, shared: Overlap) -> str:
    column = ids.columns[0]
    if _has_made_up_header(table):
        name = f"column {column + 1}"
        advice = "Give the file a header, with IID above the IDs if it has any, and FID likewise."
    else:
        name = f"column {table.names[column]!r}"
        advice = "If they are IDs, set data.id_column. If not, list the column in data.measured."
    return (
        f"{table.source}: {shared.count:,} of the {len(ids):,} whole numbers in {name} equal "
        f"sample IDs, which may be chance. {advice}"
    )
