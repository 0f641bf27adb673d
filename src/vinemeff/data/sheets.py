"""Sample tables: reading them, and lining their rows up with the data's samples."""

import os
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from vinemeff.arrays import Array
from vinemeff.data.formats.plink_companions import read_samples
from vinemeff.data.formats.protocol import Reading, Source
from vinemeff.data.headers import plain
from vinemeff.data.id_columns import could_be_key, find_ids, ids_from
from vinemeff.data.samples import SampleIds, match_rows
from vinemeff.data.tables.reader import read_table
from vinemeff.data.tables.table import Table, TableOptions
from vinemeff.errors import InputError, counted

_COVARIATE_ENDINGS = (".cov", ".covar", ".qcovar", ".eigenvec")
_PHENOTYPE_ENDINGS = (".pheno", ".phe", ".phen")


@dataclass(frozen=True)
class Sheet:
    """`with_header` reads the table again, once the data's IDs have shown what its first row is."""

    table: Table
    with_header: Callable[[bool], Table]


@dataclass(frozen=True)
class Joined:
    """`rows` has, for each of the data's samples, its row in the table or −1."""

    table: Table
    rows: Array
    id_columns: tuple[int, ...]
    description: str = ""

    @property
    def named_for_covariates(self) -> bool:
        return self.table.source.lower().removesuffix(".gz").endswith(_COVARIATE_ENDINGS)

    @property
    def named_for_phenotypes(self) -> bool:
        return "phen" in os.path.basename(self.table.source).lower() or (
            self.table.source.lower().endswith(_PHENOTYPE_ENDINGS)
        )


def read_sheet(path: str, options: TableOptions) -> Sheet:
    if path.lower().endswith((".fam", ".psam")):
        return sheet_of(read_samples(path))
    return Sheet(
        read_table(path, options), lambda header: read_table(path, replace(options, header=header))
    )


def sheet_of(table: Table) -> Sheet:
    return Sheet(table, lambda _: table)


def join_sheets(
    sheets: list[Sheet], source: Source, genotypes: bool, reading: Reading
) -> list[Joined]:
    joined: list[Joined] = []
    for sheet in sheets:
        table = _with_sample_rows(sheet, source.ids)
        if not table.has_header:
            asked = any(re.fullmatch(r"COVAR\d+", name) for name in reading.variables)
            stem = "COVAR" if asked and len(sheets) == 1 else _stem(table.source, joined)
            table = _with_plink_names(table, stem, source.ids)
        joined.append(_join(table, source, genotypes, reading))
    return joined


def _with_sample_rows(sheet: Sheet, data: SampleIds) -> Table:
    """The table with a row per sample, and with a header only if that is not a sample itself."""
    table, known = sheet.table, set(data.individual)
    if table.has_header is None and len(table.names) > 3:
        first_row = {table.text(column)[0] for column in range(1, min(len(table.names), 40))}
        in_columns = max(len(known.intersection(table.text(column))) for column in (0, 1))
        if len(known & first_row) > max(2, in_columns):
            table = sheet.with_header(True)
    if not table.has_header:
        return table
    in_header = known.intersection(table.names)
    if len(in_header) > max(2, len(known.intersection(table.text(0)))):
        if table.names[0] in known:
            raise InputError(f"{table.source} has samples in columns, but no column of names.")
        return table.transposed(range(1, len(table.names)), table.names[1:], table.text(0))
    for column in range(min(2, len(table.names))):
        if table.names[column] in known and not known.isdisjoint(table.text(column)):
            return sheet.with_header(False)
    return table


def _stem(source: str, earlier: list[Joined]) -> str:
    name = source.lower().removesuffix(".gz")
    first_phenotypes = all(joined.named_for_covariates for joined in earlier)
    if name.endswith(_PHENOTYPE_ENDINGS) and not any("PHENO1" in j.table.names for j in earlier):
        return "PHENO"
    return "PHENO" if first_phenotypes and not name.endswith(_COVARIATE_ENDINGS) else "COVAR"


def _with_plink_names(table: Table, stem: str, data: SampleIds) -> Table:
    """Name a headerless file's columns FID, IID, then `stem`1, `stem`2, … It may have no IDs."""
    width, known, ids = len(table.names), set(data.individual), []
    if width > 1:
        first, second = table.text(0), table.text(1)
        pairs = set(zip(first, second, strict=True))
        in_first, in_second = len(known.intersection(first)), len(known.intersection(second))
        paired = len(pairs.intersection(zip(data.family or (), data.individual, strict=False)))
        glued = len(known.intersection(map("_".join, pairs)))
        distinct = len(pairs) > 0.8 * len(first)
        by_pair = max(in_second, paired, glued)
        if width > 2 and distinct and (by_pair >= max(in_first, 1) or table.text_columns[1]):
            ids = ["FID", "IID"] if by_pair or not in_first else ["IID"]
        elif table.text_columns[0] or could_be_key(table, 0):
            ids = ["IID"]
    rest = [f"{stem}{number + 1}" for number in range(width - len(ids))]
    return replace(table, names=ids + rest)


