"""Welch's t test of two groups whose variances may differ."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy
from numpy.typing import DTypeLike

from vinemeff.arrays import Array, batches, centred, row_dots, unit_rows
from vinemeff.config.sections import MarginalConfig
from vinemeff.config.settings import DataNeeds
from vinemeff.marginal.adjustment import Adjustment, Sphere
from vinemeff.marginal.calibration.calibrated import ROOM
from vinemeff.marginal.caveat import Caveat
from vinemeff.marginal.checks.equal_variances import (
    signs_in_features,
    skewed_scores,
    unequal_groups,
)
from vinemeff.marginal.checks.evidence import Checked, Sampled
from vinemeff.marginal.checks.independence import independent_samples
from vinemeff.marginal.design import Design, Fitted
from vinemeff.marginal.kind import Kind, MarginalTest
from vinemeff.marginal.models.mixed import Relatedness
from vinemeff.marginal.models.protocol import Model
from vinemeff.marginal.resampling.orders import shuffled
from vinemeff.marginal.resampling.protocol import Resampling, Scorer
from vinemeff.marginal.resampling.shuffles import Shuffles, finest_of_shuffles
from vinemeff.marginal.scales import tail_quantile
from vinemeff.marginal.stand_in import stand_in
from vinemeff.marginal.statistics import Statistics, oriented

# A judgement: fewer samples of a group say too little about the features' correlations in it.
_FEWEST_FOR_DEPENDENCE = 4
# A judgement: Satterthwaite's tail serves from these group sizes, for few features and for many.
_ENOUGH_FOR_FEW = 7
_ENOUGH_FOR_MANY = 12
_MANY_FEATURES = 50
# A judgement: with gaps, a group's size is this quantile of its sizes over the features.
_SPARSEST_SHARE = 0.1
# The tail under permutation is counted at this level or above, from 100 events for an error of
# about a tenth. At that level, 256 features need nearly 20,000 permutations for them.
_LOWEST_COUNTED = 2e-5
_EVENTS = 100
_MOST_PERMUTATIONS = 20_000
# A smaller excess is within three standard errors of such a count.
_LEAST_EXCESS = 1.3
# A judgement: beyond this size, the degrees of freedom hardly matter.
_LARGEST_LIMITED_GROUP = 100
# A judgement: with fewer samples, a group's variance can be lost in single precision.
_FEWEST_IN_SINGLE_PRECISION = 30


class WelchModel(Model):
    fits_design = True

    def fitted(self, relatedness: Relatedness | None) -> Fitted:
        return Fitted(replace(self.design, groups=self.levels), self.response)

    def evaluate(self, values: Array) -> Statistics:
        first = _Moments.of(values[:, self.levels == 0])
        second = _Moments.of(values[:, self.levels == 1])
        statistic, df = _welch(first, second)
        return Statistics(
            statistic,
            self.scale.p_values(statistic, df),
            np.minimum(df, self.design.most_df or np.inf),
            effect=second.mean - first.mean,
            standard_error=np.sqrt(first.variance_of_mean + second.variance_of_mean),
        )

    def untestable(self, values: Array) -> dict[str, Array]:
        groups = [values[:, self.levels == group] for group in (0, 1)]
        flat = [np.fmax.reduce(own, axis=1) == np.fmin.reduce(own, axis=1) for own in groups]
        return {
            "observed in fewer than two samples of a group": _in_smaller_group(values, self) < 2,
            "constant within both groups": flat[0] & flat[1],
        }

    def audit_advice(self, transform: str, genotypes: bool) -> tuple[str, list[str]]:
        return "a small group, or skewed values", ["taking logarithms"]

    def effect_described(self) -> str | None:
        return "Difference between the groups' means"

    def second_group(self) -> Array | None:
        return np.asarray(self.levels == 1)


class WelchShuffles(Resampling):
    """Shuffles the groups. A draw marks the second, and only a batch's extreme t are scored."""

    calibration = "never"

    @classmethod
    def described(cls, test: MarginalConfig) -> str:
        return Shuffles.described(test)

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        return shuffled(np.tile(self.model.levels == 1, (count, 1)), self.design.strata, rng)

    def scorers(self, values: Array) -> list[Scorer]:
        is_small = self.design.n_samples < _FEWEST_IN_SINGLE_PRECISION
        x, seen = _standardised(values, np.float64 if is_small else np.float32)
        extremes = partial(_extremes, self.design.most_df or np.inf)
        return [
            Scorer(np.arange(2), np.full(2, np.inf), partial(extremes, x[part], seen[part]))
            for part in batches(len(values), 128)
        ]

    def finest_p(self, values: Array) -> Array:
        return finest_of_shuffles(self.hypotheses, values)

    def uncalibrated_p(self, found: Statistics) -> Array:
        return self.scale.p_values(found.statistic, found.df)

    def geometries(self) -> list[Callable[[Array], list[Sphere]]]:
        """The features' dependence within each group, since either may dominate the statistic."""
        if self.design.groups is None:
            raise ValueError("Welch's test needs the design that `fitted` returns.")
        groups = [self.design.groups == group for group in (0, 1)]
        found: list[Callable[[Array], list[Sphere]]] = [
            partial(self._within, members)
            for members in groups
            if members.sum() >= _FEWEST_FOR_DEPENDENCE
        ]
        # The pooled dependence stands in for that of a small group.
        return found if len(found) == 2 else [*found, self.model.spheres]

    def _within(self, members: Array, values: Array) -> list[Sphere]:
        own = values[:, members]
        informative = np.sum(~np.isnan(own), axis=1) >= _FEWEST_FOR_DEPENDENCE
        informative &= np.fmax.reduce(own, axis=1) > np.fmin.reduce(own, axis=1)
        within = Adjustment(Design.plain(own.shape[1]), self.adjustment.observed)
        spheres = [Sphere(row, np.array([[1.0, 0]])) for row in np.argwhere(~informative)]
        if informative.any():
            rows = np.flatnonzero(informative)
            spheres += [Sphere(rows[part.members], part.rows) for part in within.spheres(own[rows])]
        return spheres


