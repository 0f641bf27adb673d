"""The whole method in memory."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vinemeff import settings, steps
from vinemeff.arrays import Array
from vinemeff.config import resolve_config
from vinemeff.data.per_feature import read_blocks
from vinemeff.data.study import Study
from vinemeff.data.tables.frames import table_from_frame
from vinemeff.data.tables.table import Table
from vinemeff.decisions.verdict import verdict
from vinemeff.errors import InputError
from vinemeff.meff.eigenvalues import summed_formulas
from vinemeff.meff.solve import block_meff
from vinemeff.null.protocol import Window
from vinemeff.pipeline.resources import Size, require_memory
from vinemeff.result import Dependence, Result
from vinemeff.vine.model import Vine

Section = Mapping[str, Any] | None

# A table is the first and only shard, and has one window.
TABLE_SHARD, TABLE_WINDOW = (0, 0), (0, 0, 0)


def analyze(
    table: pd.DataFrame | ArrayLike,
    *,
    outcome: str | ArrayLike | None = None,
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
) -> Result:
    """Test every feature of a table, holding the family-wise error rate at `alpha`.

    `table` has a row per sample; samples must be independent of each other. `outcome` and
    `covariates` name columns of it or of `samples`, or give their values in the table's row
    order. The other keywords are the sections of config.yaml as dicts; a string for `test` or
    `null_model` is its `kind`. The numbers are those of the workflow with the same settings.

    Raises `InputError` for bad data or settings. The method is that of Steffen & Dickhaus,
    "Optimizing effective numbers of tests by vine copula modeling".

    >>> rng = np.random.default_rng(0)
    >>> x = rng.normal(size=(80, 1)) + 0.4 * rng.normal(size=(80, 10))
    >>> result = analyze(x, outcome=rng.normal(size=80))
    >>> result.n_features, bool(result.m_eff < 6), result.n_rejected
    (10, True, 0)
    """
    frame = as_frame(table)
    test = {"kind": test} if isinstance(test, str) else dict(test or {})
    in_rows = bool(data) and data.get("features_in") == "rows"  # type: ignore[union-attr]
    for key, values in (("outcome", outcome), ("covariates", covariates)):
        if values is not None:
            frame, test[key] = _with_variables(frame, values, key, in_rows)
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
        }
    )
    if config["data"]["path"]:
        raise InputError("data.path is for the workflow; analyze takes the table itself.")
    missing = tuple(config["data"]["missing_values"])
    given = table_from_frame(frame, "the table", missing)
    if not isinstance(table, pd.DataFrame):
        given = replace(given, container="array")
    sample_tables = (
        [] if samples is None else [table_from_frame(samples, "the sample table", missing)]
    )
    return _Analysis(config, given, sample_tables).result()


def as_frame(table: Any) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        return table
    array = np.asarray(table)
    if array.ndim not in (1, 2):
        raise InputError("Give a DataFrame or a two-dimensional array, with a row per sample.")
    array = array[:, None] if array.ndim == 1 else array
    return pd.DataFrame(array, columns=[f"V{column + 1}" for column in range(array.shape[1])])


def _with_variables(
    frame: pd.DataFrame, given: Any, key: str, in_rows: bool
) -> tuple[pd.DataFrame, Any]:
    """The frame with variables given by value as further columns, and the variables' names."""
    names_given = isinstance(given, list | tuple) and all(isinstance(n, str) for n in given)
    if isinstance(given, str) or (key == "covariates" and names_given):
        return frame, given
    if in_rows:
        raise InputError(f"With features in rows, name the {key} in a table given as samples.")
    values = given.to_frame() if isinstance(given, pd.Series) else as_frame(given)
    if len(values) != len(frame) or (key == "outcome" and values.shape[1] != 1):
        raise InputError(f"{key} has the shape {values.shape}; the table has {len(frame)} rows.")
    labelled = isinstance(given, pd.Series | pd.DataFrame) and not values.index.equals(frame.index)
    if labelled and values.index.is_unique and set(values.index) == set(frame.index):
        raise InputError(f"{key} has the table's index in another order. Reindex it first.")
    names = [f"{key} {name}" for name in values.columns] if key == "covariates" else [key]
    if set(names) & set(frame.columns):
        raise InputError(f"The table has a column {names[0]!r} already: pass that name as {key}.")
    values = values.set_axis(names, axis=1).set_axis(frame.index)
    return pd.concat([frame, values], axis=1), names if key == "covariates" else key


class _Analysis:
    def __init__(self, config: dict[str, Any], table: Table, sample_tables: list[Table]) -> None:
        self._config = config
        self._study = Study(config, table, sample_tables)
        [(self._features, self._values)] = self._study.tested_chunks()
        require_memory(config, Size.of_table(*self._values.shape))

    @cached_property
    def vine(self) -> Vine | None:
        config = self._config
        if not settings.needs_vine(config):
            return None
        basis = self._study.basis
        ranks = steps.window_ranks(settings.rank_settings(config, False), self._values, basis)
        return steps.window_vine(settings.vine_settings(config, False), ranks, os.cpu_count() or 1)

    def result(self) -> Result:
        config, study, values = self._config, self._study, self._values
        design = (study.basis, study.outcome)
        test = steps.marginal_test(settings.marginal_settings(config), *design)
        statistics = test.evaluate(values)
        labels = self._blocks()
        window = Window(values, labels, self.vine if settings.vine_is_null(config) else None)
        curves = steps.shard_curves(settings.null_settings(config), [window], *design, TABLE_SHARD)
        effective = block_meff(curves, alpha=config["alpha"], bound=config["meff"]["bound"])
        permuting = settings.permutation_settings(config, study.n_samples, len(values))
        summary, decisions, blocks = verdict(
            settings.verdict_settings(config),
            test=test,
            features=self._features,
            labels=labels,
            statistics=statistics,
            effective=effective,
            formulas=summed_formulas(test, [values], len(values), only_shard=True),
            smallest_p=steps.shard_permutations(permuting, [values], *design)
            if permuting["count"]
            else None,
            study=study.findings(),
        )
        return Result._from_summary(
            summary,
            config=config,
            decisions=decisions,
            blocks=blocks,
            excluded=study.remarks.excluded(),
            _load_curve=partial(getattr, effective, "curve"),
            _load_dependence=self._dependence,
        )

    def _blocks(self) -> Array:
        features, path = len(self._values), self._config["blocks"]["path"]
        grouping = settings.block_settings(self._config, features)
        given = None
        if path:
            given, names = read_blocks(path, self._features["feature"].tolist())
            self._features = self._features.assign(block_name=names)
        # One block holds everything whatever the vine, which is then fitted only if asked for.
        several = len(steps.window_block_sizes(grouping, features)) > 1
        vine = self.vine if grouping["method"] == "vine" and several else None
        return steps.window_blocks(grouping, features, vine, given, TABLE_WINDOW)

    def _dependence(self) -> Dependence:
        return Dependence(np.arange(len(self._values)), self._values, self.vine)
