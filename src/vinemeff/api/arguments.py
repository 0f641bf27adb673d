"""The data that `analyze` is given, as the settings and tables that a run takes."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vinemeff.api.tables import annotated_frames, as_frame, in_pandas, is_annotated
from vinemeff.config.conversions import as_list
from vinemeff.data.tables.frames import table_from_frame
from vinemeff.data.tables.table import Table
from vinemeff.errors import InputError
from vinemeff.records import Plain


@dataclass(frozen=True)
class Given:
    """The data are a `frame`, or lie in files. `sheets` describe the samples."""

    frame: pd.DataFrame | None
    is_array: bool
    sheets: tuple[pd.DataFrame, ...]
    data: Mapping[str, Plain]
    test: Mapping[str, Plain]

    def tables(self, missing: tuple[str, ...]) -> tuple[Table | None, ...]:
        data = None if self.frame is None else table_from_frame(self.frame, "the table", missing)
        if data and self.is_array:
            data = replace(data, container="array")
        return data, *(table_from_frame(own, "the sample table", missing) for own in self.sheets)


def given_data(
    table: Plain,
    outcome: Plain,
    covariates: Plain,
    samples: Plain,
    data: Mapping[str, Plain],
    test: Mapping[str, Plain],
) -> Given:
    """Variables that come by value join the table, or beside files become a table of samples."""
    if data.get("path"):
        raise InputError(
            "data.path is for the workflow; analyze takes the table or its file first."
        )
    table, outcome, covariates, samples = map(in_pandas, (table, outcome, covariates, samples))
    sheets = [] if samples is None else [samples]
    if is_annotated(table):
        table, described = annotated_frames(table)
        sheets += [described] if len(described.columns) else []
    paths = table if isinstance(table, list | tuple) else [table]
    if not (paths and all(isinstance(path, str | os.PathLike) for path in paths)):
        in_rows = data.get("features_in") == "rows"
        frame, named = _with_all(as_frame(table), outcome, covariates, sheets, test, in_rows)
        return Given(frame, not isinstance(table, pd.DataFrame), tuple(sheets), data, named)
    named = dict(test)
    for key, given in (("outcome", outcome), ("covariates", covariates)):
        if given is None or _are_names(given):
            named |= {} if given is None else {key: given}
            continue
        is_labelled = isinstance(given, pd.Series | pd.DataFrame)
        rows = pd.DataFrame(index=given.index if is_labelled else pd.RangeIndex(len(given)))
        first, second = (given, None) if key == "outcome" else (None, given)
        own, named = _with_all(rows, first, second, (), named, in_rows=False)
        sheets.append(own)
    files = {**data, "path": list(map(os.fspath, paths))}
    return Given(None, False, tuple(map(_with_clear_index, sheets)), files, named)


def _with_clear_index(sheet: pd.DataFrame) -> pd.DataFrame:
    """Beside files, an index is joined on. Row numbers left by a filter could pass for IDs."""
    index = sheet.index
    if _counts_rows(index):
        return sheet.reset_index(drop=True)
    if _is_unnamed_numbers(index):
        raise InputError(
            "The index of a Series or DataFrame has whole numbers and no name, so they may be the "
            "samples' IDs or only old row numbers. Give it the IDs and a name, as set_index does."
        )
    return sheet


def _is_unnamed_numbers(index: pd.Index) -> bool:
    return index.name is None and pd.api.types.is_integer_dtype(index)


def _counts_rows(index: pd.Index) -> bool:
    return _is_unnamed_numbers(index) and index.equals(pd.RangeIndex(len(index)))


def _require_same_order(labels: pd.Index, frame: pd.DataFrame, key: str) -> None:
    """Values go by position, so their labels must not be the table's IDs in other rows."""
    may_be_row_numbers = _is_unnamed_numbers(labels) and labels.is_monotonic_increasing
    is_reset = _counts_rows(labels) or _counts_rows(frame.index)
    candidates = [frame.index]
    if may_be_row_numbers and is_reset and set(labels) != set(frame.index):
        candidates = []
    if not may_be_row_numbers:
        candidates += [
            pd.Index(frame.iloc[:, number])
            for number, (name, kind) in enumerate(frame.dtypes.items())
            if kind.kind == "O" or (name == labels.name and kind.kind != "f")
        ]
    own = pd.Index(map(str, labels))
    for ids in (pd.Index(map(str, candidate)) for candidate in candidates):
        if own.is_unique and own.isin(ids).mean() > 1 / 2 and not own.equals(ids):
            raise InputError(
                f"{key} has the table's index in another order, or its IDs in other rows. Reindex "
                "it first."
            )


