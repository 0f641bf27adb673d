"""Whether the variances are equal, and the switch to flipped scores where they are not."""

from dataclasses import replace

import numpy as np

from vinemeff.arrays import Array
from vinemeff.marginal.calibration.calibrated import ROOM
from vinemeff.marginal.caveat import Caveat
from vinemeff.marginal.checks import signs, variances
from vinemeff.marginal.checks.evidence import Checked, Sampled
from vinemeff.marginal.design import Design
from vinemeff.marginal.kind import MarginalTest
from vinemeff.marginal.observed import Calibration, from_tests
from vinemeff.marginal.score_terms import EXACT_FIT, ScoreTerms
from vinemeff.marginal.stand_in import in_subsample
from vinemeff.marginal.subjects import Subjects

# A judgement: so many samples are taken to give the flips enough power, which saves the trial.
_SURELY_ENOUGH = 1000
# A judgement: an effect of this many times its noise is one that no test should miss.
_PLAIN_EFFECT = 20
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
_GROUP_OF_ONE = Caveat(
    "a group has a single sample or subject",
    "One sample or subject is a group of its own, so nothing shows how much that group varies. Its "
    "tests take the others' variance. They give too many findings if it varies more.",
)


def equal_variances(test: MarginalTest, sampled: Sampled) -> Checked:
    """Check for unequal variances, and switch to the form `unequal` or else give a caveat.

    It switches if the settings ask for that, or if it is needed, allowed and has power.
    """
    settings = sampled.settings
    if test.design.form == "unequal":  # An earlier check has switched.
        return Checked()
    if settings.variance == "unequal":
        return flipped_scores(test, sampled)
    some = in_subsample(test, sampled.given, sampled.subsample)
    found = signs_in_features(some, sampled.typical, sampled) or _signs_in_outcome(test, sampled)
    if not found:
        return Checked()
    sign = found[0]
    flipped = flipped_scores(test, sampled)
    has_power = _NO_POWER not in flipped.notes
    if has_power and settings.variance == "auto" and settings.may_switch:
        return replace(flipped, notes=(f"{sign.warning} {_SWITCHED}",))
    advice = "Set test.variance: unequal." if has_power else _TOO_FEW_TO_SWITCH
    return Checked(caveats=(Caveat(sign.reason, f"{sign.warning} {_UNSEEN} {advice}"),))


def flipped_scores(test: MarginalTest, sampled: Sampled) -> Checked:
    """Switch to the form `unequal`, and warn of low power, skewed scores or a group of one."""
    flipped = test.with_design(with_flips(test, sampled.of_everyone))
    notes = () if _finds_plain_effects(flipped, sampled) else (_NO_POWER,)
    caveats = skewed_scores(flipped, sampled.typical, sampled.level) if test.settings.table else []
    if _rests_on_one_subject(flipped):
        caveats.append(_GROUP_OF_ONE)
    return Checked(flipped.design, notes, tuple(caveats))


def with_flips(test: MarginalTest, values: Array) -> Design:
    """The design of the form `unequal`, with the samples' variances from any rows of `values`."""
    contrasts = test.hypotheses.contrasts
    weights = contrasts[0] if len(contrasts) == 1 else np.linalg.norm(contrasts, axis=0)
    relative = None
    if len(values):
        rest = test.hypotheses.unexplained(test.tests_of(values))
        relative = variances.relative_variances(rest, contrasts, test.design)
    return replace(test.design, form="unequal", flips=weights, variances=relative)


