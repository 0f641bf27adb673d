"""Lists of samples and of features to keep or to leave out."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.arrays import Array
from vinemeff.config.sections import DataConfig
from vinemeff.data.headers import is_variant_noun, names_features
from vinemeff.data.log import InputLog
from vinemeff.data.regions import OUTSIDE, Regions
from vinemeff.data.samples import SampleIds, match_list
from vinemeff.data.tables.table import Table, TableOptions
from vinemeff.errors import InputError, counted, examples
from vinemeff.text import open_text

if TYPE_CHECKING:
    import pandas as pd

_EXCLUDED = "in data.exclude"


def listed_samples(path: str, options: TableOptions, data: SampleIds, log: InputLog) -> Array:
    """Whether each sample of the data is in the list."""
    from vinemeff.data.sample_tables import read_sample_list

    listed = read_sample_list(path, options, data)
    log.about(listed.table)
    found, others = match_list(data, listed.ids)
    more = f", and {len(others):,} more" if others else ""
    log.notes.append(f"{path} lists {found.sum():,} of the data's samples{more}.")
    return found


def listed_features(
    path: str, options: TableOptions, features: Collection[str], log: InputLog
) -> set[str]:
    """Those of a table, whose names may have spaces."""
    names = _names(path, options, set(features), log)
    others = sorted(names.difference(features))
    if others and len(others) < len(names):
        log.warnings.append(
            f"{path} has {counted(len(others), 'name')} of no feature: {examples(others, 3)}."
        )
    return names


def listed_variants(path: str, options: TableOptions, log: InputLog) -> set[str]:
    """Their names have no spaces, and need not be known beforehand."""
    from vinemeff.data.tables.reader import is_text

    names = _names(path, options, (), log)
    if is_text(path):  # A name may hold the commas and semicolons that were taken to cut it.
        with open_text(path, options.encoding) as text:
            words = (word.strip('"') for line in text for word in line.split())
            names.update(word for word in words if "," in word or ";" in word or "|" in word)
    return names


def _names(path: str, options: TableOptions, known: Collection[str], log: InputLog) -> set[str]:
    from vinemeff.data.tables.lists import ListedNames
    from vinemeff.data.tables.reader import read_list

    table = read_list(path, options, ListedNames(known, with_spaces=bool(known)))
    log.about(table)
    columns = _naming_columns(table, known)
    return {name for column in columns for name in table.text(column) if name}


def _naming_columns(table: Table, known: Collection[str]) -> list[int]:
    """The one that is headed so. Else all that hold text, since a line may have several names."""
    columns = list(range(len(table.names)))
    is_index = not table.names[0] or (len(table.lines) > 1 and table.counts_rows(0))
    if len(columns) > 1 and table.whole_columns[0] and is_index:
        columns.pop(0)
    if known:
        naming = [j for j in columns if any(name in known for name in table.text(j))]
        columns = naming or columns
    is_heading = names_features if known else is_variant_noun
    headed = [j for j in columns if is_heading(table.names[j])]
    with_text = [j for j in columns if table.is_text[:, j].any()]
    return headed[:1] or with_text or columns


@dataclass(frozen=True)
class FeatureLists:
    """The names in data.extract and in data.exclude, and data.regions, where those are set."""

    extract: Collection[str] | None
    exclude: Collection[str] | None
    regions: Regions | None

    @staticmethod
    def of_variants(data: DataConfig, log: InputLog) -> "FeatureLists":
        options = TableOptions.of(data)
        return FeatureLists(
            listed_variants(data.extract, options, log) if data.extract else None,
            listed_variants(data.exclude, options, log) if data.exclude else None,
            Regions.of(data.regions, data.encoding),
        )

    @staticmethod
    def of_features(data: DataConfig, features: list[str], log: InputLog) -> "FeatureLists":
        options = TableOptions.of(data)
        return FeatureLists(
            listed_features(data.extract, options, features, log) if data.extract else None,
            listed_features(data.exclude, options, features, log) if data.exclude else None,
            Regions.of(data.regions, data.encoding),
        )

    def unlisted(self, features: "pd.DataFrame") -> dict[str, Array]:
        """For each reason, which of these features to leave out."""
        names = features["feature"]
        found = {}
        if self.exclude is not None:
            found[_EXCLUDED] = np.array([name in self.exclude for name in names.tolist()], bool)
        if self.extract is not None:
            absent = [name not in self.extract for name in names.tolist()]
            found["not in data.extract"] = np.array(absent, bool)
        if self.regions is not None:
            found[OUTSIDE] = ~self.regions.have(features)
        return found


def require_exclusions(path: str, reasons: Iterable[str]) -> None:
    """data.exclude must be among the reasons for which something was left out."""
    if _EXCLUDED not in set(reasons):
        raise InputError(
            f"data.exclude: {path} names none of the features. It takes their names, not ranges "
            "or places. To test some ranges alone, set data.regions."
        )
