"""The one-sample t test."""

from typing import ClassVar

import numpy as np

from vinemeff.arrays import Array, centred, members_by_label, observed_sums, row_dots, unit_rows
from vinemeff.config.sections import MarginalConfig
from vinemeff.config.settings import DataNeeds
from vinemeff.marginal.linear import LinearTest
from vinemeff.marginal.protocol import Statistics


class OneSampleT(LinearTest):
    """Tests that the mean is zero. Each feature is tested on its observed values alone."""

    accepts: ClassVar[tuple[str, ...]] = ("mu",)
    needs = DataNeeds(standardised=True)

    @classmethod
    def described(cls, test: MarginalConfig) -> str:
        mean = "given means" if isinstance(test.mu, str) else f"a mean of {test.mu:g}"
        return f"one-sample {test.kind} tests against {mean}"

    @classmethod
    def resampling_described(cls, test: MarginalConfig) -> str:
        return "random sign flips"

    def audit_advice(self, transform: str, genotypes: bool) -> tuple[str, list[str]]:
        return "few samples, or values that are not normal", []

    def statistic(self, values: Array) -> Array:
        (total, count), deviations = observed_sums(values), centred(values)
        variance = row_dots(deviations, deviations) / (count - 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            return total / np.sqrt(count * variance)

    def evaluate(self, values: Array) -> Statistics:
        statistic, df = self.statistic(values), self._df(values)
        return Statistics(statistic, self._p_values(statistic, df), df)

    def directions(self, values: Array) -> Array:
        return unit_rows(np.nan_to_num(values))

    def spheres(self, values: Array) -> list[Array]:
        """A feature with many gaps rotates in the space of its observed samples.

        In the whole space, features seen in the same few samples would seem highly dependent.
        """
        absent = np.isnan(values)
        absent[absent.sum(axis=1) <= (self.n_samples - 10) / 8] = False
        patterns = np.unique(np.packbits(absent, axis=1), axis=0, return_inverse=True)[1].ravel()
        directions = self.directions(values)
        return [directions[got][:, ~absent[got[0]]] for got in members_by_label(patterns)]

    def null_margins(self, values: Array) -> Array:
        return centred(values)

    def permuted_outcomes(self, count: int, rng: np.random.Generator) -> Array:
        return 2 * rng.integers(2, size=(count, self.n_samples), dtype=np.int8) - 1

    def permutation_weights(self, values: Array) -> tuple[Array, Array]:
        count = observed_sums(values)[1]
        return self.directions(values) / np.sqrt(count)[:, None], count - 1.0

    def _df(self, values: Array) -> Array:
        return observed_sums(values)[1] - 1.0


TEST = OneSampleT
