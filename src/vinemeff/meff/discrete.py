"""Discrete tests cannot spend the whole of a level, so they count for less than one each."""

from dataclasses import replace

import numpy as np

from vinemeff.arrays import Array
from vinemeff.marginal.calibration.tails import BY_MODEL, Tails
from vinemeff.meff.curve import EffectiveTests

# A judgement of accuracy against time: so many tests stand for all.
_MOST_TESTS = 3000


def with_attained_levels(
    effective: EffectiveTests, tails: Tails, alternative: str, alpha: float
) -> EffectiveTests:
    """Lower M_eff to the sum of the M_eff largest shares of the level that the tests attain.

    Which tests dependence makes redundant is not known, so those that attain least are taken to be.
    """
    count = min(len(tails.kind), _MOST_TESTS)
    # An even selection after sorting by the lattice's step is stratified by it.
    places = ((np.arange(count) + 0.5) * len(tails.kind) / count).astype(int)
    kinds = tails.kind[np.argsort(tails.shapes.step[tails.kind], kind="stable")[places]]
    discrete = (tails.shapes.step[kinds] != 0) & (kinds != BY_MODEL)
    if not discrete.any():
        return effective
    curve = effective.curve
    shares = _attained_shares(tails, kinds, curve.level, alternative)
    counted = _sum_of_largest(shares, curve.m_eff, weight=len(tails.kind) / count)
    curve = replace(curve, m_eff=np.clip(counted, 1, curve.m_eff))
    factor = curve.effective_tests(alpha) / effective.m_eff
    return replace(
        effective,
        m_eff=curve.effective_tests(alpha),
        m_eff_se=factor * effective.m_eff_se,
        alpha_local=curve.local_level(alpha),
        block_m_eff=factor * effective.block_m_eff,
        curve=curve,
    )


def _attained_shares(tails: Tails, kinds: Array, levels: Array, alternative: str) -> Array:
    """The share of each level, a column, that each of these kinds attains."""
    # Each level stands for all up to the next, which keeps a jump between them on the safe side.
    above = np.append(levels[1:], 1)
    shares = tails.shapes[kinds].attained(above, alternative) / levels
    continuous = (kinds == BY_MODEL)[:, None] | (shares * levels == above)
    return np.where(continuous, 1, shares)


def _sum_of_largest(shares: Array, m_eff: Array, weight: float) -> Array:
    """For each level, the sum of the `m_eff` largest shares. A row stands for `weight` tests."""
    count, levels = shares.shape
    sums = np.zeros((count + 1, levels))
    np.cumsum(np.sort(shares, axis=0)[::-1], axis=0, out=sums[1:])
    whole, part = np.divmod(np.minimum(m_eff / weight, count - 1e-9), 1)
    low = sums[whole.astype(int), np.arange(levels)]
    high = sums[whole.astype(int) + 1, np.arange(levels)]
    return weight * (low + part * (high - low))
