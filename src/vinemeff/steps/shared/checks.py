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
from vinemeff.marginal.kinds.welch import Welch
from vinemeff.marginal.mixed import Spectrum
from vinemeff.marginal.protocol import MarginalTest
from vinemeff.marginal.spread import PERMUTATIONS
from vinemeff.marginal.structure import outcome_follows_structure, structure_caveat
from vinemeff.marginal.unequal import FlippedScores
from vinemeff.steps.shared.families import Members
from vinemeff.steps.shared.observing import Calibration, from_values
from vinemeff.steps.shared.settings import null_model

_KINSHIP_AXES = 5
_SURELY_ENOUGH = 1000
_UNSEEN = "That alone can give small p-values, and the audit cannot see it."
_TOO_FEW_TO_SWITCH = (
    "test.variance: unequal allows for it, but with so few samples it may miss even a very large "
    "effect. Logarithms may help too."
)
_SWITCHED = (
    "So the tests allow for unequal variances (test.variance: unequal). They have little power "
    "for an effect that rests on a few samples."
)
_NO_POWER = (
    "The samples or subjects are so few that even a very large effect may not be significant. "
    "Where each subject has one outcome, a classical test of their means has more power."
)


@dataclass(frozen=True)
class Checks:
    """The other settings may allow it to switch to flips, and to mend a tail in other ways."""

    variance: str
    may_switch: bool
    may_mend_tail: bool
    in_cis: bool
    seed: int


def checks_of(config: Config) -> Checks:
    is_free = config.test.p_values != "model" and not null_model(config).uses_vine
    audit_decides = config.audit.permutations != 0 and config.audit.on_failure == "permutation"
    return Checks(
        variance="unequal" if config.test.subject else config.test.variance,
        may_switch=is_free,
        may_mend_tail=config.test.p_values == "auto" and audit_decides,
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

    @property
    def has_power(self) -> bool:
        return _NO_POWER not in self.notes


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
    form = Form(test.design)
    if checks.variance == "unequal":
        form = _flipped_form(test, sampled, genotypes, level, rng)
    elif isinstance(test, Welch):
        form = _welch_form(checks, test, sampled, level, rng)
    elif "variance" in test.accepts:
        signs = some.unequal_spread(sampled.spread, genotypes, level, rng)
        if signs := signs or _outcome_signs(checks, test, unfitted, sampled.spectrum):
            flipped = _flipped_form(test, sampled, genotypes, level, rng)
            form = _switched_or_doubted(checks, form, flipped, signs[0])
    return replace(form, caveats=(*caveats, *form.caveats))


def _flipped_form(
    test: Regression, sampled: Sampled, genotypes: bool, level: float, rng: np.random.Generator
) -> Form:
    flipped = marginal_test(test.settings, test.with_flips(sampled.of_everyone), test.response)
    if not isinstance(flipped, FlippedScores):
        raise TypeError(f"{type(test).__name__} has no form for unequal variances.")
    has_power = _finds_plain_effects(flipped, level, rng)
    caveats = [] if genotypes else flipped.skewed_scores(sampled.spread, level)
    return Form(flipped.design, () if has_power else (_NO_POWER,), tuple(caveats))


def _switched_or_doubted(checks: Checks, classical: Form, flipped: Form, sign: Caveat) -> Form:
    if flipped.has_power and checks.variance == "auto" and checks.may_switch:
        return replace(flipped, notes=(f"{sign.warning} {_SWITCHED}",))
    advice = "Set test.variance: unequal." if flipped.has_power else _TOO_FEW_TO_SWITCH
    return replace(classical, caveats=(Caveat(sign.reason, f"{sign.warning} {_UNSEEN} {advice}"),))


def _outcome_signs(
    checks: Checks, test: Regression, unfitted: MarginalTest, spectrum: Spectrum | None
) -> list[Caveat]:
    """Signs of unequal variances in the outcome alone."""
    signs = []
    if spectrum:
        residual = unfitted.design.residuals(unfitted.outcome[None])[0]
        signs = spread_follows_kinship(spectrum.vectors[-_KINSHIP_AXES:], residual)
    if checks.in_cis and not signs:  # No audit of its own would step in.
        signs = one_extreme_value(test.design.residuals(test.outcome[None])[0])
    return signs


def _finds_plain_effects(test: FlippedScores, level: float, rng: np.random.Generator) -> bool:
    """Flips of a small group cannot give a small p-value, however large its effect."""
    if test.n_samples > _SURELY_ENOUGH and test.design.subjects is None:
        return True
    effects = test.plain_effects(rng)
    can_flip = test.finest_p(effects[:1])[0] * ROOM <= level
    found = from_values(test, [effects], Calibration(shared=False) if can_flip else None)
    # With subjects the t distribution steps in. In place of a classical test it finds too little.
    may_serve = can_flip or test.design.subjects is not None
    return may_serve and bool(found.p_value.max() <= level)


def _welch_form(
    checks: Checks, test: Welch, sampled: Sampled, level: float, rng: np.random.Generator
) -> Form:
    most_df = test.most_df_for(sampled.whole, level, rng) if checks.may_mend_tail else None
    caveats = tuple(test.skewed_scores(sampled.whole, level))
    if caveats and not test.unequal_spread(sampled.whole, False, level, rng):
        caveats = ()
    if most_df is None:
        return Form(test.design, caveats=caveats)
    note = (
        "Permutations gave too many of Satterthwaite's small p-values, so no test has more than "
        f"{most_df:.1f} degrees of freedom. The classical p-values are in the column model_p."
    )
    return Form(replace(test.design, most_df=most_df), (note,), caveats)


def _one_sample_form(checks: Checks, test: OneSampleT, sampled: Sampled) -> Form:
    if not (test.can_bootstrap and checks.may_mend_tail and skewed_values(sampled.whole)):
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
    if test.design.subjects is not None:
        first = test.design.one_of_each_subject
        design = replace(test.design.of_samples(first), subjects=None)
        test = Regression(test.settings, design, Response(test.outcome[first]))
        genome = genome[:, first]
    directions = unit_rows(test.design.residuals(genome))
    outcome = test.design.residuals(test.outcome[None])
    if not row_dots(outcome, outcome)[0]:
        return False
    return outcome_follows_structure(directions, outcome, test.permuted_outcomes(PERMUTATIONS, rng))
