"""The F test of whether a feature's mean differs between groups, adjusted for covariates."""

from collections.abc import Iterator

from vinemeff.config.sections import MarginalConfig
from vinemeff.config.settings import DataNeeds
from vinemeff.marginal.checks.equal_variances import equal_variances
from vinemeff.marginal.checks.independence import harmless_gaps, independent_samples
from vinemeff.marginal.hypotheses import AnyDifference
from vinemeff.marginal.kind import Kind
from vinemeff.marginal.kinds.regression import OF_CONTRASTS
from vinemeff.marginal.models.linear import LinearModel
from vinemeff.marginal.resampling.score_flips import GroupFlips
from vinemeff.marginal.resampling.shuffles import GroupShuffles
from vinemeff.marginal.wording import outcome_described


def _described(test: MarginalConfig) -> str:
    return f"F tests of a difference between the groups of {outcome_described(test)}"


def _conflicts(test: MarginalConfig) -> Iterator[str]:
    if test.interaction:
        yield (
            "With several groups, test.interaction needs test.contrasts, such as dunnett, to say "
            "which differences are to change with it."
        )


KIND = Kind(
    model=LinearModel,
    hypotheses=AnyDifference,
    resamplings={"usual": GroupShuffles, "unequal": GroupFlips},
    checks=(independent_samples, equal_variances, harmless_gaps),
    described=_described,
    accepts=(
        *("outcome", "covariates", "categorical", "reference"),
        *("variance", "subject", "baselines"),
    ),
    own_conflicts=_conflicts,
    variant=lambda test: OF_CONTRASTS if test.contrasts else None,
    needs=DataNeeds(outcome="levels", fewest_samples=3),
)
