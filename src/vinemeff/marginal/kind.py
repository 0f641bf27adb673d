"""A kind of test, as the parts that it is put together from."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from vinemeff.arrays import Array, gap_counts
from vinemeff.config.sections import MarginalConfig
from vinemeff.config.settings import DataNeeds, MarginalSettings
from vinemeff.marginal.checks.evidence import Checked, Sampled
from vinemeff.marginal.design import Design, Fitted, Form, Response
from vinemeff.marginal.hypotheses import Hypotheses, OneEffect
from vinemeff.marginal.models.mixed import Relatedness
from vinemeff.marginal.models.protocol import Model, Sums
from vinemeff.marginal.proportions import Proportions
from vinemeff.marginal.resampling.protocol import Resampling
from vinemeff.marginal.statistics import Statistics

_SIDES = {"two-sided": "two-sided", "greater": "upper-tailed", "less": "lower-tailed"}

_QUESTION_KEYS = ("contrasts", "interaction", "baselines", "event", "response", "genetic_models")

Check = Callable[["MarginalTest", Sampled], Checked]


@dataclass(frozen=True, kw_only=True)
class Kind:
    """One value of test.kind. docs/architecture.md shows how to add one."""

    model: type[Model]
    hypotheses: type[Hypotheses] = OneEffect
    # One for each form that it can take. Without any there is no audit, and no rotation null.
    resamplings: Mapping[Form, type[Resampling]] = field(default_factory=dict)
    # They run in this order, once the model is fitted.
    checks: tuple[Check, ...] = ()
    # What the features pass through before any part sees them, each by itself.
    mapping: Callable[[Array, MarginalSettings], Array] | None = None

    # For the methods paragraph: the words after "by two-sided".
    described: Callable[[MarginalConfig], str]
    # The keys under `test` that it takes, and those of them that its parts read.
    accepts: tuple[str, ...]
    reads: tuple[str, ...] = ()
    # A message for each further thing in the config that it cannot work with.
    own_conflicts: Callable[[MarginalConfig], Iterator[str]] | None = None
    needs: DataNeeds
    default_null: str = "rotation"
    for_genotypes: bool = False
    can_fill_gaps: bool = True
    # Whether the nulls that draw data from the vine can serve it.
    can_be_simulated: bool = False
    # Whether it is known to be a mean of the values, for which Gaussian nulls are right.
    is_mean: bool = True
    # If not, they are another tool's, and it only says how its statistics depend on each other.
    computes_p_values: bool = True

    # What takes its place under some settings, as where they name no outcome, or contrasts.
    variant: Callable[[MarginalConfig], "Kind | None"] = lambda _: None
    # Likewise by name, if the data show more than two levels, or genotypes without a phenotype.
    with_many_levels: str | None = None
    without_outcome: str | None = None

    @property
    def fits_design(self) -> bool:
        return self.model.fits_design or self.hypotheses.fits_design

    def shapes_joint_null(self, test: MarginalConfig) -> bool:
        """Whether the outcome's values are known to enter the joint null under these settings."""
        starts_flipped = test.variance == "unequal" or test.subject is not None
        return self.fits_design or (self.computes_p_values and starts_flipped)

    @property
    def can_be_audited(self) -> bool:
        return bool(self.resamplings) and self.computes_p_values

    @property
    def can_be_calibrated(self) -> bool:
        usual = self.resamplings.get("usual", Resampling)
        return self.computes_p_values and usual.calibrator is not Resampling.calibrator

    def tests_described(self, test: MarginalConfig) -> str:
        if not self.hypotheses.has_direction:
            return self.described(test)
        return f"{_SIDES[test.alternative]} {self.described(test)}"

    def conflicts(self, test: MarginalConfig, has_outcome: bool) -> Iterator[str]:
        if self.needs.outcome and self.computes_p_values and not has_outcome:
            yield f"test.kind: {test.kind} needs test.outcome."
        if not self.hypotheses.has_direction and test.alternative != "two-sided":
            yield "An F test of several groups has no direction: leave test.alternative empty."
        if self.own_conflicts:
            yield from self.own_conflicts(test)

    def settings_from(
        self, test: MarginalConfig, observed: bool, source: str | None = None
    ) -> MarginalSettings:
        keys = (*_QUESTION_KEYS, *self.reads, *(["variance"] if test.interaction else []))
        read = {key: getattr(test, key) for key in keys}
        return MarginalSettings(
            kind=test.kind,
            alternative=test.alternative,
            source=source,
            observed=observed,
            elsewhere=not self.computes_p_values,
            **read,
        )


