"""The phenotype BED of FastQTL, QTLtools and tensorQTL: an interval, a name, then samples."""

from dataclasses import replace

from vinemeff.data.formats.generic_matrix import guessed_matrix
from vinemeff.data.formats.matrix import matrix_source
from vinemeff.data.formats.protocol import DataFile, Format, Reading, Source
from vinemeff.data.headers import annotation_role, plain


class PhenotypeBed(Format):
    name = "phenotype BED"

    def claims(self, file: DataFile) -> bool:
        names = file.table.names
        roles = list(map(annotation_role, names[:2]))
        return len(names) > 4 and roles == ["chromosome", "position"] and "end" in plain(names[2])

    def open(self, file: DataFile, reading: Reading) -> Source:
        table = file.table
        # QTLtools has a group and a strand after the name.
        stranded = len(table.names) > 6 and set(table.text(5)) <= {"+", "-", "."}
        numbered = table.whole_columns[3] and not table.whole_columns[-1]
        if annotation_role(table.names[3]) == "other":  # Such as the width of R's GRanges.
            known = table.names[:3]
        elif stranded:
            known = table.names[:6]
        elif table.text_columns[3] or numbered:
            known = table.names[:4]
        else:
            known = table.names[:3]
        settings = replace(reading.settings, ignore=(*known, *reading.settings.ignore))
        matrix = guessed_matrix(table, replace(reading, settings=settings))
        annotation = {"chromosome": 0, "start": 1, "position": 2}
        names = 3 if len(known) > 3 else matrix.names
        return matrix_source(replace(matrix, names=names, annotation=annotation), reading)


FORMAT = PhenotypeBed()
