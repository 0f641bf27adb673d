import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import vinemeff
from validation.cases import CASES
from validation.fwer import study
from validation.measured import permuted, regression_fwer
from validation.rows import is_within
from vinemeff.decisions.audit import PermutationNull

MODEL = {"p_values": "model"}


@pytest.fixture
def skewed(rng):
    return rng.lognormal(size=(40, 60)), np.arange(40) < 4


@pytest.mark.parametrize("hits", [0, 100, 123, 124, 125, 2000])
def test_the_audit_is_a_one_sided_binomial_test_at_one_percent(hits):
    audit = PermutationNull(np.where(np.arange(2000) < hits, 0.001, 0.5)).audit(0.001, 0.05)
    assert audit.fwer == hits / 2000
    assert audit.passed == (stats.binomtest(hits, 2000, 0.05, "greater").pvalue > 0.01)


@given(st.integers(0, 999), st.integers(1, 300), st.sampled_from([0.001, 0.05, 0.1, 0.5]))
def test_permutation_threshold_and_adjusted_p_values_agree(seed, count, alpha):
    smallest = np.random.default_rng(seed).integers(1, 50, count) / 50
    null, p = PermutationNull(smallest), np.arange(1, 101) / 100
    counted = (1 + (smallest <= p[:, None]).sum(axis=1)) / (1 + count)
    np.testing.assert_allclose(null.error_rate(p), np.maximum(counted, p))
    np.testing.assert_array_equal(null.error_rate(p) <= alpha, p <= null.local_level(alpha))


def test_a_failed_audit_hands_over_to_the_permutations_and_says_why(skewed):
    result = vinemeff.analyze(skewed[0], outcome=skewed[1], test=MODEL)
    assert (result.audit.passed, result.decided_by) == (False, "permutation")
    assert result.p_threshold < result.alpha_local
    assert "unbalanced" in result.warnings[0]
    assert result.comparison["permutation"]["fwer"] <= 0.05 < result.comparison["sidak"]["fwer"]
    assert result.comparison["configured"]["fwer"] == result.audit.fwer


def test_warn_keeps_the_threshold(skewed):
    result = vinemeff.analyze(
        skewed[0], outcome=skewed[1], test=MODEL, audit={"on_failure": "warn"}
    )
    assert (result.decided_by, result.p_threshold) == ("m_eff", result.alpha_local)
    assert "applied all the same" in result.warnings[0]


def test_rank_normal_mends_a_heavy_tailed_outcome(rng):
    x, y = rng.lognormal(size=(80, 40)), rng.lognormal(size=80)
    assert not vinemeff.analyze(x, outcome=y, test=MODEL).audit.passed
    mended = vinemeff.analyze(x, outcome=y, test={"transform": "rank-normal"})
    scores = stats.norm.ppf((stats.rankdata(y) - 0.5) / 80)
    assert mended.audit.passed
    assert mended.decisions["model_p"][0] == pytest.approx(stats.pearsonr(x[:, 0], scores).pvalue)


def test_the_audit_of_z_tests_notices_a_wrong_sd(rng):
    x = rng.normal(size=(60, 30))
    assert vinemeff.analyze(x, test="z").audit.passed
    assert "test.sd" in vinemeff.analyze(1.15 * x, test="z").warnings[0]


def test_the_permutation_null_draws_for_its_precision(skewed):
    null_model = {"kind": "permutation", "precision": 0.05}
    result = vinemeff.analyze(skewed[0], outcome=skewed[1], null_model=null_model)
    assert (result.decided_by, result.audit, result.vine) == ("permutation", None, None)
    assert result.summary["n_permutations"] == round(0.95 / 0.05 / 0.05**2)
    assert result.blocks["m_eff"].tolist() == [result.m_eff]


def test_the_permutation_null_refuses_where_it_cannot_reach_alpha():
    x = np.arange(1.0, 5)
    with pytest.raises(vinemeff.InputError, match="cannot reach alpha"):
        vinemeff.analyze(x, outcome=2 * x + (x == 2), alpha=0.01, null_model="permutation")


def test_inflated_statistics_get_a_note(rng):
    y = rng.normal(size=50)
    x = rng.normal(size=(50, 300))
    options = {"outcome": y, "blocks": {"method": "fixed"}, "audit": {"permutations": 0}}
    for effect in (0, 0.25):
        result = vinemeff.analyze(x + effect * y[:, None], **options)
        assert not result.warnings
        assert any("inflated" in note for note in result.summary["notes"]) == bool(effect)


def quick_error_rate(case, alpha):
    """Over 8 data sets, each with 2,500 null outcomes. Returns it with its standard error."""
    rates = []
    for run in range(8):
        rng = np.random.default_rng(run)
        x, given = CASES[case].draw(rng)
        # The measurement repeats the classical statistic.
        result = vinemeff.analyze(x, alpha=alpha, seed=run, test={"variance": "equal"}, **given)
        critical, outcomes = (
            result.decisions["critical_value"],
            permuted(given["outcome"], 2500, run),
        )
        rates.append(regression_fwer(x[:, x.std(axis=0) > 0].T, critical, outcomes * 1.0))
    return np.mean(rates), np.sqrt(0.05 * 0.95 / 20_000)


@pytest.mark.parametrize("case", ["autoregressive", "skewed", "unbalanced", "rare-alleles"])
@pytest.mark.parametrize("alpha", [0.05, 0.08])
def test_the_real_error_rate_is_five_percent_and_eight_would_be_noticed(case, alpha):
    rate, error = quick_error_rate(case, alpha)
    assert (rate < 0.05 + 4 * error) == (alpha == 0.05)


def test_one_sample_tests_hold_the_rate_over_fresh_data_sets():
    errors = [study("equicorrelated", number)["fwer"] for number in range(60)]
    assert is_within(np.mean(errors), 0.05, 60)
