"""What a model answers: the outcome's residuals, a feature's direction, and its effect."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar, Protocol

import numpy as np

from vinemeff.arrays import Array, dots_with, row_dots
from vinemeff.config.settings import MarginalSettings
from vinemeff.marginal.adjustment import Adjustment, Sphere
from vinemeff.marginal.calibration.calibrated import Calibrated
from vinemeff.marginal.copies import distinct_rows
from vinemeff.marginal.design import Design, Fitted, Response
from vinemeff.marginal.models.mixed import Relatedness
from vinemeff.marginal.scales import Scale, TScale
from vinemeff.marginal.statistics import Statistics
from vinemeff.marginal.subjects import Subjects, sandwich


class Sums(Protocol):
    """A statistic that follows from two sums, which are fast to get in large files and in cis."""

    def from_sums(self, product: Array, squares: Array) -> Statistics:
        """The statistics, from Σ x × `residual` and Σ x² of each feature's residuals x."""

    def is_rough(self, found: Statistics) -> Array:
        """Marks the results of `from_sums` that differ from those of `evaluate`."""


class Model(ABC):
    """A model of the outcome, which gives each feature's statistic and effect.

    `values` has a row per feature and a column per sample, with NaN in the gaps. A model is made
    twice: from the study's design, to be `fitted`, and then from what that has returned. It has no
    response where only the null distribution is wanted.
    """

    # Whether `fitted` changes the design even without a kinship, so that outcomes cannot share it.
    fits_design: ClassVar[bool] = False
    # Whether it is an ordinary regression of the outcome, as the joint audit of outcomes has it.
    is_least_squares: ClassVar[bool] = False

    def __init__(
        self, settings: MarginalSettings, design: Design, response: Response | None = None
    ) -> None:
        self.settings = settings
        self.design = design
        self.response = response
        self.adjustment = Adjustment(design, settings.observed)

    @abstractmethod
    def evaluate(self, values: Array) -> Statistics:
        """Each feature's statistic, with its classical p-value and its effect.

        `adjustment.paired(values, residual)` gives the residuals of the features and the outcome,
        on the samples that data.missing says, and `scale.p_values` the classical p-values.
        """

    def fitted(self, relatedness: Relatedness | None) -> Fitted:
        """Fit the outcome to the covariates alone. `relatedness` is the samples' kinship.

        It refuses an outcome that the model cannot take, with an `InputError`. A generalised linear
        model returns `design.weighted(roots)`, with the root of each sample's weight, puts the
        fitted means into the response as `expected`, and sets `fits_design`.
        """
        return Fitted(self.design, self.response)

    @cached_property
    def residual(self) -> Array:
        """The outcome's residuals in the design's coordinates. Scores are products with them.

        With weights they are Pearson's. They are also read before the fit, to find the features
        that gaps make untestable.
        """
        return self.design.residuals(self.outcome[None])[0]

    @cached_property
    def scale(self) -> Scale:
        return TScale(self.settings.alternative)

    @property
    def sums(self) -> Sums | None:
        """The faster way from two sums, or None if every route has to call `evaluate`."""
        return None

    @property
    def outcome(self) -> Array:
        if self.response is None:
            raise ValueError(f"{type(self).__name__} needs an outcome for this, and has none.")
        return self.response.outcome

    @property
    def expected(self) -> Array:
        """Each sample's mean outcome, where `fitted` has put that into the response."""
        if self.response is None or self.response.expected is None:
            raise ValueError(f"{type(self).__name__} needs the response that `fitted` returns.")
        return self.response.expected

    @property
    def weights(self) -> Array:
        """The root of each sample's weight, where `fitted` has put that into the design."""
        if self.design.weights is None:
            raise ValueError(f"{type(self).__name__} needs the design that `fitted` returns.")
        return self.design.weights

    @cached_property
    def levels(self) -> Array:
        """Each sample's level of the outcome, counted from zero in ascending order."""
        return np.unique(self.outcome, return_inverse=True)[1]

    @property
    def has_two_levels(self) -> bool:
        return bool(self.levels.max() == 1)

    def statistic(self, values: Array) -> Array:
        return self.evaluate(values).statistic

    def classical_tail(self, values: Array, calibrated: Calibrated, level: float) -> Array:
        """Each feature's true chance that the classical test rejects at `level`."""
        return calibrated.p_values(calibrated.scale.critical_values(level, calibrated.df))

    def untestable(self, values: Array) -> dict[str, Array]:
        """For each reason, marks the features that have to be left out."""
        return self.adjustment.untestable(values, self.residual)

    def try_out(self, values: Array) -> None:  # noqa: B027
        """Refuse, before the costly steps, features on which the statistic cannot run."""

    def audit_advice(self, transform: str, genotypes: bool) -> tuple[str, list[str]]:
        """The usual cause of a failed audit, and what to try."""
        return "skewed values, or few samples", ["a higher data.min_maf"] if genotypes else []

    # Dependence

    def directions(self, values: Array) -> Array:
        """Unit rows whose inner products are the statistics' null correlations."""
        return self.adjustment.directions(values)

    def spheres(self, values: Array) -> list[Sphere]:
        return self.adjustment.spheres(values)

    def distinct(self, values: Array) -> Array:
        """The index of the first of each set of features that are the same test."""
        return distinct_rows(self.directions(values), mirrored=self.scale.two_sided)

    def null_margins(self, values: Array) -> Array:
        """The values as the statistic sees them, complete, and shifted so that the null holds."""
        return self.design.residuals(self.adjustment.tested(values))

    def outcome_direction(self) -> Array | None:
        """A row over the samples that correlates with another outcome's as their scores do."""
        # With subjects, it would depend on how alike each feature is within them.
        if self.design.subjects is not None:
            return None
        if self.response and self.response.direction is not None:
            return self.response.direction
        return self.residual * (1 if self.design.weights is None else self.design.weights)

    # Effects

    def effect_described(self) -> str | None:
        """What the effect is, if the model has one. The words fit the axis of a figure."""
        return None

    @property
    def unit(self) -> str:
        return "unit of the feature" if self.settings.table else "effect allele"

    def second_group(self) -> Array | None:
        """If the effect is some samples' mean less the others', marks those samples."""
        return None

    @property
    def effects_ignore_gaps(self) -> bool:
        """Whether the effect is that in the observed samples, even where the mean fills gaps."""
        return False

    def robust_error(self, values: Array, subjects: Subjects) -> tuple[Array, Array]:
        """The effects' standard errors in the form `unequal`, and their degrees of freedom."""
        paired = self.adjustment.paired(values, self.residual)
        return sandwich(paired.x, paired.y, subjects)

    def without_effects(self, values: Array) -> Array:
        """The features less what a line on the outcome explains of them."""
        design = self.design if self.design.weights is None else Design.plain(len(self.outcome))
        outcome = design.residuals(self.outcome[None])[0]
        paired = Adjustment(design, self.settings.observed).paired(values, outcome)
        slope = dots_with(paired.x, paired.y) / np.maximum(row_dots(paired.y, paired.y), 1e-300)
        rest = values.astype(float)
        self.adjustment.tested(rest)[:] -= slope[:, None] * self.outcome
        return rest
