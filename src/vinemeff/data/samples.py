"""Sample IDs, and matching two lists of them."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from vinemeff.arrays import Array
from vinemeff.data.headers import is_numbered
from vinemeff.errors import InputError, examples

# Whole numbers are met by chance unless fewer than one in so many of their range is an ID.
_SPARSE = 20
_NUMBER = re.compile(r"\d+(\.\d*)?(e\+?\d{1,2})?", re.ASCII)


@dataclass(frozen=True)
class SampleIds:
    """`origin` says where they stand; without one, `individual` only counts the rows.

    `columns` are those of the table that name samples, the one in use first. `row_numbers` says
    that they stand where R or pandas puts its own.
    """

    source: str
    individual: list[str]
    origin: str | None
    family: list[str] | None = None
    columns: tuple[int, ...] = ()
    row_numbers: bool = False

    def __len__(self) -> int:
        return len(self.individual)

    @property
    def counts_rows(self) -> bool:
        """Whether these are saved row numbers that may say nothing but the order."""
        return self.row_numbers and is_numbered(self.individual)

    def labels(self) -> list[str]:
        if len(set(self.individual)) == len(self):
            return self.individual
        return _unique(self.with_family(" "), self.source)

    def with_family(self, joint: str) -> list[str]:
        if not self.family:
            return self.individual
        return [joint.join(pair) for pair in zip(self.family, self.individual, strict=True)]


@dataclass(frozen=True)
class Overlap:
    """How many different IDs two lists share.

    It is `complete` if one list lies within the other, and `exact` if they are the same. If
    `by_chance`, the IDs are whole numbers that counts or row numbers could equal too.
    """

    count: int
    complete: bool
    exact: bool
    by_chance: bool


def overlap(data: SampleIds, other: SampleIds) -> Overlap:
    ours, theirs = _comparable(data, other)
    distinct = set(theirs)
    shared = [key for key in dict.fromkeys(ours) if key in distinct]
    complete = len(distinct) == len(theirs) and len(shared) == min(len(ours), len(theirs))
    numbers = [key.removeprefix("X") for key in shared]
    by_chance = bool(shared) and all(number.isdecimal() for number in numbers)
    if by_chance:
        by_chance = max(map(int, numbers)) - min(map(int, numbers)) < _SPARSE * len(shared)
    exact = complete and len(ours) == len(theirs)
    return Overlap(len(shared), complete, exact, by_chance)


def overlap_with_cells(data: SampleIds, cells: Sequence[str]) -> Overlap:
    return overlap(data, SampleIds("", list(cells), None))


def match_rows(data: SampleIds, other: SampleIds) -> Array:
    """For each sample of `data`, its row in `other`, or −1. Some must match."""
    ours, theirs = _matched(data, other)
    row_of = {key: row for row, key in enumerate(_unique(theirs, other.source))}
    return np.array([row_of.get(key, -1) for key in _unique(ours, data.source)])


def match_list(data: SampleIds, listed: SampleIds) -> tuple[Array, list[str]]:
    """Whether each sample is in a list, which may repeat itself, and who else is."""
    ours, theirs = _matched(data, listed)
    known = set(ours)
    wanted = dict.fromkeys(theirs)
    return np.array([key in wanted for key in ours]), [key for key in wanted if key not in known]


def _matched(data: SampleIds, other: SampleIds) -> tuple[list[str], list[str]]:
    ours, theirs = _comparable(data, other)
    shared = set(ours).intersection(theirs)
    unmatched = {_normalised(key): key for key in ours if key not in shared}
    for key in theirs:
        if unmatched and key not in shared and _normalised(key) in unmatched:
            raise InputError(
                f"{data.source} has the sample {unmatched[_normalised(key)]!r}, and {other.source} "
                f"has {key!r}. IDs must be spelled alike, in case and in leading zeros too. R, "
                "pandas and spreadsheets change them unless they are read as text."
            )
    if not shared:
        raise InputError(
            f"No sample ID is in both files. {data.source} has {examples(ours, 3)}; "
            f"{other.source} has {examples(theirs, 3)}. If the IDs are in another column, "
            "set data.id_column; if the samples are the columns, set data.features_in: rows."
        )
    return ours, theirs


def _comparable(data: SampleIds, other: SampleIds) -> tuple[list[str], list[str]]:
    """Both lists, in the spelling in which they share the most."""
    if data.family and other.family:
        return data.with_family(" "), other.with_family(" ")

    def shared(pair: tuple[list[str], list[str]]) -> int:
        return len(set(pair[0]).intersection(pair[1]))

    as_given = (data.individual, other.individual)
    if shared(as_given) == min(len(data), len(other)):
        return as_given
    pairs = [as_given]
    pairs += [(spelled, other.individual) for spelled in _other_spellings(data)]
    pairs += [(data.individual, spelled) for spelled in _other_spellings(other)]
    return max(pairs, key=shared)


def _other_spellings(ids: SampleIds) -> Iterator[list[str]]:
    """PLINK writes FID_IID into a VCF or a .traw, and R makes a header of names that it can use."""
    names = ids.individual
    if ids.family:
        yield ids.with_family("_")
    if all(name.startswith("0_") for name in names):
        yield [name.removeprefix("0_") for name in names]
    halves = [name[: len(name) // 2] for name in names]
    if all(name == f"{half}_{half}" for name, half in zip(names, halves, strict=True)):
        yield halves
    yield [_as_r_name(name) for name in names]


def _as_r_name(name: str) -> str:
    prefix = "" if name[:1].isalpha() else "X"
    return prefix + (name if name.isalnum() else re.sub(r"\W", ".", name))


def _normalised(key: str) -> tuple[str, ...]:
    """Without what case, spacing and the spelling of numbers can change."""
    words = key.casefold().split()
    return tuple(f"{Decimal(w).normalize():f}" if _NUMBER.fullmatch(w) else w for w in words)


def _unique(keys: list[str], source: str) -> list[str]:
    if len(set(keys)) < len(keys):
        repeated = [key for key, count in Counter(keys).items() if count > 1]
        raise InputError(
            f"{source} has duplicate sample IDs: {examples(repeated)}. Each sample needs "
            "one row; if another column names the samples, set data.id_column. If these are "
            "repeated measures, name their column in test.subject."
        )
    return keys
