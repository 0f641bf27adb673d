"""Sample IDs, and matching two lists of them."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array
from vinemeff.errors import InputError, examples


@dataclass(frozen=True)
class SampleIds:
    """`origin` says where they stand; without one, `individual` only counts the rows.

    `columns` are those of the table that name samples, the one in use first.
    """

    source: str
    individual: list[str]
    origin: str | None
    family: list[str] | None = None
    columns: tuple[int, ...] = ()
    row_numbers: bool = False

    @property
    def counts_rows(self) -> bool:
        """Whether these are saved row numbers that say nothing but the order."""
        counts = (range(start, start + len(self.individual)) for start in (0, 1))
        return self.row_numbers and any(self.individual == list(map(str, c)) for c in counts)

    def labels(self) -> list[str]:
        unique = len(set(self.individual)) == len(self.individual)
        return self.individual if unique else self.keys(" ")

    def keys(self, joint: str | None) -> list[str]:
        """The IDs, after their family's and `joint` if that is given. They must be unique."""
        keys = self.individual
        if joint and self.family:
            keys = [joint.join(pair) for pair in zip(self.family, keys, strict=True)]
        if len(set(keys)) < len(keys):
            repeated = [key for key, count in Counter(keys).items() if count > 1]
            raise InputError(
                f"{self.source} has duplicate sample IDs: {examples(repeated)}. Each sample needs "
                "one row; if another column names the samples, set data.id_column."
            )
        return keys


def rows_or_none(data: SampleIds, other: SampleIds) -> tuple[Array, list[str], list[str]]:
    """For each sample of `data`, its row in `other` or −1, and the two lists that were compared."""
    if data.family and other.family:
        keys, candidates = data.keys(" "), other.keys(" ")
    else:
        # PLINK writes FID_IID into a VCF or a .traw.
        glued = other.family and not set(data.individual) & set(other.individual)
        keys, candidates = data.keys(None), other.keys("_" if glued else None)
        for unglued in (_after_prefix(keys, "0_"), _undoubled(keys)):
            if set(keys).isdisjoint(candidates) and not set(unglued).isdisjoint(other.individual):
                keys, candidates = unglued, other.keys(None)
    row_of = {key: row for row, key in enumerate(candidates)}
    return np.array([row_of.get(key, -1) for key in keys]), keys, candidates


def match_rows(data: SampleIds, other: SampleIds) -> Array:
    """For each sample of `data`, its row in `other`, or −1. Some must match."""
    rows, keys, candidates = rows_or_none(data, other)
    if np.all(rows < 0):
        raise InputError(
            f"No sample ID is in both files. {data.source} has {examples(keys, 3)}; "
            f"{other.source} has {examples(candidates, 3)}. If the IDs are in another column, "
            "set data.id_column; if the samples are the columns, set data.features_in: rows."
        )
    return rows


def _after_prefix(keys: list[str], prefix: str) -> list[str]:
    shared = all(key.startswith(prefix) for key in keys)
    return [key.removeprefix(prefix) for key in keys] if shared else []


def _undoubled(keys: list[str]) -> list[str]:
    """The IIDs, where each FID is the IID again."""
    halves = [key[: len(key) // 2] for key in keys]
    doubled = all(key == f"{half}_{half}" for key, half in zip(keys, halves, strict=True))
    return halves if doubled else []
