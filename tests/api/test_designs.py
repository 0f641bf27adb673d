"""Designs that the tests and the permutations have to respect."""

import numpy as np
import pandas as pd
import pytest
from helpers import make_test
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import vinemeff
from validation import cases
from validation.measured import regression_fwer
from vinemeff.marginal.design import Design
from vinemeff.report.methods import methods_paragraph
from vinemeff.report.wording import summary_lines

FIXED = {"blocks": {"method": "fixed"}}


def least_squares(x, y, covariates):
    seen = ~np.isnan(x)
    matrix = np.column_stack([x, np.ones(len(x)), covariates])[seen]
    slopes, _, rank, _ = np.linalg.lstsq(matrix, y[seen])
    df = seen.sum() - rank
    variance = (
        np.sum((y[seen] - matrix @ slopes) ** 2) / df * np.linalg.pinv(matrix.T @ matrix)[0, 0]
    )
    return 2 * stats.t.sf(abs(slopes[0]) / np.sqrt(variance), df)


@given(st.integers(0, 999), st.integers(1, 6))
def test_each_feature_is_tested_on_its_observed_samples(seed, features):
    rng = np.random.default_rng(seed)
    x, y = rng.normal(size=(30, features)), rng.normal(size=30)
    covariates = np.column_stack([rng.normal(size=30), np.arange(30) < 3])
    x[rng.random(x.shape) < rng.uniform(0, 0.4, features)] = np.nan
    x[:3, 0] = np.nan  # The second covariate is constant where this feature is seen.
    options = {"audit": {"permutations": 0}, "test": {"p_values": "model"}, **FIXED}
    found = vinemeff.analyze(x, outcome=y, covariates=covariates, **options).decisions["p_value"]
    np.testing.assert_allclose(found, [least_squares(column, y, covariates) for column in x.T])


def test_permuted_scores_with_gaps_are_those_of_refitting(rng):
    x, basis = rng.normal(size=(6, 25)), Design.plain(25).residuals(rng.normal(size=(1, 25)))
    x[1:][rng.random((5, 25)) < 0.3] = np.nan
    matrix = {"basis": basis / np.linalg.norm(basis), "observed": True}
    test = make_test("regression", 25, outcome=rng.normal(size=25), **matrix)
    outcomes = test.resampling.draws(3, rng)
    for scorer in test.resampling.scorers(x):
        ours = test.scale.statistic_of(
            scorer.scores(outcomes.astype(np.float32)), scorer.df[:, None]
        )
        for column, outcome in enumerate(outcomes):
            refitted = make_test("regression", 25, outcome=outcome, **matrix).model.statistic(x)
            np.testing.assert_allclose(ours[:, column], refitted[scorer.rows], atol=1e-4)


def test_features_that_cannot_be_tested_on_their_samples_are_listed(rng):
    x, y = rng.normal(size=(20, 3)), cases.groups(10, 10)
    x[10:, 0] = x[1:-1, 1] = np.nan
    reasons = vinemeff.analyze(x, outcome=y).excluded["reason"].tolist()
    assert reasons == [
        "observed in too few samples",
        "the outcome does not vary where it is observed",
    ]


def test_numbers_can_be_labels(rng):
    x, y, batch = rng.normal(size=(30, 4)), rng.normal(size=30), np.arange(30) % 3 + 1
    frame = pd.DataFrame({"batch": batch})
    expected = [least_squares(column, y, np.eye(4)[batch][:, 2:]) for column in x.T]
    for covariates, test in (
        (frame, {"categorical": "batch"}),
        (frame.astype("category"), {}),
        (pd.Categorical(batch), {}),
    ):
        result = vinemeff.analyze(x, outcome=y, covariates=covariates, test=test)
        np.testing.assert_allclose(result.decisions["model_p"], expected)
        assert "(3 levels)" in dict(result.summary["understood"])["Covariates"]
        assert not result.summary["caveats"]
    harmless = vinemeff.analyze(x, outcome=y, covariates=frame).summary
    assert not harmless["caveats"]
    assert any("test.categorical" in note for note in harmless["notes"])
    harmful = vinemeff.analyze(x, outcome=y + 3 * (batch == 2), covariates=frame)
    assert "may be labels" in harmful.summary["caveats"][-1]
    assert "test.categorical" in harmful.warnings[-1]


