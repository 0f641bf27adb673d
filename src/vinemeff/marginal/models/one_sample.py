"""Models without an outcome, which test that a feature's values lie about zero."""

from abc import abstractmethod

import numpy as np

from vinemeff.arrays import Array, centred, observed_sums, piecewise, row_dots, unit_rows
from vinemeff.marginal.adjustment import Sphere, without_absent
from vinemeff.marginal.models.protocol import Model
from vinemeff.marginal.statistics import Statistics


class OneSample(Model):
    """A model without an outcome, which tests each feature on its observed values alone."""

    @abstractmethod
    def terms(self, values: Array) -> Array:
        """A row for each feature that adds up to its score, with zeros in the gaps."""

    def df(self, values: Array) -> Array:
        return np.full(len(values), np.inf)

    def untestable(self, values: Array) -> dict[str, Array]:
        return {}

    def directions(self, values: Array) -> Array:
        return unit_rows(np.nan_to_num(values))

    def spheres(self, values: Array) -> list[Sphere]:
        return without_absent(piecewise(self.directions, values), values, self.design.n_samples)

    def null_margins(self, values: Array) -> Array:
        return centred(values)


class Mean(OneSample):
    """A one-sample test whose statistic is the mean over its standard error."""

    @abstractmethod
    def standard_errors(self, values: Array, count: Array) -> Array:
        """The standard error of each row's mean, which has `count` observed values."""

    def statistic(self, values: Array) -> Array:
        total, count = observed_sums(values)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(total / count / self.standard_errors(values, count))

    def evaluate(self, values: Array) -> Statistics:
        statistic = self.statistic(values)
        df = self.df(values)
        total, count = observed_sums(values)
        return Statistics(
            statistic,
            self.scale.p_values(statistic, df),
            df,
            effect=total / count,
            standard_error=self.standard_errors(values, count),
        )

    def audit_advice(self, transform: str, genotypes: bool) -> tuple[str, list[str]]:
        return "few samples, or values that are not normal", []

    def effect_described(self) -> str | None:
        return "Mean, less the null mean"

    def second_group(self) -> Array | None:
        return np.ones(self.design.n_samples, dtype=bool)

    def without_effects(self, values: Array) -> Array:
        return np.asarray(values - np.nanmean(values, axis=1, keepdims=True))


class StudentMean(Mean):
    """The one-sample t test, which estimates each feature's variance."""

    def standard_errors(self, values: Array, count: Array) -> Array:
        deviations = centred(values)
        return np.sqrt(row_dots(deviations, deviations) / (count - 1) / count)

    def terms(self, values: Array) -> Array:
        return np.asarray(self.directions(values) / np.sqrt(observed_sums(values)[1])[:, None])

    def df(self, values: Array) -> Array:
        return observed_sums(values)[1] - 1.0
