"""Whether the features' spread follows the outcome, which the classical tests assume it does not.

For each feature, V is the variance of its score that allows for this, over the classical one.
"""

import numpy as np

from vinemeff.arrays import Array, has_two_values, row_dots, unit_rows
from vinemeff.marginal.assumptions import Caveat
from vinemeff.marginal.design import Design
from vinemeff.marginal.linear import tail_quantile

PERMUTATIONS = 199
_LEVEL = 0.03
# A difference is passed over if it adds less than this share to the error rate.
_LEAST_HARM = 0.05
_CLEAR_EFFECT = 3.5
_LEAST_FREEDOM = 0.02
# A few features say little, so they are averaged with this many of even spread.
_EVEN_FEATURES = 2

_FOLLOWS_OUTCOME = Caveat(
    "the features' spread differs with the outcome",
    "The features vary more in some groups, or at some values of the outcome, than in others.",
)


def spread_follows_outcome(
    x: Array, outcomes: Array, permuted: Array, design: Design, level: float
) -> list[Caveat]:
    """`x` has the features' residuals, and `outcomes` orthonormal rows for the contrasts.

    `permuted` has the axes contrast, permutation and sample. `level` is that of the threshold.
    """
    x = unit_rows(x)
    leverage = design.leverage
    observed = _log_ratios(x, outcomes[:, None], leverage)
    by_chance = _log_ratios(_without_clear_effects(x, outcomes, design), permuted, leverage)
    if _p_value(np.hstack([observed, by_chance])) > _LEVEL:
        return []
    squared = float(tail_quantile(level, np.inf, two_sided=True)) ** 2
    shift = observed.mean() - by_chance.mean()
    scatter = max(observed.var() - by_chance.var(axis=0).mean(), 0)
    harm = squared * shift / 2 + squared**2 * scatter / 8
    return [_FOLLOWS_OUTCOME] if harm > _LEAST_HARM else []


def _p_value(log_ratios: Array) -> float:
    """Of the first column, by its rank in either sign: a V above one, or one that varies."""
    signs = np.array([np.mean(np.maximum(log_ratios, 0) ** 2, axis=0), log_ratios.var(axis=0)])
    ranks = np.sum(signs[:, None] >= signs[:, :, None] - 1e-9, axis=2).min(axis=0)
    return float(np.mean(ranks <= ranks[0]))


def shared_spread(rest: Array, outcomes: Array, design: Design) -> Array:
    """Each sample's variance relative to the others', from the residuals of the whole model."""
    leverage = design.leverage + np.sum(outcomes**2, axis=0)
    squares = np.sum(unit_rows(rest) ** 2, axis=0) * (design.dimension - len(outcomes))
    total = squares / np.maximum(1 - leverage, _LEAST_FREEDOM)
    return (total + _EVEN_FEATURES) / (len(rest) + _EVEN_FEATURES)


def can_tell(values: Array, x: Array, outcomes: Array, design: Design, genotypes: bool) -> Array:
    """The features whose spread may differ where their mean does not.

    That of a count of alleles or of a yes or no follows its mean, and so follows a true effect.
    """
    is_binary = has_two_values(values)
    follows_effect = (is_binary | genotypes) & _has_clear_effect(unit_rows(x), outcomes, design)
    is_plain = not len(design.basis) and design.whitening is None
    return ~(follows_effect | (is_binary & is_plain))


def _has_clear_effect(x: Array, outcomes: Array, design: Design) -> Array:
    explained = np.sum((x @ outcomes.T) ** 2, axis=1)
    critical = _CLEAR_EFFECT**2 + 2 * (len(outcomes) - 1)
    return explained * (design.dimension - len(outcomes)) > critical * (1 - explained)


def _without_clear_effects(x: Array, outcomes: Array, design: Design) -> Array:
    """A true effect would give the permutations values of another shape than the errors have."""
    is_clear = _has_clear_effect(x, outcomes, design)
    return unit_rows(x - (x @ outcomes.T * is_clear[:, None]) @ outcomes)


def _log_ratios(x: Array, outcomes: Array, leverage: Array) -> Array:
    """log V, with a row for each feature and contrast, and a column for each outcome.

    The squares of the residuals from each fit are expanded, so that all are matrix products.
    """
    slopes = [x @ contrast.T for contrast in outcomes]
    left = np.maximum(1 - sum(slope**2 for slope in slopes), 1e-9)
    freedom = np.maximum(1 - leverage - np.sum(outcomes**2, axis=0), _LEAST_FREEDOM)
    dimension = freedom.sum(axis=1)
    ratios = []
    for contrast in outcomes:
        weights = contrast**2 / freedom
        squares = (x * x) @ weights.T
        for slope, first in zip(slopes, outcomes, strict=True):
            squares -= 2 * slope * (x @ (weights * first).T)
            for other_slope, second in zip(slopes, outcomes, strict=True):
                squares += slope * other_slope * row_dots(weights * first, second)
        ratios.append(np.log(np.maximum(squares / left * dimension, 1e-9)))
    return np.concatenate(ratios)
