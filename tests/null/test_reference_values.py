"""Gaussian and rotation nulls against quadrature, closed forms and plain simulation."""

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import vinemeff
from vinemeff.null.elliptical import Tests as Block
from vinemeff.null.elliptical import elliptical_curves
from vinemeff.null.protocol import HAZARD, LEVELS, Request
from vinemeff.null.spherical import SphericalLaw
from vinemeff.reproduction.studies import gaussian_correlation

SIGMA = gaussian_correlation()
# A sound estimate is further than this many standard errors from the truth once in 16,000 times.
ERRORS = 4


def equicorrelation(size, rho):
    return rho + (1 - rho) * np.eye(size)


def curves_of(correlation, blocks, order, optimized=True):
    rows, law = np.linalg.cholesky(correlation), SphericalLaw(np.inf, True)
    tests = [Block(law, len(members), rows[members]) for members in blocks]
    return elliptical_curves(tests, Request(order, optimized, 0.01), np.random.default_rng(0))


def any_exceeds(size, rho, level, two_sided=True):
    """For equicorrelated normals, by integrating over their common factor."""
    c = stats.norm.isf(level / (1 + two_sided))

    def given_factor(z):
        upper, lower = (
            special.ndtr((s * np.sqrt(rho) * z - c) / np.sqrt(1 - rho)) for s in (1, -1)
        )
        each = min(upper + two_sided * lower, 1 - 1e-16)
        return -np.expm1(size * np.log1p(-each)) * stats.norm.pdf(z)

    return integrate.quad(given_factor, -12, 12, points=[-c, 0, c], epsabs=0, limit=200)[0]


@pytest.mark.parametrize(
    ("blocks", "order", "m_eff", "c"),
    [
        (np.arange(15).reshape(1, 15), 1, 15, 2.9278),
        (np.arange(15).reshape(3, 5), 2, 12.190569, 2.8628),
        (np.arange(15).reshape(5, 3).T, 2, 9.247551, 2.7743),
    ],
)
def test_deterministic_values_for_the_papers_sigma(blocks, order, m_eff, c):
    found = vinemeff.block_meff(curves_of(SIGMA, blocks, order))
    assert (found.m_eff, found.m_eff_se) == (pytest.approx(m_eff, abs=1e-5), 0)
    assert round(stats.norm.isf(found.alpha_local / 2), 4) == c


@pytest.mark.parametrize(("order", "m_eff"), [(3, 7.8248), (4, 7.3305), ("full", 7.1766)])
def test_simulated_values_for_the_papers_sigma(order, m_eff):
    found = vinemeff.meff_from_correlation(SIGMA, order=order, blocks=3, precision=0.004)
    assert found.decisions["block"].tolist() == [1, 2, 3] * 5
    assert abs(found.m_eff - m_eff) < ERRORS * found.m_eff_se < ERRORS * 0.004 * m_eff


@pytest.mark.parametrize(
    ("level", "kappas"),
    [
        (0.05, (0.85465, 0.42224, 0.13549)),
        (1e-4, (0.98196, 0.65504, 0.22982)),
        (5e-8, (0.99878, 0.80271, 0.30985)),
    ],
)
def test_kappa_of_a_gaussian_pair(level, kappas):
    for rho, kappa in zip((0.5, 0.9, 0.99), kappas, strict=True):
        alpha = -np.expm1((1 + kappa) * np.log1p(-level))
        found = vinemeff.meff_from_correlation(equicorrelation(2, rho), alpha=alpha)
        assert found.m_eff - 1 == pytest.approx(kappa, abs=5e-5)


@pytest.mark.parametrize("rho", [-0.95, -0.3, 0, 0.6, 0.9999])
def test_one_sided_pair_equals_owens_t(rho):
    alone = 2 * special.owens_t(stats.norm.isf(LEVELS), np.sqrt((1 - rho) / (1 + rho))) / LEVELS
    bounds = SphericalLaw(np.inf, False).pair_bounds(np.array([rho]))
    np.testing.assert_allclose(bounds.union - 1, alone, rtol=2e-5)


