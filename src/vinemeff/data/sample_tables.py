"""Any file that says something about the data's samples, as a table with a row for each.

Sample tables, tables of outcomes, lists and the IDs of a kinship matrix all come through here.
What their layout leaves open is settled by the data's own IDs.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

from vinemeff.data.headers import is_id_name, is_numbered, is_variable_noun, plain
from vinemeff.data.id_search import ids_of_list, ids_of_table
from vinemeff.data.samples import Overlap, SampleIds, overlap_with_cells
from vinemeff.data.tables.lists import ListedNames
from vinemeff.data.tables.reader import read_list, read_table
from vinemeff.data.tables.table import Table, TableOptions
from vinemeff.errors import InputError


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
    ids = ids_of_list(table, data)
    if "" in ids.individual:
        line = table.lines[ids.individual.index("")]
        raise InputError(f"{path}, line {line} lacks the IID that the other lines have.")
    return SampleTable(table, ids)


def sample_table(
    sheet: Sheet, data: SampleIds, stem: str, id_column: str | None, taken: Collection[str]
) -> SampleTable:
    """Columns without a header are named `stem`1, `stem`2, … The `taken` ones hold no IDs."""
    table = _with_sample_rows(sheet, data)
    ids = ids_of_table(table, data, id_column, table.spellings(taken))
    if table.has_header:
        return SampleTable(table, ids)
    id_names = ["", "FID", "IID"] if ids.family else ["", "IID"]
    leading = max(ids.columns, default=-1) + 1
    names = id_names[len(id_names) - leading :]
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
