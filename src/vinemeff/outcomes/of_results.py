"""How the outcomes of another tool's results overlap: by their values, or by their z scores."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from vinemeff.arrays import Array, unit_rows
from vinemeff.null.spherical import spherical_law
from vinemeff.outcomes.crossed import CrossedStudy, Overlap
from vinemeff.outcomes.scores import SharedScores
from vinemeff.outcomes.traits import Outline

# A judgement: outcomes that have nearly all tests in common are taken to have all.
_NEARLY_ALL = 0.98
# A judgement: fewer effectively independent tests say nothing of a correlation.
_FEWEST_TESTS = 10
# Judgements: the outcomes' values are doubted where a correlation of theirs is so much stronger
# than the results allow, and so many standard errors more. Below the last, none matters.
_STRONGER = 0.03
_ERRORS = 3.5
_LEAST_THAT_MATTERS = 0.5
# A judgement, which a test holds: squares have heavy tails, and so up to twice the error.
_ERROR_OF_SQUARES = 2

_UNSIGNED = (
    "Some results give no sign for their effects, so those outcomes were counted as independent. "
    "If they are correlated, name their values in test.outcome to gain power."
)
_DOUBTED = (
    "The outcomes' values are more strongly correlated than their results, as when the tests were "
    "adjusted for more than test.covariates names. So the correlations came from the results."
)


@dataclass(frozen=True)
class NullCorrelations:
    """Those of the outcomes' z scores where there is no effect, as outcomes × outcomes.

    `safe` errs towards zero. The true ones are no larger in size than the `most`.
    """

    safe: Array
    most: Array


def overlap_of_results(study: CrossedStudy, outline: Outline) -> Overlap:
    scores = SharedScores.of([own.load() for own in outline.scores])
    is_signed = ~np.isnan(scores.z)
    quiet = np.where(scores.is_associated, np.nan, scores.z)
    independent = study.independent_features()
    found = null_correlations(quiet, independent)
    warnings: tuple[str, ...] = ()
    if outline.traits.has_direction.all():
        by_values = study.overlap_of(outline.traits)
        sizes = np.abs(by_values.rows @ by_values.rows.T)
        squares = np.where(scores.is_associated, np.nan, scores.square)
        most = np.where(found.most < 1, found.most, most_by_squares(squares, independent))
        if not np.any((sizes > most + _STRONGER) & (sizes > _LEAST_THAT_MATTERS)):
            return _in_shared_tests(by_values, scores.is_tested, scores.one_df)
        warnings = (_DOUBTED,)
    elif np.any(scores.one_df.any(axis=1) & ~is_signed.any(axis=1)):
        warnings = (_UNSIGNED,)
    roots, axes = np.linalg.eigh(found.safe)
    by_results = Overlap(
        is_linked=np.ones(len(roots), dtype=bool),
        rows=unit_rows(axes * np.sqrt(np.maximum(roots, 0))),
        law=spherical_law(np.inf, study.settings.test.alternative == "two-sided"),
        source="results" if is_signed.any() else None,
        warnings=warnings,
    )
    return _in_shared_tests(by_results, scores.is_tested, is_signed)


def null_correlations(z: Array, independent: float) -> NullCorrelations:
    """From `z`, which is outcomes × tests, with NaN where a test is not to be used.

    All tests together say as much as so many `independent` ones.

    Many small effects raise the mean of z² above one, by some a for one outcome and b for another.
    They add at most √(ab) to the mean product of the two, so that much is taken off, and one
    standard error as well.
    """
    is_used = (~np.isnan(z)).astype(np.float32)
    z = np.nan_to_num(z)
    count = np.maximum(is_used @ is_used.T, 1).astype(float)
    squares = np.maximum(np.square(z) @ is_used.T / count, np.finfo(np.float32).tiny)
    correlation = np.clip(z @ z.T / count / np.sqrt(squares * squares.T), -1, 1)
    excess = np.maximum(squares - 1, 0)
    product = np.abs(correlation) * np.sqrt((1 + excess) * (1 + excess.T))
    size = np.clip(product - np.sqrt(excess * excess.T), 0, np.abs(correlation))

    error = _fisher_error(count, independent * count / z.shape[1])
    is_known = np.isfinite(error)
    with np.errstate(divide="ignore", invalid="ignore"):
        size = np.tanh(np.maximum(np.arctanh(size) - error, 0))
        most = np.tanh(np.arctanh(np.minimum(product, 1)) + _ERRORS * error)
    safe = np.where(is_known, np.sign(correlation) * size, 0)
    np.fill_diagonal(safe, 1)
    return NullCorrelations(safe, np.where(is_known, most, 1))


def most_by_squares(squares: Array, independent: float) -> Array:
    """A bound on the size of correlations whose signs are unknown: z² correlates as their square.

    The arguments are as in `null_correlations`.
    """
    is_used = (~np.isnan(squares)).astype(np.float32)
    means = np.nansum(squares, axis=1) / np.maximum(is_used.sum(axis=1), 1)
    deviations = np.nan_to_num(squares - means[:, None])
    sums = np.maximum(np.square(deviations) @ is_used.T, np.finfo(np.float32).tiny).astype(float)
    correlation = np.clip(deviations @ deviations.T / np.sqrt(sums * sums.T), 0, 1)
    count = (is_used @ is_used.T).astype(float)
    error = _ERROR_OF_SQUARES * _fisher_error(count, independent * count / squares.shape[1])
    with np.errstate(divide="ignore"):
        return np.asarray(np.sqrt(np.tanh(np.arctanh(correlation) + _ERRORS * error)))


def _fisher_error(count: Array, independent: Array) -> Array:
    """The standard error of Fisher's transform of a correlation. Too few tests have none."""
    tests = np.minimum(count, independent)
    return np.where(tests >= _FEWEST_TESTS, np.maximum(tests - 3, 1) ** -0.5, np.inf)


def _in_shared_tests(overlap: Overlap, is_tested: Array, can_overlap: Array) -> Overlap:
    """Outcomes overlap only in the tests that both have."""
    meeting = partial(_meeting, is_tested, can_overlap)
    return replace(overlap, meeting=meeting, is_crossed=bool(can_overlap.mean() >= _NEARLY_ALL))


def _meeting(is_tested: Array, can_overlap: Array, drawn: Array, rng: np.random.Generator) -> Array:
    meets = np.zeros((len(drawn), len(is_tested)), dtype=bool)
    for outcome in np.unique(drawn):
        draws = np.flatnonzero(drawn == outcome)
        if is_tested[outcome].any():
            tests = rng.choice(np.flatnonzero(is_tested[outcome]), len(draws))
            meets[draws] = (can_overlap[:, tests] & can_overlap[outcome, tests]).T
        meets[draws, outcome] = True
    return meets