def _join(table: Table, source: Source, genotypes: bool, reading: Reading) -> Joined:
    data, remarks = source.ids, reading.remarks
    taken = {spelled for name in reading.variables if (spelled := table.spelling(name))}
    ids = _sheet_ids(table, source, reading.settings.id_column, taken)
    if data.counts_rows and ids.counts_rows:  # R counts from 1, and pandas from 0.
        data, ids = replace(data, origin=None), replace(ids, origin=None)
    if data.origin and ids.origin:
        rows, how = match_rows(data, ids), f"joined on {ids.origin}"
        unsafe = (data.row_numbers and ids.row_numbers) or data.counts_rows or ids.counts_rows
    else:
        rows, how, unsafe = _in_order(data, ids, genotypes), "matched in order", True
    if unsafe:
        for own in source.variables:
            _require_agreement(own, table, rows, ids.columns)
        remarks.warnings.append(
            f"{(data if data.counts_rows > ids.counts_rows else table).source} has no sample IDs: "
            f"the rows of {table.source} were matched with those of {data.source} "
            + ("by saved row numbers." if ids.origin else "in order.")
        )
    extra = np.setdiff1d(np.arange(len(ids.individual)), rows)
    remarks.exclude("sample", np.array(ids.labels())[extra], "not in the data")
    remarks.notes += table.notes
    description = (
        f"{table.source}, {how}, has {np.sum(rows >= 0):,} of the data's "
        f"{counted(len(rows), 'sample')}, and {len(extra):,} more."
    )
    remarks.notes.append(description)
    return Joined(table, rows, ids.columns, description)


def _sheet_ids(
    table: Table, source: Source, id_column: str | None, taken: Collection[str]
) -> SampleIds:
    """The column with the name of the data's own IDs, or else one that holds them."""
    data = source.ids
    own = [t.names[data.columns[0]] for t in source.variables[:1] if data.columns]
    twins = [name for name in table.names if own and plain(name) and plain(name) == plain(own[0])]
    named = id_column if id_column and table.spelling(id_column) else next(iter(twins), None)
    ids, known = find_ids(table, named, taken), set(data.individual)
    matched = not known.isdisjoint(ids.individual) and not ids.row_numbers
    if named or not data.origin or data.row_numbers or matched:
        return ids
    for column, name in enumerate(table.names[:50]):
        # Measurements can equal numeric IDs by chance, so only a likely column may hold those.
        likely = table.text_columns[column] or column in ids.columns or column <= ids.row_numbers
        free = name not in taken and name != "FID" and not (ids.row_numbers and column == 0)
        if likely and free and could_be_key(table, column):
            found = len(known.intersection(table.text(column)))
            if 2 * found >= min(len(known), len(table.lines)):
                return ids_from(table, [column, *(j for j in ids.columns if j != column)])
    return ids


def _in_order(data: SampleIds, ids: SampleIds, genotypes: bool) -> Array:
    """Where neither table has IDs; and for GEMMA's phenotype files, which follow the .fam."""
    allowed, count = not ids.origin and (genotypes or not data.origin), len(data.individual)
    if allowed and len(ids.individual) == count:
        return np.arange(count)
    unnamed = data if ids.origin else ids
    sizes = f", and {len(ids.individual):,} rows for {counted(count, 'sample')}" if allowed else ""
    raise InputError(
        f"{unnamed.source} has no column of sample IDs to join on{sizes}. Add one, or if it has "
        "one, set data.id_column."
    )


def _require_agreement(own: Table, sheet: Table, rows: Array, skipped: tuple[int, ...]) -> None:
    """A column that both tables have shows whether their rows are in the same order."""
    theirs = {plain(name): j for j, name in enumerate(sheet.names) if j not in skipped}
    found = rows >= 0
    for column, name in enumerate(own.names):
        if not (own.has_header and sheet.has_header and plain(name) and plain(name) in theirs):
            continue
        other = theirs[plain(name)]
        numbers = own.numbers[found, column], sheet.numbers[rows[found], other]
        texts = np.array(own.text(column))[found], np.array(sheet.text(other))[rows[found]]
        same_text = (texts[0] == texts[1]) | ~own.is_text[found, column]
        if not np.all(np.isclose(*numbers, equal_nan=True) & same_text):
            raise InputError(
                f"{own.source} and {sheet.source} have no sample IDs, and their columns {name!r} "
                "differ, so their rows may be in different orders. If a column names the samples, "
                "set data.id_column."
            )
