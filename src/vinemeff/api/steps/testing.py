"""The steps that see the outcome, for one shard: the statistics, and their permutations."""

from dataclasses import dataclass

from vinemeff.api.needs import Needs, Size, needs_of, one_pass
from vinemeff.api.steps.step import Context, Step, Windows, streamed
from vinemeff.arrays import Array
from vinemeff.config.settings import MarginalSettings, PermutationSettings, StatisticSettings
from vinemeff.marginal import marginal_test
from vinemeff.marginal.design import Response, Space
from vinemeff.marginal.linear import LinearTest
from vinemeff.marginal.protocol import MarginalTest, Statistics
from vinemeff.null.resampling import smallest_p_values
from vinemeff.records import Ref


@dataclass(frozen=True)
class ObservedReads:
    windows: tuple[Ref[Windows], ...]
    space: Ref[Space]
    response: Ref[Response] | None

    def test(self, settings: MarginalSettings) -> MarginalTest:
        response = self.response.load() if self.response else None
        return marginal_test(settings, self.space.load(), response)


def compute_statistics(settings: StatisticSettings, reads: ObservedReads, _: Context) -> Statistics:
    test = reads.test(settings.test)
    return Statistics.join([test.evaluate(test.mapped(got)) for got in streamed(reads.windows)])


@dataclass(frozen=True)
class SmallestP:
    """That of each permutation."""

    smallest_p: Array


def permute(settings: PermutationSettings, reads: ObservedReads, _: Context) -> SmallestP:
    test = reads.test(settings.test)
    windows = map(test.mapped, streamed(reads.windows))
    assert isinstance(test, LinearTest)
    permuted, values = (test, windows) if settings.decides else test.for_audit(windows)
    return SmallestP(smallest_p_values(permuted, values, settings.count, settings.seed))


def _permutation_needs(settings: PermutationSettings, size: Size) -> Needs:
    memory = 4 * size.window_bytes + 4 * size.cells + 3000 * size.samples + 16 * settings.count
    return needs_of(memory, 2 * size.cells * settings.count)


COMPUTE_STATISTICS = Step(compute_statistics, ("statistics.parquet",), one_pass)
PERMUTE = Step(
    permute,
    ("smallest_p.parquet",),
    _permutation_needs,
    "Lower audit.permutations, or raise null_model.precision",
)
