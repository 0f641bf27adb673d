"""Opening the inputs: data.path in any format, with the sample tables joined to it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from vinemeff.arrays import Array
from vinemeff.config.sections import DataConfig, MarginalConfig
from vinemeff.data.formats import check_fileset, genotype_format, recognise
from vinemeff.data.formats.protocol import Chunk, DataFile, Format, Reading, Source
from vinemeff.data.joins import Joined, join_sheets
from vinemeff.data.log import InputLog
from vinemeff.data.sample_tables import Sheet, read_sheet
from vinemeff.data.samples import SampleIds, match_rows
from vinemeff.data.tables.table import Table, TableOptions
from vinemeff.data.variables import Variables
from vinemeff.errors import InputError, counted


@dataclass(frozen=True)
class Inputs:
    """`description` says what was understood of data.path."""

    source: Source
    genotypes: bool
    description: str
    sheets: list[Joined]
    variables: Variables


def open_inputs(
    data: DataConfig, test: MarginalConfig, tables: Sequence[Table | None], log: InputLog
) -> Inputs:
    """`tables`, the data first, stand in for the files that the settings would name."""
    modifier = [test.interaction] if test.interaction else []
    named = (*test.never_covariates, *modifier, *test.covariates)
    for path in data.path:
        check_fileset(path)
    options = TableOptions.of(data)
    genotypes = any(map(genotype_format, data.path))
    # With genotypes, the only workbook that data.sheet can mean is a sample table.
    for_sheets = replace(options, sheet=data.sheet if genotypes else None, wanted=named)
    sheets = [read_sheet(path, for_sheets) for path in data.samples]
    sheets += map(Sheet.of, filter(None, tables[1:]))
    for_data = replace(options, header=data.header, sheet=data.sheet)
    if tables and tables[0]:
        files = [DataFile(tables[0].source, for_data, tables[0])]
    else:
        files = [DataFile(path, for_data) for path in data.path]

    reading = Reading(data, frozenset(named), [sheet.table for sheet in sheets], log)
    if not genotypes and any("*" in name for name in test.covariates):
        # Columns that fit are no features, but only the join shows which do. A file keeps its
        # table, so that is not read twice.
        variables = _joined(files, sheets, replace(reading, log=InputLog())).variables
        covariates = variables.expanded(test.covariates, test.never_covariates)
        used = frozenset([*test.never_covariates, *modifier, *covariates])
        reading = replace(reading, variables=used)
    return _joined(files, sheets, reading)


def _joined(files: Sequence[DataFile], sheets: list[Sheet], reading: Reading) -> Inputs:
    source, format = _open_files(files, reading)
    joined = join_sheets(sheets, source, format.genotypes, reading)
    return Inputs(
        source=source,
        genotypes=format.genotypes,
        description=_description(files, format, source),
        sheets=joined,
        variables=Variables(source, joined, format.genotypes, reading),
    )


def _open_files(files: Sequence[DataFile], reading: Reading) -> tuple[Source, Format]:
    """Several files of genotypes may have their samples in different orders."""
    formats = list(map(recognise, files))
    first = formats[0].open(files[0], reading)
    if formats[0].genotypes:
        reading.require_id_column([])
    # Of each further file only the reader is kept: its list of samples may be long.
    readers = [first.chunks]
    orders: list[Array | None] = [None]
    for file, format in zip(files[1:], formats[1:], strict=True):
        source = format.open(file, reading)
        readers.append(source.chunks)
        orders.append(_order(first.ids, source.ids, f"{file.path} and {files[0].path}"))

    def chunks(samples: Array) -> Iterator[Chunk]:
        for read, order in zip(readers, orders, strict=True):
            yield from read(samples if order is None else order[samples])

    return replace(first, chunks=chunks, orders=tuple(orders)), formats[0]


def _order(first: SampleIds, other: SampleIds, files: str) -> Array | None:
    if other.individual == first.individual and other.family == first.family:
        return None
    rows = match_rows(first, other)
    if rows.min() < 0 or len(other) != len(first):
        raise InputError(f"{files} do not have the same samples.")
    return rows


def _description(files: Sequence[DataFile], format: Format, source: Source) -> str:
    paths = files[0].path
    if len(files) > 1:
        paths += f" and {counted(len(files) - 1, 'more file')}"
    kind = format.name or files[0].table.container
    return f"{paths}: {kind}, {source.layout}." if source.layout else f"{paths}: {kind}."
