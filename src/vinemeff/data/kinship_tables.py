"""The tables in which KING and PLINK list related pairs by their IDs."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array
from vinemeff.data.log import InputLog
from vinemeff.data.samples import SampleIds, match_rows, overlap
from vinemeff.data.tables.table import TableOptions
from vinemeff.errors import InputError, examples, shortened
from vinemeff.relatives import SparseKinship
from vinemeff.text import first_lines, open_text

# KING's lower bound for the fourth degree (Manichaikul et al. 2010). Unrelated pairs scatter about
# zero by up to half of it, so a table of all pairs would add only noise below.
_LEAST_COEFFICIENT = 2**-5.5
# Twins have one half. Rounding adds less than this, and a relationship of siblings is as large.
_LARGEST_COEFFICIENT = 0.501
_KING_ENDING = re.compile(r"\.kin(0?)((\.gz|\.zst)?)$")

# A sample's family, which may be empty, and its own ID.
_Name = tuple[str, str]


@dataclass(frozen=True)
class _Columns:
    """Where a line has any `families` of its two samples, their `ids`, and their coefficient."""

    families: tuple[int, int] | None
    ids: tuple[int, int]
    coefficient: int

    @staticmethod
    def of(header: str) -> "_Columns | None":
        names = [name.upper().replace("IID", "ID") for name in _cells(header.lstrip("#"))]
        if not {"ID1", "ID2", "KINSHIP"} <= set(names):
            return None
        families = None
        if {"FID1", "FID2"} <= set(names):
            families = names.index("FID1"), names.index("FID2")
        elif "FID" in names:
            families = names.index("FID"), names.index("FID")
        return _Columns(families, (names.index("ID1"), names.index("ID2")), names.index("KINSHIP"))


def _cells(line: str) -> list[str]:
    line = line.rstrip("\n")
    delimiter = next((mark for mark in "\t," if mark in line), None)
    return [cell.strip().strip('"') for cell in line.split(delimiter)]


def is_table_of_pairs(path: str) -> bool:
    has_header = _Columns.of("".join(first_lines(path)[:1])) is not None
    return has_header or ".kin0" in os.path.basename(path)


def other_table(path: str) -> str | None:
    """KING writes the pairs within a family to a .kin, and those between families to a .kin0."""
    ending = _KING_ENDING.search(path)
    if not ending:
        return None
    other = path[: ending.start()] + (".kin" if ending[1] else ".kin0")
    return next(filter(os.path.isfile, (other + end for end in (ending[2], "", ".gz"))), None)


def read_table_of_pairs(
    path: str, options: TableOptions, data: SampleIds, log: InputLog
) -> SparseKinship:
    """The relationships among the data's samples, which are twice the coefficients.

    A sample that is in no pair is unrelated to all.
    """
    other = other_table(path)
    pairs = list(_pairs(path, options))
    if other:
        pairs += _pairs(other, options)
        log.notes.append(f"The pairs of {other} were added to those of {path}.")
    elif _lacks_pairs_within_families(path, pairs, data):
        raise InputError(
            f"test.kinship: {path} has only pairs of different families. KING writes those within "
            "a family to a .kin file of the same name. Put that beside it."
        )
    numbers: dict[_Name, int] = {}
    ends = [numbers.setdefault(name, len(numbers)) for *names, _ in pairs for name in names]
    first, second = np.sort(_places(list(numbers), path, data, log)[ends].reshape(-1, 2)).T
    between = 2 * np.array([coefficient for *_, coefficient in pairs])
    known = np.flatnonzero((first >= 0) & (first != second))
    kept = known[np.unique(second[known] * len(data) + first[known], return_index=True)[1]]
    return SparseKinship(np.ones(len(data)), first[kept], second[kept], between[kept])


def _pairs(path: str, options: TableOptions) -> Iterator[tuple[_Name, _Name, float]]:
    """Those that are related. A table of all pairs has far too many to hold."""
    with open_text(path, options.encoding) as text:
        lines = ((number, line) for number, line in enumerate(text, 1) if line.strip())
        _, header = next(lines, (0, ""))
        columns = _Columns.of(header)
        if columns is None:
            raise InputError(
                f"test.kinship: {path} needs a header with the columns ID1, ID2 and Kinship, as "
                "KING and PLINK write it."
            )
        width = len(_cells(header))
        for number, line in lines:
            cells = _cells(line)
            place = f"test.kinship: {path}, line {number}"
            if len(cells) != width:
                raise InputError(f"{place} has {len(cells)} cells, and its header has {width}.")
            coefficient = _coefficient(cells[columns.coefficient], place)
            if coefficient >= _LEAST_COEFFICIENT:
                families = [cells[own] for own in columns.families or ()] or ["", ""]
                first, second = zip(families, (cells[own] for own in columns.ids), strict=True)
                yield first, second, coefficient


def _coefficient(cell: str, place: str) -> float:
    """PLINK writes nan or -inf for a pair without enough heterozygous calls."""
    try:
        coefficient = float(cell)
    except ValueError:
        raise InputError(f"{place}: the kinship {shortened(cell)!r} is not a number.") from None
    if coefficient > _LARGEST_COEFFICIENT:
        raise InputError(
            f"{place} has a kinship above one half, which is that of twins. If the table has "
            "relationships, where siblings have one half, divide them by two."
        )
    return coefficient


def _lacks_pairs_within_families(
    path: str, pairs: list[tuple[_Name, _Name, float]], data: SampleIds
) -> bool:
    """Whether KING must have written a .kin too. PLINK's header starts with #, and it has all."""
    columns = _Columns.of(header := first_lines(path)[0])
    if header.startswith("#") or not (columns and columns.families and data.family):
        return False
    has_families = len(set(data.family)) < len(data)
    return has_families and not any(first[0] == second[0] for first, second, _ in pairs)


def _places(names: list[_Name], path: str, data: SampleIds, log: InputLog) -> Array:
    """Each named sample's place in the data, or −1."""
    if not names:
        return np.zeros(0, dtype=int)
    if not data.origin:
        raise InputError(f"test.kinship: {path} names samples, but {data.source} has no IDs.")
    families = [family for family, _ in names]
    listed = SampleIds(
        path, [own for _, own in names], "its pairs", families if all(families) else None
    )
    if not overlap(data, listed).count:
        raise InputError(
            f"test.kinship: no sample of {path} is in the data. It has "
            f"{examples(listed.with_family(' '), 3)}; {data.source} has "
            f"{examples(data.with_family(' '), 3)}."
        )
    rows = match_rows(data, listed)
    places = np.full(len(names), -1)
    places[rows[rows >= 0]] = np.flatnonzero(rows >= 0)
    _require_same_families(listed.individual, places, rows, path, data)
    if absent := int(np.sum(places < 0)):
        log.notes.append(f"The data lack {absent:,} of the {len(names):,} samples in {path}.")
    return places


def _require_same_families(
    listed: Sequence[str], places: Array, rows: Array, path: str, data: SampleIds
) -> None:
    """A sample in no pair counts as unrelated, so a changed FID would quietly lose its pairs."""
    if len(set(data.individual)) < len(data):
        return
    unmatched = {own for own, row in zip(data.individual, rows, strict=True) if row < 0}
    moved = [own for own, at in zip(listed, places, strict=True) if at < 0 and own in unmatched]
    if moved:
        raise InputError(
            f"test.kinship: {examples(moved, 3)} of {path} are in {data.source} under other family "
            "IDs. Make the table again from the present files, or delete its FID columns."
        )
