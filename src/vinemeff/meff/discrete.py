"""Discrete tests cannot spend the whole of a level, so they count for less than one each."""

from dataclasses import replace

import numpy as np

from vinemeff.marginal.calibration.tails import BY_MODEL, Tails
from vinemeff.meff.curve import EffectiveTests

_MOST_TESTS = 3000


def with_attained_levels(
    effective: EffectiveTests, tails: Tails, alternative: str, alpha: float
) -> EffectiveTests:
    """M_eff becomes the sum of the M_eff largest shares of the level that the tests attain.

    Which tests dependence makes redundant is not known, so those that attain least are taken to be.
    """
    curve = effective.curve
    count = min(len(tails.kind), _MOST_TESTS)
    # An even selection after sorting by kind is a stratified sample.
    places = ((np.arange(count) + 0.5) * len(tails.kind) / count).astype(int)
    kinds = tails.kind[np.argsort(tails.shapes.step[tails.kind], kind="stable")[places]]
    if not np.any(tails.shapes.step[kinds] * (kinds != BY_MODEL)):
        return effective
    # Each level stands for all up to the next, so that a jump between two of them is on the safe
    # side.
    above = np.append(curve.level[1:], 1)
    shares = tails.shapes[kinds].attained(above, alternative) / curve.level
    shares = np.where((kinds == BY_MODEL)[:, None] | (shares * curve.level == above), 1, shares)
    spent = np.zeros((count + 1, len(above)))
    np.cumsum(np.sort(shares, axis=0)[::-1], axis=0, out=spent[1:])
    weight = len(tails.kind) / count
    whole, part = np.divmod(np.minimum(curve.m_eff / weight, count - 1e-9), 1)
    low, high = (spent[whole.astype(int) + more, np.arange(len(above))] for more in (0, 1))
    counted = np.clip(weight * (low + part * (high - low)), 1, curve.m_eff)
    curve = replace(curve, m_eff=counted)
    factor = curve.effective_tests(alpha) / effective.m_eff
    return replace(
        effective,
        m_eff=curve.effective_tests(alpha),
        m_eff_se=factor * effective.m_eff_se,
        alpha_local=curve.local_level(alpha),
        block_m_eff=factor * effective.block_m_eff,
        curve=curve,
    )
