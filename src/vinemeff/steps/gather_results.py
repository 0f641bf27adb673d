"""Joining what another tool has tested for all outcomes, which is what the data are read for."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce

from vinemeff.data.results.terms import Term
from vinemeff.data.results.tested import Tested
from vinemeff.records import Ref
from vinemeff.running.needs import Needs, Size, needs_of
from vinemeff.running.step import Context, Step
from vinemeff.shards.records import NoSettings
from vinemeff.steps.read_results import ReadResults, Results


@dataclass(frozen=True)
class GatherResultsReads:
    parts: tuple[Ref[ReadResults], ...]


@dataclass(frozen=True)
class AllResults:
    """A lone outcome has the empty name. Tests of genes do not expect to be among the features."""

    by_outcome: Mapping[str, Results]
    tested: Ref[Tested]
    expects_features: bool

    @property
    def n_rows(self) -> int:
        """Those of the outcome that has the most."""
        return max(own.n_rows for own in self.by_outcome.values())

    @property
    def terms(self) -> list[Term]:
        return [term for own in self.by_outcome.values() for term in own.account.terms.values()]

    def may_be_of_other_samples(self, samples: int) -> bool:
        return any(own.account.may_be_of_other_samples(samples) for own in self.by_outcome.values())


def gather_results(_: NoSettings, reads: GatherResultsReads, context: Context) -> AllResults:
    by_outcome = {name: own for part in reads.parts for name, own in part.load().by_outcome.items()}
    distinct = {own.tested.name: own.tested for own in by_outcome.values()}
    tested = reduce(Tested.joined, (own.load() for own in distinct.values()))
    [first, *others] = distinct.values()
    return AllResults(by_outcome, context.keep(tested) if others else first, tested.expected)


def _needs(_: NoSettings, size: Size) -> Needs:
    """The number of rows is not known yet, so this is for an imputed genome's."""
    return needs_of(1.2e9 if size.families > 1 else 400e6, 1e10 * size.families)


GATHER_RESULTS = Step(gather_results, ("results.json",), _needs)
