"""The whole method in memory."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd
from numpy.typing import ArrayLike

from vinemeff.api.arguments import Given, given_data, with_results_as_files
from vinemeff.api.progress import shown_progress
from vinemeff.config.sections import Config
from vinemeff.configure.resolve import resolve_config
from vinemeff.data.formats import check_fileset, genotype_format
from vinemeff.errors import InputError
from vinemeff.pipeline.planning.identity import named_files
from vinemeff.pipeline.store.scratch import scratch_runner
from vinemeff.records import to_plain
from vinemeff.report.folders import Folders
from vinemeff.result.any import result_of
from vinemeff.result.detaching import detached
from vinemeff.result.one import Result
from vinemeff.result.origin import Origin
from vinemeff.result.several import FamilyResult
from vinemeff.running.in_memory import InMemory
from vinemeff.steps.decide import Verdict
from vinemeff.steps.gather_families import FamilyVerdict
from vinemeff.steps.graph.study import Fingerprints, analysis, read_inputs

Section = Mapping[str, object] | None
File = str | os.PathLike[str]


def analyze(
    table: pd.DataFrame | ArrayLike | File | Sequence[File],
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
    progress: bool = True,
) -> Result | FamilyResult:
    """Test every feature of a table or of files, holding the family-wise error rate at `alpha`.

    The numbers are those of the workflow with the same settings. The method is that of Steffen &
    Dickhaus, "Optimizing effective numbers of tests by vine copula modeling".

    Parameters
    ----------
    table
        A row per sample and a column per feature: a frame of pandas, polars or Arrow, an AnnData,
        an array or a sparse matrix. Or the files that `data.path` takes, such as genotypes.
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
        `data["results"]` may be a Series of p-values or a DataFrame, or a dict of those by outcome.
    progress
        Whether a call that takes over five seconds names its steps, on standard error.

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
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> x = rng.normal(size=(80, 1)) + 0.4 * rng.normal(size=(80, 10))
    >>> result = analyze(x, outcome=rng.normal(size=80))
    >>> result.n_features, bool(result.m_eff < 6), result.n_rejected
    (10, True, 0)
    """
    started = datetime.now(UTC)
    test = {"kind": test} if isinstance(test, str) else test
    given = given_data(table, outcome, covariates, samples, data or {}, test or {})
    with tempfile.TemporaryDirectory(prefix="vinemeff-") as scratch:
        config = resolve_config(
            {
                "alpha": alpha,
                "seed": seed,
                "data": with_results_as_files(given.data, Path(scratch)),
                "test": given.test,
                "vine": vine,
                "blocks": blocks,
                "null_model": {"kind": null_model} if isinstance(null_model, str) else null_model,
                "meff": meff,
                "audit": audit,
                "decisions": decisions,
                "loci": loci,
            }
        )
        folders = Folders({os.path.join(scratch, ""): ""})
        try:
            verdict, config = _run(config, given, progress)
        except InputError as error:
            raise InputError(folders.changed(str(error))) from None
    verdict = replace(verdict, summary=folders.changed_throughout(verdict.summary))  # type: ignore[arg-type]
    origin = Origin.of("analyze", filter(os.path.isfile, named_files(config)), started)
    return result_of(verdict, folders.changed_plain(to_plain(config)), origin)


def _run(config: Config, given: Given, progress: bool) -> tuple[Verdict | FamilyVerdict, Config]:
    """With the config as the data have completed it."""
    for path in config.data.path:
        check_fileset(path)
    is_streamed = any(map(genotype_format, config.data.path))
    tables = given.tables(config.data.missing_values)
    with (
        shown_progress(progress) as announce,
        scratch_runner(announce) if is_streamed else nullcontext(InMemory(None, announce)) as run,
    ):
        inputs = read_inputs(run, config, Fingerprints(), tables)
        return detached(analysis(run, inputs).verdict.load()), inputs.config
