"""Several rows for one feature: mere copies, or the tests of several terms or traits."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from vinemeff.arrays import Array
from vinemeff.config.sections import OUTCOME_NAME
from vinemeff.config.settings import ResultsSettings
from vinemeff.data.log import InputLog
from vinemeff.data.results.blocks import opened
from vinemeff.data.results.content import Content
from vinemeff.data.results.formats import ANY_TABLE
from vinemeff.data.results.keys import Keys
from vinemeff.data.results.roles import Columns
from vinemeff.data.results.selection import several_kinds
from vinemeff.errors import counted, examples

# Fewer are names that repeat by accident, as the probes of one gene do.
_LEAST_SHARE = 0.05
# A judgement: so many rows show which column tells repeated tests apart, and more cost time.
_ROWS_COMPARED = 200_000


def copies(
    keys: Keys, rows: pd.DataFrame, columns: Columns, settings: ResultsSettings, log: InputLog
) -> Array:
    """Which rows say again what an earlier one has said."""
    terms = rows["term"].factorize()[0].astype(np.uint64)
    identity = keys.name + np.uint64(3) * keys.place
    identity = np.where(identity == 0, identity, identity + terms)
    ordered = np.sort(identity)
    twice = np.unique(ordered[1:][ordered[1:] == ordered[:-1]])
    del ordered
    candidates = np.flatnonzero(np.isin(identity, twice[twice != 0]))
    alike = pd.DataFrame(
        {"identity": identity[candidates], "p": rows["neg_log10_p"].to_numpy()[candidates]}
    )
    is_copy = alike.duplicated().to_numpy()
    repeated = np.zeros(len(rows), dtype=bool)
    repeated[candidates[is_copy]] = True
    if is_copy.any():
        log.notes.append(f"{counted(is_copy.sum(), 'repeated row')} of the results counted once.")
    others = candidates[~is_copy][alike[~is_copy].duplicated("identity").to_numpy()]
    # PLINK 2 gives each allele of a site a row.
    others = others[~rows["other_allele"].iloc[others].astype(str).str.contains(",").to_numpy()]
    if len(others) > _LEAST_SHARE * len(rows):
        _about_several_tests(rows["feature"].iloc[others[:3]].tolist(), columns, settings, log)
    return repeated


def _about_several_tests(
    names: list[str], columns: Columns, settings: ResultsSettings, log: InputLog
) -> None:
    path = settings.paths[0]
    advice = (
        f"give that trait's results alone. For that of each, put {OUTCOME_NAME} where its name "
        "stands in those of the files"
    )
    if found := _telling_column(path, columns, settings):
        column, labels = found
        if re.fullmatch(str(ANY_TABLE.selector), column):  # A covariate's row would be a finding.
            raise several_kinds(path, column, labels, is_usual=False)
        advice = (
            f"choose its rows, as with data.results_rows: {column}={labels[0]}. For that of each "
            f"trait, set data.outcome_column: {column}"
        )
    log.warnings.append(
        f"The results have several p-values for {examples(names)} and others, as they would for "
        "several traits or terms. Each further one counts as a whole test. For the threshold of "
        f"one, {advice}."
    )


def _telling_column(
    path: str, columns: Columns, settings: ResultsSettings
) -> tuple[str, list[str]] | None:
    """The column with the fewest labels that tells a feature's rows apart, and those labels."""
    naming = [
        name for name in (columns.feature, columns.chromosome, columns.position) if name is not None
    ]
    with opened(path, settings.p_column, settings.encoding) as file:
        free = [name for name in file.header.headings if name not in columns.headings()]
        free = [name for name in free if Content(file.head[name]).is_text]
        parts = []
        for block in file.blocks([columns.p.heading, *naming, *free]):
            parts.append(pa.table(block))
            if sum(map(len, parts)) > _ROWS_COMPARED:
                break
    rows = pa.concat_tables(parts)

    def distinct(headings: list[str]) -> int:
        return len(rows.group_by(headings, use_threads=False).aggregate([]))

    repeats = len(rows) - distinct(naming)
    telling = [name for name in free if len(rows) - distinct([*naming, name]) < repeats / 2]
    labels = {name: pc.unique(rows[name]).to_pylist() for name in telling}
    return min(labels.items(), key=lambda entry: len(entry[1]), default=None)
