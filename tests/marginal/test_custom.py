import numpy as np
import pytest
from helpers import make_test
from scipy import stats

import vinemeff
from vinemeff.config.sections import Distribution


def custom(alternative, function, name, *arguments):
    null = Distribution(name, arguments)
    return make_test("custom", 1, alternative, statistic=function, distribution=null)


def t_statistic(x, axis=0):
    return x.mean(axis=axis) / stats.sem(x, axis=axis)


@pytest.mark.parametrize(
    "function",
    [t_statistic, lambda x: x.mean() / stats.sem(x), lambda x: stats.ttest_1samp(x, 0).statistic],
)
def test_any_calling_convention_gives_the_t_test(rng, function):
    values = rng.normal(size=(5, 12))
    ours = custom("two-sided", function, "t", 11).evaluate(values)
    np.testing.assert_allclose(ours.p_value, stats.ttest_1samp(values, 0, axis=1).pvalue)


def test_a_positive_statistic_is_tested_in_its_upper_tail():
    test = custom("two-sided", lambda x: np.sum(x**2), "chi2", 2)
    np.testing.assert_allclose(test.evaluate(np.array([[1.0, 2.0]])).p_value, np.exp(-2.5))
    np.testing.assert_allclose(test.scale.critical_values(0.01, np.zeros(1)), -2 * np.log(0.01))


def test_a_discrete_null_includes_the_observed_value():
    test = custom("greater", lambda x: np.sum(x > 0), "binom", 4, 0.5)
    np.testing.assert_allclose(test.evaluate(np.ones((1, 4))).p_value, 1 / 16)


@pytest.mark.parametrize("scale", [1e-13, 1, 1e13])
@pytest.mark.parametrize("kind", ["custom", "t"])
def test_the_unit_of_measurement_does_not_make_copies(rng, scale, kind):
    test = {"statistic": t_statistic, "distribution": "t(29)"} if kind == "custom" else {}
    result = vinemeff.analyze(
        scale * rng.normal(size=(30, 4)), test=test, null_model={"precision": 0.1}
    )
    assert result.m_eff > 3.7


def test_the_vine_null_warns_that_it_is_for_means(rng):
    test = {"statistic": lambda x: np.sum(x**2), "distribution": "chi2(30)"}
    result = vinemeff.analyze(rng.normal(size=(30, 3)), test=test, null_model="vine")
    assert result.audit is None
    assert "mean of the values" in result.warnings[0]


@pytest.mark.parametrize(
    ("test", "message"),
    [
        ({"statistic": "nowhere:f", "distribution": "norm"}, "cannot load"),
        ({"statistic": np.mean, "distribution": "nrom"}, "Did you mean 'norm'"),
        ({"statistic": np.mean, "distribution": "t"}, "takes df"),
        ({"statistic": np.mean, "distribution": "t(-1)"}, "not valid"),
        ({"statistic": np.sort, "distribution": "norm"}, "one number"),
        ({"statistic": lambda x: np.nan, "distribution": "norm"}, "returned NaN"),
    ],
)
def test_a_bad_statistic_is_named(rng, test, message):
    with pytest.raises(vinemeff.InputError, match=message):
        vinemeff.analyze(rng.normal(size=(20, 3)), test=test)
