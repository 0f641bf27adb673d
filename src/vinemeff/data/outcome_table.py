"""The table of many outcomes that data.outcomes names."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from vinemeff.arrays import Array
from vinemeff.config.sections import DataConfig
from vinemeff.data.formats import genotype_format, recognise
from vinemeff.data.formats.generic import Generic, sample_rows_source
from vinemeff.data.formats.protocol import DataFile, Reading, Source
from vinemeff.data.formats.unsupported import refuse_unsupported
from vinemeff.data.joins import line_up
from vinemeff.data.log import NO_SAMPLE, InputLog
from vinemeff.data.per_feature import unique_names
from vinemeff.data.sample_tables import has_samples_in_columns, read_sheet, sample_table
from vinemeff.data.samples import SampleIds
from vinemeff.data.tables.dialects import ending
from vinemeff.data.tables.table import TableOptions
from vinemeff.data.variables import Variable
from vinemeff.errors import InputError

_NO_OUTCOMES = (NO_SAMPLE, "names the samples", "listed in data.ignore")


@dataclass(frozen=True)
class OutcomeTable:
    """`places` has each outcome's chromosome, start and end, if the table gives them."""

    variables: list[Variable]
    places: pd.DataFrame | None = None


def read_outcomes(
    path: str, data: DataConfig, ids: SampleIds, genotypes: bool, log: InputLog
) -> OutcomeTable:
    """The file is a sample table, or has any layout of a table with a row per feature."""
    if genotype_format(path):
        raise InputError(f"data.outcomes: {path} holds genotypes. Those belong in data.path.")
    refuse_unsupported(path)
    own = InputLog()
    source = _open(path, data, ids, genotypes, own)
    log.notes += own.notes
    log.warnings += own.warnings
    rows, _ = line_up(ids, source.ids, genotypes, log)
    _report_join(path, rows, len(source.ids), log)
    for _, name, reason in own.excluded().itertuples(index=False):
        if reason not in _NO_OUTCOMES:
            log.exclude("outcome", [name], reason)
    [(described, values)] = source.chunks(np.arange(len(source.ids)))
    variables = [
        Variable(name, np.where(rows >= 0, row[rows], np.nan), None, path)
        for name, row in zip(unique_names(described["feature"]), values, strict=True)
    ]
    return OutcomeTable(variables, _places(described))


def _open(path: str, data: DataConfig, ids: SampleIds, genotypes: bool, log: InputLog) -> Source:
    options = TableOptions.of(data)
    file = DataFile(path, options)
    settings = DataConfig(features_in="rows", measured=data.measured)
    reading = Reading(settings, frozenset(), [], log)
    format = recognise(file)
    if not isinstance(format, Generic):
        return format.open(file, reading)
    if has_samples_in_columns(file.table, ids):
        return format.open(DataFile(path, replace(options, header=True)), reading)
    if genotypes:  # PLINK's code
        options = replace(options, missing=(*options.missing, "-9"))
    named = sample_table(read_sheet(path, options), ids, "PHENO", data.id_column, data.measured)
    table = named.table
    pedigree = []
    if "PAT" in table.names or ending(path) == "sample":
        pedigree = [name for name in ("PAT", "MAT", "SEX", "SID") if name in table.names]
    groups = [name for name in table.names if len(table.labels.get(name, ())) > 2]
    log.exclude("column", sorted(set(groups).difference(pedigree)), "has more than two levels")
    ignored = (*pedigree, *groups)
    reading = replace(reading, settings=replace(settings, ignore=ignored))
    return sample_rows_source(table, named.ids, reading)


def _report_join(path: str, rows: Array, listed: int, log: InputLog) -> None:
    matched = int(np.sum(rows >= 0))
    more = listed - matched
    joined = f"{path} has {matched:,} of the data's {len(rows):,} samples, and {more:,} more."
    if matched < min(listed, len(rows)):
        log.warnings.append(joined)
    else:
        log.notes.append(joined)


def _places(described: pd.DataFrame) -> pd.DataFrame | None:
    if not {"chromosome", "position"} <= set(described.columns):
        return None
    starts = described["position"]
    ends = described["position"]
    if "start" in described:  # A BED counts its starts from 0, and its ends from 1.
        starts = np.minimum(described["start"] + 1, ends)
    elif "end" in described:
        starts, ends = np.sort([starts, described["end"]], axis=0)
    return pd.DataFrame({"chromosome": described["chromosome"], "start": starts, "end": ends})
