"""The outcome and the covariates, found in any of the tables and lined up with the data."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vinemeff.arrays import Array
from vinemeff.data.formats.protocol import Reading, Source
from vinemeff.data.headers import is_subject_name, plain
from vinemeff.data.id_columns import labels_groups
from vinemeff.data.joins import Joined
from vinemeff.data.levels import folded_levels
from vinemeff.data.patterns import fits
from vinemeff.data.suspect_cells import check_missing_codes, mistyped_label
from vinemeff.data.tables.cells import looks_numeric
from vinemeff.data.tables.table import Table
from vinemeff.errors import InputError, examples, suggestion
from vinemeff.limits import SMALLEST_RANGE

_PEDIGREE = {"FID", "IID", "SID", "PAT", "MAT", "SEX"}
_USUAL_COVARIATE = re.compile(
    r"(pc|c|ev|cov|covar)\d+|age2?|sex|gender|batch|site|cent(er|re)|array"
)
_WITH_UNIT = re.compile(r"[-+<>]?[\d.,]+ ?[^\W\d][\w/ .]*")
_USUAL_OUTCOME = re.compile(r"(pheno|phenotype|trait|outcome|y)\d*|status")


@dataclass(frozen=True)
class Variable:
    """A value per sample, NaN if missing. With `levels`, the values are positions in them."""

    name: str
    values: Array
    levels: list[str] | None = None
    source: str = ""
    # For the signed ranks of times, what counts as their event, and the columns behind them.
    event: str | None = None
    given: tuple["Variable", ...] = ()

    def as_levels(self) -> "Variable":
        if self.levels is not None:
            return self
        present = ~np.isnan(self.values)
        codes = np.unique(self.values[present])
        values = self.values.copy()
        values[present] = np.searchsorted(codes, values[present])
        return replace(self, values=values, levels=[f"{code:.15g}" for code in codes])


@dataclass(frozen=True)
class _Column:
    holder: Joined
    name: str

    def is_among(self, others: Sequence["_Column"]) -> bool:
        return any(self.holder is other.holder and self.name == other.name for other in others)


class Variables:
    def __init__(
        self, source: Source, sheets: list[Joined], genotypes: bool, reading: Reading
    ) -> None:
        self._sheets = sheets
        self._genotypes = genotypes
        self._reading = reading
        self._data = source.ids.source
        rows = np.arange(len(source.ids.individual))
        self._own = [Joined(table, rows, source.ids.columns) for table in source.variables]

    def outcome(self, name: str, is_count: bool) -> Variable:
        return self.as_outcome(self.column(name, "test.outcome"), is_count)

    def usual_outcome(
        self, covariates: Sequence[str], wanted: str, is_count: bool
    ) -> Variable | None:
        """The phenotype that comes with genotypes. `wanted` is as in `DataNeeds`."""
        offered = self._possible_outcomes(covariates) if self._genotypes else []
        if len(offered) == 1:
            usual = self.as_outcome(self._read(offered[0], "test.outcome"), is_count)
            is_rarely_known = np.isnan(usual.values).mean() > 0.5
            return None if is_rarely_known and wanted == "if clear" else usual
        if offered and wanted != "if clear":
            files = " and ".join(dict.fromkeys(column.holder.table.source for column in offered))
            names = examples((column.name for column in offered), 10)
            raise InputError(f"Set test.outcome to one of {names}. They are in {files}.")
        if wanted == "required":
            raise InputError(
                f"{self._data} has no phenotype. Name a table in data.samples and its column in "
                "test.outcome."
            )
        return None

    def as_outcome(self, variable: Variable, is_count: bool) -> Variable:
        if is_count or not self._genotypes:
            return variable
        meaning = (
            "1 is a control, 2 a case, and 0 is missing. If it is a count, add 1 to every value."
        )
        return self._without_zero(variable, meaning)

    def names(self) -> set[str]:
        return {name for holder in self._sheets + self._own for name in holder.table.names}

    def column(self, name: str, setting: str) -> Variable:
        return self._read(self._find(name, setting), setting)

    def quantity(self, name: str, setting: str) -> Array:
        variable = self.column(name, setting)
        if variable.levels is not None:
            raise InputError(f"{setting}: {name!r} must be numeric.")
        return variable.values

    def covariate(self, name: str, categorical: bool, setting: str = "test.covariates") -> Variable:
        column = self._find(name, setting)
        variable = self._read(column, setting)
        if categorical and variable.levels is None:
            variable = self._apart_by_spelling(variable, column)
        if self._genotypes and plain(name) == "sex":
            variable = self._without_zero(variable, "1 is male, 2 female, and 0 is missing.")
        return variable.as_levels() if categorical else variable

    def subject(self, name: str) -> Variable:
        column = self._find(name, "test.subject")
        return self._labels_of(column, "test.subject")

    def _apart_by_spelling(self, numbers: Variable, column: _Column) -> Variable:
        """As labels, 1.1 and 1.10 are two."""
        labels = self._labels_of(column, "test.covariates")
        seen = ~np.isnan(numbers.values)
        if len(np.unique(labels.values[seen])) == len(np.unique(numbers.values[seen])):
            return numbers
        return replace(labels, values=np.where(seen, labels.values, np.nan))

    def _labels_of(self, column: _Column, setting: str) -> Variable:
        table = column.holder.table
        position = table.column(column.name, setting)
        labels = _labels(column.holder, position)
        numbers = table.numbers[:, position]
        words = {word for word in labels.levels or () if looks_numeric(word)}
        if len(words) > len(np.unique(numbers[~np.isnan(numbers)])):
            self._reading.log.notes.append(
                f"Labels of {column.name!r} that spell one number in two ways, as 1.1 and 1.10 "
                "do, count as different ones."
            )
        return labels

    def labelling_columns(self, used: Sequence[str]) -> list[Variable]:
        """The unused columns that hold text, or are headed as subjects."""
        passed_over = {name.casefold() for name in (*used, *_PEDIGREE)}
        return [
            _labels(holder, column)
            for holder in self._sheets + self._own
            for column, name in enumerate(holder.table.names)
            if name.casefold() not in passed_over
            and (holder.table.text_columns[column] or is_subject_name(name))
        ]

    def expanded(self, covariates: Sequence[str], outcomes: Sequence[str]) -> tuple[str, ...]:
        """The covariates, each once, with every pattern replaced by the columns that fit it."""
        names = (name for pattern in covariates for name in self._matching(pattern, outcomes))
        return tuple(dict.fromkeys(names))

    def _matching(self, pattern: str, outcomes: Sequence[str]) -> list[str]:
        """The columns that fit. A column of exactly that name wins, and so do sample tables.

        A table that holds outcomes is searched last, since its other columns may be outcomes too.
        """
        holders = self._sheets + self._own
        if "*" not in pattern or any(pattern in holder.table.names for holder in holders):
            return [pattern]
        spelled = {self._find(name, "test.outcome").name for name in outcomes}
        if pattern == "*":
            without_outcomes = [
                sheet
                for sheet in self._sheets
                if not sheet.named_for_phenotypes and spelled.isdisjoint(sheet.table.names)
            ]
            searches = [without_outcomes, self._sheets]
        else:
            searches = [self._sheets, self._own]
        skipped = (spelled | _PEDIGREE) - {"SEX"}
        for tables in searches:
            found = [
                name
                for holder in tables
                for position, name in enumerate(holder.table.names)
                if position not in holder.id_columns and name not in skipped and fits(name, pattern)
            ]
            if found:
                return found
        raise InputError(f"test.covariates: no column of the sample tables fits {pattern!r}.")

    def _find(self, name: str, setting: str) -> _Column:
        """The first table with that column; failing that, with the name in another case."""
        holders = self._sheets + self._own
        for holder in sorted(holders, key=lambda holder: name not in holder.table.names):
            if spelled := holder.table.spelling(name):
                return _Column(holder, spelled)
        names = [known for holder in holders for known in holder.table.names if known]
        files = " or ".join(dict.fromkeys(holder.table.source for holder in holders)) or "the data"
        advice = suggestion(name, names) if names else "Name a table of samples in data.samples."
        raise InputError(f"{setting}: there is no column {name!r} in {files}. {advice}")

    def _possible_outcomes(self, covariates: Sequence[str]) -> list[_Column]:
        """A phenotype file wins over the fileset's own phenotype, as in PLINK."""
        used = [self._find(name, "test.covariates") for name in covariates]
        own = [column for column in _unused(self._own, used)[:1] if self._varies(column)]
        sheets = [sheet for sheet in self._sheets if not sheet.named_for_covariates]
        without_covariates = [
            sheet for sheet in sheets if not any(column.holder is sheet for column in used)
        ]
        if offered := _unused(without_covariates, used):
            return offered
        beside_covariates = [
            column
            for column in _unused(sheets, used)
            if not _USUAL_COVARIATE.fullmatch(plain(column.name))
        ]
        if beside_covariates and all(map(_is_named_as_outcome, beside_covariates)):
            return beside_covariates
        return beside_covariates + own

    def _varies(self, column: _Column) -> bool:
        """A fileset without a phenotype may have the same number for everyone."""
        values = self._read(column, "test.outcome").values
        return len(np.unique(values[~np.isnan(values)])) > 1

    def _read(self, found: _Column, setting: str) -> Variable:
        name = found.name
        table = found.holder.table
        rows = found.holder.rows
        log = self._reading.log
        column = table.column(name, setting)
        if self._genotypes:
            table = table.select([column]).without_code(-9, [0])
            column = 0
        levels: list[str] | None
        if table.text_columns[column]:
            values, levels = self._levels(table, column)
            self._check_spelling(name, values, levels, setting)
        else:
            table.require_numbers([column])
            values, levels = _labelled(table, column)
            if levels is None:
                measured = self._reading.settings.measured
                check_missing_codes(table, np.array([column]), measured, log)
                if 0 < np.fmax.reduce(values) - np.fmin.reduce(values) < SMALLEST_RANGE:
                    raise InputError(
                        f"{setting}: {name!r} varies by less than {SMALLEST_RANGE:g}, which is the "
                        "limit. Rescale it."
                    )
        values = np.where(rows >= 0, values[rows], np.nan)
        return Variable(name, values, levels, table.source)

    def _levels(self, table: Table, column: int) -> tuple[Array, list[str]]:
        cells = (unicodedata.normalize("NFKC", cell) for cell in table.text(column))
        spelled = np.array([" ".join(cell.split()) for cell in cells])
        present = table.is_text[:, column] | ~np.isnan(table.numbers[:, column])
        if self._genotypes:
            present &= spelled != "NONE"  # PLINK 2's missing category
            if plain(table.names[column]) == "sex":
                present &= spelled != "0"
        spelled = spelled[present]
        folded = folded_levels(spelled)
        _, first, codes = np.unique(folded, return_index=True, return_inverse=True)
        values = np.full(len(present), np.nan)
        values[present] = codes
        if len(first) > 4 and all(map(_WITH_UNIT.fullmatch, spelled)):
            self._reading.log.warnings.append(
                f"{table.names[column]!r} has numbers with a unit, and each was "
                "taken for a category. If it is a quantity, remove the unit."
            )
        if len(set(spelled)) > len(first):
            self._reading.log.notes.append(
                f"Levels of {table.names[column]!r} that differ in case count as one."
            )
        return values, spelled[first].tolist()

    def _check_spelling(self, name: str, values: Array, levels: list[str], setting: str) -> None:
        """A mistyped label would be a group of its own, and turn a t test into an F test."""
        if name in self._reading.settings.measured:
            return
        sizes = np.bincount(values[~np.isnan(values)].astype(int), minlength=len(levels))
        if slip := mistyped_label(levels, sizes):
            typed, meant = slip
            message = (
                f"{setting}: {name!r} has the label {typed!r}, which looks like a slip for "
                f"{meant!r}. Correct it, or if it is a group of its own, list {name!r} in "
                "data.measured."
            )
            if setting == "test.outcome":
                raise InputError(message)
            self._reading.log.warnings.append(message)

    def _without_zero(self, variable: Variable, meaning: str) -> Variable:
        values = variable.values
        if variable.levels is not None or set(values[~np.isnan(values)]) != {0, 1, 2}:
            return variable
        self._reading.log.warnings.append(
            f"{variable.name!r} has only the values 0, 1 and 2, and was read as PLINK reads it: "
            + meaning
        )
        return replace(variable, values=np.where(values == 0, np.nan, values))


