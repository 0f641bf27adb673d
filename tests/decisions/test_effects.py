"""Effects against SciPy and least squares, and their intervals against the decisions."""

import numpy as np
import pandas as pd
import pytest
from helpers import QUICK
from scipy import stats

import vinemeff
from validation.cases import equicorrelated, groups
from validation.intervals import coverage
from validation.rows import is_within
from vinemeff import plots
from vinemeff.decisions.intervals import NEXT_TO_ZERO
from vinemeff.report.page import render_report
from vinemeff.report.tables import interval_end

Y = groups(30, 20)


@pytest.fixture
def x(rng):
    return 3 * equicorrelated(rng, len(Y), 30, 0.3) + np.outer(Y, np.linspace(-5, 5, 30))


def effects(x, **settings):
    found = vinemeff.analyze(x, **QUICK, **settings).decisions
    return found["effect"].to_numpy(), found["standard_error"].to_numpy()


@pytest.mark.parametrize(
    "test", [{"variance": "equal"}, {"variance": "unequal"}, {"kind": "welch"}]
)
@pytest.mark.parametrize("codes", [(0, 1), (1, 11), ("a", "b")])
def test_two_groups_have_the_difference_of_their_means(x, test, codes):
    x[:4, 0] = np.nan
    effect, error = effects(x, outcome=np.array(codes)[Y.astype(int)], test=test)
    is_pooled = test.get("variance") == "equal"
    peer = stats.ttest_ind(x[Y == 1], x[Y == 0], equal_var=is_pooled, nan_policy="omit")
    np.testing.assert_allclose(
        effect, np.nanmean(x[Y == 1], axis=0) - np.nanmean(x[Y == 0], axis=0)
    )
    # The sandwich estimate shares out the mean's leverage evenly.
    tolerance = 0.02 if test.get("variance") == "unequal" else 1e-9
    np.testing.assert_allclose(effect / error, peer.statistic, rtol=tolerance)


def test_effects_are_adjusted_for_covariates(x, rng):
    age, y = rng.normal(size=(2, len(Y))) + Y
    test = {"variance": "equal"}
    for outcome, left, right in ((Y, x[:, 0], Y), (y, y, x[:, 0])):
        effect, error = effects(x, outcome=outcome, covariates=age, test=test)
        design = np.column_stack([right, np.ones(len(Y)), age])
        slopes, [rest], *_ = np.linalg.lstsq(design, left)
        assert effect[0] == pytest.approx(slopes[0])
        assert error[0] ** 2 == pytest.approx(rest / 47 * np.linalg.inv(design.T @ design)[0, 0])


@pytest.mark.parametrize("test", [{"kind": "t"}, {"kind": "z", "sd": 4}])
def test_a_mean_is_in_the_features_own_unit(x, test):
    effect, error = effects(x[:, :5], test={"mu": 2, **test})
    np.testing.assert_allclose(effect, x[:, :5].mean(axis=0) - 2)
    np.testing.assert_allclose(error, 4 / np.sqrt(50) if "sd" in test else stats.sem(x[:, :5]))


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.parametrize(
    "test",
    [
        {},
        {"p_values": "calibrated"},
        {"variance": "unequal"},
        {"kind": "welch"},
        {"kind": "logistic"},
    ],
    ids=str,
)
def test_an_interval_leaves_out_zero_just_if_one_step_rejects(x, test, alternative):
    settings = {"outcome": Y, "test": {**test, "alternative": alternative}, **QUICK}
    found = vinemeff.analyze(x, **settings).decisions
    assert found["rejected"].equals((found["ci_low"] > 0) | (found["ci_high"] < 0))
    assert 0 < found["rejected"].sum() < len(found)
    assert found["effect"].between(found["ci_low"], found["ci_high"], "neither").all()
    assert np.isinf(found["ci_high"]).all() == (alternative == "greater")
    stepped = vinemeff.analyze(x, meff={"step_down": True}, **settings).decisions
    assert stepped["ci_low"].equals(found["ci_low"])


def test_large_effects_do_not_narrow_the_intervals(rng):
    """They make independent features look like copies of each other."""
    result = vinemeff.analyze(rng.normal(size=(50, 20)) + 10 * Y[:, None], outcome=Y)
    found = result.decisions
    multiple = (found["ci_high"] - found["effect"]) / found["standard_error"]
    assert result.m_eff < 5
    np.testing.assert_allclose(multiple, stats.t.isf(0.05 / 2 / 20, 48), rtol=0.03)


def test_the_findings_get_only_the_error_rate_that_the_others_leave(rng):
    x = rng.normal(size=(30, 50)) + 5 * (np.arange(50) < 40)
    found = vinemeff.analyze(x, blocks={"method": "fixed"}).decisions
    missing = 2 * stats.t.sf((found["ci_high"] - found["effect"]) / found["standard_error"], 29)
    assert 0.04 < 1 - np.prod(1 - missing) < 0.05 * (1 + 4 * 0.03)


@pytest.mark.parametrize("shift", [3, 10])
def test_a_large_odds_ratio_keeps_an_interval_as_wide_as_it_is_uncertain(rng, shift):
    y = groups(30, 30)
    x = rng.normal(size=(60, 40)) + shift * y[:, None]
    found = vinemeff.analyze(x, outcome=y, test="logistic", **QUICK).decisions
    assert found["rejected"].all()
    assert ((found["ci_low"] < shift) & (shift < found["ci_high"])).all()


