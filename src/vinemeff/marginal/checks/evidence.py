"""What a check is given, and what it finds."""

from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array
from vinemeff.marginal.caveat import Caveat
from vinemeff.marginal.checks.structure import Ends
from vinemeff.marginal.design import Design
from vinemeff.marginal.models.mixed import Relatedness


@dataclass(frozen=True)
class CheckSettings:
    """What the checks may change. `variance` is test.variance, or unequal with subjects.

    `may_switch` allows the form `unequal`. `may_mend_tail` allows the bootstrap, and a limit on
    Welch's degrees of freedom.
    """

    variance: str
    may_switch: bool
    may_mend_tail: bool
    in_cis: bool


@dataclass(frozen=True)
class Genome:
    """Variants in genome order, a row each, in which to look for population structure."""

    values: Array
    ends: Ends
    is_region: bool


@dataclass(frozen=True)
class Sampled:
    """Some of a family's features, as they are before `mapped`, and what else a check may need.

    The `typical` ones and the `genome` have the samples of the `subsample`. The `whole` ones have
    all: they are the typical ones, or the rarest variants of a large file. `given` is the design
    before the model was fitted, and `level` is about where the threshold will lie.
    """

    settings: CheckSettings
    typical: Array
    whole: Array
    genome: Genome | None
    subsample: Array
    given: Design
    relatedness: Relatedness | None
    level: float
    rng: np.random.Generator

    @property
    def of_everyone(self) -> Array:
        """The typical features, or none if only a subsample has those."""
        return self.typical if len(self.subsample) == self.given.n_samples else self.whole[:0]


@dataclass(frozen=True)
class Checked:
    """A check's notes and caveats, and any `design` that replaces the test's own."""

    design: Design | None = None
    notes: tuple[str, ...] = ()
    caveats: tuple[Caveat, ...] = ()
