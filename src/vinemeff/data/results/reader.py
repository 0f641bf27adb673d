"""Another tool's results, from one file or several, as a table of each outcome's tests."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa

from vinemeff.config.sections import DataConfig
from vinemeff.config.settings import ResultsSettings
from vinemeff.data.lists import FeatureLists
from vinemeff.data.log import InputLog
from vinemeff.data.results.account import Account
from vinemeff.data.results.blocks import opened
from vinemeff.data.results.by_outcome import read_file
from vinemeff.data.results.formats import ANY_TABLE
from vinemeff.data.results.keys import Claim, Keys, with_keys
from vinemeff.data.results.one_file import FileReader, FileResults
from vinemeff.data.results.repeats import copies
from vinemeff.data.results.sides import as_discovered, hits_of, one_sided
from vinemeff.data.results.spool import spool_for
from vinemeff.data.results.terms import Term, depend_on_the_allele
from vinemeff.data.results.tested import Tested, counted_alleles
from vinemeff.errors import InputError, counted, examples

_NO_P_VALUE = "no p-value in data.results"
# A judgement: a few rows may have no place, and are then outside any region.
_MOST_WITHOUT_A_PLACE = 0.5


@dataclass(frozen=True)
class ResultRows:
    """One reading. `rows` has the columns that describe a variant and its effect, and these:

    `neg_log10_p`, which `is_bound` if the p-value is only said to be below it; the effect's `sign`;
    the `term`, if several kinds of row were taken; and the keys and the `claim` by which the row
    may be found in the data.
    """

    rows: pd.DataFrame
    excluded: pd.DataFrame
    account: Account


@dataclass(frozen=True)
class Readings:
    """The likeliest comes first. The data show which is right, by how many rows they match."""

    possible: list[ResultRows]
    tested: Tested


def read_result_rows(settings: ResultsSettings) -> Readings:
    """Those of files that have one outcome."""
    [(_, readings)] = results_by_outcome(settings)
    return readings


def results_by_outcome(settings: ResultsSettings) -> Iterator[tuple[str, Readings]]:
    """Each outcome's name and rows. Only one outcome's are in memory at a time."""
    discovery = _discovery(settings) if settings.discovery else None
    with spool_for(settings.has_several_outcomes) as spool:

        @cache
        def in_reading(number: int) -> list[dict[str, FileReader]]:
            return [read_file(path, settings, number, spool) for path in settings.paths]

        for outcome in dict.fromkeys(name for file in in_reading(0) for name in file):
            hits = hits_of(outcome, discovery) if discovery else None
            yield outcome, _readings(outcome, in_reading, settings, hits)


def _readings(
    outcome: str,
    in_reading: Callable[[int], list[dict[str, FileReader]]],
    settings: ResultsSettings,
    discovery: pd.DataFrame | None,
) -> Readings:
    def reading(files: list[dict[str, FileReader]]) -> tuple[ResultRows, Keys]:
        own = [file[outcome].finished(outcome) for file in files if outcome in file]
        return _reading(own, settings, discovery)

    first = in_reading(0)
    found = [reading(first)]
    for number in range(1, next(file[outcome] for file in first if outcome in file).n_readings):
        with suppress(InputError):  # That column does not name the features after all.
            found.append(reading(in_reading(number)))
    possible = [rows for rows, _ in found]
    likeliest = possible[0]
    has_features = Claim.BY_NAME_OR_PLACE in likeliest.rows["claim"].array
    chromosomes = (name for own in possible for name in own.rows["chromosome"].unique())
    tested = Tested({})
    if not likeliest.account.top_hits:
        expected = has_features or not settings.genotypes
        tested = Tested.of([keys for _, keys in found], chromosomes, expected)
    models = [*settings.genetic_models, *(term.model for term in likeliest.account.terms.values())]
    if settings.genotypes and depend_on_the_allele(settings.alternative, models):
        counted = [counted_alleles(keys, own.rows) for own, keys in found]
        tested = replace(tested, counted=np.unique(np.concatenate(counted)))
    return Readings(possible, tested)


def _reading(
    files: list[FileResults], settings: ResultsSettings, discovery: pd.DataFrame | None
) -> tuple[ResultRows, Keys]:
    """With the keys that the rows may be found by."""
    for label, refusal in files[0].lacking.items():
        if all(label in file.lacking for file in files):
            raise refusal
    log = InputLog()
    parts = []
    for file in files:
        log.exclude("feature", file.untested, _NO_P_VALUE)
        log.warnings += file.account.warnings
        parts += file.rows
        file.rows.clear()
    log.notes += _notes_of(files)
    rows = _joined(parts)
    account = _of_all([file.account for file in files], len(rows))
    if settings.extract or settings.exclude or settings.regions:
        rows = _listed(rows, settings, log)
    if discovery is not None:
        rows = as_discovered(rows, discovery, account, log)
        account = replace(account, top_hits=False, replication=True)
    if settings.alternative != "two-sided":
        p = files[0].columns.p
        is_two_sided = account.tool != ANY_TABLE.name or p.scale == "z"
        rows = one_sided(rows, settings.alternative, is_two_sided, log)
    rows = with_keys(rows)
    keys = Keys.of(rows)
    repeated = copies(keys, rows, files[0].columns, settings, log)
    keys = keys.claimed(rows)
    if repeated.any():
        rows = rows[~repeated].reset_index(drop=True)
    account = replace(account, notes=tuple(log.notes), warnings=tuple(log.warnings))
    return ResultRows(rows, log.excluded(), account), keys


def _discovery(settings: ResultsSettings) -> dict[str, pd.DataFrame]:
    """The hits of each outcome. A file without a column `outcome` has one without a name."""
    path = str(settings.discovery)
    try:
        with opened(path, None, settings.encoding) as file:
            column = "outcome" if "outcome" in file.header.headings else None
        own = ResultsSettings(
            (path,), outcome_column=column, encoding=settings.encoding, genotypes=True
        )
        found = {name: readings.possible[0] for name, readings in results_by_outcome(own)}
    except InputError as error:
        raise InputError(f"data.discovery is read as a file of results. {error}") from None
    if not all(hits.account.has_clear_signs for hits in found.values()):
        raise InputError(
            f"data.discovery: {path} does not say which allele its effects are for. Head that "
            "column effect_allele."
        )
    return {name: hits.rows for name, hits in found.items()}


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
        extract=settings.extract,
        exclude=settings.exclude,
        regions=settings.regions,
        encoding=settings.encoding,
    )
    if settings.regions and (rows["chromosome"] == "").mean() > _MOST_WITHOUT_A_PLACE:
        raise InputError(
            "data.regions needs the results' chromosomes and positions. Name their columns, or "
            "list the regions' features in data.extract."
        )
    names = rows["feature"].to_numpy()
    if settings.genotypes:
        lists = FeatureLists.of_variants(data, InputLog())
    else:
        lists = FeatureLists.of_features(data, names.tolist(), InputLog())
    kept = ~np.any(list(lists.unlisted(rows).values()), axis=0)
    if not kept.any():
        raise InputError(
            "data.extract, data.exclude and data.regions leave none of the results, whose features "
            f"have names such as {examples(names[:3])}."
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
        one_df=all(account.one_df for account in accounts),
        terms=_terms_of_all(accounts),
        has_clear_signs=all(account.has_clear_signs for account in accounts),
        additive=all(account.additive for account in accounts),
    )


def _terms_of_all(accounts: list[Account]) -> dict[str, Term]:
    """Files with one label each may differ in it. Then no term is that of all their rows."""
    pairs = {(label, term) for account in accounts for label, term in account.terms.items()}
    terms = {label: term for account in accounts for label, term in account.terms.items()}
    return terms if len(pairs) == len(terms) else {}
