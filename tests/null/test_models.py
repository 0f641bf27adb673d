import itertools

import numpy as np
import pytest
from helpers import make_test
from scipy import stats

import vinemeff
from validation.cases import clayton, equicorrelated
from vinemeff.null.counting import counted_curves
from vinemeff.null.protocol import Request
from vinemeff.null.resampling import all_scorers, smallest_among
from vinemeff.reproduction.studies import gaussian_correlation, gaussian_data


def smallest_p_values(test, windows, count, seed):
    return smallest_among(
        test.resampling, [all_scorers(test.resampling, windows)], count, seed, None, 1
    )[0]


def test_the_papers_gaussian_study(rng):
    options = {"test": "z", "blocks": {"count": 3}, "meff": {"order": 2}}
    runs = [
        vinemeff.analyze(gaussian_data(300, rng), audit={"permutations": 0}, **options)
        for _ in range(10)
    ]
    assert all(run.decisions["block"].tolist() == [1, 2, 3] * 5 for run in runs)
    m_eff = [run.m_eff for run in runs]
    assert abs(np.mean(m_eff) - 9.2476) < stats.t.isf(0.0005, 9) * stats.sem(m_eff)


@pytest.mark.parametrize(
    ("order", "m_eff"), [(1, 15), (2, 9.2476), (3, 7.8248), (None, 7.1766)], ids=str
)
def test_counting_plain_draws_meets_the_reference_values(rng, order, m_eff):
    factor = np.linalg.cholesky(gaussian_correlation())
    blocks = [(5, members) for members in np.arange(15).reshape(5, 3).T]
    curves = counted_curves(
        lambda count: np.abs(factor @ rng.normal(size=(15, count))),
        blocks,
        Request(order, True, 0.01),
        0.05,
        True,
    )
    found = vinemeff.block_meff(curves)
    assert abs(found.m_eff - m_eff) <= 4 * found.m_eff_se <= 4 * 0.0105 * m_eff


def test_resampling_agrees_with_its_limit_and_direct_draws_do_not(rng):
    x = clayton(rng, 150, 3, 4)
    vine, test = vinemeff.fit_vine(vinemeff.rank_transform(x)), {"kind": "z", "alternative": "less"}
    limit, resampled, direct = (
        vinemeff.block_meff(
            vinemeff.simulate_null(x, [1] * 3, vine=vine, test=test, kind=kind, precision=0.03)
        )
        for kind in ("vine", "vine-resample", "vine-direct")
    )
    assert abs(limit.m_eff - resampled.m_eff) < 4 * np.hypot(limit.m_eff_se, resampled.m_eff_se)
    # The data's lower tails move together far more than those of their means.
    assert limit.m_eff - direct.m_eff > 4 * np.hypot(limit.m_eff_se, direct.m_eff_se)


def test_the_vine_null_uses_the_datas_own_margins(rng):
    x = np.exp(1.2 * equicorrelated(rng, 3000, 2, 0.7))
    ours = vinemeff.analyze(x, test="z", vine={"families": "gaussian"}, audit={"permutations": 0})
    with_margins, latent = (
        vinemeff.meff_from_correlation(np.corrcoef(values.T)).m_eff for values in (x, np.log(x))
    )
    assert abs(ours.m_eff - with_margins) < abs(ours.m_eff - latent) / 2


def test_the_vine_nulls_error_includes_that_of_its_correlations(rng):
    x = equicorrelated(rng, 60, 34, 0.8)
    vine = vinemeff.fit_vine(vinemeff.rank_transform(x), families="gaussian")
    runs = [
        vinemeff.block_meff(
            vinemeff.simulate_null(x, [1] * 34, vine=vine, test="z", order=2, precision=0.1, seed=s)
        )
        for s in range(30)
    ]
    ratio = np.var([run.m_eff for run in runs], ddof=1) / np.mean([r.m_eff_se**2 for r in runs])
    low, high = stats.f.interval(0.999, 29, 7 * 30)
    assert low < ratio < high


def test_a_vine_null_sees_the_features_without_the_covariates(rng):
    batch = rng.normal(size=100)
    x = 5 * batch[:, None] + rng.normal(size=(100, 6))
    result = vinemeff.analyze(x, outcome=rng.normal(size=100), covariates=batch, null_model="vine")
    assert result.m_eff > 5.8


def test_plain_draws_refuse_with_the_number_needed(rng):
    with pytest.raises(vinemeff.InputError, match=r"needs about [\d,]+ draws"):
        vinemeff.analyze(rng.normal(size=(20, 5)), alpha=1e-7, null_model="vine-direct")


