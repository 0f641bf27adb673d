"""Remark (iii) of the paper: draw a data set from the vine and compute its statistics."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from vinemeff.arrays import Array
from vinemeff.null.vine_draws import PlainDraws
from vinemeff.vine.pool import plain_pool, pool_with_tails
from vinemeff.vine.sampling import VineSampler

# The pool has 2¹⁴ Sobol' points, or 2¹⁶ random ones, which settle more slowly. Judgements, which
# the maxima and means in the table `vine-nulls` of docs/validation.md exercise.
_EVEN_POOL_POWER = 14
_RANDOM_POOL_POWER = 16


class VineResampleNull(PlainDraws):
    description = "the statistics of data sets simulated from the fitted vine"
    uses_outcome = True
    prefers_star = True

    def _simulator(
        self, sampler: VineSampler, margins: Array, rng: np.random.Generator
    ) -> Callable[[int], Array]:
        from scipy.stats.sampling import DiscreteAliasUrn

        features, samples = margins.shape
        # Picking rows from one large pool costs far less than inverting the vine for each row.
        power = _EVEN_POOL_POWER if sampler.is_even else _RANDOM_POOL_POWER
        pool = (plain_pool if self.test.kind.is_mean else pool_with_tails)(sampler, power, rng)
        rows = pool.like(margins)
        urn = DiscreteAliasUrn(pool.chance, random_state=rng)

        # Fresh memory for each batch would cost as much as filling it.
        buffer = lru_cache(maxsize=1)(lambda count: np.empty((samples * count, features)))

        def simulate(count: int) -> Array:
            data = rows.take(urn.rvs(samples * count), axis=0, mode="clip", out=buffer(count))
            return self.test.model.statistic(data.reshape(samples, -1).T).reshape(count, features).T

        return simulate


MODEL = VineResampleNull
