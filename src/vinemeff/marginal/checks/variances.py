"""Whether the features' variance follows the outcome, against what the classical tests assume.

For each feature, V is the variance of its score that allows for this, over the classical one.
"""

import numpy as np

from vinemeff.arrays import Array, has_two_values, row_dots, unit_rows
from vinemeff.marginal.caveat import Caveat
from vinemeff.marginal.design import Design
from vinemeff.marginal.scales import tail_probability, tail_quantile

# With the observed outcome they make 200, so that p-values come in steps of 0.5%.
PERMUTATIONS = 199
# A judgement: it stays below the 5% of false alarms that the rows `sound-*` of the validation
# allow.
_LEVEL = 0.03
# A judgement: flips cost power, so a difference must take an error rate of 5% to 6%.
_LEAST_HARM = np.log(6 / 5)
# A judgement: beyond this t a feature is taken to have an effect, as 1 in 2,000 normal z would be.
_CLEAR_EFFECT = 3.5
# A floor on one less the leverage, so that no squared residual is enlarged more than 50 times.
_LEAST_FREEDOM = 0.02
# A judgement: a few features say little, so they are averaged with this many of equal variances.
_EVEN_FEATURES = 2

_FOLLOWS_OUTCOME = Caveat(
    "the features' spread differs with the outcome",
    "The features vary more in some groups, or at some values of the outcome, than in others.",
)


def variance_follows_outcome(
    x: Array, outcomes: Array, permuted: Array, design: Design, level: float
) -> list[Caveat]:
    """A caveat if V differs from its values under permutation, by enough to matter at `level`.

    `x` has the features' residuals, and `outcomes` orthonormal rows for the contrasts. `permuted`
    has the axes contrast, permutation and sample.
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
    # The tail grows by about exp(z² log V / 2). This is the log of its mean, for a normal log V.
    harm = squared * shift / 2 + squared**2 * scatter / 8
    return [_FOLLOWS_OUTCOME] if harm > _LEAST_HARM else []


def of_groups(rest: Array, seen: Array, groups: Array) -> Array:
    """For each sample, the variance that the features' residuals share in its group."""
    sizes = np.bincount(groups)
    counts = np.bincount(groups, seen.mean(axis=0)) * np.maximum(sizes - 1, 1) / sizes
    squares = np.bincount(groups, np.sum(unit_rows(rest) ** 2, axis=0))
    return np.asarray((squares / np.maximum(counts, 1e-9))[groups])


def is_harmful(variances: Array, outcomes: Array, design: Design, level: float) -> bool:
    """Whether the samples' `variances`, shared by all features, lengthen the tail of a t enough.

    They change the score's variance, and leave the pooled one fewer degrees of freedom
    (Satterthwaite 1946).
    """
    freedom = np.maximum(1 - design.leverage - np.sum(outcomes**2, axis=0), 0)
    pooled = freedom @ variances
    ratios = np.linalg.eigvalsh(outcomes * variances @ outcomes.T) * freedom.sum() / pooled
    critical = tail_quantile(level, freedom.sum(), two_sided=True)
    df = pooled**2 / (freedom @ variances**2)
    tails = tail_probability(critical / np.sqrt(np.maximum(ratios, 1e-9)), df, two_sided=True)
    return bool(np.log(tails.mean() / level) > _LEAST_HARM)


def _p_value(log_ratios: Array) -> float:
    """The permutation p-value of the first column, for a V that is above one or that varies."""
    signs = np.array([np.mean(np.maximum(log_ratios, 0) ** 2, axis=0), log_ratios.var(axis=0)])
    ranks = np.sum(signs[:, None] >= signs[:, :, None] - 1e-9, axis=2).min(axis=0)
    return float(np.mean(ranks <= ranks[0]))


def relative_variances(rest: Array, outcomes: Array, design: Design) -> Array:
    """Each sample's variance relative to the others', from the residuals of the whole model."""
    leverage = design.leverage + np.sum(outcomes**2, axis=0)
    squares = np.sum(unit_rows(rest) ** 2, axis=0) * (design.dimension - len(outcomes))
    total = squares / np.maximum(1 - leverage, _LEAST_FREEDOM)
    return (total + _EVEN_FEATURES) / (len(rest) + _EVEN_FEATURES)


def can_tell(values: Array, x: Array, outcomes: Array, design: Design, genotypes: bool) -> Array:
    """Marks the features whose variance may differ where their mean does not.

    The variance of a count of alleles or of a yes or no follows its mean, and so a true effect.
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
