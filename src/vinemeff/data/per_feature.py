"""Small tables that say one thing about each feature: its block, null mean or p-value."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from vinemeff.arrays import Array
from vinemeff.config.settings import ResultsSettings
from vinemeff.data.headers import plain
from vinemeff.data.results.formats import ANY_TABLE
from vinemeff.data.results.header import first_header
from vinemeff.data.results.numbers import p_values_of
from vinemeff.data.results.p_columns import is_other_result
from vinemeff.data.results.reader import read_result_rows
from vinemeff.data.tables.reader import read_table
from vinemeff.data.tables.table import Table, TableOptions
from vinemeff.data.variants import variant_frame
from vinemeff.errors import InputError, examples

_DETECTED = TableOptions()
_P_HEADERS = ("p", "pvalue", "pval", "pwald", "plrt", "pscore", "pvalnominal")


def unique_names(names: pd.Series) -> pd.Series:
    """Repeats of a name get #2, #3, … appended."""
    repeated = names.duplicated()
    while repeated.any():  # A new name may be one that was there already.
        again = names[repeated]
        numbers = again.groupby(again).cumcount() + 2
        names = names.mask(repeated, again + "#" + numbers.astype(str))
        repeated = names.duplicated()
    return names


def all_features(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """As one table with distinct names. Only another tool's tests of genes leave no variant."""
    if not parts:
        return variant_frame([])
    features = pd.concat(parts, ignore_index=True)
    return features.assign(feature=unique_names(features["feature"]))


def read_p_values(path: str, features: Sequence[str], by_name: bool) -> Array:
    if by_name and first_header(path).format() is not ANY_TABLE:
        rows = read_result_rows(ResultsSettings((path,))).possible[0].rows
        found = _rows_by_name(path, rows["feature"].tolist(), features, "p-values")
        return p_values_of(rows["neg_log10_p"].to_numpy()[found])
    table = read_table(path)
    column, rows = _locate(table, features, "p-values", _P_HEADERS, by_name)
    name = table.names[column]
    if is_other_result(name):
        raise InputError(
            f"p-values: the column {name!r} of {path} does not hold p-values, by its name. "
            "Give a file with a column 'p'."
        )
    return _numbers(table, rows, column, "p-values")


def read_numbers(
    path: str,
    features: Sequence[str],
    setting: str,
    headers: Sequence[str],
    options: TableOptions = _DETECTED,
) -> Array:
    """A number for each feature: by name, or in order if the file has no names."""
    table = read_table(path, options)
    column, rows = _locate(table, features, setting, headers, by_name=True)
    return _numbers(table, rows, column, setting)


def _numbers(table: Table, rows: Array, column: int, setting: str) -> Array:
    table.require_numbers([column])
    values = table.numbers[rows, column]
    if np.isnan(values).any():
        raise InputError(f"{setting}: {table.cell(rows[np.isnan(values)][0], column)} is missing.")
    return values


def read_blocks(
    path: str, features: Sequence[str], encoding: str | None = None
) -> tuple[Array, Array]:
    """Each feature's block: its number in order of appearance, and its name."""
    table = read_table(path, TableOptions(encoding=encoding))
    # With labels for blocks, only the first cell tells a header from a feature.
    if table.has_header and table.names[0] in set(features):
        table = read_table(path, TableOptions(header=False, encoding=encoding))
    if len(table.names) < 2:
        raise InputError(f"blocks.path: {path} needs the two columns feature and block.")
    column, rows = _locate(table, features, "blocks.path", ["block", "group"], by_name=True)
    empty = (np.isnan(table.numbers[:, column]) & ~table.is_text[:, column])[rows]
    if empty.any():
        raise InputError(f"blocks.path: {table.cell(rows[empty][0], column)} names no block.")
    names = np.array(table.text(column))[rows]
    return pd.factorize(names)[0], names


def _locate(
    table: Table, features: Sequence[str], setting: str, headers: Sequence[str], by_name: bool
) -> tuple[int, Array]:
    """The column of values, and each feature's row."""
    column = _value_column(table, setting, headers)
    names = _feature_names(table, column, set(features)) if by_name else None
    if names is not None:
        return column, _rows_by_name(table.source, names, features, setting)
    if len(table.lines) != len(features):
        raise InputError(
            f"{setting}: {table.source} has {len(table.lines):,} values for "
            f"{len(features):,} features, and no names to match them by."
        )
    return column, np.arange(len(features))


def _has_saved_index(table: Table) -> bool:
    return len(table.names) > 1 and not plain(table.names[0])


def _value_column(table: Table, setting: str, headers: Sequence[str]) -> int:
    """The one with one of these headers, or else the last if the others only name the rows."""
    own = list(map(plain, table.names))
    for header in headers:
        if header in own:
            return own.index(header)
    most_columns = 3 if _has_saved_index(table) else 2
    if len(own) > most_columns:
        raise InputError(f"{setting}: name one column of {table.source} {headers[0]!r}.")
    return len(own) - 1


def _feature_names(table: Table, value_column: int, wanted: set[str]) -> list[str] | None:
    """The cells of the column that names the most features. Of equal ones, the last."""
    others = [table.text(j) for j in range(len(table.names)) if j != value_column]
    if not others:
        return None
    names = max(reversed(others), key=lambda cells: len(wanted.intersection(cells)))
    row_numbers = len(others) == 1 and _has_saved_index(table) and not table.is_text[:, 0].any()
    if row_numbers and wanted.isdisjoint(names):
        return None
    return names


def _rows_by_name(path: str, names: list[str], features: Sequence[str], setting: str) -> Array:
    wanted = set(features)
    repeated = [name for name, count in Counter(names).items() if count > 1 and name in wanted]
    if twice := [name for name in repeated if f"{name}#2" not in wanted]:
        raise InputError(f"{setting}: {path} lists {examples(twice)} more than once.")
    row_of = {name: row for row, name in enumerate(unique_names(pd.Series(names)))}
    if absent := [name for name in features if name not in row_of]:
        raise InputError(
            f"{setting}: {path} has no row for {examples(absent)}. It lists {examples(names, 3)}."
        )
    return np.array([row_of[name] for name in features])
