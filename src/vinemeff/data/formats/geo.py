"""GEO series matrices. The samples' characteristics serve as variables."""

import csv
from collections.abc import Iterator
from dataclasses import replace

from vinemeff.data.formats.matrix import Matrix, columns_after, matrix_source
from vinemeff.data.formats.protocol import DataFile, Format, Reading, Source
from vinemeff.data.tables.reader import read_delimited
from vinemeff.data.tables.rows import table_from_rows
from vinemeff.errors import InputError
from vinemeff.text import open_text

_BEGIN, _END = "!series_matrix_table_begin", "!series_matrix_table_end"


class SeriesMatrix(Format):
    name = "GEO series matrix"

    def claims(self, file: DataFile) -> bool:
        return file.lines[0].lstrip('"').startswith(("!Series_", "!Sample_", _BEGIN))

    def open(self, file: DataFile, reading: Reading) -> Source:
        notes: list[str] = []
        options = replace(file.options, header=True)

        def body(lines: Iterator[str]) -> Iterator[str]:
            """Notes become blank lines, so that rows keep their numbers."""
            filled = 0
            for line in lines:
                marked = line.lstrip('"').startswith("!")
                notes.extend([line.lstrip('"')] * marked)
                filled += not marked and bool(line.strip())
                yield "\n" if marked else line
            if not any(note.startswith(_END) for note in notes):
                raise InputError(f"{file.path} is cut short: it lacks the line {_END}.")
            if filled < 2:
                raise InputError(
                    f"{file.path} describes its samples but has no values, as is usual for "
                    "sequencing. They are among the series' supplementary files."
                )

        with open_text(file.path) as text:
            table = read_delimited(body(iter(text)), file.path, options)
        samples = columns_after(table, 1)
        columns = {"geo_accession": list(samples.values())} | _characteristics(notes, len(samples))
        rows = enumerate([list(columns), *map(list, zip(*columns.values(), strict=True))])
        variables = table_from_rows(rows, file.path, replace(options, decimal="."))
        return matrix_source(Matrix(table, 0, samples, variables=(variables,)), reading)


def _characteristics(notes: list[str], samples: int) -> dict[str, list[str]]:
    """Each cell of a characteristic has its own key, since samples may list them in any order."""
    found: dict[str, list[str]] = {}
    for field, *cells in csv.reader(notes, delimiter="\t"):
        field = field.rstrip('"').removeprefix("!Sample_")
        if len(cells) >= samples and field in ("title", "source_name_ch1"):
            found[field.removesuffix("_ch1")] = cells[:samples]
        elif field.startswith("characteristics"):
            for sample, cell in enumerate(cells[:samples]):
                key, colon, value = cell.partition(":")
                if cell:
                    column = found.setdefault(key.strip() if colon else field, [""] * samples)
                    column[sample] = value if colon else cell
    return found


FORMAT = SeriesMatrix()