def test_plain_order_takes_the_neighbour_and_optimized_the_closest():
    whole = [np.arange(15)]
    assert vinemeff.block_meff(curves_of(SIGMA, whole, 2, False)).m_eff == pytest.approx(15)
    assert vinemeff.block_meff(curves_of(SIGMA, whole, 2)).m_eff == pytest.approx(9.2476, abs=1e-4)
    # Three predecessors reach back to the correlated test, and add nothing else.
    fourth = vinemeff.block_meff(curves_of(SIGMA, whole, 4, False))
    assert abs(fourth.m_eff - 9.2476) < ERRORS * fourth.m_eff_se


@pytest.mark.parametrize("alpha", [0.3, 0.05, 1e-6, 2e-11])
@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_full_order_at_any_level(alpha, alternative):
    found = vinemeff.meff_from_correlation(
        equicorrelation(20, 0.8), alpha=alpha, alternative=alternative
    )

    def excess(m_eff):
        level = -np.expm1(np.log1p(-alpha) / m_eff)
        return any_exceeds(20, 0.8, level, alternative == "two-sided") / alpha - 1

    assert abs(found.m_eff - optimize.brentq(excess, 1, 21)) < ERRORS * found.m_eff_se
    assert found.m_eff_se <= 0.01 * found.m_eff


@pytest.mark.parametrize("order", [3, 5])
def test_finite_order_follows_theorem_1_with_xi(order):
    curves = curves_of(equicorrelation(8, 0.7), [np.arange(8)], order, optimized=False)
    for index in (0, 4, 11, 13):
        none = [np.log1p(-any_exceeds(size, 0.7, LEVELS[index])) for size in (order - 1, order)]
        exact = -(none[0] + (8 - order + 1) * (none[1] - none[0])) / HAZARD[index]
        error = np.sqrt(curves.product_variance[0, index])
        assert abs(curves.product[0, index] - exact) < ERRORS * error


def test_union_bound_of_order_2_is_hunter_worsley():
    found = vinemeff.meff_from_correlation(equicorrelation(6, 0.8), order=2, bound="union")
    level = found.alpha_local
    assert level + 5 * (any_exceeds(2, 0.8, level) - level) == pytest.approx(0.05, rel=1e-4)
    assert found.m_eff * level == pytest.approx(0.05)


@pytest.mark.parametrize("order", [3, "full"])
def test_the_standard_error_is_the_spread_over_seeds(order):
    correlation = 0.9 ** np.abs(np.subtract.outer(np.arange(12), np.arange(12)))
    runs = [
        vinemeff.meff_from_correlation(
            correlation, order=order, blocks=2, precision=0.05, seed=seed
        )
        for seed in range(100)
    ]
    ratio = np.var([run.m_eff for run in runs], ddof=1) / np.mean([r.m_eff_se**2 for r in runs])
    low, high = stats.chi2.interval(0.999, 99)
    assert low < 99 * ratio < high


@pytest.mark.parametrize(("samples", "features"), [(4, 6), (8, 30), (60, 5), (60, 2)])
@pytest.mark.parametrize("alternative", ["two-sided", "less"])
def test_rotation_threshold_holds_alpha_for_normal_outcomes(rng, samples, features, alternative):
    x = rng.normal(size=(samples, 1)) + rng.normal(size=(samples, features))
    age = rng.normal(size=(samples, 1))
    test = {"kind": "regression", "alternative": alternative}
    found = vinemeff.block_meff(
        vinemeff.simulate_null(x, [1] * features, test=test, covariates=age)
    )
    design = np.column_stack([np.ones(samples), age])
    project = np.eye(samples) - design @ np.linalg.pinv(design)
    x, y = project @ x, project @ rng.normal(size=(samples, 200_000))
    r = (x / np.linalg.norm(x, axis=0)).T @ (y / np.linalg.norm(y, axis=0))
    largest = np.abs(r).max(axis=0) if alternative == "two-sided" else (-r).max(axis=0)
    t = stats.t.isf(found.alpha_local / (1 + (alternative == "two-sided")), samples - 3)
    fwer = np.mean(largest > t / np.sqrt(samples - 3 + t**2))
    error = np.hypot(np.sqrt(0.05 * 0.95 / 200_000), 0.05 * found.m_eff_se / found.m_eff)
    # Capping M_eff at the number of tests can cost what Šidák gains over Bonferroni.
    capped = 0.0013 * (found.m_eff > 0.999 * features)
    assert -ERRORS * error < fwer - 0.05 < ERRORS * error + capped
