"""A grid of cells, and the options for reading one."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress

import numpy as np

from vinemeff.arrays import Array, batches
from vinemeff.config.sections import DataConfig
from vinemeff.errors import InputError, shortened, suggestion
from vinemeff.limits import LARGEST_VALUE

# This affects only speed and memory.
_CELLS_AT_ONCE = 2**20


@dataclass(frozen=True)
class TableOptions:
    """Of a workbook's sheets, `sheet` is read, or else the one with a column in `wanted`."""

    header: bool | None = None
    decimal: str | None = None
    missing: tuple[str, ...] = ()
    sheet: str | None = None
    wanted: tuple[str, ...] = ()
    encoding: str | None = None

    @staticmethod
    def of(data: DataConfig) -> "TableOptions":
        """Those that hold for every file of a study."""
        return TableOptions(
            decimal=data.decimal, missing=data.missing_values, encoding=data.encoding
        )


@dataclass(frozen=True)
class Table:
    """Every cell both as a number and as text.

    `numbers` is NaN where a cell is missing or `is_text`. `lines` counts rows as the user sees
    them. `has_header` is None where the first row, taken as data, might have been a header.
    `labels` gives, by column name, the words that a statistics package has for its codes.
    """

    source: str
    names: list[str]
    numbers: Array
    is_text: Array
    text: Callable[[int], list[str]]
    lines: Array
    has_header: bool | None = True
    has_index: bool = False
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    container: str = "text table"
    labels: Mapping[str, Mapping[float, str]] = field(default_factory=dict)

    def spelling(self, name: str) -> str | None:
        """The column of that name, or else the only one that differs from it in case."""
        if name in self.names:
            return name
        found = {known for known in self.names if known.casefold() == name.casefold()}
        return found.pop() if len(found) == 1 else None

    def spellings(self, names: Iterable[str]) -> set[str]:
        """Those of these names that it has a column for, as it spells them."""
        return set(filter(None, map(self.spelling, names)))

    def column(self, name: str, setting: str) -> int:
        spelled = self.spelling(name)
        if spelled is None:
            raise InputError(
                f"{setting}: {self.source} has no column {name!r}. {suggestion(name, self.names)}"
            )
        if self.names.count(spelled) > 1:
            raise InputError(f"{setting}: {self.source} has more than one column {spelled!r}.")
        return self.names.index(spelled)

    @cached_property
    def text_columns(self) -> Array:
        """Which columns hold more text than numbers. Numbers that we cannot read are not text."""
        from vinemeff.data.tables.cells import looks_like_amount

        texts = self.is_text.sum(axis=0)
        found = texts > np.count_nonzero(~np.isnan(self.numbers), axis=0)
        for column in np.flatnonzero(found).tolist():
            cells = compress(self.text(column), self.is_text[:, column])
            found[column] = 2 * sum(map(looks_like_amount, cells)) <= texts[column]
        return found

    @cached_property
    def whole_columns(self) -> Array:
        """Which columns have a whole number in every cell."""
        whole = np.ones(len(self.names), dtype=bool)
        for rows in batches(len(self.numbers), _CELLS_AT_ONCE // len(self.names)):
            whole &= np.all(self.numbers[rows] == np.rint(self.numbers[rows]), axis=0)
        return whole

    def first_row(self) -> list[str]:
        """The header, or what would be one."""
        if self.has_header:
            return self.names
        return [self.text(column)[0] for column in range(len(self.names))]

    def counts_rows(self, column: int) -> bool:
        """Whether it counts from 0, as pandas does, or from 1, as R does."""
        numbers = self.numbers[:, column]
        return numbers[0] in (0, 1) and bool(np.all(np.diff(numbers) == 1))

    def distinct_share(self, column: int) -> float:
        return len(set(self.text(column))) / len(self.lines)

    def require_numbers(self, columns: Sequence[int] | Array, advice: str = "") -> None:
        bad = self.is_text | np.isinf(self.numbers)
        if np.logical_or.reduce(bad)[columns].any():
            row, position = np.argwhere(bad[:, columns])[0]
            raise InputError(
                f"{self.cell(row, columns[position])} is not a finite number. Correct it, or if "
                f"it means missing, list it in data.missing_values.{advice}"
            )
        sizes = np.fmax(np.fmax.reduce(self.numbers), -np.fmin.reduce(self.numbers))[columns]
        if np.any(sizes > LARGEST_VALUE):
            column = columns[int(np.argmax(sizes > LARGEST_VALUE))]
            row = int(np.argmax(np.abs(self.numbers[:, column]) > LARGEST_VALUE))
            raise InputError(
                f"{self.cell(row, column)} is beyond ±{LARGEST_VALUE:g}, which is the limit. "
                "Rescale the values, or if it means missing, list it in data.missing_values."
            )

    def cell(self, row: int, column: int) -> str:
        place = f"row {self.lines[row]}, column {shortened(self.names[column])!r}"
        return f"{self.source}, {place}: {shortened(self.text(column)[row])!r}"

    def select(self, columns: Sequence[int]) -> "Table":
        return replace(
            self,
            names=[self.names[column] for column in columns],
            numbers=self.numbers[:, columns],
            is_text=self.is_text[:, columns],
            text=lambda column: self.text(columns[column]),
        )

    def with_categories(self, names: Collection[str]) -> "Table":
        """This table with the numbers in those columns standing for levels."""
        labels = dict(self.labels)
        for name, numbers in zip(self.names, self.numbers.T, strict=True):
            if name in names:
                codes = np.unique(numbers[~np.isnan(numbers)]).tolist()
                labels[name] = {code: f"{code:.15g}" for code in codes}
        return replace(self, labels=labels)

    def without_code(self, code: float, columns: Sequence[int]) -> "Table":
        """This table with a format's own code for missing taken out of some columns."""
        numbers = self.numbers.copy()
        numbers[:, columns] = np.where(numbers[:, columns] == code, np.nan, numbers[:, columns])
        return replace(self, numbers=numbers)

    def transposed(self, columns: Sequence[int], ids: list[str], names: list[str]) -> "Table":
        """These columns as rows, after a first column of their `ids`. `names` heads the rest."""

        def text(column: int) -> list[str]:
            if column == 0:
                return ids
            return [self.text(j)[column - 1] for j in columns]

        def turned(cells: Array, first: float) -> Array:
            rows = np.full((len(cells) + 1, len(columns)), first, dtype=cells.dtype)
            cells.take(columns, axis=1, out=rows[1:], mode="clip")
            return rows.T

        return replace(
            self,
            names=["", *names],
            numbers=turned(self.numbers, np.nan),
            is_text=turned(self.is_text, True),
            text=text,
            lines=np.array(columns) + 1,
            has_header=True,
            has_index=False,
        )
