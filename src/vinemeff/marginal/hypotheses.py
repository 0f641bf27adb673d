"""What is asked of each feature: whether it has a slope, or differs between any groups."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np
import scipy

from vinemeff.arrays import Array, row_dots, unit_rows
from vinemeff.errors import InputError
from vinemeff.marginal.codings import Codings
from vinemeff.marginal.design import Design
from vinemeff.marginal.gaps import OwnFit, OwnSamples
from vinemeff.marginal.models.protocol import Model, Sums
from vinemeff.marginal.scales import FScale, Scale
from vinemeff.marginal.statistics import Statistics

# Rounding leaves less than these of a contrast that the covariates explain, or that gaps remove.
_SHORTEST_CONTRAST = 1e-7
_SMALLEST_EIGENVALUE = 1e-10


class Hypotheses(ABC):
    """The contrasts of the model's outcome that each feature is tested against."""

    # Whether `fitted` changes the design, so that outcomes cannot share it.
    fits_design: ClassVar[bool] = False
    has_direction: ClassVar[bool] = True

    def __init__(self, model: Model) -> None:
        self.model = model

    def fitted(self, design: Design) -> Design:
        """The model's fitted design, with what the joint null needs to know of the contrasts."""
        return design

    @property
    @abstractmethod
    def scale(self) -> Scale: ...

    @property
    @abstractmethod
    def contrasts(self) -> Array:
        """Orthonormal residuals that span what a feature is tested against."""

    @property
    @abstractmethod
    def residual(self) -> Array:
        """One vector in that span, which stands for the outcome in the checks."""

    @abstractmethod
    def evaluate(self, values: Array) -> Statistics: ...

    @abstractmethod
    def unexplained(self, values: Array) -> Array:
        """The features' residuals from the model with the outcome."""

    @abstractmethod
    def untestable(self, values: Array) -> dict[str, Array]:
        """For each reason, marks the features that have to be left out."""

    @abstractmethod
    def equal_arrangements(self) -> float:
        """How many arrangements of the outcome give any one p-value."""

    @abstractmethod
    def plain_effects(self) -> Array:
        """Tests without noise that have an effect, a row for each kind of effect."""

    @property
    def terms(self) -> tuple[str, ...]:
        """The names of a feature's tests. It has none if its one test is of the feature itself."""
        return ()

    def tests_of(self, values: Array) -> Array:
        """A row for each feature and term, with the terms of a feature side by side."""
        return values

    def are_void(self, tests: Array) -> Array:
        """Marks the rows that only keep the place of a test that cannot be made."""
        return np.zeros(len(tests), dtype=bool)

    def null_margins(self, tests: Array) -> Array:
        """Rows that correlate as the statistics do, for the eigenvalue formulas."""
        return self.model.null_margins(tests)

    def without_effects(self, tests: Array) -> Array:
        return self.model.without_effects(tests)

    @property
    def sums(self) -> Sums | None:
        return None

    def effect_described(self) -> str | None:
        return None

    def as_coded(self, effect: str) -> str:
        """The words for an `effect` of a feature as it is, made to fit these tests."""
        return effect

    def outcome_direction(self) -> Array | None:
        return None


class OneEffect(Hypotheses):
    """Each test is of one effect, which is the model's own. A feature has one for each coding."""

    @cached_property
    def _codings(self) -> Codings:
        return Codings(self.model.settings, self.model.adjustment)

    @property
    def terms(self) -> tuple[str, ...]:
        return self._codings.terms

    def tests_of(self, values: Array) -> Array:
        return self._codings.tests_of(values) if self.terms else values

    def are_void(self, tests: Array) -> Array:
        return self._codings.are_void(tests)

    def null_margins(self, tests: Array) -> Array:
        return self.model.directions(tests) if self.terms else self.model.null_margins(tests)

    @property
    def scale(self) -> Scale:
        return self.model.scale

    @cached_property
    def contrasts(self) -> Array:
        return unit_rows(self.residual[None])

    @property
    def residual(self) -> Array:
        return self.model.residual

    def evaluate(self, values: Array) -> Statistics:
        return self.model.evaluate(values)

    def unexplained(self, values: Array) -> Array:
        return self.model.adjustment.paired(values, self.residual).unexplained

    def untestable(self, values: Array) -> dict[str, Array]:
        return self.model.untestable(values)

    def equal_arrangements(self) -> float:
        """Where reversing the outcome is a permutation too, it gives the same two-sided p-value."""
        ordered = np.sort(self.residual)
        is_symmetric = np.allclose(ordered, -ordered[::-1], atol=1e-9 * ordered[-1])
        return 2 if self.scale.two_sided and is_symmetric else 1

    def plain_effects(self) -> Array:
        outcome = self.model.outcome[None]
        return -outcome if self.scale.alternative == "less" else outcome

    @property
    def sums(self) -> Sums | None:
        return None if self.terms else self.model.sums

    def effect_described(self) -> str | None:
        effect = self.model.effect_described()
        return effect and self.as_coded(effect)

    def as_coded(self, effect: str) -> str:
        return self._codings.effect_described(effect)

    def outcome_direction(self) -> Array | None:
        return self.model.outcome_direction()