def _labels(holder: Joined, column: int) -> Variable:
    """Each different cell is a level. Case makes no difference, nor the .0 that pandas adds."""
    table = holder.table
    numbers = table.numbers[:, column]
    is_text = table.is_text[:, column]
    words = [" ".join(cell.casefold().split()) for cell in table.text(column)]
    spelled = [word.removesuffix(".0") if looks_numeric(word) else word for word in words]
    # Equal numbers stand together, however they are spelled.
    cells = list(zip(np.where(is_text, words, numbers.astype(str)).tolist(), spelled, strict=True))
    levels = sorted(set(cells))
    code = {cell: number for number, cell in enumerate(levels)}
    values = np.where(is_text | ~np.isnan(numbers), [code[cell] for cell in cells], np.nan)
    values = np.where(holder.rows >= 0, values[holder.rows], np.nan)
    return Variable(table.names[column], values, [word for _, word in levels], table.source)


def _unused(holders: list[Joined], used: list[_Column]) -> list[_Column]:
    """The columns that are neither IDs nor a pedigree, and not among the `used`."""
    columns = [
        _Column(holder, name)
        for holder in holders
        for position, name in enumerate(holder.table.names)
        if position not in holder.id_columns
        and name not in _PEDIGREE
        and not labels_groups(holder.table, position)
    ]
    return [column for column in columns if not column.is_among(used)]


def _is_named_as_outcome(column: _Column) -> bool:
    return column.holder.named_for_phenotypes or bool(_USUAL_OUTCOME.fullmatch(plain(column.name)))


def _labelled(table: Table, column: int) -> tuple[Array, list[str] | None]:
    """Codes that all have a value label are levels, in the order of the codes."""
    values = table.numbers[:, column].copy()
    labels = table.labels.get(table.names[column], {})
    present = ~np.isnan(values)
    codes = np.unique(values[present])
    if not labels or not set(codes) <= set(labels):
        return values, None
    values[present] = np.searchsorted(codes, values[present])
    return values, [labels[code] for code in codes]
