"""What is gained where several correlated outcomes are tested against the same features.

Two statistics correlate as their features do, times as their outcomes do.
"""

from collections.abc import Callable

import numpy as np
import scipy

from vinemeff.arrays import Array, batches, evenly_drawn
from vinemeff.marginal.scales import tail_quantile
from vinemeff.null.protocol import LEVELS
from vinemeff.null.spherical import SphericalLaw
from vinemeff.null.tail_sampling import TailSampler

# A judgement: beyond this chance of any rejection the logarithm magnifies the error, so the share
# of the last level below it stands in.
_LARGEST_CHANCE = 0.5
# A pair's overlap is simulated among so many neighbours. A judgement: the cost grows with both.
_NEAREST_FEATURES = 48
_NEAREST_OUTCOMES = 32
# A judgement of accuracy against time. The result is rounded up by its standard error.
_PAIRS = 1024
_DRAWS_FOR_EACH_PAIR = 8

# For each of some drawn outcomes, it draws a test, and marks the outcomes that have that test too.
Meeting = Callable[[Array, np.random.Generator], Array]


def meeting_in_cis(cis: Array, drawn: Array, rng: np.random.Generator) -> Array:
    """`cis` has the start and the stop of each outcome's variants."""
    variant = rng.integers(cis[drawn, :1], cis[drawn, 1:])
    return np.asarray((cis[:, 0] <= variant) & (variant < cis[:, 1]))


def outcome_share(
    law: SphericalLaw,
    outcomes: Array,
    weights: Array,
    meeting: Meeting | None,
    draws: int,
    rng: np.random.Generator,
) -> Array:
    """The outcomes' effective number over their number, at each of `LEVELS`.

    `outcomes` has unit rows, and the share is a mean over them by `weights`. Without a `meeting`,
    all outcomes have the same tests.
    """
    if len(outcomes) == 1:
        return np.ones(len(LEVELS))
    drawn = evenly_drawn(weights, rng.random(draws))
    watched = None
    together = float(len(outcomes))
    if meeting is not None:
        covers = meeting(drawn, rng)
        watched = np.where(covers, np.arange(len(outcomes)), -1)
        together = covers.sum() / draws
    share = TailSampler(law, outcomes, None).shares(drawn, watched, rng).mean(axis=1, dtype=float)
    chance = together * share * LEVELS
    known = max(int(np.count_nonzero(chance < _LARGEST_CHANCE)), 1)
    share = _on_the_scale_of_m_eff(share[:known], together, LEVELS[:known])
    return np.clip(np.pad(share, (0, len(LEVELS) - known), "edge"), 1 / len(outcomes), 1)


def _on_the_scale_of_m_eff(share: Array, tests: float, level: Array | float) -> Array:
    """A share of the union's chance is lowered by tests that exceed together by chance alone."""
    return np.log1p(-tests * share * level) / np.log1p(-level) / tests


def crossed_share(
    features: Array, outcomes: Array, level: float, law: SphericalLaw, rng: np.random.Generator
) -> float:
    """M_eff of all pairs, over the product of the features' and the outcomes' at this level.

    The product overlooks that a pair also overlaps those of another feature and another outcome.
    That is measured among the nearest neighbours of some pairs, and rounded up by its error.
    """
    # Normal statistics overlap less at the t's critical value than t statistics do.
    critical = float(tail_quantile(level, law.dimension - 1, law.two_sided))
    # Further out, the normal tail is below 1e-197. A share of one is on the safe side.
    if not critical < 30:
        return 1.0
    by_feature = _neighbourhoods(features, _NEAREST_FEATURES, rng)
    by_outcome = _neighbourhoods(outcomes, _NEAREST_OUTCOMES, rng)
    shares = np.hstack(
        [
            _crossed_draws(by_feature[part], by_outcome[part], critical, law.two_sided, rng)
            for part in batches(_PAIRS, 32)
        ]
    )
    means = shares.mean(axis=1)
    error = np.std([1, -1, -1] @ (shares / means[:, None])) / np.sqrt(_PAIRS)
    sizes = by_feature.shape[1], by_outcome.shape[1]
    both, of_features, of_outcomes = (
        _on_the_scale_of_m_eff(mean, size, level)
        for mean, size in zip(means, (sizes[0] * sizes[1], *sizes), strict=True)
    )
    return min(float(both / of_features / of_outcomes * (1 + error)), 1.0)


def _neighbourhoods(rows: Array, size: int, rng: np.random.Generator) -> Array:
    """The Cholesky factors of the correlations around random rows, each of which comes first."""
    drawn, position = np.unique(rng.integers(len(rows), size=_PAIRS), return_inverse=True)
    likeness = np.abs(rows[drawn] @ rows.T)
    likeness[np.arange(len(drawn)), drawn] = np.inf
    factors = []
    for nearest in np.argsort(-likeness, axis=1)[:, :size]:
        near = rows[nearest].astype(float)
        factors.append(np.linalg.cholesky(near @ near.T + 1e-9 * np.eye(len(near))))
    return np.array(factors, dtype=np.float32)[position]


def _crossed_draws(
    by_feature: Array, by_outcome: Array, critical: float, two_sided: bool, rng: np.random.Generator
) -> Array:
    """For each pair, the mean of one over its exceedances: of all, of its features, of outcomes."""
    shape = len(by_feature), _DRAWS_FOR_EACH_PAIR, by_feature.shape[1], by_outcome.shape[1]
    noise = rng.standard_normal(shape, dtype=np.float32)
    log_tail = scipy.special.log_ndtr(-critical) - rng.standard_exponential(shape[:2])
    noise[:, :, 0, 0] = -scipy.special.ndtri_exp(log_tail)
    z = by_feature[:, None] @ noise @ by_outcome[:, None].transpose(0, 1, 3, 2)
    exceeds = (np.abs(z) if two_sided else z) > critical
    exceeds[:, :, 0, 0] = True
    counts = exceeds.sum(axis=(2, 3)), exceeds[..., 0].sum(axis=2), exceeds[:, :, 0].sum(axis=2)
    return np.mean(1 / np.array(counts), axis=2)