@pytest.mark.parametrize("kind", ["rotation", "vine", "vine-direct"])
@pytest.mark.parametrize(("alternative", "tests"), [("two-sided", 1), ("greater", 2)])
def test_copies_count_as_one_test(rng, kind, alternative, tests):
    x = rng.normal(size=(30, 1)) * [1, -1, 1, -1]
    result = vinemeff.analyze(x, test={"alternative": alternative}, null_model=kind)
    # Opposite one-sided tests never reject together, so their level is α / 2, not Šidák's.
    assert result.alpha_local == pytest.approx(0.05 / tests, rel=1e-3)
    assert result.n_features == 4


@pytest.mark.parametrize("observed", [4, 8, 30])
def test_features_seen_in_the_same_few_samples_are_not_taken_for_dependent(rng, observed):
    x = rng.normal(size=(60, 100))
    x[observed:, 1:] = np.nan
    whole, seen = (
        vinemeff.block_meff(vinemeff.simulate_null(values, [1] * values.shape[1]))
        for values in (x, x[:observed, 1:])
    )
    assert abs(whole.m_eff - 1 - seen.m_eff) < 4 * np.hypot(whole.m_eff_se, seen.m_eff_se) + 0.01


def assert_same_distribution(ours, exhaustive):
    for level in np.quantile(exhaustive, [0.05, 0.3, 0.7], method="lower"):
        exact = np.mean(exhaustive <= level * (1 + 1e-9))
        # A tie has to count, so the comparison is with the level itself.
        assert abs(np.mean(ours <= level) - exact) < 4 * np.sqrt(exact * (1 - exact) / len(ours))


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_permutations_match_all_relabellings(rng, alternative):
    values, group = rng.lognormal(size=(4, 8)), np.arange(8) < 3
    exhaustive = [
        stats.ttest_ind(
            values[:, chosen], np.delete(values, chosen, 1), axis=1, alternative=alternative
        ).pvalue.min()
        for chosen in itertools.combinations(range(8), 3)
    ]
    test = make_test("regression", 8, alternative, group)
    assert_same_distribution(smallest_p_values(test, [values], 40_000, 1), np.array(exhaustive))


def test_sign_flips_match_all_signs_with_missing_values(rng):
    values = rng.normal(size=(3, 7))
    values[0, :2] = np.nan
    exhaustive = [
        stats.ttest_1samp(values * signs, 0, axis=1, nan_policy="omit").pvalue.min()
        for signs in itertools.product([-1, 1], repeat=7)
    ]
    ours = smallest_p_values(make_test("t", 7), [values], 40_000, 1)
    assert_same_distribution(ours, np.array(exhaustive))


def test_every_shard_sees_the_same_permutations(rng):
    values = rng.normal(size=(6, 20))
    test = make_test("regression", 20, outcome=rng.normal(size=20))
    apart = [smallest_p_values(test, [part], 500, 3) for part in np.split(values, 2)]
    np.testing.assert_allclose(np.minimum(*apart), smallest_p_values(test, [values], 500, 3), 1e-4)


@pytest.mark.parametrize("blocks", [10, 200])
def test_a_pilot_of_some_blocks_still_gives_the_precision_asked_for(rng, blocks):
    """Only every other block is dependent, so a pilot of every eighth sees none of those."""
    shared = np.repeat(rng.normal(size=(60, blocks)), 5, axis=1)
    labels = np.repeat(np.arange(blocks), 5)
    x = np.where(labels % 2, 2, 0) * shared + rng.normal(size=shared.shape)
    found = vinemeff.block_meff(
        vinemeff.simulate_null(x, labels, test="regression", precision=0.003)
    )
    assert 0 < found.m_eff_se <= 0.003 * found.m_eff
    # Each block's own chance of a rejection at that level, from plain rotations.
    rows = stats.zscore(x).T / np.sqrt(60)
    draws = rng.normal(size=(400_000, 60)).astype(np.float32)
    draws -= draws.mean(axis=1, keepdims=True)
    draws /= np.linalg.norm(draws, axis=1, keepdims=True)
    t = stats.t.isf(found.alpha_local / 2, 58)
    hits = sum(
        np.any(np.abs(draws @ block.T.astype(np.float32)) > t / np.hypot(t, 58**0.5), axis=1).sum()
        for block in np.split(rows, blocks)
    )
    expected = -np.log1p(-0.05) * len(draws)
    assert hits == pytest.approx(expected, abs=4 * np.hypot(expected**0.5, 0.003 * expected))
