"""The count that skips tests which are out of reach, against the count of all."""

import numpy as np
import pytest
from scipy import special

import vinemeff
from validation.cases import autoregressive
from vinemeff.arrays import unit_rows
from vinemeff.null.exceedances import TailDraws, other_exceedances


@pytest.mark.parametrize("two_sided", [True, False])
@pytest.mark.parametrize("factor", [0, 0.5, 5])
def test_no_exceedance_is_skipped(rng, two_sided, factor):
    loadings = factor * rng.normal(size=(3000, 1)) * (np.arange(3000) < 1000)[:, None]
    rows = unit_rows(loadings * rng.normal(size=20) + rng.normal(size=(3000, 20)))
    tests = rng.integers(3000, size=200)
    noise = rng.normal(size=(200, 20))
    noise -= np.sum(noise * rows[tests], axis=1, keepdims=True) * rows[tests]
    critical = np.linspace(6, 3.3, 7)[:, None]
    along = 1 + rng.exponential(size=(7, 200)) / critical**2
    across = np.ones(200) / critical
    expected = np.empty((7, 2, 200))
    for side, sign in enumerate((1, -1)):
        values = along[:, None] * (rows @ rows[tests].T) + sign * across[:, None] * (rows @ noise.T)
        expected[:, side] = np.sum((np.abs(values) if two_sided else values) > 1, axis=1) - 1
    found = other_exceedances(rows, TailDraws(tests, noise, along, across, two_sided))
    np.testing.assert_array_equal(found, expected)


def test_order_two_of_many_large_blocks_is_estimated_from_some(rng):
    x = np.hstack([autoregressive(rng, 40, 210, rho) for rho in rng.uniform(0.85, 0.97, 40)])
    blocks = np.arange(x.shape[1]) // 210
    full, two = (
        vinemeff.block_meff(vinemeff.simulate_null(x, blocks, order=o)) for o in ("full", 2)
    )
    assert full.pairwise_m_eff == pytest.approx(two.m_eff, abs=4 * full.m_eff_se)
    assert full.pairwise_m_eff > full.m_eff


@pytest.mark.parametrize("bound", ["product", "union"])
@pytest.mark.parametrize("alpha", [0.05, 0.4, 0.5, 0.7])
def test_a_wide_block_holds_large_error_rates_too(bound, alpha):
    rho, size = 0.05, 1200
    correlation = rho + (1 - rho) * np.eye(size)
    found = vinemeff.meff_from_correlation(correlation, alpha=alpha, bound=bound, blocks=1)
    factor, weights = special.roots_hermitenorm(80)
    ends = (np.array([[1], [-1]]) * found.critical_value - rho**0.5 * factor) / (1 - rho) ** 0.5
    fwer = 1 - np.average((special.ndtr(ends[0]) - special.ndtr(ends[1])) ** size, weights=weights)
    assert fwer < alpha * (1 + 3 * 0.01)
