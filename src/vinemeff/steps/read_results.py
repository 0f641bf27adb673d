"""Another tool's results. What follows depends on their features alone, until step 6."""

import os
from dataclasses import dataclass

from vinemeff.config.conversions import as_list
from vinemeff.config.sections import RESULTS_KEYS, Config
from vinemeff.config.settings import ResultsSettings
from vinemeff.data.formats import genotype_format
from vinemeff.data.results.account import Account
from vinemeff.data.results.keys import Tested
from vinemeff.records import Ref
from vinemeff.running.needs import Needs, Size, needs_of
from vinemeff.running.step import Context, Step
from vinemeff.shards.records import Frame


def results_settings(config: Config, fingerprint: str = "") -> ResultsSettings:
    data = config.data
    described = {key: getattr(data, key) for key in RESULTS_KEYS}
    described["results_rows"] = tuple(as_list(data.results_rows or ()))
    return ResultsSettings(
        paths=data.results,
        **described,
        encoding=data.encoding,
        extract=data.extract,
        exclude=data.exclude,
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
    """The `readings` of the results, likeliest first. `tested` is None if all features count."""

    readings: tuple[Reading, ...]
    n_rows: int
    tested: Ref[Tested] | None
    expects_features: bool


def read_results(settings: ResultsSettings, _: NoReads, context: Context) -> Results:
    from vinemeff.data.results.reader import read_result_rows

    found = read_result_rows(settings)
    readings = tuple(
        Reading(context.keep(Frame(own.rows)), context.keep(Frame(own.excluded)), own.account)
        for own in found.possible
    )
    tested = context.keep(found.tested) if found.tested else None
    expects_features = found.tested is None or found.tested.expected
    return Results(readings, len(found.possible[0].rows), tested, expects_features)


def _needs(settings: ResultsSettings, _: Size) -> Needs:
    """A row takes about 150 bytes in memory, at least 50 as text, and 15 compressed."""
    rows = 0.0
    for path in filter(os.path.isfile, settings.paths):
        rows += os.path.getsize(path) / (15 if path.endswith(("gz", ".zst")) else 50)
    return needs_of(200e6 + 150 * rows, 5e4 * rows)


READ_RESULTS = Step(
    read_results, ("results.json",), _needs, "Ask for the threshold alone", uses_pandas=True
)
