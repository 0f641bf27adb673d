"""The one way in to a table: delimited text, xlsx, Parquet, or a statistics package's file."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain

from vinemeff.data.tables import layout
from vinemeff.data.tables.dialects import ending, table_in_any_dialect
from vinemeff.data.tables.endings import looks_cut, without_line_end
from vinemeff.data.tables.lines import split_lines
from vinemeff.data.tables.lists import ListedNames, list_from_lines, list_from_table
from vinemeff.data.tables.statistics_packages import package_of, read_package_file
from vinemeff.data.tables.table import Table, TableOptions
from vinemeff.text import PARQUET_MAGIC, encoding_warnings, first_bytes, open_text

_DETECTED = TableOptions()
_ZIP = b"PK\x03\x04"


def read_table(path: str, options: TableOptions = _DETECTED) -> Table:
    """Read a table by its content, whatever its name ends in."""
    if table := _read_binary(path, options):
        return table
    return read_text(path, options, lambda lines: read_delimited(lines, path, options))


def read_list(path: str, options: TableOptions, expected: ListedNames) -> Table:
    """A table whose lines may differ in length, and which needs no header."""
    options = replace(options, header=False, decimal=".")
    if table := _read_binary(path, options):
        return list_from_table(table, expected)
    return read_text(path, options, lambda lines: list_from_lines(lines, path, expected))


def is_text(path: str) -> bool:
    magic = first_bytes(path, 32)
    return not (magic.startswith((PARQUET_MAGIC, _ZIP)) or package_of(path, magic))


def _read_binary(path: str, options: TableOptions) -> Table | None:
    magic = first_bytes(path, 32)
    if magic.startswith(PARQUET_MAGIC):
        from vinemeff.data.tables.frames import read_parquet

        return read_parquet(path, options)
    if magic.startswith(_ZIP):
        from vinemeff.data.tables.workbook import read_workbook

        return read_workbook(path, options)
    if package := package_of(path, magic):
        return read_package_file(path, package, options)
    return None


def read_text(path: str, options: TableOptions, parse: Callable[[Iterable[str]], Table]) -> Table:
    """What `parse` makes of the lines, with a warning if their encoding was a guess."""
    with open_text(path, options.encoding) as text:
        table = parse(text)
        warnings = encoding_warnings(path, text, options.encoding)
    return replace(table, warnings=(*table.warnings, *warnings))


def read_delimited(text: Iterable[str], source: str, options: TableOptions) -> Table:
    text = iter(text)
    lines = []
    counted = 0
    for line in text:
        lines.append(line)
        if line.strip() and not line.startswith("#"):
            counted += 1
        if counted == 2 * layout.HEAD_ROWS:
            break
    by_plink = ending(source) in ("fam", "psam")
    delimiter = " " if by_plink else layout.find_delimiter(lines or [""])
    unended = []

    def all_lines() -> Iterator[str]:
        for number, line in enumerate(chain(lines, text), 1):
            if not line.endswith("\n"):
                unended.append(number)
            yield line

    rows = split_lines(all_lines(), delimiter, source)
    table = table_in_any_dialect(rows, source, options, delimiter)
    return _with_doubted_end(table) if table.lines[-1] in unended else table


def _with_doubted_end(table: Table) -> Table:
    *above, last = table.text(len(table.names) - 1)
    remark = without_line_end(table.source, table.lines[-1])
    if looks_cut(last, above):
        return replace(table, warnings=(*table.warnings, remark))
    return replace(table, notes=(*table.notes, remark))
