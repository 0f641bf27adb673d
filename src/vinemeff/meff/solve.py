"""Step 5: one local level for all blocks, and each block's share of M_eff."""

from dataclasses import replace

import numpy as np
import scipy

from vinemeff.arrays import Array
from vinemeff.meff.curve import EffectiveTests, LevelCurve
from vinemeff.null.protocol import LEVELS, NullCurves

# A judgement: the fine grid is interpolated linearly, and a finer one takes more memory.
_POINTS_BETWEEN_LEVELS = 128


def block_meff(
    curves: NullCurves, *, alpha: float = 0.05, bound: str = "product"
) -> EffectiveTests:
    """Step 5: solve for the local level at which the blocks' bound on the FWER is `alpha`.

    Parameters
    ----------
    curves
        The result of `simulate_null`.
    alpha
        The family-wise error rate.
    bound
        "product" (Theorem 1 of the paper) or "union", which assumes nothing.

    Returns
    -------
    EffectiveTests
        `m_eff` with `m_eff_se`, `alpha_local`, each block's share, and the `curve` for `decide`.
    """
    if bound not in ("product", "union") or not 0 < alpha < 1:
        raise ValueError("alpha must lie between 0 and 1, and bound be 'product' or 'union'.")
    by_block, variance = curves.of_bound(bound)
    distinct = int(curves.distinct.sum())
    curve = dense_curve(by_block.sum(axis=0), distinct, bound, exact=not variance.any())
    is_pairwise = np.array_equal(curves.pairwise, by_block)
    pairwise = dense_curve(curves.pairwise.sum(axis=0), distinct, "product", exact=is_pairwise)

    level = curve.local_level(alpha)
    m_eff = curve.effective_tests(alpha)
    weights = interpolation_weights(level)
    shares = by_block @ weights if level >= LEVELS[0] else curves.distinct
    # An error in the curve also moves the root, which feeds back through the curve's slope.
    slope = np.gradient(np.log(curve.m_eff), np.log(curve.level))
    feedback = 1 + np.clip(np.interp(level, curve.level, slope), -0.5, 0)
    return EffectiveTests(
        m_eff=m_eff,
        m_eff_se=float(np.sqrt(variance.sum(axis=0)) @ weights / feedback),
        alpha_local=level,
        pairwise_m_eff=pairwise.effective_tests(alpha),
        block_sizes=curves.size,
        block_m_eff=shares * (m_eff / shares.sum()),
        curve=curve,
    )


def whole_tests(count: int, alpha: float, bound: str) -> EffectiveTests:
    """The `EffectiveTests` of one block of `count` independent tests."""
    levels = fine_levels()
    curve = LevelCurve(levels, np.full(len(levels), float(count)), count, bound)
    return EffectiveTests(
        m_eff=float(count),
        m_eff_se=0.0,
        alpha_local=curve.local_level(alpha),
        pairwise_m_eff=float(count),
        block_sizes=np.array([count]),
        block_m_eff=np.array([float(count)]),
        curve=curve,
    )


def with_whole_tests(effective: EffectiveTests, count: int, alpha: float) -> EffectiveTests:
    """Add a block of `count` independent tests, and solve for the local level again."""
    curve = effective.curve
    curve = replace(curve, m_eff=curve.m_eff + count, distinct=curve.distinct + count)
    m_eff = curve.effective_tests(alpha)
    # The level falls, and the others then count for more.
    gain = (m_eff - count) / effective.m_eff
    return replace(
        effective,
        m_eff=m_eff,
        alpha_local=curve.local_level(alpha),
        pairwise_m_eff=max(effective.pairwise_m_eff + count, m_eff),
        block_sizes=np.append(effective.block_sizes, count),
        block_m_eff=np.append(gain * effective.block_m_eff, count),
        curve=curve,
        block_sum=max(effective.block_sum + count, m_eff) if effective.block_sum else None,
    )


def of_some_tests(effective: EffectiveTests, blocks: Array, alpha: float) -> EffectiveTests:
    """A bound for some of the tests, each of which is in one of the `blocks`."""
    present, sizes = np.unique(blocks, return_counts=True)
    some = replace(effective, block_sizes=sizes, block_m_eff=effective.block_m_eff[present])
    return at_most(some, len(blocks), alpha)


def at_most(effective: EffectiveTests, count: int, alpha: float) -> EffectiveTests:
    """The bound for any `count` of these tests, which never count for more than their number."""
    curve = effective.curve
    curve = replace(
        curve, m_eff=np.minimum(curve.m_eff, count), distinct=min(curve.distinct, count)
    )
    m_eff = curve.effective_tests(alpha)
    return replace(
        effective,
        m_eff=m_eff,
        alpha_local=curve.local_level(alpha),
        pairwise_m_eff=min(effective.pairwise_m_eff, count),
        block_m_eff=effective.block_m_eff * (m_eff / effective.m_eff),
        curve=curve,
    )


def relative_errors(curves: NullCurves, bound: str) -> Array:
    """The standard error of M_eff, as a share of it, at each of `LEVELS`."""
    by_block, variance = curves.of_bound(bound)
    return np.sqrt(variance.sum(axis=0)) / by_block.sum(axis=0)


def interpolation_weights(level: float) -> Array:
    """The weight of each of `LEVELS` in interpolating at `level`, linearly in the logarithm."""
    indicators = np.eye(len(LEVELS))
    return np.array([np.interp(np.log(level), np.log(LEVELS), row) for row in indicators])


def fine_levels() -> Array:
    """The fine grid of levels that every `LevelCurve` has."""
    return 2 * scipy.special.ndtr(_fine_quantiles())


def _fine_quantiles() -> Array:
    steps = np.arange((len(LEVELS) - 1) * _POINTS_BETWEEN_LEVELS + 1) / _POINTS_BETWEEN_LEVELS
    return np.interp(steps, np.arange(len(LEVELS)), scipy.special.ndtri(LEVELS / 2))


def dense_curve(m_eff: Array, distinct: int, bound: str, exact: bool) -> LevelCurve:
    """Interpolate over the normal quantile of the level, on which scale M_eff is smoothest."""
    nodes = scipy.special.ndtri(LEVELS / 2)
    points = _fine_quantiles()
    # A spline is more accurate, but would ring around the steps of a simulated curve.
    if exact:
        dense = scipy.interpolate.make_interp_spline(nodes, m_eff, k=5)(points)
    else:
        dense = scipy.interpolate.PchipInterpolator(nodes, m_eff)(points)
    dense = np.clip(dense, m_eff.min(), m_eff.max())
    return LevelCurve(fine_levels(), dense, distinct, bound)