class SeveralColumns(Hypotheses):
    """A feature is explained by several columns at once, such as the groups of the outcome."""

    fits_design = True

    @property
    @abstractmethod
    def columns(self) -> Array:
        """Rows over the samples, whose residuals span what a feature is tested against."""

    @cached_property
    def contrasts(self) -> Array:
        indicators = self.model.design.residuals(self.columns)
        _, lengths, rows = np.linalg.svd(indicators, full_matrices=False)
        return np.asarray(rows[lengths > _SHORTEST_CONTRAST])

    @cached_property
    def residual(self) -> Array:
        return np.asarray(self.contrasts.T @ np.cos(np.arange(len(self.contrasts))))

    def unexplained(self, values: Array) -> Array:
        return self._within_groups(values)[1]

    def untestable(self, values: Array) -> dict[str, Array]:
        unfit = self.model.adjustment.untestable(values, self.residual)
        lacking = np.zeros(len(values), dtype=bool)
        for rows, fit in self.model.adjustment.fits(values):
            contrasts = self._contrasts_under(fit)
            gram = contrasts @ contrasts.transpose(0, 2, 1)
            lacking[rows] = np.linalg.eigvalsh(gram)[:, 0] < _SMALLEST_EIGENVALUE
            unfit["observed in too few samples"][rows] |= fit.dimension <= len(self.contrasts)
        return {"a group has no observed value": lacking, **unfit}

    def _require_room(self, design: Design) -> None:
        if design.dimension - len(self.contrasts) < 1:
            raise InputError("test.outcome has so many groups that no sample is left to compare.")

    def _contrasts_under(self, fit: OwnFit) -> Array:
        """The axes are feature, contrast and sample."""
        return np.stack([fit.residuals(row) for row in self.contrasts], axis=1)

    def _within_groups(self, values: Array) -> tuple[Array, Array, Array]:
        """The features' residuals without and with the groups, and the dimension of the first."""
        adjustment = self.model.adjustment
        x, dimensions = adjustment.residuals(values)
        rest = x - x @ self.contrasts.T @ self.contrasts
        for rows, fit in adjustment.fits(values):
            everyone = np.ones((len(rows), x.shape[1]))
            rest[rows] = OwnSamples(everyone, self._contrasts_under(fit)).residuals(x[rows])
        return x, rest, dimensions


class AnyDifference(SeveralColumns):
    """The F test of whether a feature's mean differs between the outcome's levels."""

    has_direction = False

    def fitted(self, design: Design) -> Design:
        self._require_room(design)
        return replace(design, contrasts=len(self.contrasts))

    @cached_property
    def scale(self) -> Scale:
        return FScale(self.model.design.contrasts)

    @property
    def columns(self) -> Array:
        return self.plain_effects()[1:]

    def evaluate(self, values: Array) -> Statistics:
        x, rest, dimensions = self._within_groups(values)
        count = self.model.design.contrasts
        df = dimensions - float(count)
        between = x - rest
        with np.errstate(divide="ignore"):
            statistic = row_dots(between, between) / count / (row_dots(rest, rest) / df)
        return Statistics(statistic, self.scale.p_values(statistic, df), df)

    def equal_arrangements(self) -> float:
        """Groups of the same size can swap names."""
        repeats = np.unique(np.bincount(self.model.levels), return_counts=True)[1]
        return float(np.prod(scipy.special.factorial(repeats)))

    def plain_effects(self) -> Array:
        levels = self.model.levels
        return np.asarray(np.eye(levels.max() + 1)[:, levels])
