"""What a test of interactions has to allow for, since the modifier may change more than effects.

Covariates and weights are chosen without reading a feature, and so cannot favour any.
"""

from dataclasses import replace

import numpy as np
import scipy

from vinemeff.arrays import Array, centred, has_two_values, normal_scores, unit_rows
from vinemeff.data.design import Modifier
from vinemeff.marginal.caveat import Caveat
from vinemeff.marginal.checks.equal_variances import flipped_scores
from vinemeff.marginal.checks.evidence import Checked, Sampled
from vinemeff.marginal.checks.variances import PERMUTATIONS
from vinemeff.marginal.comparisons import main_effects
from vinemeff.marginal.design import Design
from vinemeff.marginal.kind import MarginalTest
from vinemeff.marginal.resampling.shuffles import Shuffles
from vinemeff.marginal.stand_in import in_subsample
from vinemeff.marginal.subjects import Subjects
from vinemeff.span import orthonormal

# Judgements, which the designs of validation/questions.py hold. Weights that are not needed
# cost power, so a variance must follow the modifier at the first level, or at the second if it is
# larger where that does harm.
_LEVEL = 0.01
_LEVEL_IF_HARMFUL = 0.1
# A judgement: this penalty keeps a few samples at the modifier's ends from weighting themselves.
_RIDGE = 4
# Fisher's scoring of the variances gains about a digit in two steps.
_STEPS = 20
# A judgement: products with the modifier may take a tenth of the residuals' dimensions.
_SAMPLES_FOR_EACH_PRODUCT = 10
# A judgement: a χ² counts up to here, so that a few true effects do not look like inflation.
_LARGEST_SQUARE = 6

_FINDING = "The outcome's spread differs with the modifier."
_WEIGHTED = f"{_FINDING} So each sample is weighted by one over its fitted variance."
_FLIPPED = f"{_FINDING} So the tests allow for unequal variances (test.variance: unequal)."
_UNEQUAL = Caveat(
    "the outcome's spread differs with the modifier",
    f"{_FINDING} The classical test of an interaction is then far off, and the audit may not see "
    "it. Leave test.variance and test.p_values empty.",
)
_UNEQUAL_ELSEWHERE = Caveat(
    _UNEQUAL.reason,
    f"{_FINDING} The classical test of an interaction is then far off. Unless your tool used "
    "robust standard errors, leave data.results empty, so that vinemeff runs the tests.",
)
_UNCHECKED = (
    "The classical test of an interaction is far off if the outcome's spread differs with the "
    "modifier. Name the outcome in test.outcome, and the run checks that."
)
_BY_FAMILY = Caveat(
    "the interactions are inflated throughout",
    "The tests of interactions are inflated throughout, as when families or populations differ in "
    "how they respond to the modifier. The kinship does not allow for that. Name the family in "
    "test.subject.",
)
_DROPOUT = Caveat(
    "some groups missed more visits than others",
    "Some groups missed more visits than others, in all features or in some. If that is because "
    "of how people were doing, the changes over time are biased. A mixed model of each feature "
    "copes with that better, and meff_from_scores gives a threshold for such models.",
)


def with_modified_covariates(test: MarginalTest) -> Checked:
    """Add the products of the covariates and the modifier. If they are many, the strongest ones.

    Whatever correlates with a covariate would otherwise take over its interaction (Keller 2014).
    """
    design = test.design
    modifier = design.modifier
    if not (modifier and modifier.other_rows and test.response) or test.settings.is_classical:
        return Checked()
    rows = centred(modifier.rows)
    covariates = design.basis.rows[: modifier.other_rows]
    products = (covariates[:, None] * rows).reshape(-1, design.n_samples)
    most = design.dimension // _SAMPLES_FOR_EACH_PRODUCT
    if len(products) <= most:
        return Checked(design.with_covariates(products))
    outcome = centred(test.model.outcome[None])
    confounded = design.residuals(
        outcome * rows if test.settings.response == "feature" else outcome
    )
    strength = np.abs(unit_rows(design.residuals(products)) @ confounded.T).max(axis=1)
    note = (
        f"The covariates have {len(products):,} products with the modifier, and the samples allow "
        f"for {most:,}. The strongest were taken."
    )
    return Checked(design.with_covariates(products[np.argsort(-strength)[:most]]), (note,))


def same_in_all_families(test: MarginalTest, sampled: Sampled) -> Checked:
    """In a mixed model, check whether the typical variants' interactions are inflated throughout.

    The kinship allows for relatives' like levels, and not for their like response to the modifier.
    """
    design = test.design
    if design.modifier is None or design.whitening is None or design.subjects is not None:
        return Checked()
    test = in_subsample(test, sampled.given, sampled.subsample)
    tests = test.tests_of(sampled.typical)
    directions = test.model.directions(tests[~test.hypotheses.are_void(tests)])
    draws = Shuffles(test.hypotheses).draws(PERMUTATIONS, sampled.rng)
    outcomes = np.vstack([test.hypotheses.contrasts, draws])
    squares = np.minimum((directions @ outcomes.T) ** 2 * test.design.dimension, _LARGEST_SQUARE)
    observed, *by_chance = squares.sum(axis=0)
    is_inflated = observed > np.quantile(by_chance, 1 - _LEVEL)
    return Checked(caveats=(_BY_FAMILY,) if is_inflated else ())


