"""Another tool's tests. Whatever is close to a regression shares its rotation null."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vinemeff.arrays import Array
from vinemeff.config.sections import MarginalConfig
from vinemeff.config.settings import DataNeeds
from vinemeff.marginal.assumptions import Caveat
from vinemeff.marginal.carriers import made_independent, too_thin
from vinemeff.marginal.design import Design
from vinemeff.marginal.kinds.regression import Regression

# In a panel, two variants with so few carriers may have the same ones by chance.
_FEWEST_CARRIERS_IN_A_PANEL = 2.5
_MOST_GROUPS = 50
_FEWEST_DIMENSIONS = 2


class External(Regression):
    """An outcome is not tested. It says which samples took part, and what is in the model."""

    accepts = ("outcome", "covariates", "categorical", "transform", "reference", "kinship")
    needs = DataNeeds(outcome="any", usual_outcome="if clear", normalised=True, fewest_samples=3)
    computes_p_values = False
    can_be_calibrated = False
    can_be_simulated = False
    with_many_levels = None
    without_outcome = None

    @classmethod
    def conflicts(cls, test: MarginalConfig, has_outcome: bool) -> Iterator[str]:
        yield from ()

    @classmethod
    def described(cls, test: MarginalConfig) -> str:
        words = "tests of association"
        if test.covariates:
            words += f", adjusted for {', '.join(test.covariates)}"
        if test.kinship:
            words += ", in a linear mixed model (Kang et al. 2010)"
        return words

    def effect_described(self) -> str | None:
        return None

    def notes(self, genotypes: bool) -> list[str]:
        return []

    def caveats(self, values: Array, genotypes: bool) -> list[Caveat]:
        return []

    def mapped(self, values: Array) -> Array:
        if not self.settings.panel:
            return values
        thin = too_thin(values, _FEWEST_CARRIERS_IN_A_PANEL)
        return made_independent(np.array(values), thin, np.random.default_rng(0))


def within_groups(design: Design, outcome: Array) -> Design:
    """For a table, whose features may all differ in one group while two others are compared.

    An outcome with few values counts as groups, unless that would leave too few dimensions.
    """
    levels = np.unique(outcome)
    if not 2 < len(levels) <= min(len(outcome) / 2, _MOST_GROUPS):
        return design
    terms = (outcome == levels[:, None]).astype(float)
    _, lengths, axes = np.linalg.svd(design.residuals(terms), full_matrices=False)
    added = axes[lengths > 1e-7 * lengths[0]]
    if design.dimension - len(added) < _FEWEST_DIMENSIONS:
        return design
    return replace(design, basis=np.vstack([design.basis, added]))


TEST = External
