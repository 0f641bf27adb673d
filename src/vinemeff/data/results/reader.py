"""Another tool's results, from one file or several, as one table with a row for each test."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from vinemeff.config.sections import DataConfig
from vinemeff.config.settings import ResultsSettings
from vinemeff.data.lists import FeatureLists
from vinemeff.data.log import InputLog
from vinemeff.data.results.account import Account
from vinemeff.data.results.keys import Claim, Keys, Tested
from vinemeff.data.results.one_file import FileResults, read_file
from vinemeff.data.results.repeats import copies
from vinemeff.errors import InputError, counted, examples

_NO_P_VALUE = "no p-value in data.results"


@dataclass(frozen=True)
class ResultRows:
    """One reading. `rows` has the columns that describe a variant and its effect, and these:

    `neg_log10_p`, which `is_bound` if the p-value is only said to be below it; the `term`, if
    several kinds of row were taken; and the `claim` by which the row may be found in the data.
    """

    rows: pd.DataFrame
    excluded: pd.DataFrame
    account: Account


@dataclass(frozen=True)
class Readings:
    """The likeliest comes first. The data show which is right, by how many rows they match.

    `tested` is None for top hits, of which the data's features are taken to have been tested.
    """

    possible: list[ResultRows]
    tested: Tested | None


def read_result_rows(settings: ResultsSettings) -> Readings:
    first, keys, count = _reading(settings, 0)
    possible = [first]
    all_keys = [keys]
    for number in range(1, count):
        with suppress(InputError):  # That column does not name the features after all.
            other, keys, _ = _reading(settings, number)
            possible.append(other)
            all_keys.append(keys)
    has_features = not settings.genotypes or Claim.BY_NAME_OR_PLACE in first.rows["claim"].array
    if first.account.top_hits:
        return Readings(possible, None)
    chromosomes = (name for reading in possible for name in reading.rows["chromosome"].unique())
    return Readings(possible, Tested.of(all_keys, chromosomes, expected=has_features))


def _reading(settings: ResultsSettings, number: int) -> tuple[ResultRows, Keys, int]:
    """With the keys that it may be found by, and the number of readings that there are."""
    log = InputLog()
    parts = []
    files = []
    for path in settings.paths:
        file = read_file(path, settings, number)
        log.exclude("feature", file.untested, _NO_P_VALUE)
        log.warnings += file.account.warnings
        parts += file.rows
        file.rows.clear()
        files.append(file)
    log.notes += _notes_of(files)
    rows = _joined(parts)
    if settings.extract or settings.exclude:
        rows = _listed(rows, settings, log)
    keys = Keys.of(rows)
    repeated = copies(keys, rows, files[0].columns, settings, log)
    keys = keys.claimed(rows)
    if repeated.any():
        rows = rows[~repeated].reset_index(drop=True)
    account = _of_all([file.account for file in files], len(rows))
    account = replace(account, notes=tuple(log.notes), warnings=tuple(log.warnings))
    return ResultRows(rows, log.excluded(), account), keys, files[0].readings


def _notes_of(files: list[FileResults]) -> list[str]:
    """Those of a further file only where they say something else."""
    notes: dict[str, str] = {}
    for file in files:
        for note in file.account.notes:
            notes.setdefault(note.replace(file.path, ""), note)
    return list(notes.values())


def _joined(parts: list[pa.Table]) -> pd.DataFrame:
    """The parts are used up, so that no column is held twice for long."""
    table = pa.concat_tables(parts, promote_options="default")
    parts.clear()
    columns = {}
    for name in table.column_names:
        columns[name] = table[name].to_pandas()
        table = table.drop_columns(name)
        pa.default_memory_pool().release_unused()
    rows = pd.DataFrame(columns, copy=False)
    return rows.assign(feature=rows["feature"].astype("str"))


def _listed(rows: pd.DataFrame, settings: ResultsSettings, log: InputLog) -> pd.DataFrame:
    data = DataConfig(
        extract=settings.extract, exclude=settings.exclude, encoding=settings.encoding
    )
    names = rows["feature"].to_numpy()
    if settings.genotypes:
        lists = FeatureLists.of_variants(data, InputLog())
    else:
        lists = FeatureLists.of_features(data, names.tolist(), InputLog())
    kept = ~np.any(list(lists.unlisted(names).values()), axis=0)
    if not kept.any():
        raise InputError(
            "data.extract and data.exclude leave none of the results, whose features have names "
            f"such as {examples(names[:3])}."
        )
    if not kept.all():
        log.notes.append(f"The lists of features leave out {counted((~kept).sum(), 'result')}.")
    return rows[kept].reset_index(drop=True)


def _of_all(accounts: list[Account], count: int) -> Account:
    first, *others = accounts
    if not others:
        return first
    more = f" With {counted(len(others), 'more file')} there are {count:,}."
    return replace(
        first,
        description=first.description + more,
        top_hits=any(account.top_hits for account in accounts),
        mixed=any(account.mixed for account in accounts),
        corrected=all(account.corrected for account in accounts),
        effect=next((account.effect for account in accounts if account.effect), None),
        additive=all(account.additive for account in accounts),
    )
