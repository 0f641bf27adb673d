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
    by_value = [own for own in (outcome, covariates) if own is not None and not _are_names(own)]
    first = by_value[0] if by_value else pd.DataFrame()
    index = (
        first.index if isinstance(first, pd.Series | pd.DataFrame) else pd.RangeIndex(len(first))
    )
    own, named = _with_all(pd.DataFrame(index=index), outcome, covariates, sheets, test, False)
    sheets += [own] if by_value else []
    return Given(None, False, tuple(sheets), {**data, "path": list(map(os.fspath, paths))}, named)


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
    labelled = isinstance(given, pd.Series | pd.DataFrame) and not values.index.equals(frame.index)
    if labelled and values.index.is_unique and set(values.index) == set(frame.index):
        raise InputError(f"{key} has the table's index in another order. Reindex it first.")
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
