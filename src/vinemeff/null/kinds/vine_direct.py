"""Section 4.2 of the paper: the statistics are taken to have the copula of the data."""

from collections.abc import Callable

import numpy as np

from vinemeff.arrays import Array
from vinemeff.marginal.caveat import Caveat
from vinemeff.marginal.kind import MarginalTest
from vinemeff.null.vine_draws import PlainDraws
from vinemeff.vine.sampling import VineSampler


class VineDirectNull(PlainDraws):
    description = "the fitted vine, taken as the copula of the statistics"

    @classmethod
    def caveats(cls, test: MarginalTest) -> list[Caveat]:
        return [
            Caveat(
                "vine-direct is not for means",
                "vine-direct takes the statistics to have the copula of the data. Means of many "
                "samples do not, and the threshold can then be too lenient.",
            )
        ]

    def _cells_per_draw(self, margins: Array) -> int:
        return len(margins)

    def _simulator(
        self, sampler: VineSampler, margins: Array, rng: np.random.Generator
    ) -> Callable[[int], Array]:
        return lambda count: self.test.scale.quantile(sampler.random(count, rng))


MODEL = VineDirectNull
