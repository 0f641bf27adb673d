"""Fitting a test's null model, and running its checks."""

from dataclasses import dataclass, replace

from vinemeff.arrays import Array
from vinemeff.marginal.caveat import Caveat
from vinemeff.marginal.checks.equal_variances import with_flips
from vinemeff.marginal.checks.evidence import Sampled
from vinemeff.marginal.checks.modifier import with_modified_covariates
from vinemeff.marginal.design import Design, Fitted, Response
from vinemeff.marginal.kind import MarginalTest
from vinemeff.marginal.models.mixed import Relatedness, kinship_share
from vinemeff.marginal.resampling.orders import barely_varies_in_strata


@dataclass(frozen=True)
class FittedTest:
    """The `test` in the form that its checks have led to, and what they have to say."""

    test: MarginalTest
    variance_explained: float | None
    notes: tuple[str, ...]
    caveats: tuple[Caveat, ...]


def ready_to_fit(test: MarginalTest) -> tuple[MarginalTest, tuple[str, ...]]:
    """The test with the covariates that its outcome calls for, and any notes on those.

    It is without its strata if the outcome barely varies within them.
    """
    if test.response and barely_varies_in_strata(test.design, test.model.outcome):
        test = test.with_design(replace(test.design, strata=None))
    modified = with_modified_covariates(test)
    return test.with_design(modified.design) if modified.design else test, modified.notes


def fitted_and_checked(given: MarginalTest, sampled: Sampled, ratio: float | None) -> FittedTest:
    """Fit the test's null model, and run its checks in order.

    `ratio` is the kinship's variance over the rest, where there is no outcome to fit it to.
    """
    fitted = _fitted(given, sampled.relatedness, ratio)
    if sampled.relatedness and fitted.response and fitted.variance_explained is not None:
        share = kinship_share(sampled.relatedness, sampled.typical) if given.settings.table else 1.0
        fitted = _with_direction(fitted, fitted.response, sampled.relatedness, share)
    test = MarginalTest(given.kind, given.settings, fitted.design, fitted.response)
    notes: list[str] = []
    caveats: list[Caveat] = []
    if sampled.relatedness and (explained := fitted.variance_explained):
        caveats += sampled.relatedness.doubts(explained / (1 - explained))
    for check in test.kind.checks:
        checked = check(test, sampled)
        if checked.design:
            test = test.with_design(checked.design)
        notes += checked.notes
        caveats += checked.caveats
    return FittedTest(test, fitted.variance_explained, tuple(notes), tuple(caveats))


def design_with_kinship(
    given: MarginalTest,
    relatedness: Relatedness,
    ratio: float | None,
    whole: Design,
    features: Array,
) -> Design:
    """The design under another kinship, in the form that the checks chose for the `whole` one."""
    design = _fitted(given, relatedness, ratio).design
    return with_flips(given.with_design(design), features) if whole.form == "unequal" else design


def _fitted(given: MarginalTest, relatedness: Relatedness | None, ratio: float | None) -> Fitted:
    if relatedness and ratio is not None:
        return Fitted(relatedness.whitened(given.design, ratio), None)
    return given.fitted(relatedness)


def _with_direction(
    fitted: Fitted, response: Response, relatedness: Relatedness, share: float
) -> Fitted:
    """Add the outcome's direction, for features that follow the kinship in this `share`."""
    explained = fitted.variance_explained or 0.0
    residual = fitted.design.residuals(response.outcome[None])[0]
    direction = relatedness.score_direction(residual, explained / (1 - explained), share)
    return replace(fitted, response=replace(response, direction=direction))
