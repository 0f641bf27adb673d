"""The linear model of the outcome, which with a kinship is a mixed model."""

from dataclasses import replace
from typing import final

import numpy as np

from vinemeff.arrays import Array, dots_with, has_two_values, row_dots, unit_rows
from vinemeff.marginal.adjustment import EXPLAINED, Paired
from vinemeff.marginal.design import Fitted
from vinemeff.marginal.models.mixed import Relatedness, variance_ratio
from vinemeff.marginal.models.protocol import Model, Sums
from vinemeff.marginal.statistics import Statistics
from vinemeff.marginal.subjects import Subjects, sandwich

# Below this share of the outcome's squares, their difference loses four digits to rounding.
_NEARLY_PERFECT = 1e-4
# A judgement, which the design `large-main-effects` of the validation holds: a main effect is
# large from this share of the outcome's variance.
_LARGE_MAIN_EFFECT = 0.1


@final
class LinearModel(Model):
    """The t test of a slope, which is the same whichever of feature and outcome is explained.

    If it is the feature, and the outcome has two groups, the effect is their difference.
    """

    is_least_squares = True

    def fitted(self, relatedness: Relatedness | None) -> Fitted:
        if relatedness is None:
            return super().fitted(relatedness)
        ratio = variance_ratio(relatedness, self.design, self.outcome)
        design = relatedness.whitened(self.design, ratio)
        return Fitted(design, self.response, variance_explained=ratio / (1 + ratio))

    def evaluate(self, values: Array) -> Statistics:
        paired = self.adjustment.paired(values, self.residual)
        statistic, effect, error = self._least_squares(paired)
        if self.design.modifier and not (self._explains_features or self.settings.is_classical):
            widening = self._widening(paired)
            statistic /= widening
            error *= widening
        p_value = self.scale.p_values(statistic, paired.df)
        found = Statistics(statistic, p_value, paired.df, effect=effect, standard_error=error)
        if not self._explains_features:
            return found
        # The variance of a yes or no follows its mean, so an effect makes the groups' unequal.
        binary = np.flatnonzero(has_two_values(self.adjustment.tested(values)))
        error_df = np.full(len(values), np.nan)
        groups = np.broadcast_to(paired.y, paired.x.shape)[binary]
        robust, error_df[binary] = sandwich(groups, paired.x[binary], Subjects(self.design))
        error[binary] = np.fmax(error[binary], self._step * robust)
        return replace(found, error_df=error_df)

    @property
    def sums(self) -> Sums | None:
        return None if self._explains_features else self

    def from_sums(self, product: Array, squares: Array) -> Statistics:
        effect = product / squares
        df = np.full(len(product), self.design.dimension - 1.0)
        unexplained = np.maximum(np.sum(self.residual**2) - effect * product, 1e-300)
        error = np.sqrt(unexplained / df / squares)
        statistic = effect / error
        p_value = self.scale.p_values(statistic, df)
        return Statistics(statistic, p_value, df, effect=effect, standard_error=error)

    def is_rough(self, found: Statistics) -> Array:
        return np.zeros(len(found.statistic), dtype=bool)

    def audit_advice(self, transform: str, genotypes: bool) -> tuple[str, list[str]]:
        remedies = []
        if transform == "none":
            remedies.append("test.transform: rank-normal for a numeric outcome")
        if genotypes:
            remedies.append("a higher data.min_maf")
        return "skewed or heavy-tailed values, or small or unbalanced groups", remedies

    def effect_described(self) -> str | None:
        if self._compares_groups:
            return "Difference between the groups' means"
        if self._explains_features:
            return "Change in the feature per unit of the outcome"
        return f"Change in the outcome per {self.unit}"

    def second_group(self) -> Array | None:
        return self.levels == 1 if self._compares_groups else None

    @property
    def effects_ignore_gaps(self) -> bool:
        return self._explains_features  # The mean would draw the groups together.

    def robust_error(self, values: Array, subjects: Subjects) -> tuple[Array, Array]:
        if not self._explains_features:
            return super().robust_error(values, subjects)
        paired = self.adjustment.paired(values, self.residual)
        error, df = sandwich(np.broadcast_to(paired.y, paired.x.shape), paired.x, subjects)
        return self._step * error, df

    @property
    def _explains_features(self) -> bool:
        settings = self.settings
        if settings.response != "auto" or settings.interaction:
            return settings.response == "feature"
        is_against_groups = bool(settings.contrasts) or self.has_two_levels
        return settings.table and is_against_groups and self.design.whitening is None

    @property
    def _compares_groups(self) -> bool:
        is_term = self.settings.contrasts or self.settings.interaction
        return self._explains_features and not is_term and self.has_two_levels

    @property
    def _step(self) -> float:
        """The change in the outcome that an effect on the feature is given for."""
        return float(np.ptp(self.outcome)) if self._compares_groups else 1

    def _widening(self, paired: Paired) -> Array:
        """How much larger than the classical one an interaction's error is, for any variances.

        That is allowed for where the main effect is large. It often changes the outcome's spread,
        and hides how that follows the modifier.
        """
        widening = np.ones(len(paired.x))
        left = row_dots(paired.y, paired.y) / np.sum(self.residual**2)
        rows = np.flatnonzero(np.broadcast_to(left < 1 - _LARGE_MAIN_EFFECT, widening.shape))
        x = unit_rows(paired.x[rows])
        rest = paired.y[rows] - row_dots(x, paired.y[rows])[:, None] * x
        rest = unit_rows(rest)
        ratio = row_dots(x * x, rest * rest) * np.count_nonzero(rest, axis=1)
        widening[rows] = np.sqrt(np.maximum(ratio, 1))
        return widening

    def _least_squares(self, paired: Paired) -> tuple[Array, Array, Array]:
        """Each feature's t, effect and standard error."""
        x = paired.x
        y = paired.y
        squares = row_dots(x, x)
        total = row_dots(y, y)
        with np.errstate(divide="ignore", invalid="ignore"):
            slope = dots_with(x, y) / squares
            unexplained = total - slope**2 * squares
            close = np.flatnonzero(unexplained < _NEARLY_PERFECT * total)
            rest = y[close % len(y)] - slope[close, None] * x[close]
            unexplained[close] = row_dots(rest, rest)
            error = np.sqrt(unexplained / paired.df / squares)
            statistic = slope / error
        # One of several outcomes may be constant where a feature is observed.
        constant = total <= EXPLAINED * np.sum(self.residual**2)
        statistic = np.where(constant, 0, statistic)
        if not self._explains_features:
            return statistic, slope, error
        # The same t, with the feature regressed on the outcome.
        scale = self._step * squares / np.where(constant, np.nan, total)
        return statistic, slope * scale, error * scale