def test_rank_normal_transforms_the_residuals(rng):
    x, given = cases.skewed_covariate(rng)
    fit = stats.linregress(given["covariates"], given["outcome"])
    scores = stats.norm.ppf(
        (stats.rankdata(given["outcome"] - fit.slope * given["covariates"]) - 0.5) / 100
    )
    result = vinemeff.analyze(x, test={"transform": "rank-normal"}, **given)
    assert result.decisions["model_p"][0] == pytest.approx(
        least_squares(x[:, 0], scores, given["covariates"])
    )


def test_two_sites_hold_the_rate_under_permutations_within_each(rng):
    x, given = cases.two_sites(rng)
    result, y = vinemeff.analyze(x, **given), given["outcome"] * 1.0
    outcomes = np.hstack(
        [rng.permuted(np.tile(half, (20_000, 1)), axis=1) for half in np.split(y, 2)]
    )
    fwer = regression_fwer(x.T, result.decisions["critical_value"], outcomes, given["covariates"])
    assert abs(fwer - 0.05) < 4 * np.sqrt(0.05 * 0.95 / 20_000)
    assert result.comparison["configured"]["fwer"] == pytest.approx(fwer, abs=0.01)


def test_three_against_three_runs_on_the_model_and_says_so(rng):
    x, given = cases.three_against_three(rng)
    result = vinemeff.analyze(x, **given)
    assert (result.decisions["rejected"][:5].all(), result.audit, result.vine) == (True, None, None)
    assert "rests on the model alone" in result.warnings[0]
    assert "did without one" in result.summary["notes"][-1]


def test_a_small_study_takes_the_permutations_where_the_model_is_too_strict(rng):
    x = rng.standard_t(2, (12, 200))
    result = vinemeff.analyze(x)
    assert (result.audit.passed, result.decided_by) == (True, "permutation")
    assert result.p_threshold > result.alpha_local
    assert vinemeff.analyze(x, test={"p_values": "model"}).decided_by == "m_eff"


def test_a_large_effect_does_not_hide_others_from_sign_flips(rng):
    x = rng.normal(size=(30, 20))
    plain, shifted = (
        vinemeff.analyze(x + effect * (np.arange(20) == 0), test="z", null_model="permutation")
        for effect in (0, 3)
    )
    assert shifted.p_threshold == pytest.approx(plain.p_threshold, rel=0.1)


def test_simulate_null_takes_an_outcome_for_a_regression(rng):
    x = 50 + rng.normal(size=(40, 100))
    curves = vinemeff.simulate_null(x, [1] * 100, outcome=rng.normal(size=40))
    assert vinemeff.block_meff(curves).m_eff > 95


def test_the_permutation_nulls_error_is_its_spread_over_seeds(rng):
    x, y = rng.lognormal(size=(40, 20)), rng.lognormal(size=40)
    options = {"null_model": "permutation", "test": {"p_values": "model"}}
    runs = [
        vinemeff.analyze(x, outcome=y, seed=seed, audit={"permutations": 4000}, **options)
        for seed in range(60)
    ]
    ratio = np.var(np.log([r.m_eff for r in runs]), ddof=1) / np.mean(
        [(r.m_eff_se / r.m_eff) ** 2 for r in runs]
    )
    low, high = stats.chi2.interval(0.999, 59)
    assert low < 59 * ratio < high