def signs_in_features(test: MarginalTest, values: Array, sampled: Sampled) -> list[Caveat]:
    """A caveat if these features' variance depends on the outcome."""
    genotypes = not test.settings.table
    values = test.mapped(values)
    x = test.model.adjustment.residuals(values)[0]
    contrasts = test.hypotheses.contrasts
    tested = test.model.adjustment.tested(values)
    telling = variances.can_tell(tested, x, contrasts, test.design, genotypes)
    if not telling.any():
        return []
    permuted = test.resampling.permuted_contrasts(variances.PERMUTATIONS, sampled.rng)
    found = variances.variance_follows_outcome(
        x[telling], contrasts, permuted, test.design, sampled.level
    )
    has_groups = test.model.has_two_levels or len(contrasts) > 1
    if has_groups and not (genotypes or found):
        found = unequal_groups(test, values[telling])
        return found if found and _groups_do_harm(test, values[telling], sampled.level) else []
    return found


def _groups_do_harm(test: MarginalTest, values: Array, level: float) -> bool:
    """Whether the groups' unequal variances make the classical tail too short.

    In large groups of one size they do not, unless the features are skewed too.
    """
    rest = test.hypotheses.unexplained(values)
    seen = test.model.adjustment.seen(values)
    by_sample = variances.of_groups(rest, seen, test.model.levels)
    is_harmful = variances.is_harmful(by_sample, test.hypotheses.contrasts, test.design, level)
    return is_harmful or bool(_skewed_terms(test, rest, level))


def unequal_groups(test: MarginalTest, values: Array) -> list[Caveat]:
    """A caveat if the mapped features share a difference in variance between the groups.

    Groups of equal size can hide that from `variance_follows_outcome`.
    """
    rest = test.hypotheses.unexplained(values)
    rest[np.isnan(test.model.adjustment.tested(values))] = np.nan
    return signs.unequal_variances(rest, test.model.levels, test.design)


def skewed_scores(test: MarginalTest, values: Array, level: float) -> list[Caveat]:
    """A caveat if the scores' terms are so skewed that a test for unequal variances errs."""
    return _skewed_terms(test, test.hypotheses.unexplained(test.mapped(values)), level)


def _skewed_terms(test: MarginalTest, rest: Array, level: float) -> list[Caveat]:
    subjects = Subjects(test.design)
    for contrast in test.hypotheses.contrasts:
        if found := signs.skewed_terms(subjects.sums(rest * contrast), level):
            return found
    return []


def _signs_in_outcome(test: MarginalTest, sampled: Sampled) -> list[Caveat]:
    found = []
    if sampled.relatedness and len(axes := sampled.relatedness.ancestry_axes):
        residual = sampled.given.residuals(test.model.outcome[None])[0]
        found = signs.variance_follows_kinship(axes, residual)
    if sampled.settings.in_cis and not found:  # No audit of its own would step in.
        found = signs.one_extreme_value(test.hypotheses.residual)
    return found


def _finds_plain_effects(test: MarginalTest, sampled: Sampled) -> bool:
    """Whether the flips would find a very large effect, which they cannot in a small group."""
    if test.design.n_samples > _SURELY_ENOUGH and test.design.subjects is None:
        return True
    effects = test.hypotheses.plain_effects().astype(float)
    values = test.model.adjustment.tested(effects)
    values += sampled.rng.normal(size=values.shape) * values.std(axis=1)[:, None] / _PLAIN_EFFECT
    can_flip = test.resampling.finest_p(effects).max() * ROOM <= sampled.level
    found = from_tests(test, [effects], Calibration(shared=False) if can_flip else None)
    # With subjects the t distribution steps in. In place of a classical test it finds too little.
    may_serve = can_flip or test.design.subjects is not None
    return may_serve and bool(found.p_value.max() <= sampled.level)


def _rests_on_one_subject(test: MarginalTest) -> bool:
    """Whether the outcome, and not the covariates alone, fit some subject's mean exactly."""
    ones = np.ones(test.design.n_samples)
    means = ScoreTerms(test.design, ones)
    sums = means.subjects.sums
    by_outcome = np.sum(sums(test.hypotheses.contrasts) ** 2, axis=0) / sums(ones)
    return bool(np.any(by_outcome > EXACT_FIT * (1 - means.leverage)))