class MarginalTest:
    """A kind's parts for one design and outcome. They take the rows that `tests_of` gives."""

    def __init__(
        self,
        kind: Kind,
        settings: MarginalSettings,
        design: Design,
        response: Response | None = None,
    ) -> None:
        self.kind = kind
        self.settings = settings
        self.design = design
        self.response = response
        self.model = kind.model(settings, design, response)
        self.hypotheses = kind.hypotheses(self.model)
        self.scale = self.hypotheses.scale

    @cached_property
    def resampling(self) -> Resampling:
        if self.design.form not in self.kind.resamplings:
            raise TypeError(f"test.kind: {self.settings.kind} cannot be resampled in this way.")
        return self.kind.resamplings[self.design.form](self.hypotheses)

    def with_design(self, design: Design) -> "MarginalTest":
        return MarginalTest(self.kind, self.settings, design, self.response)

    def fitted(self, relatedness: Relatedness | None) -> Fitted:
        found = self.model.fitted(relatedness)
        return replace(found, design=self.hypotheses.fitted(found.design))

    def mapped(self, values: Array) -> Array:
        return self.kind.mapping(values, self.settings) if self.kind.mapping else values

    def tests_of(self, values: Array) -> Array:
        """A row for each feature and term, from a row for each feature."""
        return self.hypotheses.tests_of(self.mapped(values))

    @property
    def n_terms(self) -> int:
        """How many rows `tests_of` gives for each feature."""
        return max(len(self.hypotheses.terms), 1)

    @property
    def sums(self) -> Sums | None:
        """The faster way from two sums of each feature, or None if there is none."""
        return self.resampling.sums if self.can_be_rough else None

    @property
    def can_be_rough(self) -> bool:
        """Whether unmapped features have a faster way, from their sums or their residuals.

        A design with cells has none, since thousands of pairs would take a further sum each.
        """
        is_plain = self.kind.mapping is None and self.design.basis.cell is None
        return is_plain and bool(self.kind.resamplings) and self.resampling.can_be_rough

    def evaluate(self, values: Array) -> Statistics:
        """Each feature's statistic, with its classical p-value and its effect."""
        found = (self.resampling if self.kind.resamplings else self.hypotheses).evaluate(values)
        if found.effect is None:
            return found
        if self.model.effects_ignore_gaps and not self.settings.observed:
            self._take_effects_without_gaps(found, values)
        found.make_void(self.hypotheses.are_void(values))
        second = self.model.second_group()
        if second is None:
            return found
        return replace(
            found, proportions=Proportions.of(self.model.adjustment.tested(values), second)
        )

    def uncalibrated_p(self, found: Statistics) -> Array:
        return self.resampling.uncalibrated_p(found) if self.kind.resamplings else found.p_value

    def _take_effects_without_gaps(self, found: Statistics, values: Array) -> None:
        rows = np.flatnonzero(gap_counts(values))
        if not len(rows):
            return
        settings = replace(self.settings, observed=True)
        own = MarginalTest(self.kind, settings, self.design, self.response).evaluate(values[rows])
        for name in ("effect", "standard_error", "error_df", "null_error", "skew"):
            if (column := getattr(found, name)) is not None:
                column[rows] = getattr(own, name)
