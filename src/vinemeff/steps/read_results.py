"""Another tool's results. What follows depends on their features alone, until step 6."""

import os
from collections.abc import Mapping
from dataclasses import dataclass

from vinemeff.config.conversions import as_list
from vinemeff.config.sections import RESULTS_KEYS, Config
from vinemeff.config.settings import ResultsSettings
from vinemeff.data.formats import genotype_format
from vinemeff.data.results.account import Account
from vinemeff.data.results.tested import Tested
from vinemeff.records import Ref
from vinemeff.running.needs import Needs, Size, needs_of
from vinemeff.running.step import Context, Step
from vinemeff.shards.records import Frame

# This only enters the estimate of memory. It is about the variants of an imputed genome.
_MOST_ROWS_OF_AN_OUTCOME = 1.5e7


def results_settings(config: Config, outcome: str = "", fingerprint: str = "") -> ResultsSettings:
    """Those for the files of one `outcome`, or for the files that are not told apart by outcome."""
    data = config.data
    described = {key: getattr(data, key) for key in RESULTS_KEYS}
    described["results_rows"] = tuple(as_list(data.results_rows or ()))
    return ResultsSettings(
        paths=data.results_by_outcome[outcome],
        **described,
        outcome=outcome,
        alternative=config.test.alternative,
        genetic_models=config.test.genetic_models,
        interaction=config.test.interaction,
        encoding=data.encoding,
        extract=data.extract,
        exclude=data.exclude,
        regions=data.regions,
        genotypes=any(map(genotype_format, data.path)),
        fingerprint=fingerprint,
    )


@dataclass(frozen=True)
class NoReads:
    pass


@dataclass(frozen=True)
class Reading:
    rows: Ref[Frame]
    excluded: Ref[Frame]
    account: Account


@dataclass(frozen=True)
class Results:
    """The `readings` of one outcome's results, likeliest first, and what they have `tested`."""

    readings: tuple[Reading, ...]
    n_rows: int
    tested: Ref[Tested]

    @property
    def account(self) -> Account:
        return self.readings[0].account


@dataclass(frozen=True)
class ReadResults:
    by_outcome: Mapping[str, Results]


def read_results(settings: ResultsSettings, _: NoReads, context: Context) -> ReadResults:
    from vinemeff.data.results.reader import results_by_outcome

    by_outcome = {}
    for outcome, found in results_by_outcome(settings):
        readings = tuple(
            Reading(context.keep(Frame(own.rows)), context.keep(Frame(own.excluded)), own.account)
            for own in found.possible
        )
        count = len(found.possible[0].rows)
        by_outcome[outcome] = Results(readings, count, context.keep(found.tested))
    return ReadResults(by_outcome)


def _needs(settings: ResultsSettings, _: Size) -> Needs:
    """A row takes about 200 bytes in memory, at least 50 as text, and 15 compressed."""
    rows = 0.0
    for path in filter(os.path.isfile, settings.paths):
        rows += os.path.getsize(path) / (15 if path.endswith(("gz", ".zst")) else 50)
    held = min(rows, _MOST_ROWS_OF_AN_OUTCOME) if settings.has_several_outcomes else rows
    return needs_of(200e6 + 200 * held, 5e4 * rows)


READ_RESULTS = Step(
    read_results, ("results.json",), _needs, "Ask for the threshold alone", uses_pandas=True
)
