"""Calibrated p-values against enumeration, SciPy's exact tests and exact convolutions."""

import itertools

import numpy as np
import pytest
from helpers import make_test
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import vinemeff
from validation.cases import autoregressive, equicorrelated, groups
from validation.measured import permuted, regression_fwer
from validation.tails import against_exact, against_flips
from vinemeff.marginal.calibration.atoms import gauss_atoms
from vinemeff.marginal.p_values import model_is_right

ALTERNATIVES = ["two-sided", "greater", "less"]
FIXED = {"blocks": {"method": "fixed"}, "audit": {"permutations": 0}}


def calibrated(x, alternative="two-sided", **options):
    test = {"p_values": "calibrated", "alternative": alternative}
    return vinemeff.analyze(x, test=test, **{**FIXED, **options})


def exact_p(observed, everything, alternative):
    turn = {"two-sided": np.abs, "greater": np.positive, "less": np.negative}[alternative]
    return np.mean(turn(everything) >= turn(observed)[:, None] - 1e-9, axis=1)


@given(st.integers(0, 999), st.integers(1, 8), st.integers(1, 30))
def test_atoms_keep_the_moments(seed, size, distinct):
    rng = np.random.default_rng(seed)
    values = rng.choice(rng.standard_t(4, distinct), (1, 40))
    atoms = gauss_atoms(values, np.ones_like(values), size)
    for power in range(min(2 * size, 8)):
        scale = np.sum(np.abs(values) ** power)
        assert abs(np.sum(atoms.count * atoms.value**power) - np.sum(values**power)) < 1e-6 * scale


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("cases", [5, 11])
def test_counts_in_two_groups_are_enumerated_exactly(rng, alternative, cases):
    y = groups(16 - cases, cases)
    x = np.minimum(rng.binomial(2, 0.3, (16, 12)) + y[:, None] * (np.arange(12) < 4), 2)
    centred = x - x.mean(axis=0)
    everything = centred[list(itertools.combinations(range(16), cases))].sum(axis=1).T
    found = calibrated(x, alternative, outcome=y).decisions["p_value"]
    np.testing.assert_allclose(found, exact_p(y @ centred, everything, alternative), 1e-4)


@pytest.mark.parametrize("alternative", ["greater", "less"])
def test_two_binary_variables_give_fishers_test(rng, alternative):
    y = groups(370, 30)
    x = 1.7 * (rng.random((400, 8)) < 0.05 + np.linspace(0, 0.5, 8) * y[:, None])
    fisher = [
        stats.fisher_exact(stats.contingency.crosstab(y, column).count, alternative).pvalue
        for column in x.T
    ]
    found = calibrated(x, alternative, outcome=y).decisions["p_value"]
    np.testing.assert_allclose(found, fisher, 0.01)


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("whole", [True, False])
def test_sign_flips_against_all_signs(rng, alternative, whole):
    x = rng.normal(np.linspace(-1, 1, 9), 1, (14, 9))
    x = np.rint(2 * x) if whole else x
    everything = (np.array(list(itertools.product([-1, 1], repeat=14))) @ x).T
    exact = exact_p(x.sum(axis=0), everything, alternative)
    found = calibrated(x, alternative).decisions["p_value"]
    # The saddlepoint smooths over steps of one in 2¹⁴.
    np.testing.assert_allclose(found, exact, 1e-4 if whole else 0.1, 0 if whole else 6 / 2**14)


def test_pairs_as_strata_are_sign_flips_of_the_differences(rng):
    x, pair = rng.lognormal(size=(40, 5)), np.repeat(np.arange(20), 2).astype(str)
    paired = calibrated(x, outcome=np.tile([0, 1], 20), covariates=pair[:, None] + "p")
    flipped = calibrated(x[1::2] - x[::2])
    np.testing.assert_allclose(paired.decisions["p_value"], flipped.decisions["p_value"], 1e-3)


def test_far_tails_against_exact_convolutions(rng):
    whole = np.rint(30 * rng.lognormal(size=60)).astype(int)
    for ratios in (
        against_exact(whole, [15]),
        against_exact(whole, [9, 2], swap=True),
        against_exact(rng.binomial(2, 0.3, 400), [40]),
        against_flips(1 + whole),
    ):
        assert len(ratios) == 5
        assert np.abs(np.log(ratios)).max() < np.log(1.5)  # As docs/validation.md states.


def test_each_feature_is_calibrated_on_its_observed_samples(rng):
    x, y = rng.lognormal(size=(50, 3)), groups(35, 15)
    x[rng.random(x.shape) < 0.2] = np.nan
    together = calibrated(x, outcome=y).decisions["p_value"]
    for column, seen in enumerate(~np.isnan(x.T)):
        alone = calibrated(x[seen, column], outcome=y[seen]).decisions["p_value"][0]
        assert together[column] == pytest.approx(alone, rel=1e-3)