def same_attendance(test: MarginalTest, sampled: Sampled) -> Checked:
    """Where the modifier is a time, check whether the number of visits follows the outcome.

    A feature with gaps has a number of its own.
    """
    design = test.design
    if design.modifier is None or design.subjects is None or test.response is None:
        return Checked()
    subjects = Subjects(design)
    visits = subjects.sums(np.ones((1, design.n_samples)))
    main = main_effects(test.settings, test.response).columns
    groups, times = (subjects.sums(rows) / visits for rows in (main, design.modifier.rows))
    if np.allclose(subjects.for_each_sample(times), design.modifier.rows):
        return Checked()
    seen = ~np.isnan(test.model.adjustment.tested(sampled.whole))
    with_gaps = np.unique(seen[~seen.all(axis=1)], axis=0)
    if _follow(visits, groups) or _follow(subjects.sums(1.0 * with_gaps), groups):
        return Checked(caveats=(_DROPOUT,))
    return Checked()


def _follow(visits: Array, groups: Array) -> bool:
    """Whether a row of `visits` correlates with one of `groups`. Each subject is a column."""
    cosines = unit_rows(centred(groups.round(9))) @ unit_rows(centred(visits)).T
    z = np.abs(cosines).max(initial=0) * np.sqrt(groups.shape[1])
    return bool(cosines.size and 2 * scipy.special.ndtr(-z) * cosines.size <= _LEVEL)


def even_spread(test: MarginalTest, sampled: Sampled) -> Checked:
    """Weight the samples if the outcome's variance follows the modifier.

    A mixed model has its weights already, and flips its scores.
    """
    design = test.design
    if design.modifier is None:
        return Checked()
    squares = _squares(test)
    axes = _axes(design.modifier)
    if not _follows(squares, axes, design.modifier):
        return Checked()
    settings = sampled.settings
    if settings.variance == "equal":
        is_clear = _p_value(squares, axes) <= _LEVEL
        return Checked(caveats=(_UNEQUAL,) if is_clear else ())
    if design.whitening is None:
        return Checked(_weighted(design, squares, axes), (_WEIGHTED,))
    if settings.variance == "unequal":
        return Checked()
    if not settings.may_switch:
        return Checked(caveats=(_UNEQUAL,))
    return replace(flipped_scores(test, sampled), notes=(_FLIPPED,))


def spread_for_other_tools(test: MarginalTest, _: Sampled) -> Checked:
    """Doubt another tool's interactions if the outcome's variance follows the modifier."""
    modifier = test.design.modifier
    if modifier is None:
        return Checked()
    # A yes or no has the variance that its mean gives it, which a logistic model allows for.
    if test.response and test.model.has_two_levels:
        return Checked()
    if test.response is None:
        return Checked(notes=(_UNCHECKED,))
    is_clear = _p_value(_squares(test), _axes(modifier)) <= _LEVEL
    return Checked(caveats=(_UNEQUAL_ELSEWHERE,) if is_clear else ())


def _squares(test: MarginalTest) -> Array:
    # A floor on one less the leverage keeps a sample that is fitted exactly at zero.
    return np.asarray(test.model.residual**2 / np.maximum(1 - test.design.leverage, 0.01))


def _axes(modifier: Modifier) -> Array:
    """Centred rows of length one, along which the logarithm of the variance may change."""
    rows = modifier.rows
    if not has_two_values(rows).all():
        scores = normal_scores(rows[0])
        rows = np.array([rows[0], scores, scores**2])
    return unit_rows(centred(rows))


def _follows(squares: Array, axes: Array, modifier: Modifier) -> bool:
    """By Koenker's test, or by the correlation with the squares that the products will have."""
    harmful = unit_rows(centred(np.round(unit_rows(centred(modifier.rows)) ** 2, 14)))
    z = harmful @ unit_rows(centred(squares[None]))[0] * np.sqrt(len(squares))
    is_harmful = scipy.special.ndtr(-z.max()) * len(z) <= _LEVEL_IF_HARMFUL
    return bool(is_harmful or _p_value(squares, axes) <= _LEVEL)


def _p_value(squares: Array, axes: Array) -> float:
    basis = orthonormal(axes)
    explained = np.sum((basis @ unit_rows(centred(squares[None]))[0]) ** 2)
    return float(scipy.special.chdtrc(len(basis), len(squares) * explained))


def _weighted(design: Design, squares: Array, axes: Array) -> Design:
    """The variances are those of a gamma regression of the squared residuals, with a log link."""
    samples = len(squares)
    terms = np.vstack([np.ones(samples), axes * np.sqrt(samples)])
    penalty = np.diag(np.append(0, np.full(len(axes), _RIDGE)))
    squares = squares / squares.mean()
    slopes = np.zeros(len(terms))
    for _ in range(_STEPS):
        score = terms @ (squares * np.exp(-slopes @ terms) - 1) - penalty @ slopes
        step = np.linalg.solve(terms @ terms.T + penalty, score)
        slopes += step / max(np.abs(step @ terms).max(), 1)
    return design.weighted(np.exp(-slopes @ terms / 2))
