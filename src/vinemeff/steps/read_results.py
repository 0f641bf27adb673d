"""Another tool's results. What follows depends on their features alone, until step 6."""

import os
from dataclasses import dataclass

from vinemeff.config.sections import Config
from vinemeff.config.settings import ResultsSettings
from vinemeff.data.formats import genotype_format
from vinemeff.data.results.account import Account
from vinemeff.data.results.keys import Tested
from vinemeff.records import Ref
from vinemeff.steps.shared.needs import Needs, Size, needs_of
from vinemeff.steps.shared.records import Frame
from vinemeff.steps.shared.step import Context, Step


def results_settings(config: Config, fingerprint: str = "") -> ResultsSettings:
    data = config.data
    return ResultsSettings(
        paths=data.results,
        p_column=data.p_column,
        feature_column=data.feature_column,
        rows=data.results_rows,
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
class Results:
    """`tested` is None where all features of the data count."""

    rows: Ref[Frame]
    n_rows: int
    tested: Ref[Tested] | None
    excluded: Ref[Frame]
    account: Account


def read_results(settings: ResultsSettings, _: NoReads, context: Context) -> Results:
    from vinemeff.data.results.reader import read_result_rows

    found = read_result_rows(settings)
    return Results(
        rows=context.keep(Frame(found.rows)),
        n_rows=len(found.rows),
        tested=context.keep(found.tested) if found.tested else None,
        excluded=context.keep(Frame(found.excluded)),
        account=found.account,
    )


def _needs(settings: ResultsSettings, _: Size) -> Needs:
    """A row takes about 150 bytes in memory, at least 50 as text, and 15 compressed."""
    rows = 0.0
    for path in filter(os.path.isfile, settings.paths):
        rows += os.path.getsize(path) / (15 if path.endswith(("gz", ".zst")) else 50)
    return needs_of(200e6 + 150 * rows, 5e4 * rows)


READ_RESULTS = Step(
    read_results, ("results.json",), _needs, "Leave out columns of data.results", uses_pandas=True
)