def _are_names(given: Plain) -> bool:
    words = as_list(given) if isinstance(given, str | list | tuple) else [None]
    return all(isinstance(word, str) for word in words) and len(set(words)) == len(words)


def _with_all(
    frame: pd.DataFrame,
    outcome: Plain,
    covariates: Plain,
    sheets: Sequence[pd.DataFrame],
    given: Mapping[str, Plain],
    in_rows: bool,
) -> tuple[pd.DataFrame, dict[str, Plain]]:
    """The frame with all variables that come by value, and the section `test` with their names."""
    test = dict(given)
    if _names_columns(outcome, frame, sheets):
        outcome, test["outcome"] = None, outcome
    elif isinstance(outcome, pd.DataFrame) and outcome.shape[1] > 1:
        for name, column in outcome.items():
            frame, _ = _with_variables(frame, column, "outcome", in_rows, str(name))
        test["outcome"] = list(map(str, outcome.columns))
        outcome = None
    for key, values in (("outcome", outcome), ("covariates", covariates)):
        if values is not None:
            frame, test[key] = _with_variables(frame, values, key, in_rows)
    if isinstance(covariates, pd.Series | pd.DataFrame | np.ndarray) and test.get("categorical"):
        given = as_list(test["covariates"])
        own = {name.removeprefix("covariates "): name for name in given}
        test["categorical"] = [own.get(str(name), name) for name in as_list(test["categorical"])]
    return frame, test


def _names_columns(outcome: object, frame: pd.DataFrame, sheets: Sequence[pd.DataFrame]) -> bool:
    """A list of words as long as the table is the samples' groups, unless all are columns."""
    if not (isinstance(outcome, list | tuple) and all(isinstance(word, str) for word in outcome)):
        return False
    columns = {*frame.columns, *(name for sheet in sheets for name in sheet.columns)}
    distinct = len(set(outcome)) == len(outcome) > 0
    return distinct and (len(outcome) != len(frame) or set(outcome) <= columns)


def _with_variables(
    frame: pd.DataFrame,
    given: Sequence[str] | pd.DataFrame | ArrayLike,
    key: str,
    in_rows: bool,
    name: str = "",
) -> tuple[pd.DataFrame, object]:
    """The frame with variables given by value as further columns, and the variables' names."""
    names_given = isinstance(given, list | tuple) and all(isinstance(n, str) for n in given)
    if isinstance(given, str) or (key == "covariates" and names_given):
        return frame, given
    if in_rows:
        raise InputError(f"With features in rows, name the {key} in a table given as samples.")
    if isinstance(given, pd.Categorical):
        given = pd.Series(given, frame.index[: len(given)]) if len(given) <= len(frame) else given
    values = given.to_frame() if isinstance(given, pd.Series) else as_frame(given)
    if len(values) != len(frame) or (key == "outcome" and values.shape[1] != 1):
        raise InputError(f"{key} has the shape {values.shape}; the table has {len(frame)} rows.")
    if isinstance(given, pd.Series | pd.DataFrame):
        _require_same_order(values.index, frame, key)
    names = [f"{key} {own}" for own in values.columns] if key == "covariates" else [name or key]
    if set(names) & set(frame.columns):
        raise InputError(f"The table has a column {names[0]!r} already: pass that name as {key}.")
    values = values.set_axis(names, axis=1).set_axis(frame.index)
    return pd.concat([frame, values], axis=1), names if key == "covariates" else key


def with_results_as_files(data: Mapping[str, Plain], folder: Path) -> dict[str, Plain]:
    """Another tool's results that are in memory go through the one reader, as files in `folder`."""
    results = data.get("results")
    if not isinstance(results, Mapping):
        return {**data, "results": _as_file(results, folder / "results in memory")}
    files = {
        outcome: _as_file(own, folder / f"results {number} in memory")
        for number, (outcome, own) in enumerate(results.items(), 1)
    }
    return {**data, "results": files}


def _as_file(given: Plain, path: Path) -> Plain:
    results = in_pandas(given)
    if isinstance(results, pd.Series | np.ndarray):
        if isinstance(results, np.ndarray) or isinstance(results.index, pd.RangeIndex):
            raise InputError(
                "data.results: these p-values do not say whose they are. Give a Series with the "
                "features' names as its index."
            )
        results = pd.DataFrame({"feature": results.index, "p_value": results.to_numpy()})
    if not isinstance(results, pd.DataFrame):
        return given
    has_names = not pd.api.types.is_integer_dtype(results.index) or bool(results.index.name)
    results.to_csv(path, sep="\t", na_rep="NA", index=has_names)
    return str(path)
