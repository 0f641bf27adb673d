"""Lining the rows of a sample table up with the data's samples."""

import os
import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from vinemeff.arrays import Array
from vinemeff.data.formats.protocol import Reading, Source
from vinemeff.data.headers import plain
from vinemeff.data.log import InputLog
from vinemeff.data.sample_tables import SampleTable, Sheet, sample_table
from vinemeff.data.samples import SampleIds, match_rows, overlap
from vinemeff.data.tables.dialects import ending
from vinemeff.data.tables.table import Table
from vinemeff.errors import InputError, counted, examples

_COVARIATE_ENDINGS = ("cov", "covar", "qcovar", "eigenvec")
_PHENOTYPE_ENDINGS = ("pheno", "phe", "phen")


@dataclass(frozen=True)
class Joined:
    """`rows` has, for each of the data's samples, its row in the table or −1."""

    table: Table
    rows: Array
    id_columns: tuple[int, ...]
    description: str = ""

    @property
    def named_for_covariates(self) -> bool:
        return ending(self.table.source) in _COVARIATE_ENDINGS

    @property
    def named_for_phenotypes(self) -> bool:
        source = self.table.source
        return "phen" in os.path.basename(source).lower() or ending(source) in _PHENOTYPE_ENDINGS


def join_sheets(
    sheets: list[Sheet], source: Source, genotypes: bool, reading: Reading
) -> list[Joined]:
    joined: list[Joined] = []
    taken = {*reading.variables, *reading.settings.measured}
    # With several tables, a name that was asked for does not say which of them it means.
    asked = reading.variables if len(sheets) == 1 else ()
    for sheet in sheets:
        stem = _stem(sheet.table.source, joined, asked)
        id_column = _id_column(sheet.table, source, reading.settings.id_column)
        named = sample_table(sheet, source.ids, stem, id_column, taken)
        joined.append(_join(named, source, genotypes, reading.log))
    return joined


def _stem(source: str, earlier: list[Joined], asked: Collection[str]) -> str:
    """What PLINK would call the columns of this file, if it has no header."""
    asked_for_covariates = any(re.fullmatch(r"COVAR\d+", name) for name in asked)
    if ending(source) in _COVARIATE_ENDINGS or asked_for_covariates:
        return "COVAR"
    if ending(source) in _PHENOTYPE_ENDINGS:
        is_first = not any("PHENO1" in joined.table.names for joined in earlier)
    else:
        is_first = all(joined.named_for_covariates for joined in earlier)
    return "PHENO" if is_first else "COVAR"


def _id_column(table: Table, source: Source, given: str | None) -> str | None:
    """The one that the user names, or else the one with the name of the data's own IDs."""
    if given and table.spelling(given):
        return given
    if not (source.variables and source.ids.columns):
        return None
    own = plain(source.variables[0].names[source.ids.columns[0]])
    return next((name for name in table.names if own and plain(name) == own), None)


def _join(named: SampleTable, source: Source, genotypes: bool, log: InputLog) -> Joined:
    table = named.table
    ids = named.ids
    rows, how = line_up(source.ids, ids, genotypes, log)
    if not (source.ids.origin and ids.origin) or _rest_on_row_numbers(source.ids, ids):
        for own in source.variables:
            _require_agreement(own, table, rows, ids.columns)
    extra = np.setdiff1d(np.arange(len(ids)), rows)
    log.exclude("sample", np.array(ids.labels())[extra], "not in the data")
    log.about(table)
    description = (
        f"{table.source}, {how}, has {np.sum(rows >= 0):,} of the data's "
        f"{counted(len(rows), 'sample')}, and {len(extra):,} more."
    )
    log.notes.append(description)
    return Joined(table, rows, ids.columns, description)


def line_up(
    data: SampleIds, other: SampleIds, may_follow: bool, log: InputLog
) -> tuple[Array, str]:
    """For each of the data's samples its row in `other` or −1, and how they were matched.

    If `may_follow`, a file without IDs is in the order of data that have some, as GEMMA has it.
    """
    if other.counts_rows and (data.counts_rows or not _numbers_are_ids(other, data, may_follow)):
        other = replace(other, origin=None)
    if data.counts_rows and not (other.origin and _numbers_are_ids(data, other, False)):
        data = replace(data, origin=None)
    unnamed = data if data.counts_rows and other.origin else other
    warning = (
        f"{unnamed.source} has no sample IDs: the rows of {other.source} were matched with those "
        f"of {data.source} "
    )
    if data.origin and other.origin:
        rows = match_rows(data, other)
        if _rest_on_row_numbers(data, other):
            log.warnings.append(warning + "by saved row numbers.")
        return rows, f"joined on {other.origin}"
    allowed = not other.origin and (may_follow or not data.origin)
    if allowed and len(other) == len(data):
        log.warnings.append(warning + "in order.")
        return np.arange(len(data)), "matched in order"
    without_ids = data if other.origin else other
    problem = f"{without_ids.source} has no column of sample IDs to join on"
    if allowed:
        problem += f", and {len(other):,} rows for {counted(len(data), 'sample')}"
    raise InputError(f"{problem}. Add one, or if it has one, set data.id_column.")


def _rest_on_row_numbers(data: SampleIds, other: SampleIds) -> bool:
    return (data.row_numbers and other.row_numbers) or data.counts_rows or other.counts_rows


def _numbers_are_ids(counting: SampleIds, named: SampleIds, may_follow: bool) -> bool:
    """Whether labels that run 1, 2, 3, … are the other file's IDs, or say nothing but the order."""
    shared = overlap(named, counting)
    from_pandas = counting.individual[0].removeprefix("X") == "0" and "0" not in named.individual
    if not named.origin or not shared.count or from_pandas:
        return False
    if shared.complete:
        same_order = np.array_equal(match_rows(named, counting), np.arange(len(named)))
        if same_order or not (shared.exact and may_follow):
            return True
    raise InputError(
        f"The samples of {counting.source} are labelled {examples(counting.individual, 3)}, which "
        f"may be the IDs of {named.source} or may only count the rows. Put the IDs in a first "
        "column headed IID."
    )


def _require_agreement(own: Table, sheet: Table, rows: Array, skipped: tuple[int, ...]) -> None:
    """A column that both tables have shows whether their rows are in the same order."""
    if not (own.has_header and sheet.has_header):
        return
    theirs = {plain(name): j for j, name in enumerate(sheet.names) if j not in skipped}
    own_rows = np.flatnonzero(rows >= 0)
    their_rows = rows[own_rows]
    for column, name in enumerate(own.names):
        if not plain(name) or plain(name) not in theirs:
            continue
        other = theirs[plain(name)]
        same_number = np.isclose(
            own.numbers[own_rows, column], sheet.numbers[their_rows, other], equal_nan=True
        )
        same_text = np.array(own.text(column))[own_rows] == np.array(sheet.text(other))[their_rows]
        if not (same_number.all() and same_text[own.is_text[own_rows, column]].all()):
            raise InputError(
                f"{own.source} and {sheet.source} have no sample IDs, and their columns {name!r} "
                "differ, so their rows may be in different orders. If a column names the samples, "
                "set data.id_column."
            )
