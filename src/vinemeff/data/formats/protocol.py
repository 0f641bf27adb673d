"""What every format of data.path offers. Light enough for any job to import."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from vinemeff.arrays import Array
from vinemeff.config.sections import DataConfig
from vinemeff.data.formats.calls import Calls, FileMap, Stretch
from vinemeff.data.log import InputLog
from vinemeff.data.samples import SampleIds
from vinemeff.data.tables.table import Table, TableOptions
from vinemeff.data.variants import Variant
from vinemeff.errors import InputError
from vinemeff.text import first_lines

if TYPE_CHECKING:
    import pandas as pd

# Features with a row each in both: what is known of them, and their values.
Chunk = tuple["pd.DataFrame", Array]

# Some variants' calls, with the variants themselves unless the format lists them apart.
Batch = tuple[list[Variant] | None, Calls]

# The number of calls in one read, which is chosen for speed and memory.
CHUNK_CELLS = 2**21


class DataFile:
    """A file, or a table in memory, as the formats see it while they look for their marks."""

    def __init__(self, path: str, options: TableOptions, table: Table | None = None) -> None:
        self.path = path
        self.options = options
        self._given = table

    def ends_with(self, *endings: str) -> bool:
        return self._given is None and self.path.lower().endswith(endings)

    @cached_property
    def lines(self) -> list[str]:
        """The first few that are not blank; one empty line if the file is absent or not text."""
        return (first_lines(self.path) if self._given is None else []) or [""]

    @cached_property
    def first_cells(self) -> list[str]:
        return self.lines[0].replace('"', "").replace(",", " ").replace(";", " ").split()

    @cached_property
    def table(self) -> Table:
        from vinemeff.data.tables.reader import read_table

        return self._given or read_table(self.path, self.options)

    def table_with_header(self) -> Table:
        """For a format whose marks have shown that the first row is a header."""
        return DataFile(self.path, replace(self.options, header=True), self._given).table


@dataclass(frozen=True)
class Reading:
    """What a format may consult: the settings, the variables asked for and the sample tables."""

    settings: DataConfig
    variables: frozenset[str]
    sheets: Sequence[Table]
    log: InputLog

    def columns_of(self, table: Table) -> set[str]:
        """Those that serve as variables. An exact name elsewhere beats one in another case."""
        elsewhere = {name for sheet in self.sheets for name in sheet.names}
        found = set()
        for name in self.variables:
            spelled = table.spelling(name)
            if spelled and (spelled == name or name not in elsewhere):
                found.add(spelled)
        return found

    def require_id_column(self, own: Sequence[Table]) -> None:
        tables = [*own, *self.sheets]
        name = self.settings.id_column
        if name and tables and not any(table.spelling(name) for table in tables):
            tables[0].column(name, "data.id_column")


@dataclass(frozen=True)
class Source:
    """`chunks(samples)` streams those samples' features. `variables` have a row per sample.

    With several files, `orders` has each sample's place in each, or None if that is the first's.
    """

    ids: SampleIds
    variables: tuple[Table, ...]
    chunks: Callable[[Array], Iterator[Chunk]]
    layout: str
    orders: tuple[Array | None, ...] = (None,)


@dataclass(frozen=True)
class Catalogue:
    """What can be known of a streamed file without reading its calls.

    `count` is the number of variants that have to be found. If they are not listed in `variants`,
    `regions` may still cut the file into about so many stretches. `alleles` and `offsets` have an
    entry for each variant, if the format needs them to read a stretch.
    """

    count: int | None = None
    variants: "pd.DataFrame | None" = None
    regions: Callable[[int], list[Stretch]] | None = None
    alleles: Array = field(default_factory=lambda: np.zeros(0, dtype=np.uint8))
    offsets: Array | None = None


class Format(ABC):
    """A format says which cells are names, annotation, samples and codes for missing."""

    name: ClassVar[str]
    genotypes: ClassVar[bool] = False
    streamed: ClassVar[bool] = False

    @abstractmethod
    def claims(self, file: DataFile) -> bool:
        """Whether the file has this format's marks."""

    @abstractmethod
    def open(self, file: DataFile, reading: Reading) -> Source: ...

    def files(self, path: str) -> list[str]:
        """The file, and those that belong to it."""
        return [path]

    def check(self, path: str) -> None:  # noqa: B027
        """Refuse what can be seen to be damaged without reading it."""

    # A streamed format can be read a stretch at a time.

    def catalogue(self, path: str, log: InputLog) -> Catalogue:
        return Catalogue()

    def calls(self, stretch: Stretch, file: FileMap, skip: int = 0) -> Iterator[Batch]:
        """Those of a stretch, but for its first `skip` variants."""
        raise InputError(f"{stretch.path} cannot be read in stretches.")
