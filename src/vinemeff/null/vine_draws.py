"""The nulls that simulate the statistics from the vine: `vine-resample` and `vine-direct`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable

import numpy as np

from vinemeff.arrays import Array, batches, members_by_label
from vinemeff.marginal.protocol import MarginalTest, oriented
from vinemeff.null.counting import counted_curves
from vinemeff.null.protocol import NullCurves, Request, Window
from vinemeff.vine.sampling import VineSampler, with_margins, without_chance_edges

_POOL_POWER = 14
_BATCH_CELLS = 2**18


class _PlainDraws(ABC):
    """`alpha` is the smallest error rate at which the precision has to hold."""

    def __init__(self, test: MarginalTest, alpha: float) -> None:
        self._test, self._alpha = test, alpha

    @abstractmethod
    def _simulator(
        self, sampler: VineSampler, margins: Array, rng: np.random.Generator
    ) -> Callable[[int], Array]:
        """A function that draws so many vectors of signed statistics, a row per feature."""

    def _cells_per_draw(self, margins: Array) -> int:
        return margins.size

    def curves(
        self, windows: Iterable[Window], request: Request, rng: np.random.Generator
    ) -> NullCurves:
        return NullCurves.join([self._window(window, request, rng) for window in windows])

    def _window(self, window: Window, request: Request, rng: np.random.Generator) -> NullCurves:
        assert window.vine is not None
        alternative = self._test.alternative
        two_sided = alternative == "two-sided"
        margins = self._test.null_margins(window.values)
        blocks = [
            (len(members), members[self._test.distinct(window.values[members])])
            for members in members_by_label(window.labels)
        ]
        sampler = VineSampler(without_chance_edges(window.vine, margins.shape[1]))
        simulate = self._simulator(sampler, margins, rng)

        def draw(count: int) -> Array:
            scores = np.empty((len(margins), count), dtype=np.float32)
            for part in batches(count, _BATCH_CELLS // self._cells_per_draw(margins)):
                scores[:, part] = oriented(simulate(part.stop - part.start), alternative)
            return np.nan_to_num(scores, copy=False)

        return counted_curves(draw, blocks, request, self._alpha, two_sided)


class VineResampleNull(_PlainDraws):
    """Remark (iii) of the paper: draw a data set from the vine and compute its statistics."""

    def _simulator(
        self, sampler: VineSampler, margins: Array, rng: np.random.Generator
    ) -> Callable[[int], Array]:
        features, samples = margins.shape
        # Picking rows from one large pool costs far less than inverting the vine for each row.
        pool = with_margins(sampler.even(_POOL_POWER + 2 * (not sampler.is_even), rng), margins)
        pool += (margins.mean(axis=1) - pool.mean(axis=1))[:, None]

        def simulate(count: int) -> Array:
            data = pool.take(rng.integers(pool.shape[1], size=count * samples), 1, mode="clip")
            return self._test.statistic(data.reshape(-1, samples)).reshape(features, count)

        return simulate


class VineDirectNull(_PlainDraws):
    """Section 4.2 of the paper: the statistics are taken to have the copula of the data."""

    def _cells_per_draw(self, margins: Array) -> int:
        return len(margins)

    def _simulator(
        self, sampler: VineSampler, margins: Array, rng: np.random.Generator
    ) -> Callable[[int], Array]:
        return lambda count: self._test.quantile(sampler.random(count, rng))
