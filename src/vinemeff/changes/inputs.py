"""How the inputs and the settings of two results differ, in words that name no sample."""

import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from vinemeff.arrays import Array
from vinemeff.data.inventory import Checksums, Inventory
from vinemeff.errors import examples
from vinemeff.records import Plain

Line = tuple[str, str]
# This only shortens a line.
_LONGEST = 200


@dataclass(frozen=True)
class Difference:
    """The names of each sort."""

    added: pd.Index
    removed: pd.Index
    edited: pd.Index

    @staticmethod
    def of(old: pd.Series, new: pd.Series) -> "Difference":
        """Each has a checksum under each name."""
        both = new.index.intersection(old.index, sort=False)
        edited = both[old[both].to_numpy() != new[both].to_numpy()]
        return Difference(_without(new.index, old.index), _without(old.index, new.index), edited)

    @staticmethod
    def of_names(old: Array | pd.Series, new: Array | pd.Series) -> "Difference":
        before, now = (pd.Index(names, dtype=names.dtype) for names in (old, new))
        if before.equals(now):  # It spares a genome's names the search.
            return Difference(now[:0], now[:0], now[:0])
        return Difference(_without(now, before).unique(), _without(before, now).unique(), now[:0])

    @property
    def has_same_names(self) -> bool:
        return not (len(self.added) or len(self.removed))

    def lines(self, label: str, shows_names: bool = True) -> Iterator[Line]:
        parts = [
            f"{len(names):,} {sort}" + (f" ({examples(names, 3)})" if shows_names else "")
            for sort, names in vars(self).items()
            if len(names)
        ]
        if parts:
            yield label, ", ".join(parts)


def _without(names: pd.Index, others: pd.Index) -> pd.Index:
    """pandas would make an object of each name, which takes gigabytes for a genome."""
    own, theirs = (
        pa.array(index.astype(str).array, pa.large_string()) for index in (names, others)
    )
    return names[~np.asarray(pc.is_in(own, theirs))]


def file_lines(old: Mapping[str, str], new: Mapping[str, str]) -> Iterator[Line]:
    """Each has the checksums of files by path. A file may have moved to another folder."""
    before, now = (pd.Series(_by_name(files), dtype=object) for files in (old, new))
    return Difference.of(before, now).lines("Files")


def _by_name(files: Mapping[str, str]) -> dict[str, str]:
    """Files of one name count as one."""
    by_name: dict[str, str] = {}
    for path, content in files.items():
        name = os.path.basename(path)
        by_name[name] = by_name.get(name, "") + content
    return by_name


def content_lines(old: Inventory, new: Inventory, features: Difference) -> Iterator[Line]:
    """Which samples, features and variables differ. `features` serves if one has no checksums."""
    samples = Difference.of_names(old.samples, new.samples)
    tables = {"Features": (old.features, new.features), "Variables": (old.variables, new.variables)}
    edited = samples.edited
    lines: list[Line] = []
    for label, (before, now) in tables.items():
        if before is None or now is None:
            lines += features.lines(label)
            continue
        rows = Difference.of_names(before.names, now.names)
        # A checksum across one side of a table can be compared only if that side is as it was.
        if rows.has_same_names:
            sums = pd.Series(before.by_sample, old.samples), pd.Series(now.by_sample, new.samples)
            edited = edited.union(Difference.of(*sums).edited)
        if samples.has_same_names:
            rows = _edited_rows(before, now)
        lines += rows.lines(label)
        if not (rows.has_same_names or samples.has_same_names):
            lines[-1] = label, f"{lines[-1][1]}. With other samples too, edits cannot be seen"
    yield from Difference(samples.added, samples.removed, edited).lines("Samples", False)
    yield from lines


def _edited_rows(old: Checksums, new: Checksums) -> Difference:
    if not np.array_equal(old.names, new.names):
        return Difference.of(_by_row(old), _by_row(new))
    edited = pd.Index(new.names[old.by_name != new.by_name]).unique()
    return Difference(edited[:0], edited[:0], edited)


def _by_row(table: Checksums) -> pd.Series:
    """Variants may share a name."""
    codes, names = pd.factorize(table.names)
    sums = np.zeros(len(names), dtype=np.uint64)
    np.add.at(sums, codes, table.by_name)
    return pd.Series(sums, names)


def setting_lines(label: str, old: Mapping[str, Plain], new: Mapping[str, Plain]) -> Iterator[Line]:
    before, now = (dict(_flattened(own)) for own in (old, new))
    parts = [
        f"{key} from {before.get(key, 'none')} to {now.get(key, 'none')}"
        for key in before | now
        if before.get(key, "none") != now.get(key, "none")
    ]
    if parts:
        yield label, "; ".join(map(_short, parts))


def _short(change: str) -> str:
    """The columns in data.ignore may be samples."""
    key = change.partition(" ")[0]
    return f"{key} was edited" if key == "data.ignore" or len(change) > _LONGEST else change


def _flattened(settings: Mapping[str, Plain], section: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{section}{key}.")
        elif value not in (None, [], ""):
            text = json.dumps(value, ensure_ascii=False)
            yield section + key, text.replace('"', "")
