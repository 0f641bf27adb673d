"""The whole method in memory."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vinemeff.api.family_result import FamilyResult
from vinemeff.api.result import Result
from vinemeff.config.conversions import as_list
from vinemeff.configure.resolve import resolve_config
from vinemeff.data.tables.frames import table_from_frame
from vinemeff.errors import InputError
from vinemeff.records import to_plain
from vinemeff.running.in_memory import InMemory
from vinemeff.steps.gather_families import FamilyVerdict
from vinemeff.steps.graph.study import Fingerprints, analysis, read_inputs

Section = Mapping[str, object] | None


def analyze(
    table: pd.DataFrame | ArrayLike,
    *,
    outcome: str | Sequence[str] | pd.DataFrame | ArrayLike | None = None,
    covariates: Sequence[str] | pd.DataFrame | ArrayLike | None = None,
    samples: pd.DataFrame | None = None,
    alpha: float = 0.05,
    seed: int = 1,
    data: Section = None,
    test: Section | str = None,
    vine: Section = None,
    blocks: Section = None,
    null_model: Section | str = None,
    meff: Section = None,
    audit: Section = None,
    decisions: Section = None,
    loci: Section = None,
) -> Result | FamilyResult:
    """Test every feature of a table, holding the family-wise error rate at `alpha`.

    The numbers are those of the workflow with the same settings. The method is that of Steffen &
    Dickhaus, "Optimizing effective numbers of tests by vine copula modeling".

    Parameters
    ----------
    table
        A row per sample and a column per feature. Samples must be independent of each other.
    outcome, covariates
        Names of columns of `table` or `samples`, or their values in the table's row order.
        Without an outcome, each feature's mean is tested. Several outcomes are a list of names, or
        a DataFrame.
    samples
        A second table that describes the samples. It is joined on their IDs.
    alpha
        The accepted chance of one or more false positives.
    seed
        Seeds all random numbers.
    data, test, vine, blocks, null_model, meff, audit, decisions, loci
        The sections of config.yaml, as dicts. A string for `test` or `null_model` is its `kind`.

    Returns
    -------
    Result
        The threshold, its audit, and a decision for each feature.
    FamilyResult
        With several outcomes.

    Raises
    ------
    InputError
        For bad data or settings.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> x = rng.normal(size=(80, 1)) + 0.4 * rng.normal(size=(80, 10))
    >>> result = analyze(x, outcome=rng.normal(size=80))
    >>> result.n_features, bool(result.m_eff < 6), result.n_rejected
    (10, True, 0)
    """
    frame = as_frame(table)
    test = {"kind": test} if isinstance(test, str) else dict(test or {})
    if isinstance((data or {}).get("results"), pd.DataFrame | pd.Series):
        raise InputError("data.results takes the path of a file. Save the table with to_csv.")
    in_rows = (data or {}).get("features_in") == "rows"
    if _names_columns(outcome, frame, samples):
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
    config = resolve_config(
        {
            "alpha": alpha,
            "seed": seed,
            "data": data,
            "test": test,
            "vine": vine,
            "blocks": blocks,
            "null_model": {"kind": null_model} if isinstance(null_model, str) else null_model,
            "meff": meff,
            "audit": audit,
            "decisions": decisions,
            "loci": loci,
        }
    )
    if config.data.path:
        raise InputError("data.path is for the workflow; analyze takes the table itself.")
    tables = [table_from_frame(frame, "the table", config.data.missing_values)]
    if not isinstance(table, pd.DataFrame):
        tables[0] = replace(tables[0], container="array")
    if samples is not None:
        tables.append(table_from_frame(samples, "the sample table", config.data.missing_values))
    run = InMemory()
    inputs = read_inputs(run, config, Fingerprints(), tuple(tables))
    verdict = analysis(run, inputs).verdict.load()
    if isinstance(verdict, FamilyVerdict):
        return FamilyResult._of(verdict, to_plain(inputs.config))
    return Result._of(verdict, to_plain(inputs.config))


def _names_columns(outcome: object, frame: pd.DataFrame, samples: pd.DataFrame | None) -> bool:
    """A list of words as long as the table is the samples' groups, unless all are columns."""
    if not (isinstance(outcome, list | tuple) and all(isinstance(word, str) for word in outcome)):
        return False
    columns = {*frame.columns, *(() if samples is None else samples.columns)}
    distinct = len(set(outcome)) == len(outcome) > 0
    return distinct and (len(outcome) != len(frame) or set(outcome) <= columns)


def as_frame(table: pd.DataFrame | ArrayLike) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        return table
    array = np.asarray(table)
    if array.ndim not in (1, 2):
        raise InputError("Give a DataFrame or a two-dimensional array, with a row per sample.")
    array = array[:, None] if array.ndim == 1 else array
    return pd.DataFrame(array, columns=[f"V{column + 1}" for column in range(array.shape[1])])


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
