"""PLINK's additive text export, with a row per sample: --export A, or --recode A."""

import re
from collections.abc import Iterator

import numpy as np

from vinemeff.arrays import Array
from vinemeff.data.formats.plink_companions import pedigree_ids
from vinemeff.data.formats.protocol import Chunk, DataFile, Format, Reading, Source
from vinemeff.data.tables.table import Table
from vinemeff.errors import InputError

_PEDIGREE = ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"]
_ALLELES = re.compile(r".*_([^_(]+)(?:\(/(.*)\))?")


class PlinkRaw(Format):
    name = "PLINK .raw export"
    genotypes = True

    def claims(self, file: DataFile) -> bool:
        return file.first_cells[:6] == _PEDIGREE

    def open(self, file: DataFile, reading: Reading) -> Source:
        import pandas as pd

        from vinemeff.data.tables.dialects import without_unknown_sex

        table = file.table_with_header()
        reading.log.about(table)
        added = reading.columns_of(table)
        ignored = {table.column(name, "data.ignore") for name in reading.settings.ignore}
        reading.log.exclude(
            "column", [table.names[j] for j in sorted(ignored)], "listed in data.ignore"
        )
        columns = [
            j
            for j in range(6, len(table.names))
            if table.names[j] not in added and j not in ignored
        ]
        dominance = [table.names[j] for j in columns if table.names[j].endswith("_HET")]
        reading.log.exclude("column", dominance, "marks heterozygotes")
        columns = [j for j in columns if not table.names[j].endswith("_HET")]
        require_dosages(table, columns)
        names = [table.names[j] for j in columns]
        variants = pd.DataFrame(
            [(name, *_alleles(name)) for name in names],
            columns=["feature", "effect_allele", "other_allele"],
        )

        def chunks(samples: Array) -> Iterator[Chunk]:
            yield variants, table.numbers[samples[:, None], columns].T.astype(np.float32, order="C")

        # Only the pedigree and what the settings name are offered as outcome or covariate.
        kept = [j for j, name in enumerate(table.names) if j < 6 or name in added]
        pedigree = table.select(kept)
        return Source(pedigree_ids(table), (without_unknown_sex(pedigree),), chunks, "")


def _alleles(name: str) -> tuple[str, ...]:
    """The counted and the other one, from rs1_T or rs1_T(/C). A dot stands for an unknown one."""
    found = _ALLELES.fullmatch(name)
    return found.groups(".") if found else (".", ".")


def require_dosages(table: Table, columns: list[int]) -> None:
    table.require_numbers(columns)
    values = table.numbers[:, columns]
    wrong = (values < 0) | (values > 2)
    if wrong.any():
        row, position = np.argwhere(wrong)[0]
        raise InputError(
            f"{table.cell(row, columns[position])} is not a dosage between 0 and 2. If it means "
            "missing, list it in data.missing_values."
        )


FORMAT = PlinkRaw()
