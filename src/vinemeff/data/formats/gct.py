"""GCT 1.2 and 1.3. The second line says how many rows and columns are data and metadata."""

import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain

from vinemeff.data.formats.matrix import Matrix, columns_after, matrix_source
from vinemeff.data.formats.protocol import DataFile, Format, Reading, Source
from vinemeff.data.tables.reader import read_delimited, read_text
from vinemeff.data.tables.table import Table
from vinemeff.errors import InputError

_MISSING = "-666"


class Gct(Format):
    name = "GCT"

    def claims(self, file: DataFile) -> bool:
        return file.first_cells in (["#1.2"], ["#1.3"])

    def open(self, file: DataFile, reading: Reading) -> Source:
        sizes = [int(size) for size in re.findall(r"\d+", "".join(file.lines[1:2]))]
        if file.first_cells == ["#1.2"]:
            sizes += [1, 0]
        if len(sizes) != 4:
            raise InputError(f"{file.path}: the second line of a GCT file should give its size.")
        features, samples, described, metadata = sizes
        options = replace(file.options, header=True, missing=(*file.options.missing, _MISSING))

        def parse(text: Iterable[str]) -> Table:
            lines = iter(text)
            skipped = list[str]()
            while sum(bool(line.strip()) for line in skipped) < 2:
                skipped.append(next(lines))
            return read_delimited(chain(["\n"] * len(skipped), lines), file.path, options)

        table = read_text(file.path, options, parse)
        if table.numbers.shape != (metadata + features, 1 + described + samples):
            raise InputError(
                f"{file.path} declares {features:,} features and {samples:,} samples, but has "
                f"{len(table.lines) - metadata:,} and {len(table.names) - 1 - described:,}. It is "
                "cut short, or was edited without mending its second line."
            )
        left_out = {"describes the samples": range(metadata)}
        matrix = Matrix(table, 0, columns_after(table, 1 + described), left_out=left_out)
        return matrix_source(matrix, reading)


FORMAT = Gct()
