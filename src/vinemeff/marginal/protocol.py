"""What every marginal test says and does."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from vinemeff.arrays import Array
from vinemeff.config.sections import MarginalConfig
from vinemeff.config.settings import DataNeeds, MarginalSettings
from vinemeff.marginal.assumptions import Caveat
from vinemeff.marginal.design import Design, Fitted, Response
from vinemeff.marginal.mixed import Spectrum
from vinemeff.marginal.proportions import Proportions


@dataclass(frozen=True)
class Statistics:
    """One entry per feature. `df` is infinite for z, and NaN for a user's own statistic.

    A standard error that is not the statistic's own has its degrees of freedom in `error_df`. They
    are NaN for one that is, and zero where the data set no limit to the effect. `null_error` is an
    odds ratio's error where there is no effect. A difference of means has `proportions`.
    """

    statistic: Array
    p_value: Array
    df: Array
    effect: Array | None = None
    standard_error: Array | None = None
    error_df: Array | None = None
    null_error: Array | None = None
    proportions: Proportions | None = None

    @staticmethod
    def join(parts: list["Statistics"], order: Array | slice = slice(None)) -> "Statistics":
        if not parts:
            return Statistics(np.zeros(0), np.zeros(0), np.zeros(0))
        columns: dict[str, Any] = {}
        for entry in fields(Statistics):
            arrays = [getattr(part, entry.name) for part in parts]
            if isinstance(arrays[0], Proportions):
                columns[entry.name] = Proportions.join(arrays)[order]
            elif arrays[0] is not None:
                columns[entry.name] = np.concatenate(arrays)[order]
        return Statistics(**columns)

    def __getitem__(self, rows: Array | slice) -> "Statistics":
        return Statistics.join([self], rows)


class MarginalTest(ABC):
    """A test of one feature. `values` has a row per feature, and NaN where one is missing.

    The response is absent where only the null distribution is wanted.
    """

    # The keys under `test` that it takes, and those of them that the statistic itself reads.
    accepts: ClassVar[tuple[str, ...]]
    reads: ClassVar[tuple[str, ...]] = ()
    needs: ClassVar[DataNeeds]
    default_null: ClassVar[str]
    for_genotypes: ClassVar[bool] = False
    can_fill_gaps: ClassVar[bool] = True
    # Whether the nulls that draw data from the vine can serve it.
    can_be_simulated: ClassVar[bool] = True
    # The kind that takes its place if the outcome turns out to have more than two levels.
    with_many_levels: ClassVar[str | None] = None
    # Likewise, if genotypes turn out to have no phenotype.
    without_outcome: ClassVar[str | None] = None
    # If not, they are another tool's, and it only says how its statistics depend on each other.
    computes_p_values: ClassVar[bool] = True
    can_be_calibrated: ClassVar[bool] = False
    # Whether `fitted` changes the design even without a kinship, so that outcomes cannot share it.
    fits_design: ClassVar[bool] = False
    # Whether it is known to be a mean of the values, for which Gaussian nulls are right.
    is_mean: ClassVar[bool] = True

    def __init__(
        self, settings: MarginalSettings, design: Design, response: Response | None = None
    ) -> None:
        self.settings = settings
        self.design = design
        self.response = response
        self.alternative = settings.alternative
        self.n_samples = design.n_samples
        self.two_sided = settings.alternative == "two-sided"

    @property
    def outcome(self) -> Array:
        if self.response is None:
            raise ValueError(f"{type(self).__name__} needs an outcome for this, and has none.")
        return self.response.outcome

    @classmethod
    def variant(cls, test: MarginalConfig) -> type["MarginalTest"]:
        """The class that serves this config, where one kind has several forms."""
        return cls

    @classmethod
    def for_design(cls, design: Design) -> type["MarginalTest"]:
        """The class that serves a fitted design, where the data choose between its forms."""
        return cls

    @classmethod
    def conflicts(cls, test: MarginalConfig, has_outcome: bool) -> Iterator[str]:
        """A message for each thing in the config that it cannot work with."""
        yield from ()

    @classmethod
    def settings_from(
        cls, test: MarginalConfig, observed: bool, source: str | None = None
    ) -> MarginalSettings:
        read = {key: getattr(test, key) for key in cls.reads}
        return MarginalSettings(
            kind=test.kind, alternative=test.alternative, source=source, observed=observed, **read
        )

    @classmethod
    @abstractmethod
    def described(cls, test: MarginalConfig) -> str:
        """For the methods paragraph: the words after "by two-sided"."""

    @classmethod
    def sides_described(cls, alternative: str) -> str:
        return {"greater": "upper-tailed ", "less": "lower-tailed "}.get(alternative, "two-sided ")

    @classmethod
    def gaps_described(cls, missing: str) -> str:
        return "Each feature was tested on its observed values."

    def fitted(self, spectrum: Spectrum | None) -> Fitted:
        """The null model, fitted once for the study. `spectrum` is that of the samples' kinship."""
        return Fitted(self.design, self.response)

    def effect_described(self) -> str | None:
        """What the effect is, if the test has one. The words fit the axis of a figure."""
        return None

    def second_group(self) -> Array | None:
        """If the effect is some samples' mean less the others', which samples those are."""
        return None

    def outcome_direction(self) -> Array | None:
        """A row over the samples that correlates with another outcome's as their scores do."""
        return None

    def without_effects(self, values: Array) -> Array:
        """The features less what their estimated effects put into them."""
        return values

    def notes(self, genotypes: bool) -> list[str]:
        return []

    def mapped(self, values: Array) -> Array:
        """The features as steps 4 to 6 see them. The other methods take them in this form."""
        return values

    def untestable(self, values: Array) -> dict[str, Array]:
        """For each reason, the features that have to be left out. Takes them before `mapped`."""
        return {}

    def caveats(self, values: Array, genotypes: bool) -> list[Caveat]:
        """Broken assumptions that some of the features show. Takes them before `mapped`."""
        return []

    def try_out(self, values: Array) -> None:  # noqa: B027
        """Refuse, before the costly steps, features on which the statistic cannot run."""

    @abstractmethod
    def statistic(self, values: Array) -> Array: ...

    @abstractmethod
    def evaluate(self, values: Array) -> Statistics: ...

    def uncalibrated_p(self, found: Statistics) -> Array:
        """The p-values that decide without a calibration. A test's usual form has the model's."""
        return found.p_value

    @abstractmethod
    def critical_values(self, level: float, df: Array) -> Array:
        """Where the signed statistic has the p-value `level`."""

    @abstractmethod
    def quantile(self, probability: Array) -> Array:
        """The signed statistic's null quantile, up to a transform that keeps sign and order."""

    @abstractmethod
    def distinct(self, values: Array) -> Array:
        """The first of each set of features that are the same test."""

    @abstractmethod
    def null_margins(self, values: Array) -> Array:
        """The values as the statistic sees them, complete, and shifted so that the null holds."""


def oriented(statistic: Array, alternative: str) -> Array:
    """The statistic turned so that large values speak against the null."""
    if alternative == "two-sided":
        return np.abs(statistic)
    return statistic if alternative == "greater" else -statistic