@pytest.mark.parametrize("variance", ["equal", "unequal"])
def test_gaps_that_the_mean_fills_do_not_shrink_a_difference(x, rng, variance):
    x[rng.random(x.shape) < 0.25] = np.nan
    settings = {"outcome": Y, "test": {"variance": variance}}
    np.testing.assert_allclose(
        effects(x, data={"missing": "mean"}, **settings), effects(x, **settings)
    )


@pytest.mark.parametrize("variance", ["equal", "unequal"])
def test_a_feature_that_one_group_lacks_has_no_difference_where_the_mean_fills_gaps(x, variance):
    x[Y == 1, 0] = np.nan
    settings = {"data": {"missing": "mean"}, "test": {"variance": variance}, **QUICK}
    result = vinemeff.analyze(x[:, :5], outcome=Y, **settings)
    assert result.decisions["effect"].isna().tolist() == [True, False, False, False, False]
    assert all(draw(result).axes for draw in (plots.forest, plots.volcano))


def test_a_difference_of_proportions_has_the_error_of_each_groups_own():
    y = groups(80, 20)
    x = np.column_stack([np.arange(100) < 6, np.arange(100) % 3 == 0]) * (1 - y[:, None])
    x[90:] = 1
    _, error = effects(x, outcome=y, test={"variance": "equal"})
    assert error[0] == pytest.approx(np.sqrt(0.075 * 0.925 / 79 + 0.25 / 19), rel=0.02)


@pytest.mark.parametrize("test", [{}, {"variance": "unequal"}, {"kind": "welch"}])
@pytest.mark.parametrize("hits", [(3, 0), (1, 5), (0, 19), (40, 10)])
def test_the_interval_of_a_proportion_holds_what_the_counts_make_likely(test, hits):
    """Any proportion of the second group that an exact test at 20% keeps, less the first's."""
    y = groups(80, 20)
    x = np.concatenate([np.arange(80) < hits[0], np.arange(20) < hits[1]])
    [row] = vinemeff.analyze(3.0 * x, outcome=y, test=test, **QUICK).decisions.itertuples()
    low, high = 3 * (np.array(stats.binomtest(hits[1], 20).proportion_ci(0.8)) - hits[0] / 80)
    assert -3 <= row.ci_low <= low
    assert high <= row.ci_high < np.inf


@pytest.mark.parametrize("kind", ["regression", "logistic"])
def test_an_end_that_contradicts_the_test_moves_no_further_than_zero(kind):
    x = np.concatenate([np.arange(180) < 1, np.arange(20) < 3])
    noise = np.random.default_rng(0).normal(size=(200, 14))
    settings = {"test": {"kind": kind, "p_values": "model"}, "audit": {"permutations": 0}}
    found = vinemeff.analyze(np.column_stack([x, noise]), outcome=groups(180, 20), **settings)
    row = found.decisions.iloc[0]
    assert row["rejected"]
    assert 0 < row["ci_low"] < row["effect"] / 10


def test_gaps_that_the_mean_fills_do_not_shrink_an_odds_ratio(x, rng):
    x[rng.random(x.shape) < 0.25] = np.nan
    settings = {"outcome": Y, "test": "logistic"}
    np.testing.assert_allclose(
        effects(x, data={"missing": "mean"}, **settings), effects(x, **settings)
    )


@pytest.mark.parametrize("features", [15, 80])
def test_yes_or_no_features_with_effects_do_not_look_like_repeated_subjects(rng, features):
    y = groups(20, 20)
    x = rng.random((40, features)) < 0.1 + 0.8 * np.outer(y, np.arange(features) < 12)
    caveats = vinemeff.analyze(1.0 * x, outcome=y, **QUICK).summary["caveats"]
    assert not any("belong together" in reason for reason in caveats)


def test_all_intervals_hold_at_once():
    assert is_within(1 - coverage("large", 100), 0.05, 100)


@pytest.mark.parametrize("kind", ["wilcoxon", "anova"])
def test_a_test_without_an_effect_reports_none(x, kind):
    result = vinemeff.analyze(x, outcome=Y, test=kind, **QUICK)
    assert not {"effect", "ci_low"} & set(result.decisions)
    with pytest.raises(vinemeff.InputError, match="no effects"):
        plots.forest(result)


@pytest.mark.parametrize(
    ("copies", "shown"), [(1, "confidence interval"), (2, "against its effect")]
)
def test_the_report_has_a_forest_plot_for_few_features_and_else_a_volcano(x, rng, copies, shown):
    table = np.hstack([x, rng.normal(size=x.shape)][:copies])
    result = vinemeff.analyze(table, outcome=Y, blocks={"method": "fixed"}, **QUICK)
    page = render_report(result, {}, {})
    assert page.count("<h2>Effects") == page.count(f'{shown}"') == 1


def test_the_forest_plot_draws_the_intervals_and_copes_with_different_units(x):
    for scale, label in ((1, "means"), (1000, "in standard errors")):
        table = pd.DataFrame(x[:, :3] * [1, 1, scale], columns=["$a$", "b", "c"])
        result = vinemeff.analyze(table, outcome=Y, **QUICK)
        axes = plots.forest(result).axes[0]
        ends = np.array(axes.collections[0].get_segments())[:, :, 0]
        unit = result.decisions[["standard_error"]].to_numpy() if scale > 1 else 1
        np.testing.assert_allclose(ends * unit, result.decisions[["ci_low", "ci_high"]])
        assert axes.get_xlabel().endswith(label)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_an_end_next_to_zero_is_put_in_words_in_any_unit(unit):
    assert [interval_end(end * unit) for end in (NEXT_TO_ZERO, -NEXT_TO_ZERO, 0)] == [
        "over 0",
        "under 0",
        "0",
    ]
