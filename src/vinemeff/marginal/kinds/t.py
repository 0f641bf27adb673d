"""The one-sample t test."""

from functools import partial
from typing import ClassVar

import numpy as np

from vinemeff.arrays import Array, batches, centred, observed_sums, piecewise, row_dots, unit_rows
from vinemeff.config.sections import MarginalConfig
from vinemeff.config.settings import DataNeeds
from vinemeff.marginal.assumptions import Caveat, skewed_values
from vinemeff.marginal.calibration.calibrator import Calibrator
from vinemeff.marginal.calibration.sign_flips import SignFlips
from vinemeff.marginal.design import Design
from vinemeff.marginal.linear import LinearTest, Scorer, Sphere, product_scorers, without_absent
from vinemeff.marginal.protocol import MarginalTest, Statistics

_SCORED_AT_ONCE = 1024


class OneSampleT(LinearTest):
    """Tests that the mean is zero. Each feature is tested on its observed values alone."""

    accepts: ClassVar[tuple[str, ...]] = ("mu",)
    needs = DataNeeds(standardised=True)
    can_bootstrap: ClassVar[bool] = True

    @classmethod
    def for_design(cls, design: Design) -> type[MarginalTest]:
        return BootstrapT if design.bootstrap else cls

    @classmethod
    def described(cls, test: MarginalConfig) -> str:
        mean = "given means" if isinstance(test.mu, str) else f"a mean of {test.mu:g}"
        return f"one-sample {test.kind} tests against {mean}"

    @classmethod
    def resampling_described(cls, test: MarginalConfig) -> str:
        return "random sign flips"

    def audit_advice(self, transform: str, genotypes: bool) -> tuple[str, list[str]]:
        return "few samples, or values that are not normal", []

    def effect_described(self) -> str | None:
        return "Mean, less the null mean"

    def second_group(self) -> Array | None:
        return np.ones(self.n_samples, dtype=bool)

    def without_effects(self, values: Array) -> Array:
        return values - np.nanmean(values, axis=1, keepdims=True)

    def statistic(self, values: Array) -> Array:
        total, count = observed_sums(values)
        with np.errstate(divide="ignore", invalid="ignore"):
            return total / count / self._standard_errors(values, count)

    def evaluate(self, values: Array) -> Statistics:
        statistic = self.statistic(values)
        df = self._df(values)
        total, count = observed_sums(values)
        return Statistics(
            statistic,
            self._p_values(statistic, df),
            df,
            effect=total / count,
            standard_error=self._standard_errors(values, count),
        )

    def directions(self, values: Array) -> Array:
        return unit_rows(np.nan_to_num(values))

    def spheres(self, values: Array) -> list[Sphere]:
        return without_absent(piecewise(self.directions, values), values, self.n_samples)

    def null_margins(self, values: Array) -> Array:
        return centred(values)

    def permuted_outcomes(self, count: int, rng: np.random.Generator) -> Array:
        return 2 * rng.integers(2, size=(count, self.n_samples), dtype=np.int8) - 1

    def scorers(self, values: Array) -> list[Scorer]:
        count = observed_sums(values)[1]
        return product_scorers(self.directions(values) / np.sqrt(count)[:, None], count - 1.0)

    def finest_p(self, values: Array) -> Array:
        count = observed_sums(values)[1]
        # Flipping all signs leaves a two-sided p-value as it is.
        return 0.5 ** (count - 1 if self.two_sided else count)

    def calibrator(self, shared: bool) -> Calibrator:
        return SignFlips(lambda values: np.sqrt(observed_sums(values)[1]))

    def caveats(self, values: Array, genotypes: bool) -> list[Caveat]:
        return skewed_values(values)

    def _standard_errors(self, values: Array, count: Array) -> Array:
        deviations = centred(values)
        return np.sqrt(row_dots(deviations, deviations) / (count - 1) / count)

    def _df(self, values: Array) -> Array:
        return observed_sums(values)[1] - 1.0


class BootstrapT(OneSampleT):
    """For skewed values, whose signs cannot be flipped. Whole samples are drawn again."""

    calibration = "never"

    @classmethod
    def resampling_described(cls, test: MarginalConfig) -> str:
        return "bootstrap samples of the centred values"

    def audit_advice(self, transform: str, genotypes: bool) -> tuple[str, list[str]]:
        return "skewed values", ["taking logarithms"]

    def caveats(self, values: Array, genotypes: bool) -> list[Caveat]:
        return []

    def permuted_outcomes(self, count: int, rng: np.random.Generator) -> Array:
        """How often each sample is drawn."""
        return rng.multinomial(self.n_samples, np.full(self.n_samples, 1 / self.n_samples), count)

    def scorers(self, values: Array) -> list[Scorer]:
        x = unit_rows(centred(values)).astype(np.float32)
        seen = (~np.isnan(values)).astype(np.float32)
        df = self._df(values)
        return [
            Scorer(np.arange(len(x))[part], df[part], partial(_drawn_cosines, x[part], seen[part]))
            for part in batches(len(x), _SCORED_AT_ONCE)
        ]


def _drawn_cosines(x: Array, seen: Array, times: Array) -> Array:
    count = times.shape[1] if seen.all() else seen @ times.T
    return x @ times.T / np.sqrt(np.maximum((x * x) @ times.T * count, 1e-20))


TEST = OneSampleT
