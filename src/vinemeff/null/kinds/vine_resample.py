"""Remark (iii) of the paper: draw a data set from the vine and compute its statistics."""

from collections.abc import Callable

import numpy as np

from vinemeff.arrays import Array
from vinemeff.null.vine_draws import PlainDraws
from vinemeff.vine.sampling import VineSampler, with_margins

_POOL_POWER = 14


class VineResampleNull(PlainDraws):
    description = "the statistics of data sets simulated from the fitted vine"
    uses_outcome = True

    def _simulator(
        self, sampler: VineSampler, margins: Array, rng: np.random.Generator
    ) -> Callable[[int], Array]:
        features, samples = margins.shape
        # Picking rows from one large pool costs far less than inverting the vine for each row.
        pool = with_margins(sampler.even(_POOL_POWER + 2 * (not sampler.is_even), rng), margins)
        pool += (margins.mean(axis=1) - pool.mean(axis=1))[:, None]

        def simulate(count: int) -> Array:
            data = pool.take(rng.integers(pool.shape[1], size=count * samples), 1, mode="clip")
            return self.test.statistic(data.reshape(-1, samples)).reshape(features, count)

        return simulate


MODEL = VineResampleNull
