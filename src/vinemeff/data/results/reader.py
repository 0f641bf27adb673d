"""Another tool's results, from one file or several, as one table with a row for each test."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from vinemeff.arrays import Array
from vinemeff.config.sections import DataConfig
from vinemeff.config.settings import ResultsSettings
from vinemeff.data.lists import FeatureLists
from vinemeff.data.log import InputLog
from vinemeff.data.results.account import Account
from vinemeff.data.results.keys import Keys, Tested
from vinemeff.data.results.one_file import read_file
from vinemeff.errors import InputError, counted, examples

_NO_P_VALUE = "no p-value in data.results"


@dataclass(frozen=True)
class ResultRows:
    """`rows` has the columns that describe a variant, and `neg_log10_p`.

    `tested` is None for top hits, of which the data's features are taken to have been tested.
    """

    rows: pd.DataFrame
    tested: Tested | None
    excluded: pd.DataFrame
    account: Account


def read_result_rows(settings: ResultsSettings) -> ResultRows:
    log = InputLog()
    parts = []
    accounts = []
    for path in settings.paths:
        file = read_file(path, settings)
        log.exclude("feature", file.untested, _NO_P_VALUE)
        accounts.append(file.account)
        log.warnings += file.account.warnings
        parts += file.rows
        file.rows.clear()
    rows = _joined(parts)
    if settings.extract or settings.exclude:
        rows = _listed(rows, settings, log)
    keys = Keys.of(rows)
    repeated = _repeated(keys, rows, log)
    if repeated.any():
        rows = rows[~repeated].reset_index(drop=True)
    account = replace(_of_all(accounts, len(rows)), notes=tuple(log.notes))
    account = replace(account, warnings=tuple(log.warnings))
    tested = None if account.top_hits else Tested.of(keys, rows["chromosome"].unique())
    return ResultRows(rows, tested, log.excluded(), account)


def _joined(parts: list[pa.Table]) -> pd.DataFrame:
    """The parts are used up, so that no column is held twice for long."""
    table = pa.concat_tables(parts)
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


def _repeated(keys: Keys, rows: pd.DataFrame, log: InputLog) -> Array:
    """Which rows say again what an earlier one has said."""
    identity = keys.name + np.uint64(3) * keys.place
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
    # PLINK 2 gives each allele of a site a row, and lists all of them in each.
    others = others[~rows["effect_allele"].iloc[others].astype(str).str.contains(",").to_numpy()]
    if len(others) > 0.05 * len(rows):
        log.warnings.append(
            f"The results have several p-values for {examples(rows['feature'].iloc[others[:3]])} "
            "and others, as they would for several traits. Each further one counts as a whole "
            "test. For one trait's threshold, give that trait's results alone."
        )
    return repeated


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
        additive=all(account.additive for account in accounts),
    )
