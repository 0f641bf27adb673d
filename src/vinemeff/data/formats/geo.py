"""GEO series matrices. The samples' characteristics serve as variables."""

import csv
from collections.abc import Iterable, Iterator
from dataclasses import replace

from vinemeff.data.formats.matrix import Matrix, columns_after, matrix_source
from vinemeff.data.formats.protocol import DataFile, Format, Reading, Source
from vinemeff.data.tables.reader import read_delimited, read_text
from vinemeff.data.tables.rows import table_from_rows
from vinemeff.errors import InputError

_BEGIN = "!series_matrix_table_begin"
_END = "!series_matrix_table_end"


class SeriesMatrix(Format):
    name = "GEO series matrix"

    def claims(self, file: DataFile) -> bool:
        return file.lines[0].lstrip('"').startswith(("!Series_", "!Sample_", _BEGIN))

    def open(self, file: DataFile, reading: Reading) -> Source:
        notes: list[str] = []
        options = replace(file.options, header=True)

        def body(lines: Iterable[str]) -> Iterator[str]:
            """Notes become blank lines, so that rows keep their numbers."""
            filled = 0
            for line in lines:
                unquoted = line.lstrip('"')
                if unquoted.startswith("!"):
                    notes.append(unquoted)
                    yield "\n"
                    continue
                if line.strip():
                    filled += 1
                yield line
            if not any(note.startswith(_END) for note in notes):
                raise InputError(f"{file.path} is cut short: it lacks the line {_END}.")
            if filled < 2:
                raise InputError(
                    f"{file.path} describes its samples but has no values, as is usual for "
                    "sequencing. They are among the series' supplementary files."
                )

        table = read_text(
            file.path, options, lambda lines: read_delimited(body(lines), file.path, options)
        )
        samples = columns_after(table, 1)
        columns = {"geo_accession": list(samples.values())} | _characteristics(notes, len(samples))
        if any(name.endswith("_ch2") for name in columns):
            reading.log.notes.append(
                f"{file.path} has two channels. Where both have a characteristic, its plain name "
                "means the first channel's, and the second's ends in _ch2."
            )
        rows = enumerate([list(columns), *map(list, zip(*columns.values(), strict=True))])
        variables = table_from_rows(rows, file.path, replace(options, decimal="."))
        return matrix_source(Matrix(table, 0, samples, variables=(variables,)), reading)


def _characteristics(notes: list[str], samples: int) -> dict[str, list[str]]:
    """Each cell of a characteristic has its own key, since samples may list them in any order."""
    channels: dict[str, dict[str, list[str]]] = {"ch1": {}, "ch2": {}}
    for field, *cells in csv.reader(notes, delimiter="\t"):
        field = field.rstrip('"').removeprefix("!Sample_")
        found = channels["ch2" if field.endswith("_ch2") else "ch1"]
        if len(cells) >= samples and field in ("title", "source_name_ch1", "source_name_ch2"):
            found[field.partition("_ch")[0]] = cells[:samples]
        elif field.startswith("characteristics"):
            for sample, cell in enumerate(cells[:samples]):
                key, colon, value = cell.partition(":")
                if colon:
                    _free_column(found, key.strip(), sample, samples)[sample] = value
                elif cell:
                    _free_column(found, field, sample, samples)[sample] = cell
    first, second = channels.values()
    return first | {f"{key}_ch2" if key in first else key: cells for key, cells in second.items()}


def _free_column(found: dict[str, list[str]], key: str, sample: int, samples: int) -> list[str]:
    """A key that a sample has twice becomes key#2."""
    name = key
    repeat = 1
    while found.setdefault(name, [""] * samples)[sample]:
        repeat += 1
        name = f"{key}#{repeat}"
    return found[name]


FORMAT = SeriesMatrix()
