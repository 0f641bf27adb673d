"""Checking what a test assumes, and choosing the form of it that the data call for."""

from dataclasses import dataclass, replace

import numpy as np

from vinemeff.arrays import Array, random_stream, row_dots, unit_rows
from vinemeff.config.sections import Config
from vinemeff.config.settings import MOST_RELATED_SAMPLES
from vinemeff.marginal import marginal_test
from vinemeff.marginal.assumptions import (
    Caveat,
    one_extreme_value,
    skewed_in_small_study,
    skewed_values,
    spread_follows_kinship,
)
from vinemeff.marginal.calibration.calibrated import ROOM
from vinemeff.marginal.design import Design, Response
from vinemeff.marginal.kinds.regression import Regression
from vinemeff.marginal.kinds.t import OneSampleT
from vinemeff.marginal.linear import linear
from vinemeff.marginal.mixed import Spectrum
from vinemeff.marginal.protocol import MarginalTest
from vinemeff.marginal.structure import outcome_follows_structure, structure_caveat
from vinemeff.steps.shared.families import Members
from vinemeff.steps.shared.settings import null_model

_PERMUTATIONS = 199
_KINSHIP_AXES = 5


@dataclass(frozen=True)
class Checks:
    """`may_switch` and `may_bootstrap` say whether the other settings allow for those forms."""

    variance: str
    may_switch: bool
    may_bootstrap: bool
    in_cis: bool
    seed: int


def checks_of(config: Config) -> Checks:
    is_free = config.test.p_values != "model" and not null_model(config).uses_vine
    audit_decides = config.audit.permutations != 0 and config.audit.on_failure == "permutation"
    return Checks(
        variance="unequal" if config.test.subject else config.test.variance,
        may_switch=is_free,
        may_bootstrap=config.test.p_values == "auto" and audit_decides,
        in_cis=config.in_cis,
        seed=config.seed,
    )


@dataclass(frozen=True)
class Sampled:
    """Some features: `whole` in all of a family's samples, and the others in its subsample."""

    spread: Array
    whole: Array
    genome: Array | None
    members: Members
    spectrum: Spectrum | None

    @property
    def of_everyone(self) -> Array:
        """The features that stand for all, or none if only a subsample has those."""
        return self.spread if self.spread.shape[1] == self.whole.shape[1] else self.whole[:0]


@dataclass(frozen=True)
class Form:
    design: Design
    notes: tuple[str, ...] = ()
    caveats: tuple[Caveat, ...] = ()


def checked_form(
    checks: Checks,
    test: MarginalTest,
    unfitted: MarginalTest,
    sampled: Sampled,
    genotypes: bool,
    level: float,
) -> Form:
    """`level` is about where the threshold will lie."""
    if isinstance(test, OneSampleT):
        return _one_sample_form(checks, test, sampled)
    if not (isinstance(test, Regression) and test.response and test.computes_p_values):
        return Form(test.design)
    rng = random_stream(checks.seed, "checks")
    some = _in_subsample(test, unfitted, sampled.members)
    caveats = []
    if sampled.genome is not None and _follows_structure(some, sampled.genome, rng):
        caveats.append(structure_caveat(test.n_samples <= MOST_RELATED_SAMPLES))
    if not (genotypes or sampled.spectrum) and test.design.subjects is None:
        caveats += some.grouped_samples(sampled.spread, rng)
    if checks.in_cis:
        caveats += skewed_in_small_study(test.outcome, test.design)
    if "variance" not in test.accepts:
        return Form(test.design, caveats=tuple(caveats))
    if checks.variance == "unequal":
        return Form(test.with_flips(sampled.of_everyone), caveats=tuple(caveats))
    signs = some.unequal_spread(sampled.spread, genotypes, level, rng)
    if sampled.spectrum and not signs:
        residual = unfitted.design.residuals(unfitted.outcome[None])[0]
        signs = spread_follows_kinship(sampled.spectrum.vectors[-_KINSHIP_AXES:], residual)
    if checks.in_cis and not signs:  # No audit of its own would step in.
        signs = one_extreme_value(test.design.residuals(test.outcome[None])[0])
    if not signs:
        return Form(test.design, caveats=tuple(caveats))
    form = _for_unequal_spread(checks, test, test.with_flips(sampled.of_everyone), signs[0], level)
    return replace(form, caveats=(*caveats, *form.caveats))


def _for_unequal_spread(
    checks: Checks, test: Regression, with_flips: Design, sign: Caveat, level: float
) -> Form:
    flipped = linear(marginal_test(test.settings, with_flips, test.response))
    if flipped.finest_p(np.zeros((1, test.n_samples)))[0] * ROOM > level:
        advice = "The samples are too few for a test that allows for it. Logarithms may help."
    elif checks.variance == "equal" or not checks.may_switch:
        advice = "Set test.variance: unequal."
    else:
        note = f"{sign.warning} So the tests allow for unequal variances (test.variance: unequal)."
        return Form(flipped.design, notes=(note,))
    warning = f"{sign.warning} That alone can give small p-values, and the audit cannot see it."
    return Form(test.design, caveats=(Caveat(sign.reason, f"{warning} {advice}"),))


def _one_sample_form(checks: Checks, test: OneSampleT, sampled: Sampled) -> Form:
    if not (test.can_bootstrap and checks.may_bootstrap and skewed_values(sampled.whole)):
        return Form(test.design)
    note = (
        "The values are skewed, which sign flips cannot imitate. So the audit draws the samples "
        "again with replacement, which is the bootstrap of t."
    )
    return Form(replace(test.design, bootstrap=True), notes=(note,))


def _in_subsample(test: Regression, unfitted: MarginalTest, members: Members) -> Regression:
    """A linear model of the outcome, in the samples of the stored features."""
    some = members.subsample
    is_everyone = len(some) == len(members.everyone)
    if is_everyone and test.design.weights is None:
        return test
    design = unfitted.design
    if not is_everyone:
        strata = None if design.strata is None else design.strata[some]
        design = replace(design.of_samples(some), strata=strata)
    return Regression(test.settings, design, Response(unfitted.outcome[some]))


def _follows_structure(test: Regression, genome: Array, rng: np.random.Generator) -> bool:
    directions = unit_rows(test.design.residuals(genome))
    outcome = test.design.residuals(test.outcome[None])
    if not row_dots(outcome, outcome)[0]:
        return False
    return outcome_follows_structure(
        directions, outcome, test.permuted_outcomes(_PERMUTATIONS, rng)
    )
