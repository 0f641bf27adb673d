import numpy as np
import pytest
from helpers import make_test
from scipy import stats

from vinemeff.arrays import unit_rows
from vinemeff.marginal.kinds.z import exceeds_unit_variance
from vinemeff.span import Span

ALTERNATIVES = pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])


def basis_of(covariates):
    return np.linalg.qr(covariates - covariates.mean(axis=0))[0].T


@ALTERNATIVES
def test_t_equals_scipy_on_the_observed_values(rng, alternative):
    values = rng.normal(0.3, size=(6, 20))
    values[rng.random(values.shape) < 0.2] = np.nan
    ours = make_test("t", 20, alternative).evaluate(values)
    theirs = stats.ttest_1samp(values, 0, axis=1, nan_policy="omit", alternative=alternative)
    np.testing.assert_allclose(ours.statistic, theirs.statistic)
    np.testing.assert_allclose(ours.p_value, theirs.pvalue)
    np.testing.assert_array_equal(ours.df, theirs.df)


@ALTERNATIVES
def test_regression_on_two_groups_is_the_pooled_t_test(rng, alternative):
    values, group = rng.normal(size=(5, 17)), np.arange(17) < 6
    ours = make_test("regression", 17, alternative, group).evaluate(values)
    theirs = stats.ttest_ind(values[:, group], values[:, ~group], axis=1, alternative=alternative)
    np.testing.assert_allclose(ours.p_value, theirs.pvalue)


def test_regression_with_covariates_equals_least_squares(rng):
    covariates, x, y = rng.normal(size=(30, 3)), rng.normal(size=30), rng.normal(size=30)
    design = np.column_stack([x, np.ones(30), covariates])
    slopes, [unexplained] = np.linalg.lstsq(design, y)[:2]
    error = np.sqrt(unexplained / 25 * np.linalg.inv(design.T @ design)[0, 0])
    ours = make_test("regression", 30, outcome=y, basis=basis_of(covariates)).evaluate(x[None])
    np.testing.assert_allclose([ours.effect[0], ours.standard_error[0]], [slopes[0], error])
    np.testing.assert_allclose(ours.p_value, 2 * stats.t.sf(abs(slopes[0] / error), 25))


def test_tiny_p_values_survive(rng):
    z = make_test("z", 4).evaluate(np.full((1, 4), 18.5))
    np.testing.assert_allclose(z.p_value, 2 * stats.norm.sf(37), rtol=1e-9)
    x, noise = rng.normal(size=(2, 30))
    near = make_test("regression", 30, outcome=x + 1e-9 * noise).evaluate(x[None])
    np.testing.assert_allclose(near.standard_error, 1e-9 * stats.linregress(x, noise).stderr, 1e-5)


@ALTERNATIVES
def test_critical_value_has_the_level_as_its_p_value(alternative):
    [critical] = make_test("t", 10, alternative).scale.critical_values(1e-9, np.array([9.0]))
    tail = stats.t.cdf(critical, 9) if alternative == "less" else stats.t.sf(critical, 9)
    assert tail * (2 if alternative == "two-sided" else 1) == pytest.approx(1e-9, rel=1e-6)


@pytest.mark.parametrize("covariates", [0, 1, 4])
def test_sphere_coordinates_keep_all_angles(rng, covariates):
    values, basis = rng.normal(size=(7, 12)), basis_of(rng.normal(size=(12, covariates)))
    [sphere] = make_test("regression", 12, basis=basis).model.spheres(values)
    rows = sphere.rows
    directions = unit_rows(Span(basis).residuals(values))
    assert rows.shape == (7, 11 - covariates)
    np.testing.assert_allclose(rows @ rows.T, directions @ directions.T, atol=1e-12)


def test_excess_variance_is_found_in_one_feature_or_spread_over_all(rng):
    values = rng.normal(size=(100, 20))
    assert not exceeds_unit_variance(values)
    assert exceeds_unit_variance(1.15 * values)
    assert exceeds_unit_variance(values * np.where(np.arange(100) == 3, 3, 1)[:, None])


@pytest.mark.parametrize("level", [0, 2.3e-308, 1e-300, 1e-200])
def test_the_critical_value_of_a_tiny_level_is_large(level):
    assert np.all(make_test("t", 10).scale.critical_values(level, np.arange(1.0, 60)) > 1000)
