"""Resampling a one-sample test: by flipping the samples' signs, or by drawing them again."""

from functools import partial

import numpy as np

from vinemeff.arrays import Array, batches, centred, observed_sums, row_dots, unit_rows
from vinemeff.config.sections import MarginalConfig
from vinemeff.marginal.calibration.calibrator import Calibrator
from vinemeff.marginal.calibration.sign_flips import FlippedValues
from vinemeff.marginal.models.one_sample import OneSample
from vinemeff.marginal.resampling.protocol import (
    SCORED_AT_ONCE,
    Resampling,
    Scorer,
    product_scorers,
)


def random_signs(count: int, units: int, rng: np.random.Generator) -> Array:
    return 2 * rng.integers(2, size=(count, units), dtype=np.int8) - 1


def finest_of_flips(units: Array, two_sided: bool) -> Array:
    """The smallest p-value that flipping the signs of so many `units` can give."""
    return 0.5 ** (units - 1 if two_sided else units)


class SignFlips(Resampling):
    """Flips the samples' signs, which is exact where the values are symmetric about zero."""

    model: OneSample

    @classmethod
    def described(cls, test: MarginalConfig) -> str:
        return "random sign flips"

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        return random_signs(count, self.design.n_samples, rng)

    def scorers(self, values: Array) -> list[Scorer]:
        return product_scorers(self.model.terms(values), self.model.df(values))

    def finest_p(self, values: Array) -> Array:
        return finest_of_flips(observed_sums(values)[1], self.scale.two_sided)

    def calibrator(self, shared: bool) -> Calibrator:
        def inverse_sd(values: Array) -> Array:
            terms = self.model.terms(values)
            return row_dots(terms, terms) ** -0.5

        return FlippedValues(inverse_sd)


class Bootstrap(Resampling):
    """The bootstrap of t, for skewed values. A draw says how often each sample is taken."""

    model: OneSample
    calibration = "never"

    @classmethod
    def described(cls, test: MarginalConfig) -> str:
        return "bootstrap samples of the centred values"

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        samples = self.design.n_samples
        return rng.multinomial(samples, np.full(samples, 1 / samples), count)

    def scorers(self, values: Array) -> list[Scorer]:
        x = unit_rows(centred(values)).astype(np.float32)
        seen = (~np.isnan(values)).astype(np.float32)
        df = self.model.df(values)
        return [
            Scorer(np.arange(len(x))[part], df[part], partial(_drawn_cosines, x[part], seen[part]))
            for part in batches(len(x), SCORED_AT_ONCE)
        ]

    def finest_p(self, values: Array) -> Array:
        return finest_of_flips(observed_sums(values)[1], self.scale.two_sided)

    def audit_advice(self, transform: str, genotypes: bool) -> tuple[str, list[str]]:
        return "skewed values", ["taking logarithms"]


def _drawn_cosines(x: Array, seen: Array, times: Array) -> Array:
    count = times.shape[1] if seen.all() else seen @ times.T
    return np.asarray(x @ times.T / np.sqrt(np.maximum((x * x) @ times.T * count, 1e-20)))
