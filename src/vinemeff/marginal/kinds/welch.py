"""Welch's t test of two groups whose variances may differ."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy
from numpy.typing import DTypeLike

from vinemeff.arrays import Array, batches, centred, row_dots, unit_rows
from vinemeff.config.sections import MarginalConfig
from vinemeff.config.settings import DataNeeds
from vinemeff.marginal.assumptions import Caveat
from vinemeff.marginal.calibration.calibrated import ROOM
from vinemeff.marginal.design import Design, Fitted
from vinemeff.marginal.kinds.regression import Regression
from vinemeff.marginal.linear import LinearTest, Scorer, Sphere, tail_quantile
from vinemeff.marginal.mixed import Spectrum
from vinemeff.marginal.protocol import Statistics, oriented
from vinemeff.marginal.shuffles import shuffled

_FEWEST_FOR_DEPENDENCE = 4
# The group size from which Satterthwaite's tail serves, for few features and for many.
_ENOUGH_FOR_FEW = 7
_ENOUGH_FOR_MANY = 12
# With gaps, a group has the size that it has in this share of the features.
_SPARSEST_SHARE = 0.1
# The tail under permutation is counted at this level or above, from about so many events.
_LOWEST_COUNTED = 2e-5
_EVENTS = 100
_MOST_PERMUTATIONS = 20_000
_LEAST_EXCESS = 1.3
# Beyond this size, the degrees of freedom hardly matter.
_LARGEST_LIMITED_GROUP = 100


class Welch(Regression):
    accepts = ("outcome", "reference")
    needs = DataNeeds(outcome="two levels", fewest_samples=4)
    for_genotypes = False
    can_be_calibrated = False
    can_be_simulated = False
    can_fill_gaps = False
    calibration = "never"
    with_many_levels = None
    fits_design = True

    @classmethod
    def described(cls, test: MarginalConfig) -> str:
        return f"Welch t tests between the two groups of {test.outcome}"

    def audit_advice(self, transform: str, genotypes: bool) -> tuple[str, list[str]]:
        return "a small group, or skewed values", ["taking logarithms"]

    def caveats(self, values: Array, genotypes: bool) -> list[Caveat]:
        fewest = int(np.quantile(self._in_smaller_group(values), _SPARSEST_SHARE))
        enough = _ENOUGH_FOR_MANY if len(values) >= 50 else _ENOUGH_FOR_FEW
        if fewest >= enough or not self._unequal_groups(values):
            return []
        return [
            Caveat(
                "a group is too small for Welch's test at so low a level",
                f"The groups differ in variance, and one has only {fewest} values. Welch's "
                "p-values are then too small far in the tail, and the audit cannot see it. "
                "Logarithms may make the variances equal.",
            )
        ]

    def fitted(self, spectrum: Spectrum | None) -> Fitted:
        return Fitted(replace(self.design, groups=self._groups), self.response)

    def untestable(self, values: Array) -> dict[str, Array]:
        groups = [values[:, self._groups == group] for group in (0, 1)]
        flat = [np.fmax.reduce(own, axis=1) == np.fmin.reduce(own, axis=1) for own in groups]
        return {
            "observed in fewer than two samples of a group": self._in_smaller_group(values) < 2,
            "constant within both groups": flat[0] & flat[1],
        }

    def evaluate(self, values: Array) -> Statistics:
        first = _Moments.of(values[:, self._groups == 0])
        second = _Moments.of(values[:, self._groups == 1])
        statistic, df = _welch(first, second)
        model_p = self._p_values(statistic, df)
        return Statistics(
            statistic,
            model_p,
            np.minimum(df, self._most_df),
            effect=second.mean - first.mean,
            standard_error=np.sqrt(first.variance_of_mean + second.variance_of_mean),
        )

    def uncalibrated_p(self, found: Statistics) -> Array:
        return self._p_values(found.statistic, found.df)

    def most_df_for(self, values: Array, level: float, rng: np.random.Generator) -> float | None:
        """A limit on the degrees of freedom that makes the tail right under permutation.

        A t is large mostly when the small group is quiet by chance, and Satterthwaite then gives it
        the large group's degrees of freedom. A lower level for all would cost far more power.
        """
        level = max(level, _LOWEST_COUNTED)
        values = values[self.finest_p(values) * ROOM <= level]
        smaller = np.bincount(self._groups).min()
        if not len(values) or smaller > _LARGEST_LIMITED_GROUP:
            return None
        count = int(min(_EVENTS / (level * len(values)), _MOST_PERMUTATIONS)) + 1
        x, seen = _standardised(values, np.float64)
        least = tail_quantile(level, np.inf, self.two_sided)
        large = []
        for part in batches(count, 256):
            t, df = _permuted_welch(x, seen, self.permuted_outcomes(part.stop - part.start, rng))
            is_large = oriented(t, self.alternative) > least
            large.append([t[is_large], df[is_large]])
        t, df = np.concatenate(large, axis=1)

        def excess(most_df: float) -> float:
            p_values = self._p_values(t, np.minimum(df, most_df))
            return float(np.sum(p_values <= level) / (level * count * len(values)))

        if excess(np.inf) < _LEAST_EXCESS:
            return None
        limits = np.geomspace(self.n_samples, smaller - 1, 100)
        return float(next((limit for limit in limits if excess(limit) <= 1), limits[-1]))

    def _in_smaller_group(self, values: Array) -> Array:
        seen = ~np.isnan(values)
        second = np.sum(seen[:, self._groups == 1], axis=1)
        return np.minimum(seen.sum(axis=1) - second, second)

    @property
    def _most_df(self) -> float:
        return self.design.most_df or np.inf

    def geometries(self) -> list[LinearTest]:
        """Either group may dominate the statistic, so the dependence within each is tried."""
        if self.design.groups is None:
            raise ValueError("Welch's test needs the design that `fitted` returns.")
        tests: list[LinearTest] = []
        for group in (0, 1):
            members = self.design.groups == group
            if members.sum() >= _FEWEST_FOR_DEPENDENCE:
                tests.append(_WithinGroup(self.settings, replace(self.design, groups=members)))
        if len(tests) < 2:  # The pooled dependence stands in for that of a small group.
            tests.append(Regression(self.settings, self.design))
        return tests

    def permuted_outcomes(self, count: int, rng: np.random.Generator) -> Array:
        return shuffled(np.tile(self._groups == 1, (count, 1)), self.design.strata, rng)

    def scorers(self, values: Array) -> list[Scorer]:
        # With few samples, a group's variance can be lost in the rounding of single precision.
        x, seen = _standardised(values, np.float64 if self.n_samples < 30 else np.float32)
        extremes = partial(_extremes, self._most_df)
        return [
            Scorer(np.arange(2), np.full(2, np.inf), partial(extremes, x[part], seen[part]))
            for part in batches(len(values), 128)
        ]


class _WithinGroup(Regression):
    """The features' directions among the samples that the design's `groups` mark."""

    def spheres(self, values: Array) -> list[Sphere]:
        own = values[:, self.design.groups]
        informative = np.sum(~np.isnan(own), axis=1) >= _FEWEST_FOR_DEPENDENCE
        informative &= np.fmax.reduce(own, axis=1) > np.fmin.reduce(own, axis=1)
        within = Regression(self.settings, Design.plain(own.shape[1]))
        spheres = [Sphere(row, np.array([[1.0, 0]])) for row in np.argwhere(~informative)]
        if informative.any():
            rows = np.flatnonzero(informative)
            spheres += [Sphere(rows[part.members], part.rows) for part in within.spheres(own[rows])]
        return spheres


@dataclass(frozen=True)
class _Moments:
    """A group's number of values, their mean, and their sum of squares about it."""

    count: Array
    mean: Array
    squares: Array

    @staticmethod
    def of(values: Array) -> "_Moments":
        deviations = centred(values)
        return _Moments(
            count=np.sum(~np.isnan(values), axis=1),
            mean=np.nanmean(values, axis=1),
            squares=row_dots(deviations, deviations),
        )

    @property
    def variance_of_mean(self) -> Array:
        return self.squares / (self.count * (self.count - 1))


