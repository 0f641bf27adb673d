"""The one way in to a table: delimited text, xlsx, Parquet, or a statistics package's file."""

import csv
from collections.abc import Iterable
from itertools import chain

from vinemeff.data.tables import layout
from vinemeff.data.tables.rows import table_from_rows
from vinemeff.data.tables.statistics_packages import package_of, read_package_file
from vinemeff.data.tables.table import Table, TableOptions
from vinemeff.errors import InputError
from vinemeff.text import first_bytes, open_text

_DETECTED = TableOptions()


def read_table(path: str, options: TableOptions = _DETECTED) -> Table:
    """Read a table by its content, whatever its name ends in."""
    magic = first_bytes(path, 32)
    if magic.startswith(b"PAR1"):
        from vinemeff.data.tables.frames import read_parquet

        return read_parquet(path, options)
    if magic.startswith(b"PK\x03\x04"):
        from vinemeff.data.tables.workbook import read_workbook

        return read_workbook(path, options)
    if package := package_of(path, magic):
        return read_package_file(path, package, options)
    with open_text(path) as text:
        return read_delimited(text, path, options)


def read_delimited(text: Iterable[str], source: str, options: TableOptions) -> Table:
    text, lines, counted = iter(text), [], 0
    for line in text:
        lines.append(line)
        counted += bool(line.strip()) and not line.startswith("#")
        if counted == 2 * layout.SAMPLE_ROWS:
            break
    try:
        delimiter = layout.find_delimiter(lines or [""])
        rows = layout.split_lines(chain(lines, text), delimiter)
        return table_from_rows(rows, source, options, delimiter)
    except csv.Error as error:
        raise InputError(f"{source} has a quotation mark that never closes ({error}).") from None
