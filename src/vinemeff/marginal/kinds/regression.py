"""The t test of a feature's slope in a linear model of the outcome."""

from collections.abc import Iterator
from dataclasses import replace

from vinemeff.config.sections import MarginalConfig
from vinemeff.config.settings import DataNeeds
from vinemeff.marginal.checks.equal_variances import equal_variances
from vinemeff.marginal.checks.evidence import Checked, Sampled
from vinemeff.marginal.checks.independence import harmless_gaps, independent_samples
from vinemeff.marginal.checks.modifier import even_spread, same_attendance, same_in_all_families
from vinemeff.marginal.checks.related_cases import unshared_extremes
from vinemeff.marginal.contrasts import Contrasts
from vinemeff.marginal.kind import Kind, MarginalTest
from vinemeff.marginal.models.linear import LinearModel
from vinemeff.marginal.resampling.by_term import ContrastFlips, ContrastShuffles
from vinemeff.marginal.resampling.score_flips import ScoreFlips
from vinemeff.marginal.resampling.shuffles import Shuffles
from vinemeff.marginal.wording import outcome_described


def _described(test: MarginalConfig) -> str:
    effect = f"the interaction with {test.interaction}" if test.interaction else "the slope"
    tests = f"t tests of {effect}"
    if not test.kinship:
        explained = "each feature on " if test.response == "feature" else ""
        return f"{tests} in a linear regression of {explained}{outcome_described(test)}"
    origin = "computed from the tested variants" if test.kinship == "genotypes" else "given"
    fitted = "once"
    if test.leaves_chromosomes_out:
        origin = "computed from the variants on the other chromosomes"
        fitted = "for each chromosome"
    return (
        f"{tests} in a linear mixed model of {outcome_described(test)}, with a "
        f"kinship matrix ({origin}) whose variance was fitted {fitted} by REML (Kang et al. 2010)"
    )


def _cases_and_controls(test: MarginalTest, _: Sampled) -> Checked:
    if test.settings.table or not test.model.has_two_levels or test.design.whitening is not None:
        return Checked()
    note = (
        "The outcome has two levels, and was tested by a linear model. test.kind: logistic gives "
        "odds ratios, and suits strong covariates better."
    )
    return Checked(notes=(note,))


def _contrasts_described(test: MarginalConfig) -> str:
    named = {"dunnett": "each group against the reference", "tukey": "all pairs of groups"}
    listed = "; ".join(named.get(entry.casefold(), entry) for entry in test.contrasts)
    tests = f"t tests of contrasts ({listed})"
    if test.interaction:
        tests = f"t tests of how contrasts ({listed}) change with {test.interaction},"
    return f"{tests} in a linear model of each feature on {outcome_described(test)}"


def _conflicts(test: MarginalConfig) -> Iterator[str]:
    if test.kinship and (test.response == "feature" or test.baselines):
        yield (
            "test.kinship is a model of the outcome's covariance, so it cannot go with "
            "test.response: feature or test.baselines."
        )
    if test.contrasts and test.response == "outcome":
        yield "test.contrasts compares a feature's means between groups: leave test.response empty."


def _variant(test: MarginalConfig) -> Kind | None:
    if test.contrasts:
        return OF_CONTRASTS
    return _OF_CHANGES if test.interaction and test.response == "feature" else None


_KEYS = (
    *("outcome", "covariates", "categorical", "reference", "variance", "subject"),
    *("contrasts", "interaction", "baselines", "response"),
)
# How the outcome's effect on a feature changes with a modifier, as a treatment's does with time.
_OF_CHANGES = Kind(
    model=LinearModel,
    hypotheses=Contrasts,
    resamplings={"usual": ContrastShuffles, "unequal": ContrastFlips},
    checks=(independent_samples, equal_variances, harmless_gaps, same_attendance),
    described=_described,
    accepts=_KEYS,
    reads=("reference",),
    own_conflicts=_conflicts,
    needs=DataNeeds(outcome="any", fewest_samples=3),
    with_many_levels="anova",
)
OF_CONTRASTS = replace(
    _OF_CHANGES,
    described=_contrasts_described,
    needs=DataNeeds(outcome="levels", fewest_samples=3),
    with_many_levels=None,
)
KIND = Kind(
    model=LinearModel,
    resamplings={"usual": Shuffles, "unequal": ScoreFlips},
    checks=(
        *(_cases_and_controls, independent_samples, same_in_all_families),
        *(even_spread, equal_variances, unshared_extremes, harmless_gaps),
    ),
    described=_described,
    accepts=(*_KEYS, "transform", "kinship", "genetic_models"),
    own_conflicts=_conflicts,
    needs=DataNeeds(outcome="any", usual_outcome="if any", fewest_samples=3),
    for_genotypes=True,
    can_be_simulated=True,
    variant=_variant,
    with_many_levels="anova",
    without_outcome="external",
)