@given(
    st.integers(0, 999),
    st.sampled_from(ALTERNATIVES),
    st.sampled_from(["none", "groups", "number", "adjusted"]),
    st.sampled_from(["counts", "skewed", "gaps"]),
)
def test_the_ways_to_read_a_decision_agree(seed, alternative, outcome, margins):
    rng, y = np.random.default_rng(seed), groups(25, 8) * 1.0
    y = rng.lognormal(size=33) if outcome == "number" else y
    x = rng.lognormal(size=(33, 8)) + rng.normal(size=8) * (1 + y[:, None]) * 1.5
    x = np.rint(x) if margins == "counts" else x
    x[rng.random(x.shape) < 0.1 * (margins == "gaps")] = np.nan
    given = {} if outcome == "none" else {"outcome": y}
    given |= (
        {"covariates": np.c_[np.arange(33) % 2, rng.normal(size=33)]}
        if outcome == "adjusted"
        else {}
    )
    result = calibrated(x, alternative, **given)
    rows, turn = result.decisions, -1 if alternative == "less" else 1
    size = rows["statistic"].abs() if alternative == "two-sided" else turn * rows["statistic"]
    assert rows["rejected"].equals(rows["p_value"] <= result.p_threshold)
    assert rows["rejected"].equals(size >= turn * rows["critical_value"])
    assert rows["p_value"].between(0, 1, "right").all()


def test_shared_tables_are_close_to_each_variants_own(rng):
    calls, y = (
        rng.binomial(2, rng.uniform(0.02, 0.5, (400, 1)), (400, 300)),
        rng.lognormal(size=300),
    )
    test, found = make_test("regression", 300, outcome=y), []
    for shared in (False, True):
        calibrator = test.resampling.calibrator(shared)
        calibrator.add(calls.astype(np.float32))
        found.append(calibrator.tails())
    own, shared = (
        tails.p_values(found[0].critical(1e-7, "two-sided"), "two-sided") for tails in found
    )
    assert len(found[1].shapes) < 200
    assert np.abs(np.log(shared / own)).max() < np.log(2)
    assert np.mean(shared / own) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("seed", range(4))
def test_auto_leaves_normal_data_with_the_models_p_values(seed):
    rng = np.random.default_rng(seed)
    x = equicorrelated(rng, 60, 30, 0.5)
    for outcome in (None, rng.normal(size=60), groups(30, 30)):
        rows = vinemeff.analyze(x, outcome=outcome, **FIXED).decisions
        assert rows["p_value"].equals(rows["model_p"])


@pytest.mark.parametrize("excess", [0.85, 0.92, 0.98, 1.08, 1.15])
def test_a_table_is_calibrated_sooner_where_its_model_is_too_strict(rng, monkeypatch, excess):
    test = make_test("regression", 200, outcome=groups(100, 100))
    x = rng.normal(size=(250, 200))
    monkeypatch.setattr("vinemeff.marginal.p_values.tail_excess", lambda *_: excess)
    assert model_is_right(test, x, False, 1e-4) == (0.95 < excess < 1.1)
    assert model_is_right(test, x, True, 1e-4) == (0.9 < excess < 1.1)


def test_a_table_whose_model_leaves_some_of_the_level_unspent_is_calibrated(rng):
    x = rng.laplace(size=(100, 200))
    y = groups(50, 50)
    by_model, chosen = (
        vinemeff.analyze(x, outcome=y, test={"p_values": p_values}, **FIXED)
        for p_values in ("model", "auto")
    )
    orders = permuted(y * 1.0, 100_000)
    before, after = (
        regression_fwer(x.T, result.decisions["critical_value"], orders)
        for result in (by_model, chosen)
    )
    assert chosen.summary["p_values"] == "calibrated"
    assert before < after == pytest.approx(0.05, abs=4 * np.sqrt(0.05 * 0.95 / 100_000))


def test_discrete_tests_count_by_the_level_that_they_attain(rng):
    x = sum(autoregressive(rng, 200, 300, 0.6) > 1.5 for _ in range(2))
    y = groups(185, 15)
    result = vinemeff.analyze(x, outcome=y, blocks={"method": "fixed"})
    fwer = regression_fwer(x.T, result.decisions["critical_value"], permuted(y * 1.0, 40_000))
    assert (result.decided_by, result.summary["p_values"]) == ("m_eff", "calibrated")
    assert result.m_eff < 0.6 * result.comparison["block_sum"]["m_eff"]
    assert 0.04 < fwer < 0.05 + 4 * np.sqrt(0.05 * 0.95 / 40_000)
