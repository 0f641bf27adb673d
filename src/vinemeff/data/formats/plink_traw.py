"""PLINK's additive text export with a row per variant: --export A-transpose."""

from collections.abc import Iterator

import numpy as np

from vinemeff.arrays import Array
from vinemeff.data.formats.plink_raw import require_dosages
from vinemeff.data.formats.protocol import Chunk, DataFile, Format, Reading, Source
from vinemeff.data.samples import SampleIds

_ANNOTATION = ["CHR", "SNP", "(C)M", "POS", "COUNTED", "ALT"]


class PlinkTraw(Format):
    name = "PLINK .traw export"
    genotypes = True

    def claims(self, file: DataFile) -> bool:
        return file.first_cells[:6] == _ANNOTATION

    def open(self, file: DataFile, reading: Reading) -> Source:
        import pandas as pd

        table = file.table_with_header()
        reading.log.about(table)
        columns = list(range(6, len(table.names)))
        table.require_numbers([3])
        require_dosages(table, columns)
        variants = pd.DataFrame(
            {
                "feature": table.text(1),
                "chromosome": table.text(0),
                "position": np.nan_to_num(table.numbers[:, 3]).astype(np.int64),
                "effect_allele": table.text(4),
                "other_allele": table.text(5),
            }
        )

        def chunks(samples: Array) -> Iterator[Chunk]:
            yield variants, table.numbers[:, 6 + samples].astype(np.float32, order="C")

        return Source(SampleIds(file.path, table.names[6:], "the header"), (), chunks, "")


FORMAT = PlinkTraw()