def _right_tail(test: MarginalTest, sampled: Sampled) -> Checked:
    """Limits the degrees of freedom where permutations call for it, and doubts skewed scores."""
    most_df = _most_df(test, sampled) if sampled.settings.may_mend_tail else None
    caveats = tuple(skewed_scores(test, sampled.whole, sampled.level))
    classical = stand_in(test.settings, test.design, test.response)
    if caveats and not signs_in_features(classical, sampled.whole, sampled):
        caveats = ()
    if most_df is None:
        return Checked(caveats=caveats)
    note = (
        "Permutations gave too many of Satterthwaite's small p-values, so no test has more than "
        f"{most_df:.1f} degrees of freedom. The classical p-values are in the column model_p."
    )
    return Checked(replace(test.design, most_df=most_df), (note,), caveats)


def _most_df(test: MarginalTest, sampled: Sampled) -> float | None:
    """A limit on the degrees of freedom that makes the tail right under permutation.

    A t is large mostly when the small group is quiet by chance, and Satterthwaite then gives it
    the large group's degrees of freedom. A lower level for all would cost far more power.
    """
    level = max(sampled.level, _LOWEST_COUNTED)
    values = sampled.whole[test.resampling.finest_p(sampled.whole) * ROOM <= level]
    smaller = np.bincount(test.model.levels).min()
    if not len(values) or smaller > _LARGEST_LIMITED_GROUP:
        return None
    count = int(min(_EVENTS / (level * len(values)), _MOST_PERMUTATIONS)) + 1
    x, seen = _standardised(values, np.float64)
    least = tail_quantile(level, np.inf, test.scale.two_sided)
    large = []
    for part in batches(count, 256):
        t, df = _permuted_welch(x, seen, test.resampling.draws(part.stop - part.start, sampled.rng))
        is_large = oriented(t, test.scale.alternative) > least
        large.append([t[is_large], df[is_large]])
    t, df = np.concatenate(large, axis=1)

    def excess(most_df: float) -> float:
        p_values = test.scale.p_values(t, np.minimum(df, most_df))
        return float(np.sum(p_values <= level) / (level * count * len(values)))

    if excess(np.inf) < _LEAST_EXCESS:
        return None
    limits = np.geomspace(test.design.n_samples, smaller - 1, 100)
    return float(next((limit for limit in limits if excess(limit) <= 1), limits[-1]))


def _large_groups(test: MarginalTest, sampled: Sampled) -> Checked:
    values = sampled.whole
    fewest = int(np.quantile(_in_smaller_group(values, test.model), _SPARSEST_SHARE))
    enough = _ENOUGH_FOR_MANY if len(values) >= _MANY_FEATURES else _ENOUGH_FOR_FEW
    if fewest >= enough or not unequal_groups(test, values):
        return Checked()
    caveat = Caveat(
        "a group is too small for Welch's test at so low a level",
        f"The groups differ in variance, and one has only {fewest} values. Welch's p-values are "
        "then too small far in the tail, and the audit cannot see it. Logarithms may make the "
        "variances equal.",
    )
    return Checked(caveats=(caveat,))


def _in_smaller_group(values: Array, model: Model) -> Array:
    seen = ~np.isnan(values)
    second = np.sum(seen[:, model.levels == 1], axis=1)
    return np.asarray(np.minimum(seen.sum(axis=1) - second, second))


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


KIND = Kind(
    model=WelchModel,
    resamplings={"usual": WelchShuffles},
    checks=(independent_samples, _right_tail, _large_groups),
    described=lambda test: f"Welch t tests between the two groups of {test.outcome}",
    accepts=("outcome", "reference"),
    needs=DataNeeds(outcome="two levels", fewest_samples=4),
    can_fill_gaps=False,
)
