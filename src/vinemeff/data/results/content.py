"""What the first cells of a column look like, whatever its heading says."""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from vinemeff.arrays import Array
from vinemeff.data.tables.cells import MISSING, looks_numeric

_CHROMOSOME = re.compile(r"(?i)(chr)?(\d{1,2}|[XYZW]|XY|MT?|PAR[12])")
# A few cells may be odd, as SAIGE's UR is among positions.
_MOST = 0.9
# A judgement: whole numbers with a lower median are more likely counts or codes than positions.
_LOWEST_TYPICAL_POSITION = 100


class Content:
    def __init__(self, cells: Sequence[str]) -> None:
        self._cells = cells
        self._filled = [cell for cell in cells if cell.lower() not in MISSING]

    @cached_property
    def numbers(self) -> Array:
        """Those of its cells that are, with a bound such as <0.001 as its number."""
        bare = (cell.lstrip("<>≤≥= ").replace("−", "-") for cell in self._filled)
        return np.array([float(cell.replace(",", ".")) for cell in bare if looks_numeric(cell)])

    @cached_property
    def alleles(self) -> Array:
        return np.array([cell.upper() for cell in self._cells], dtype=object)

    @cached_property
    def distinct(self) -> int:
        return len(set(self._filled))

    @property
    def is_text(self) -> bool:
        return 2 * len(self.numbers) < len(self._filled)

    @property
    def is_numeric(self) -> bool:
        return len(self.numbers) >= max(_MOST * len(self._filled), 1)

    @property
    def is_whole(self) -> bool:
        return self.is_numeric and bool(np.all(self.numbers == np.rint(self.numbers)))

    @property
    def median(self) -> float:
        return float(np.median(self.numbers[np.isfinite(self.numbers)].tolist() or [0]))

    @property
    def counts_rows(self) -> bool:
        """From 0 or 1, in any order, since a table may be sorted after its rows were numbered."""
        ordered = np.sort(self.numbers)
        counted = np.arange(len(ordered))
        return self.is_whole and any(np.array_equal(ordered, counted + first) for first in (0, 1))

    @property
    def is_like_positions(self) -> bool:
        """Each may stand in several rows, for the terms of a model."""
        is_varied = 20 * self.distinct > len(self._filled) and self.distinct > 1
        return self.is_whole and is_varied and self.median >= _LOWEST_TYPICAL_POSITION

    @property
    def is_like_chromosomes(self) -> bool:
        fitting = sum(bool(_CHROMOSOME.fullmatch(cell)) for cell in self._filled)
        return fitting >= max(_MOST * len(self._filled), 1)

    @property
    def is_like_p_values(self) -> bool:
        is_in_range = bool(np.all((self.numbers >= 0) & (self.numbers <= 1)))
        return self.is_numeric and is_in_range and not self.is_whole
