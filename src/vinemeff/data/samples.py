"""Sample IDs, and joining tables on them."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from vinemeff.arrays import Array
from vinemeff.data.layout import is_id_name
from vinemeff.data.tables import Table
from vinemeff.errors import InputError, examples


@dataclass(frozen=True)
class SampleIds:
    """`columns` are those of the table that name samples. Without any, `individual` counts rows."""

    source: str
    individual: list[str]
    family: list[str] | None = None
    columns: tuple[int, ...] = ()
    named: bool = True

    def labels(self) -> list[str]:
        unique = len(set(self.individual)) == len(self.individual)
        return self.individual if unique else self.keys(" ")

    def keys(self, joint: str | None) -> list[str]:
        """The IDs, after their family's and `joint` if that is given. They must be unique."""
        keys = self.individual
        if joint and self.family:
            keys = [joint.join(pair) for pair in zip(self.family, keys, strict=True)]
        if repeated := [key for key, count in Counter(keys).items() if count > 1]:
            raise InputError(
                f"{self.source} has duplicate sample IDs: {examples(repeated)}. Each sample needs "
                "one row; if another column names the samples, set data.id_column."
            )
        return keys


def find_ids(table: Table, id_column: str | None, variables: set[str]) -> SampleIds:
    """`variables` are columns that the settings use otherwise."""
    free = {position: name for position, name in enumerate(table.names) if name not in variables}
    columns = [
        position
        for position, name in free.items()
        if (is_id_name(name) and (name or position == 0)) or (position == 0 and table.has_index)
    ]
    if id_column in table.names:
        columns.insert(0, table.column(id_column, "data.id_column"))
    else:
        columns.sort(key=lambda position: _preference(table, position))
        if not table.is_text[:, columns].any():
            first = next(iter(set(free) - set(columns)), None)
            if first is not None and _first_text_names_rows(table, first, len(columns)):
                columns.insert(0 if _only_row_numbers(table, columns) else len(columns), first)
    if not columns:
        rows = [f"row {line}" for line in table.lines]
        return SampleIds(table.source, rows, named=False)
    families = [position for position in columns[1:] if table.names[position].upper() == "FID"]
    family = table.text(families[0]) if families else None
    return SampleIds(table.source, table.text(columns[0]), family, tuple(columns))


def _preference(table: Table, position: int) -> int:
    name = table.names[position].lower()
    if name in ("iid", "fid"):
        return 0 if name == "iid" else 5
    if name.startswith("sample"):
        return 1
    return 4 if _only_row_numbers(table, [position]) else 2 if name == "id" else 3


def _only_row_numbers(table: Table, columns: list[int]) -> bool:
    """Whether these columns are just what R or pandas adds on saving."""
    return all(
        table.names[position].lower().startswith(("unnamed", "index", "__"))
        or (not table.names[position] and not table.is_text[:, position].any())
        for position in columns
    )


def _first_text_names_rows(table: Table, position: int, others: int) -> bool:
    if position > others or not table.text_columns[position]:
        return False
    # A few repeats are duplicate IDs, to be reported. Many make it a column of groups.
    return len(set(table.text(position))) > 0.8 * len(table.lines)


def with_plink_names(table: Table, stem: str, known: SampleIds) -> Table:
    """Name a headerless PLINK file's columns FID, IID, then `stem`1, `stem`2, …"""
    second_names_samples = len(table.names) > 2 and set(table.text(1)) & set(known.individual)
    ids = ["FID", "IID"] if second_names_samples else ["IID"]
    rest = [f"{stem}{number + 1}" for number in range(len(table.names) - len(ids))]
    return replace(table, names=ids + rest)


def match_rows(data: SampleIds, other: SampleIds) -> Array:
    """For each sample of `data`, its row in `other`, or −1."""
    if not (data.named and other.named):
        if data.named == other.named and len(data.individual) == len(other.individual):
            return np.arange(len(data.individual))
        unnamed = other if data.named else data
        raise InputError(
            f"{unnamed.source} has no column of sample IDs to join on. Set data.id_column."
        )
    if data.family and other.family:
        keys, candidates = data.keys(" "), other.keys(" ")
    else:
        keys = data.keys(None)
        # PLINK writes FID_IID into a VCF.
        glued = other.family and not set(keys) & set(other.individual)
        candidates = other.keys("_" if glued else None)
    row_of = {key: row for row, key in enumerate(candidates)}
    rows = np.array([row_of.get(key, -1) for key in keys])
    if np.all(rows < 0):
        raise InputError(
            f"No sample ID is in both files. {data.source} has {examples(keys, 3)}; "
            f"{other.source} has {examples(candidates, 3)}. If the IDs are in another column, "
            "set data.id_column."
        )
    return rows
