"""Welch's, Wilcoxon's, the F and the logistic test, against SciPy and plain formulas."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, make_test
from scipy import special, stats

import vinemeff
from validation.cases import autoregressive
from validation.designs import null_chances
from vinemeff.marginal import marginal_test
from vinemeff.marginal.models.logit import fit_logits
from vinemeff.marginal.observed import Calibration, from_values


def study(seed, n=36, gaps=False):
    rng = np.random.default_rng(seed)
    x = autoregressive(rng, n, 6, 0.7).round(1)
    x[rng.random(x.shape) < 0.1 * gaps] = np.nan
    return x, rng.permutation(np.arange(n) % 3), rng


def decisions(x, y, kind, covariates=None, **test):
    test = {"kind": kind, "p_values": "model", **test}
    return vinemeff.analyze(x, outcome=y, covariates=covariates, test=test, **QUICK).decisions


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("side", ["two-sided", "greater", "less"])
def test_two_groups_and_pairs_equal_scipy(side, gaps):
    x, group, _ = study(1, gaps=gaps)
    second, first, options = x[group == 0], x[group > 0], {"alternative": side}
    welch = stats.ttest_ind(second, first, equal_var=False, nan_policy="omit", **options)
    ours = decisions(x, group == 0, "welch", **options)
    assert np.allclose(ours[["statistic", "p_value"]].T, [welch.statistic, welch.pvalue])
    options |= {"method": "asymptotic", "nan_policy": "omit"}
    ranks = stats.mannwhitneyu(second, first, use_continuity=False, **options)
    assert np.allclose(
        decisions(x, group == 0, "wilcoxon", alternative=side)["p_value"], ranks.pvalue
    )
    signed = stats.wilcoxon(x, **options)
    assert np.allclose(decisions(x, None, "wilcoxon", alternative=side)["p_value"], signed.pvalue)


@pytest.mark.parametrize("gaps", [False, True])
def test_three_named_levels_mean_an_f_test(gaps):
    x, group, rng = study(2, gaps=gaps)
    names, age = np.array(["low", "mid", "high"])[group], rng.normal(size=len(x))
    theirs = stats.f_oneway(*(x[group == level] for level in range(3)), nan_policy="omit")
    assert np.allclose(decisions(x, names, None)[["statistic", "p_value"]].T, theirs)
    design = np.column_stack([age, np.eye(3)[group]])
    for column, ours in zip(x.T, decisions(x, names, None, age)["statistic"], strict=True):
        seen = ~np.isnan(column)
        [full] = np.linalg.lstsq(design[seen], column[seen])[1]
        [null] = np.linalg.lstsq(np.vander(age[seen], 2), column[seen])[1]
        assert ours == pytest.approx((null - full) / 2 / (full / (seen.sum() - 4)))


@pytest.mark.parametrize("kind", ["anova", "welch", "wilcoxon"])
def test_the_threshold_holds_its_level_over_relabellings(kind):
    rng, count = np.random.default_rng(3), 20_000
    x, y = autoregressive(rng, 90, 12, 0.9), np.arange(90) % (3 if kind == "anova" else 2)
    result = vinemeff.analyze(x, outcome=y, test=kind, audit={"on_failure": "warn"})
    shuffled = x[rng.permuted(np.tile(np.arange(90), (count, 1)), axis=1)]
    groups = [shuffled[:, y == level] for level in np.unique(y)]
    if kind == "wilcoxon":
        sums = stats.rankdata(shuffled, axis=1)[:, y == 0].sum(axis=1)
        statistic = (sums - 45 * 45.5) / np.sqrt(45 * 45 * 91 / 12)
    elif kind == "welch":
        statistic = stats.ttest_ind(*groups, axis=1, equal_var=False).statistic
    else:
        statistic = stats.f_oneway(*groups, axis=1).statistic
    fwer = (np.abs(statistic) > result.decisions["critical_value"].to_numpy()).any(axis=1).mean()
    error = np.hypot(np.sqrt(0.05 * 0.95 / count), 0.05 * result.m_eff_se / result.m_eff)
    assert result.m_eff < 8
    assert abs(fwer - 0.05) < 4 * error


def test_the_reference_level_sets_the_sign():
    x, group, _ = study(4)
    names = np.where(group == 0, "case", "control")
    for kind in ("regression", "welch", "wilcoxon", "logistic"):
        signs = np.sign(decisions(x, names, kind, reference="control")["statistic"])
        assert np.allclose(signs, -np.sign(decisions(x, names, kind)["statistic"]))
        values = stats.rankdata(x, axis=0) if kind == "wilcoxon" else x
        assert np.allclose(signs, np.sign(values[group == 0].mean(0) - values[group > 0].mean(0)))
    with pytest.raises(vinemeff.InputError, match="healthy"):
        decisions(x, names, "welch", reference="healthy")


@pytest.mark.parametrize("gaps", [False, True])
def test_logistic_scores_equal_the_formula(gaps):
    x, _, rng = study(5, 150, gaps)
    age = rng.normal(size=150)
    y = 1.0 * (rng.random(150) < special.expit(age - 1))
    for column, ours in zip(x.T, decisions(x, y, "logistic", age)["statistic"], strict=True):
        seen = ~np.isnan(column)
        design = np.vander(age[seen], 2, increasing=True)
        [chance] = null_chances(design, y[None, seen])
        full = np.column_stack([design, column[seen]])
        information = full.T * (chance * (1 - chance)) @ full
        score = column[seen] @ (y[seen] - chance)
        assert ours == pytest.approx(score * np.sqrt(np.linalg.inv(information)[2, 2]), rel=1e-5)


def test_a_strong_log_odds_ratio_is_that_of_the_table():
    x = np.repeat([0.0, 1, 0, 1], [90, 10, 40, 60])
    table = np.column_stack([x, np.arange(200) % 7])
    row = decisions(table, np.repeat([0, 1], 100), "logistic").iloc[0]
    assert row["effect"] == pytest.approx(np.log(90 * 60 / (10 * 40)))
    assert row["standard_error"] == pytest.approx(np.sqrt(1 / 90 + 1 / 10 + 1 / 40 + 1 / 60))


def test_what_logistic_regression_cannot_fit_is_refused():
    x, group, _ = study(6)
    site = pd.DataFrame({"site": np.where(group == 2, "north", "south")})
    with pytest.raises(vinemeff.InputError, match="separation"):
        decisions(x, group == 0, "logistic", site)
    with pytest.raises(vinemeff.InputError, match="cannot go with"):
        decisions(x, group == 0, "logistic", kinship="kinship.txt")
    with pytest.raises(vinemeff.InputError, match="two"):
        decisions(x, group, "logistic")


@pytest.mark.parametrize("mu", [5.1, 0.3, -17.7])
def test_a_decimal_null_mean_keeps_ties(mu):
    steps = np.random.default_rng(7).integers(-3, 4, size=(40, 6))
    shifted = decisions(np.round(mu + steps / 10, 1), None, "wilcoxon", mu=mu)
    assert np.allclose(shifted["statistic"], decisions(steps, None, "wilcoxon")["statistic"])


@pytest.mark.parametrize("size", [2, 4])
def test_logistic_regression_refuses_matched_sets(size):
    sets = pd.DataFrame({"set": [f"s{number // size}" for number in range(48)]})
    with pytest.raises(vinemeff.InputError, match="matched"):
        decisions(study(8, 48)[0], np.arange(48) % size == 0, "logistic", sets)


@pytest.mark.parametrize(
    ("kind", "sizes", "spreads"),
    [
        ("welch", (5, 20), (2, 1)),
        ("anova", (2, 6, 28), (1, 2.5, 1)),
        ("anova", (8, 20, 30), (1.25, 1, 1)),
    ],
)
def test_small_groups_that_vary_more_are_noticed(kind, sizes, spreads):
    x, y = np.random.default_rng(9).normal(size=(sum(sizes), 200)), np.repeat(sizes, sizes)
    for scale, expected in ((np.repeat(spreads, sizes)[:, None], 1), (1, 0)):
        result = vinemeff.analyze(x * scale, outcome=y, test=kind, **QUICK)
        assert (
            len(result.summary["caveats"]) + (result.summary["variance"] == "unequal") == expected
        )


def test_the_logistic_fit_converges_whatever_the_prevalence_at_a_small_site():
    site = np.arange(5200) < 100
    design = np.linalg.qr(np.column_stack([np.ones(5200), site]))[0].T
    for cases, elsewhere in itertools.product(range(3, 100, 6), (26, 230, 357, 510)):
        y = 1.0 * np.append(np.arange(100) < cases, np.arange(5100) < elsewhere)
        start = np.full(5200, special.logit(y.mean()))
        [odds], _, [converged] = fit_logits(design[None], y, start, np.ones((1, 5200)))
        assert converged
        assert special.expit(odds[[0, -1]]) == pytest.approx([cases / 100, elsewhere / 5100])


@pytest.mark.parametrize(("covariates", "intercept"), [(12, 0), (25, 0), (25, -1.5)])
def test_logistic_tails_allow_for_the_fitted_covariates(rng, covariates, intercept):
    samples, features, studies, level = 250, 10_000, 10, 2e-3
    by_model = calibrated = 0
    for _ in range(studies):
        given = rng.normal(size=(samples, covariates))
        cases = rng.random(samples) < special.expit(intercept + given[:, 0])
        basis = np.linalg.qr(given - given.mean(axis=0))[0].T
        unfitted = make_test("logistic", samples, outcome=cases, basis=basis)
        fitted = unfitted.fitted(None)
        test = marginal_test(unfitted.settings, fitted.design, fitted.response)
        values = rng.normal(size=(features, samples))
        z = test.model.directions(values) @ (
            (cases - fitted.response.expected) / fitted.design.weights
        )
        found = from_values(test, [values[np.abs(z) > 2.8]], Calibration(shared=False))
        by_model += np.sum(found.statistics.p_value <= level)
        calibrated += np.sum(found.p_value <= level)
    low, high = stats.binom.interval(0.999, studies * features, level)
    assert low <= calibrated <= high < by_model


@pytest.mark.parametrize("side", ["two-sided", "greater"])
def test_welchs_limited_degrees_of_freedom_hold_the_level_of_skewed_features(rng, side):
    group = np.arange(38) < 11
    x = rng.gamma(12, size=(38, 300)) * rng.choice([-1, 1], 300)
    result = vinemeff.analyze(
        x, outcome=group, test={"kind": "welch", "alternative": side}, **QUICK
    )
    most_df = result.summary["most_df"]

    def p_values(values, limit):
        found = stats.ttest_ind(values[group], values[~group], equal_var=False)
        df = np.minimum(found.df, limit)
        if side == "greater":
            return stats.t.sf(found.statistic, df)
        return 2 * stats.t.sf(np.abs(found.statistic), df)

    np.testing.assert_allclose(result.decisions["p_value"], p_values(x, most_df))
    np.testing.assert_allclose(result.decisions["model_p"], p_values(x, np.inf))
    shuffled = np.hstack([rng.permutation(x) for _ in range(1000)])
    level = result.p_threshold
    most = stats.binom.isf(0.001, shuffled.shape[1], 1.2 * level)  # The limit rests on 100 events.
    assert np.sum(p_values(shuffled, most_df) <= level) <= most
    assert np.sum(p_values(shuffled, np.inf) <= level) > most
