"""Several outcomes: columns that test.outcome lists, or the whole table of data.outcomes."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from vinemeff.config.sections import DataConfig
from vinemeff.data.formats import genotype_format, recognise
from vinemeff.data.formats.phenotype_bed import PhenotypeBed
from vinemeff.data.formats.protocol import DataFile, Reading
from vinemeff.data.per_feature import unique_names
from vinemeff.data.remarks import Remarks
from vinemeff.data.samples import SampleIds, match_rows
from vinemeff.data.tables.table import TableOptions
from vinemeff.data.variables import Variable
from vinemeff.errors import InputError, counted, examples


@dataclass(frozen=True)
class OutcomeList:
    """`places` has each outcome's chromosome and position, if the table gives them."""

    variables: list[Variable]
    places: pd.DataFrame | None = None

    def description(self) -> str:
        names, first = [variable.name for variable in self.variables], self.variables[0]
        return f"{counted(len(names), 'outcome')} of {first.source}: {examples(names, 3)}."


def read_outcomes(
    data: DataConfig, ids: SampleIds, genotypes: bool, remarks: Remarks
) -> OutcomeList:
    """The table is read like one of features, so it may have any of their layouts."""
    assert data.outcomes is not None
    if genotype_format(path := data.outcomes):
        raise InputError(f"data.outcomes: {path} holds genotypes. Those belong in data.path.")
    file, own = DataFile(path, TableOptions(None, data.decimal, data.missing_values)), Remarks()
    in_header = len(set(ids.individual) & set(file.first_cells)) > 2
    if genotypes and not in_header:  # PLINK's code
        data = replace(data, missing_values=(*data.missing_values, "-9"))
        file = DataFile(path, TableOptions(None, data.decimal, data.missing_values))
    settings = DataConfig(
        features_in="rows" if in_header else "columns",
        measured=data.measured,
        decimal=data.decimal,
        missing_values=data.missing_values,
    )
    source = (format := recognise(file)).open(file, Reading(settings, frozenset(), [], own))
    if not source.ids.origin:
        raise InputError(f"data.outcomes: {path} has no sample IDs.")
    rows = match_rows(ids, source.ids)
    [(described, values)] = source.chunks(np.arange(len(source.ids.individual)))
    remarks.warnings += own.warnings
    matched, listed = int(np.sum(rows >= 0)), len(source.ids.individual)
    joined = f"{path} has {matched:,} of the data's {len(rows):,} samples"
    joined += f", and {listed - matched:,} more."
    (remarks.warnings if matched < min(listed, len(rows)) else remarks.notes).append(joined)
    left_out = own.excluded().query(
        "kind != 'sample' and reason != 'is not a sample' and name != 'FID'"
    )
    for name, reason in zip(left_out["name"], left_out["reason"], strict=True):
        remarks.exclude("outcome", [name], reason)
    variables = [
        Variable(name, np.where(rows >= 0, row[rows], np.nan), None, path)
        for name, row in zip(unique_names(described["feature"]), values, strict=True)
    ]
    placed = {"chromosome", "position"} <= set(described.columns)
    if (
        placed
        and format.name == PhenotypeBed.name
        and np.any(np.diff(file.table.numbers[:, 1:3]) > 1)
    ):
        remarks.warnings.append(
            f"{path} has intervals longer than one base. Each outcome's position is its end, "
            "whatever the strand, so put the transcription start site there."
        )
    return OutcomeList(variables, described[["chromosome", "position"]] if placed else None)
