"""The regions of the genome that data.regions names."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.arrays import Array
from vinemeff.config.sections import REGION
from vinemeff.data.results.keys import chromosome_number
from vinemeff.errors import InputError, shortened
from vinemeff.text import open_text

if TYPE_CHECKING:
    import pandas as pd

OUTSIDE = "not in data.regions"
# No chromosome is this long.
_END = 2**42
# UCSC's lines of settings, and comments.
_NO_REGION = re.compile(r"#|(track|browser)\b")


@dataclass(frozen=True)
class Regions:
    """Each has a chromosome, and runs from its `start` to its `end`. Both count from 1."""

    chromosomes: tuple[str, ...]
    start: Array
    end: Array

    @staticmethod
    def of(entries: Iterable[str], encoding: str | None = None) -> "Regions | None":
        found = []
        for entry in entries:
            found += [_typed(entry)] if re.fullmatch(REGION, entry) else _in_bed(entry, encoding)
        if not found:
            return None
        chromosomes, start, end = zip(*sorted(found), strict=True)
        return Regions(chromosomes, np.array(start), np.array(end))

    def have(self, features: "pd.DataFrame") -> Array:
        """Marks the features that lie in some region. One without a position needs a whole one."""
        if not {"chromosome", "position"} <= set(features):
            raise InputError("data.regions needs chromosomes and positions, which the data lack.")
        position = np.maximum(features["position"].to_numpy(), 0)
        codes, names = features["chromosome"].factorize()
        is_inside = np.zeros(len(features), dtype=bool)
        for code, name in enumerate(names):
            own = np.array(self.chromosomes) == chromosome_number(str(name))
            if own.any():
                rows = codes == code
                reach = np.append(-1, np.maximum.accumulate(self.end[own]))
                begun = np.searchsorted(self.start[own], position[rows], side="right")
                is_inside[rows] = position[rows] <= reach[begun]
        return is_inside


def region_files(entries: Iterable[str]) -> list[str]:
    return [entry for entry in entries if not re.fullmatch(REGION, entry)]


def _typed(entry: str) -> tuple[str, int, int]:
    chromosome, _, places = entry.replace(",", "").partition(":")
    if not places:
        return chromosome_number(chromosome), 0, _END
    start, _, end = places.partition("-")
    if int(end or start) < int(start):
        raise InputError(f"data.regions: {shortened(entry)} ends before it starts.")
    return (
        chromosome_number(chromosome),
        min(max(int(start), 1), _END),
        min(int(end or start), _END),
    )


def _in_bed(path: str, encoding: str | None) -> list[tuple[str, int, int]]:
    """A BED counts its starts from 0, and its ends from 1. It may have a header."""
    found = []
    for place, (number, cells) in enumerate(_lines(path, encoding)):
        if len(cells) > 2 and all(re.fullmatch("[0-9]{1,12}", cell) for cell in cells[1:3]):
            start, end = map(int, cells[1:3])
            if end <= start:
                raise InputError(
                    f"data.regions: {path}, line {number:,} holds no position. In a BED file, the "
                    "position 100 has the start 99 and the end 100."
                )
            found.append((chromosome_number(cells[0]), start + 1, end))
        elif place or len(cells) < 3 or any(cell[:1].isdecimal() for cell in cells[1:3]):
            raise InputError(
                f"data.regions: {path}, line {number:,} does not begin with a chromosome, a start "
                f"and an end: {shortened(' '.join(cells))!r}."
            )
    if not found:
        raise InputError(f"data.regions: {path} has no line with a chromosome, a start and an end.")
    return found


def _lines(path: str, encoding: str | None) -> Iterator[tuple[int, list[str]]]:
    with open_text(path, encoding) as text:
        for number, line in enumerate(text, 1):
            separator = r" *\t *" if "\t" in line.strip() else r"[\s,;]+"
            cells = [cell.strip('"') for cell in re.split(separator, line.strip())]
            if any(cells) and not _NO_REGION.match(cells[0]):
                yield number, cells
