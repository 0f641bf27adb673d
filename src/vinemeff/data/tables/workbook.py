"""xlsx workbooks: finding the sheet, and refusing formulas that were never calculated."""

import os
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import IO

import openpyxl

from vinemeff.data.tables.cells import looks_numeric
from vinemeff.data.tables.dialects import table_in_any_dialect
from vinemeff.data.tables.frames import cell_text
from vinemeff.data.tables.lines import Row
from vinemeff.data.tables.table import Table, TableOptions
from vinemeff.errors import InputError, examples, suggestion
from vinemeff.text import require_usual_packing

Grid = list[list[str]]


def read_workbook(path: str, options: TableOptions) -> Table:
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                unpacked = sum(part.file_size for part in archive.infolist())
            require_usual_packing(path, os.path.getsize(path), unpacked)
            sheets = _filled_sheets(file)
            title = _chosen_sheet(sheets, path, options)
            if _has_formulas(file):
                _require_calculated(file, title, path)
        except InputError:
            raise
        except (zipfile.BadZipFile, KeyError, ValueError, OSError) as error:
            raise InputError(f"{path} is not a readable xlsx workbook: {error}") from None
    table = table_in_any_dialect(_rows(sheets[title]), path, options)
    return replace(table, container=f"xlsx workbook, sheet {title!r}")


def _filled_sheets(file: IO[bytes]) -> dict[str, Grid]:
    filled = {}
    for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()
        rows = [list(map(cell_text, row)) for row in sheet.iter_rows(values_only=True)]
        if any(map(any, rows)):
            filled[sheet.title] = rows
    return filled


def _chosen_sheet(sheets: dict[str, Grid], path: str, options: TableOptions) -> str:
    if not sheets:
        raise InputError(f"{path} has no rows of data.")
    if options.sheet is not None:
        if options.sheet not in sheets:
            raise InputError(
                f"data.sheet: {path} has no filled sheet {options.sheet!r}. "
                f"{suggestion(options.sheet, sheets)}"
            )
        return options.sheet
    wanted = {name.casefold() for name in options.wanted}
    with_wanted = [
        title
        for title, rows in sheets.items()
        if any(cell.casefold() in wanted for row in rows[:10] for cell in row[1:])
    ]
    with_numbers = [title for title, rows in sheets.items() if _holds_numbers(rows)]
    for titles in (list(sheets), with_wanted, with_numbers):
        if len(titles) == 1:
            return titles[0]
    raise InputError(f"{path} has data on the sheets {examples(sheets)}. Name one in data.sheet.")


def _holds_numbers(rows: Grid) -> bool:
    """Notes may mention a year or a version, but most of their lines have no number."""
    filled = [row for row in rows if any(row)]
    with_numbers = sum(any(map(looks_numeric, row)) for row in filled)
    return with_numbers >= 3 and 2 * with_numbers > len(filled)


def _has_formulas(file: IO[bytes]) -> bool:
    with zipfile.ZipFile(file) as archive:
        parts = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
        return any(re.search(rb"<(\w+:)?f[ >/]", archive.read(name)) for name in parts)


def _require_calculated(file: IO[bytes], title: str, path: str) -> None:
    """Programs that write formulas store no result beside them, or a zero for each."""
    written = openpyxl.load_workbook(file, read_only=True, data_only=False)[title]
    stored = openpyxl.load_workbook(file, read_only=True, data_only=True)[title]
    written.reset_dimensions()
    stored.reset_dimensions()
    results = [
        result
        for rows in zip(written.iter_rows(), stored.iter_rows(), strict=True)
        for cell, result in zip(*rows, strict=True)
        if cell.data_type == "f"
    ]
    absent = [cell for cell in results if cell.value is None and cell.data_type == "n"]
    if len(results) > 2 and all(cell.value == 0 for cell in results):
        absent = results
    if absent:
        raise InputError(
            f"{path}, sheet {title!r}, cell {absent[0].coordinate} has a formula with no stored "
            "value. Open the workbook in a spreadsheet program and save it again."
        )


def _rows(rows: Grid) -> Iterator[Row]:
    width = max(map(len, rows))
    margin = min(next(i for i, cell in enumerate(row) if cell) for row in rows if any(row))
    for line, cells in enumerate(rows, 1):
        if any(cells):
            yield line, (cells + [""] * (width - len(cells)))[margin:]
