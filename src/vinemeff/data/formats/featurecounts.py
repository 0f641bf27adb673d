"""The counts of Subread's featureCounts, whose samples are named by their BAM files."""

import re

from vinemeff.data.formats.matrix import Matrix, columns_after, listed_in_sheets, matrix_source
from vinemeff.data.formats.protocol import DataFile, Format, Reading, Source

_ANNOTATION = ["Geneid", "Chr", "Start", "End", "Strand", "Length"]
_FILE_ENDING = re.compile(r"([._]?(Aligned|sorted|sortedByCoord|out|markdup))*\.[bs]am$")


class FeatureCounts(Format):
    name = "featureCounts table"

    def claims(self, file: DataFile) -> bool:
        return file.table.names[:6] == _ANNOTATION

    def open(self, file: DataFile, reading: Reading) -> Source:
        table = file.table
        paths = {
            j: name for j, name in columns_after(table, 6).items() if not table.text_columns[j]
        }
        files = {j: path.rpartition("/")[2] for j, path in paths.items()}
        stems = {j: name.rpartition(".")[0] or name for j, name in files.items()}
        bare = {j: _FILE_ENDING.sub("", name) for j, name in files.items()}
        samples = max(
            (paths, files, stems, bare),
            key=lambda ids: len(listed_in_sheets(list(ids.values()), reading)),
        )
        return matrix_source(Matrix(table, 0, samples), reading)


FORMAT = FeatureCounts()
