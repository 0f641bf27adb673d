"""Another tool's tests. Whatever is close to a regression shares its rotation null."""

from dataclasses import replace

import numpy as np

from vinemeff.arrays import Array
from vinemeff.config.sections import MarginalConfig
from vinemeff.config.settings import DataNeeds, MarginalSettings
from vinemeff.data.design import is_explained
from vinemeff.marginal.calibration.calibrated import Calibrated
from vinemeff.marginal.carriers import made_independent, too_thin
from vinemeff.marginal.checks.modifier import spread_for_other_tools
from vinemeff.marginal.design import Design, Fitted
from vinemeff.marginal.kind import Kind
from vinemeff.marginal.kinds.cox import CoxModel, martingale_residuals
from vinemeff.marginal.models.linear import LinearModel
from vinemeff.marginal.models.mixed import Relatedness
from vinemeff.marginal.models.protocol import Model
from vinemeff.marginal.resampling.shuffles import Shuffles
from vinemeff.marginal.statistics import Statistics

# A judgement: in a panel, variants with one or two carriers may have the same ones by chance.
_FEWEST_CARRIERS_IN_A_PANEL = 2.5
# A judgement: an outcome with more distinct values is a quantity, and not groups.
_MOST_GROUPS = 50
# A t test needs one dimension for the slope, and one for its error.
_FEWEST_DIMENSIONS = 2


class OtherToolsModel(Model):
    """Stands in for another tool's model. The outcome only sets the samples and the design."""

    def fitted(self, relatedness: Relatedness | None) -> Fitted:
        if self.settings.event:
            residuals = martingale_residuals(self.design, self.outcome)
            return LinearModel(self.settings, self.design, residuals).fitted(relatedness)
        if self.response and self.settings.table and not relatedness:
            return Fitted(_within_groups(self.design, self.outcome), None)
        return LinearModel(self.settings, self.design, self.response).fitted(relatedness)

    def evaluate(self, values: Array) -> Statistics:
        """A classical t test, whose tail is judged in place of the tool's."""
        found = LinearModel(self.settings, self.design, self.response).evaluate(values)
        return Statistics(found.statistic, found.p_value, found.df)

    def classical_tail(self, values: Array, calibrated: Calibrated, level: float) -> Array:
        model = CoxModel if self.settings.event else LinearModel
        own = model(self.settings, self.design, self.response)
        return own.classical_tail(values, calibrated, level)

    def outcome_direction(self) -> Array | None:
        """There is none without the outcome, or once its groups are covariates."""
        if self.response is None or is_explained(self.outcome, self.design.basis):
            return None
        return super().outcome_direction()


def _without_thin_variants(values: Array, settings: MarginalSettings) -> Array:
    if not settings.panel:
        return values
    thin = too_thin(values, _FEWEST_CARRIERS_IN_A_PANEL)
    return made_independent(np.array(values), thin, np.random.default_rng(0))


def _within_groups(design: Design, outcome: Array) -> Design:
    """Add the outcome's groups to the covariates, since one may differ while others are compared.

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
    return replace(design, basis=design.basis.with_rows(added))


def _described(test: MarginalConfig) -> str:
    words = "tests of association"
    if test.interaction:
        words = f"tests of the interaction with {test.interaction}"
    if test.has_genetic_models:
        words += f", with each variant coded as {' and as '.join(test.genetic_models)}"
    if test.adjusted_for:
        words += f", adjusted for {', '.join(test.adjusted_for)}"
    if test.kinship:
        words += ", in a linear mixed model (Kang et al. 2010)"
    return words


KIND = Kind(
    model=OtherToolsModel,
    resamplings={"usual": Shuffles},
    checks=(spread_for_other_tools,),
    mapping=_without_thin_variants,
    described=_described,
    accepts=(
        *("outcome", "covariates", "categorical", "transform", "reference", "kinship", "event"),
        *("interaction", "genetic_models"),
    ),
    needs=DataNeeds(outcome="any", usual_outcome="if clear", normalised=True, fewest_samples=3),
    for_genotypes=True,
    computes_p_values=False,
)