def test_a_tables_blocks_are_taken_together_unless_they_were_set(rng):
    x, y = cases.equicorrelated(rng, 30, 600, 0.7), rng.normal(size=30)
    options = {"outcome": y, "vine": {"families": "gaussian"}, "null_model": {"precision": 0.02}}
    options["blocks"] = {"leftovers": "random"}
    exact = vinemeff.analyze(x, audit={"permutations": 0}, **options)
    summed = vinemeff.analyze(x, meff={"between_blocks": "independent"}, **options)
    assert exact.comparison["block_sum"]["m_eff"] == pytest.approx(summed.m_eff)
    assert exact.blocks["m_eff"].sum() == pytest.approx(exact.m_eff)
    fwer = regression_fwer(x.T, exact.decisions["critical_value"], rng.normal(size=(50_000, 30)))
    error = np.hypot(np.sqrt(0.05 * 0.95 / 50_000), 0.05 * exact.m_eff_se / exact.m_eff)
    assert abs(fwer - 0.05) < 4 * error < 0.05 - summed.audit.fwer
    assert ["Dißmann" in methods_paragraph(got)[0] for got in (exact, summed)] == [False, True]
    set_blocks = vinemeff.analyze(x, **{**options, "blocks": {"size": 300}})
    assert set_blocks.summary["between_blocks"] == "independent"


@pytest.mark.parametrize(
    ("name", "options", "reason"),
    [
        ("equal-groups", {"test": {"variance": "equal"}}, "differ in variance"),
        ("skewed-one-sample", {"test": {"p_values": "model"}}, "are skewed"),
        ("gaps", {"data": {"missing": "mean"}}, "follow the outcome"),
        (
            "unbalanced",
            {"test": {"p_values": "model"}, "audit": {"on_failure": "warn"}},
            "audit failed",
        ),
    ],
)
def test_a_warning_that_undermines_the_rate_reaches_the_headline(rng, name, options, reason):
    x, given = cases.CASES[name].draw(rng)
    result = vinemeff.analyze(x, **given, **options, **FIXED)
    for said in (
        " ".join(summary_lines(result._summary)[-2].split()),
        methods_paragraph(result)[0],
    ):
        assert reason in said.partition("not assured")[2]
        assert "controlled" not in said


def test_spread_that_follows_a_covariate_is_noticed(rng):
    depth = rng.lognormal(size=300)
    counts = rng.poisson(3 * depth[:, None], (300, 41))
    result = vinemeff.analyze(counts[:, 1:], outcome=counts[:, 0], covariates=depth, **FIXED)
    assert result.summary["variance"] == "unequal"
    even = depth[:, None] + rng.normal(size=(300, 41))
    result = vinemeff.analyze(even[:, 1:], outcome=even[:, 0], covariates=depth, **FIXED)
    assert (result.summary["variance"], result.summary["caveats"]) == ("equal", [])


@pytest.mark.parametrize("sizes", [[50, 50, 3], [10] * 10, [5] * 20])
def test_small_and_many_strata_keep_their_own_spread(rng, sizes):
    site = np.repeat(np.arange(len(sizes)), sizes)
    y = 1.0 * (rng.random(len(site)) < np.where(site % 2, 0.1, 0.5))
    x = rng.normal(size=(len(site), 20)) * np.where(site % 2, 1, 4)[:, None]
    result = vinemeff.analyze(
        x, outcome=y, covariates=pd.Categorical(site), audit={"permutations": 0}
    )
    parts = [rng.permuted(np.tile(y[site == s], (20_000, 1)), axis=1) for s in range(len(sizes))]
    dummies = np.eye(len(sizes))[site][:, 1:]
    fwer = regression_fwer(x.T, result.decisions["critical_value"], np.hstack(parts), dummies)
    assert fwer < 0.05 + 4 * np.sqrt(0.05 * 0.95 / 20_000)
    assert fwer > 0.025


def test_scattered_gaps_keep_the_gain_of_dependence(rng):
    x = cases.equicorrelated(rng, 60, 100, 0.92)
    x[rng.random(x.shape) < 0.15] = np.nan
    result = vinemeff.analyze(x, outcome=rng.normal(size=60))
    assert result.p_threshold > 3 * result.comparison["sidak"]["p_threshold"]