def _welch(first: _Moments, second: _Moments) -> tuple[Array, Array]:
    """t, and Satterthwaite's degrees of freedom."""
    with np.errstate(divide="ignore", invalid="ignore"):
        a = first.variance_of_mean
        b = second.variance_of_mean
        share = a / (a + b)
        df = 1 / (share**2 / (first.count - 1) + (1 - share) ** 2 / (second.count - 1))
        return (second.mean - first.mean) / np.sqrt(a + b), np.where(df > 0, df, 1)


def _standardised(values: Array, dtype: DTypeLike) -> tuple[Array, Array]:
    """Centred unit rows, and ones where they were observed."""
    return unit_rows(centred(values)).astype(dtype), (~np.isnan(values)).astype(dtype)


def _permuted_welch(x: Array, seen: Array, groups: Array) -> tuple[Array, Array]:
    """`_welch` with a row per permutation. The rows of `x` have sum zero and length one."""
    groups = groups.astype(x.dtype)
    whole = seen[:1] if seen.all() else seen
    second_count = groups @ whole.T
    first_count = whole.sum(axis=1) - second_count
    total = groups @ x.T
    squares = groups @ (x * x).T
    with np.errstate(divide="ignore", invalid="ignore"):
        first_mean = -total / first_count
        second_mean = total / second_count
        first_squares = np.maximum(1 - squares + total * first_mean, 1e-12)
        second_squares = np.maximum(squares - total * second_mean, 1e-12)
    t, df = _welch(
        _Moments(first_count, first_mean, first_squares),
        _Moments(second_count, second_mean, second_squares),
    )
    return np.where(np.minimum(first_count, second_count) > 1, t, 0), df


def _extremes(most_df: float, x: Array, seen: Array, groups: Array) -> Array:
    """For each permutation, the largest and the smallest of the features' t, as z scores."""
    t, df = _permuted_welch(x, seen, groups)
    np.minimum(df, most_df, out=df)
    # Wallace's approximation is enough to find them.
    rough = np.copysign(np.log1p(t * t / df) * (df - 0.5), t)
    picked = np.arange(len(groups)), np.array([rough.argmax(axis=1), rough.argmin(axis=1)])
    t = t[picked].astype(float)
    df = df[picked].astype(float)
    tail = np.maximum(scipy.special.stdtr(df, -np.abs(t)), 1e-300)
    return -np.sign(t) * scipy.special.ndtri(tail)


TEST = Welch
