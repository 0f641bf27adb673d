"""The steps that see the outcome, for one shard: the statistics, and their permutations."""

from dataclasses import dataclass

import numpy as np

from vinemeff.api.needs import Needs, Size, needs_of, one_pass
from vinemeff.api.steps.step import Context, Step, Windows, streamed
from vinemeff.arrays import Array
from vinemeff.config.settings import MarginalSettings, PermutationSettings, StatisticSettings
from vinemeff.marginal import marginal_test
from vinemeff.marginal.calibration.calibrated import Calibrated
from vinemeff.marginal.calibration.tails import Tails
from vinemeff.marginal.design import Design, Response
from vinemeff.marginal.linear import LinearTest
from vinemeff.marginal.protocol import MarginalTest, Statistics
from vinemeff.null.resampling import smallest_p_values
from vinemeff.records import Ref


@dataclass(frozen=True)
class ObservedReads:
    windows: tuple[Ref[Windows], ...]
    design: Ref[Design]
    response: Ref[Response] | None

    def test(self, settings: MarginalSettings) -> MarginalTest:
        response = self.response.load() if self.response else None
        return marginal_test(settings, self.design.load(), response)


@dataclass(frozen=True)
class Observed:
    """`statistics` have the model's p-values, and `p_value` those that decide."""

    statistics: Statistics
    p_value: Array
    tails: Tails | None


def compute_statistics(settings: StatisticSettings, reads: ObservedReads, _: Context) -> Observed:
    test = reads.test(settings.test)
    windows = map(test.mapped, streamed(reads.windows))
    if not settings.calibrated:
        statistics = Statistics.join(list(map(test.evaluate, windows)))
        return Observed(statistics, statistics.p_value, None)
    assert isinstance(test, LinearTest)
    calibrator = test.calibrator(settings.shared)
    parts = []
    cramped = []
    for values in windows:
        parts.append(test.evaluate(values))
        calibrator.add(values)
        cramped.append(
            test.finest_p(values) > settings.coarsest_p
            if settings.test.observed
            else [False] * len(values)
        )
    statistics = Statistics.join(parts)
    tails = calibrator.tails().by_model(np.concatenate(cramped))
    p_value = Calibrated(test, tails, statistics.df).p_values(statistics.statistic)
    return Observed(statistics, p_value, tails)


@dataclass(frozen=True)
class PermuteReads(ObservedReads):
    """The statistics are read only for their tails, where those are calibrated."""

    statistics: Ref[Observed] | None


@dataclass(frozen=True)
class SmallestP:
    """That of each permutation."""

    smallest_p: Array


def permute(settings: PermutationSettings, reads: PermuteReads, _: Context) -> SmallestP:
    test = reads.test(settings.test)
    count = settings.count
    seed = settings.seed
    assert isinstance(test, LinearTest)
    windows = map(test.mapped, streamed(reads.windows))
    if reads.statistics is None:
        return SmallestP(
            smallest_p_values(*test.for_permutations(windows, settings.decides), count, seed)
        )
    observed = reads.statistics.load()
    assert observed.tails is not None
    calibrated = Calibrated(test, observed.tails, observed.statistics.df)
    return SmallestP(smallest_p_values(test, windows, count, seed, calibrated, settings.ceiling))


def _permutation_needs(settings: PermutationSettings, size: Size) -> Needs:
    memory = 4 * size.window_bytes + 4 * size.cells * settings.effort + 3000 * size.samples
    return needs_of(memory + 16 * settings.count, 2 * size.cells * settings.effort * settings.count)


COMPUTE_STATISTICS = Step(compute_statistics, ("statistics.parquet",), one_pass)
PERMUTE = Step(
    permute,
    ("smallest_p.parquet",),
    _permutation_needs,
    "Lower audit.permutations, or raise null_model.precision",
)
