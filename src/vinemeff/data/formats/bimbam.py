"""BIMBAM's mean genotypes, as GEMMA takes them: a variant, its two alleles, and the dosages."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from vinemeff.arrays import Array
from vinemeff.data.formats.plink_raw import require_dosages
from vinemeff.data.formats.protocol import Chunk, DataFile, Format, Reading, Source
from vinemeff.data.samples import SampleIds
from vinemeff.data.tables.table import Table

_ALLELE = re.compile(r"[ACGT]+|[XYID]")
_DOSAGE = re.compile(r"[01](\.\d*)?|2(\.0*)?|NA")
# A table without a header might have a few such cells by chance.
_FEWEST_SAMPLES = 8
# In BIMBAM's mean genotype format, a line begins with the variant's name and its two alleles.
_DESCRIBED = 3


class Bimbam(Format):
    name = "BIMBAM mean genotypes"
    genotypes = True

    def claims(self, file: DataFile) -> bool:
        whole_lines = file.lines[:-1] or file.lines
        return all(map(_is_variant, whole_lines[:5]))

    def open(self, file: DataFile, reading: Reading) -> Source:
        import pandas as pd

        from vinemeff.data.tables.reader import read_delimited, read_text

        options = replace(file.options, header=False, decimal=".")

        def parse(lines: Iterable[str]) -> Table:
            return read_delimited((line.replace(",", " ") for line in lines), file.path, options)

        table = read_text(file.path, options, parse)
        reading.log.about(table)
        require_dosages(table, list(range(_DESCRIBED, len(table.names))))
        variants = pd.DataFrame(
            {
                "feature": table.text(0),
                "chromosome": "0",
                "position": 0,
                "effect_allele": table.text(1),
                "other_allele": table.text(2),
            }
        )

        def chunks(samples: Array) -> Iterator[Chunk]:
            yield variants, table.numbers[:, _DESCRIBED + samples].astype(np.float32, order="C")

        samples = [f"sample {number + 1}" for number in range(len(table.names) - _DESCRIBED)]
        return Source(SampleIds(file.path, samples, None), (), chunks, "a row per variant")


def _is_variant(line: str) -> bool:
    cells = line.replace(",", " ").split()
    alleles = cells[1:_DESCRIBED]
    dosages = cells[_DESCRIBED:-1]  # Only the start of a long line is given.
    if len(dosages) < _FEWEST_SAMPLES or len(set(alleles)) < 2:
        return False
    return all(map(_ALLELE.fullmatch, alleles)) and all(map(_DOSAGE.fullmatch, dosages))


FORMAT = Bimbam()
