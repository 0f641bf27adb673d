"""Remark (iii) of the paper: draw a data set from the vine and compute its statistics."""

from collections.abc import Callable

import numpy as np

from vinemeff.arrays import Array
from vinemeff.null.vine_draws import PlainDraws
from vinemeff.vine.sampling import VineSampler, with_margins

_EVEN_POOL_POWER = 14
_RANDOM_POOL_POWER = 16


class VineResampleNull(PlainDraws):
    description = "the statistics of data sets simulated from the fitted vine"
    uses_outcome = True

    def _simulator(
        self, sampler: VineSampler, margins: Array, rng: np.random.Generator
    ) -> Callable[[int], Array]:
        features, samples = margins.shape
        # Picking rows from one large pool costs far less than inverting the vine for each row.
        power = _EVEN_POOL_POWER if sampler.is_even else _RANDOM_POOL_POWER
        pool = with_margins(sampler.even(power, rng), margins)
        pool += (margins.mean(axis=1) - pool.mean(axis=1))[:, None]

        def simulate(count: int) -> Array:
            data = pool.take(rng.integers(pool.shape[1], size=count * samples), axis=1, mode="clip")
            return self.test.statistic(data.reshape(-1, samples)).reshape(features, count)

        return simulate


MODEL = VineResampleNull
