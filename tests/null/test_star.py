"""The star, its draws and its pool, against pyvinecopulib and closed forms."""

import numpy as np
import pytest
from scipy import special, stats

import vinemeff
from validation.vine_nulls import QUIET, clayton, gumbel, largest_test
from vinemeff.null import counting
from vinemeff.null.protocol import LEVELS, Request
from vinemeff.pipeline.store.parquet import read_vines, write_vines
from vinemeff.vine.model import Star
from vinemeff.vine.pool import Pool, pool_with_tails
from vinemeff.vine.sampling import VineSampler


def star_of(table, **options):
    options = {"truncation": "auto", **options}
    return vinemeff.fit_vine(vinemeff.rank_transform(table), structure="star", **options)


def one_factor(rng, samples, features, rho):
    shared = rho**0.5 * rng.normal(size=(samples, 1))
    return shared + (1 - rho) ** 0.5 * rng.normal(size=(samples, features))


@pytest.mark.parametrize("copula", [gumbel, clayton])
def test_draws_are_those_of_pyvinecopulib(rng, copula):
    star = star_of(copula(rng, 300, 5) * [1, -1, 1, 1, -1])
    noise = rng.random((2000, 5))
    model = star.to_vinecop()
    draws = VineSampler(star).dependent(noise.copy()).T
    back = draws.copy()
    for edge, pair in enumerate(zip(star.first, star.second, strict=True)):
        back[:, pair[1]] = star.pair_copula(edge).hfunc1(back[:, pair])
    assert np.abs(special.ndtri(back) - special.ndtri(noise)).mean() < 0.01
    theirs = stats.spearmanr(model.inverse_rosenblatt(rng.random((20_000, 5)))).statistic
    np.testing.assert_allclose(stats.spearmanr(draws).statistic, theirs, atol=3 / 2000**0.5)


def test_a_mirrored_feature_keeps_its_tail(rng):
    signs = np.resize([1, -1], 8)
    draws = VineSampler(star_of(clayton(rng, 1000, 8) * signs)).random(50_000, rng)
    low = np.where(signs[:, None] > 0, draws, 1 - draws) < 0.01
    together = (low[1:] & low[0]).sum(axis=1) / low[0].sum()
    np.testing.assert_allclose(together, 2**-0.5, atol=0.12)


@pytest.mark.parametrize("samples", [12, 30, 300])
def test_independent_features_gain_next_to_nothing(rng, samples):
    result = vinemeff.analyze(rng.normal(size=(samples, 60)), test="z", **QUIET)
    assert isinstance(result.vine, Star)
    assert result.m_eff > 0.97 * 60


def test_z_tests_with_a_shared_factor_are_near_the_truth(rng):
    largest = np.abs(one_factor(rng, 200_000, 30, 0.6)).max(axis=1)
    truth = np.log(0.95) / np.log1p(-2 * special.ndtr(-np.quantile(largest, 0.95)))
    table = one_factor(rng, 1000, 30, 0.6)
    assert 0.95 < vinemeff.analyze(table, test="z", **QUIET).m_eff / truth < 1.15
    paths = vinemeff.analyze(table, test="z", vine={"truncation": 2}, **QUIET)
    assert paths.config["vine"]["structure"] == "dissmann"
    assert paths.m_eff > 1.15 * truth


@pytest.mark.parametrize(("copula", "truth"), [(gumbel, 6**0.5), (clayton, 6)])
def test_maxima_are_near_the_truth(rng, copula, truth):
    table = copula(rng, 1000, 6).astype(float)
    test = {**largest_test(), "distribution": {"name": "beta", "args": [1000, 1]}}
    result = vinemeff.analyze(table, test=test, null_model={"precision": 0.02}, **QUIET)
    assert 0.95 - 0.04 < result.m_eff / truth < 1.15 + 0.04


def test_the_pool_has_the_far_tails_of_a_gaussian_pair(rng):
    star = star_of(one_factor(rng, 300, 2, 0.8), families=["gaussian"])
    pool = pool_with_tails(VineSampler(star), 14, rng)
    rho = star.parameters[0, 0]
    for level in (0.1, 1e-4, 1e-6):
        z = special.ndtri(level)
        both = level - 2 * special.owens_t(z, np.sqrt((1 - rho) / (1 + rho)))
        for tail in (pool.uniforms < level, pool.uniforms > 1 - level):
            terms = pool.chance * tail.all(axis=0)
            assert terms.sum() == pytest.approx(both, abs=4 * np.linalg.norm(terms))
            assert np.linalg.norm(terms) < 0.1 * both


def test_a_pool_orders_its_extremes_and_leaves_tied_data_tied(rng):
    uniforms = np.tile(np.sort(rng.beta(0.3, 0.3, 2000)).clip(1e-9, 1 - 1e-9), (2, 1))
    data = np.array([rng.normal(size=20), np.arange(20) % 2])
    smooth, tied = Pool(uniforms, np.full(2000, 1 / 2000)).like(data).T
    assert np.all(np.diff(smooth) >= 0)
    assert np.count_nonzero(smooth == smooth.max()) <= np.count_nonzero(uniforms[0] > 1 - 2e-9) + 1
    assert len(np.unique(tied)) == 2
    np.testing.assert_allclose([smooth.mean(), tied.mean()], data.mean(axis=1), atol=1e-12)


def test_draws_beyond_memory_are_counted_in_rounds(rng, monkeypatch):
    monkeypatch.setattr(counting, "_MOST_CELLS", 4 * 12_000)
    counts = []

    def two_pairs_of_twins(count):
        counts.append(count)
        return np.repeat(rng.normal(size=(2, count)), [1, 3], axis=0).astype(np.float32)

    request = Request(None, True, 0.01)
    curves = counting.counted_curves(two_pairs_of_twins, [(4, np.arange(4))], request, 0.05, False)
    level = np.searchsorted(LEVELS, 0.03)
    assert max(counts) <= 12_000 < sum(counts) / 2
    assert curves.product[0, level] == pytest.approx(2, abs=4 * 0.01 * 2)


def test_a_stored_star_is_still_a_star(rng, tmp_path):
    star = star_of(one_factor(rng, 100, 6, 0.6))
    write_vines(tmp_path / "vine.parquet", [star])
    [read] = read_vines(tmp_path / "vine.parquet")
    assert type(read) is Star
    np.testing.assert_array_equal(read.conditioning, star.conditioning)


@pytest.mark.parametrize(
    ("features", "settings", "expected"),
    [
        (8, {}, ("star", "auto")),
        (201, {}, ("dissmann", 2)),
        (8, {"blocks": {"count": 2}}, ("dissmann", 2)),
        (8, {"null_model": "rotation"}, ("dissmann", 2)),
        (8, {"vine": {"truncation": "auto"}}, ("dissmann", "auto")),
        (8, {"vine": {"structure": "star", "truncation": 1}}, ("star", 1)),
    ],
)
def test_explicit_settings_keep_their_meaning(rng, features, settings, expected):
    result = vinemeff.analyze(rng.normal(size=(20, features)), test="z", **settings, **QUIET)
    assert (result.config["vine"]["structure"], result.config["vine"]["truncation"]) == expected


@pytest.mark.parametrize("kind", ["zero samples", "binary", "zero samples, custom"])
def test_ties_do_not_make_features_seem_more_correlated(rng, kind):
    if kind == "binary":
        table = np.sign(one_factor(rng, 300, 12, 0.7))
    else:
        table = (rng.random((300, 1)) < 0.3) * rng.exponential(size=(300, 12))
    test = {"statistic": np.mean, "distribution": "norm"} if "custom" in kind else "z"
    found = vinemeff.analyze(table, test=test, null_model={"precision": 0.02}, **QUIET)
    by_correlation = vinemeff.meff_from_correlation(np.corrcoef(table.T))
    assert found.m_eff > by_correlation.m_eff - 4 * found.m_eff_se


@pytest.mark.parametrize("sign", [1, -1])
def test_a_batch_that_lies_apart_does_not_tie_the_extremes_together(rng, sign):
    """Within the batch the features are independent, and so are their maxima."""
    table = sign * (rng.normal(size=(300, 10)) + 3 * (rng.random((300, 1)) < 0.2))
    test = {**largest_test(), "statistic": lambda x, axis: np.max(sign * x, axis=axis)}
    assert vinemeff.analyze(table, test=test, **QUIET).m_eff > 0.85 * 10


@pytest.mark.parametrize(("samples", "share", "shift"), [(200, 0.05, 4), (200, 0.1, 3)])
def test_a_small_batch_keeps_the_error_rate_near_its_level(rng, samples, share, shift):
    """A few samples leave a bias, as documented. The bound stands for a rate of 6.2%."""
    ratios = []
    for _ in range(4):
        table = rng.normal(size=(samples, 12)) + shift * (rng.random((samples, 1)) < share)
        found = vinemeff.analyze(
            table, test=largest_test(), null_model={"precision": 0.04}, **QUIET
        )
        ratios.append(found.m_eff / 12)
    assert np.mean(ratios) > 0.8


@pytest.mark.parametrize("sign", [1, -1])
def test_the_tail_is_checked_that_the_statistic_reads(rng, sign):
    """Half of the features have their other tail together, more strongly. No maxima are linked."""
    batch = rng.normal(size=(200, 6)) + 4 * (rng.random((200, 1)) < 0.2)
    frailty = rng.standard_gamma(1 / 4, (200, 1))
    strong_clayton = (1 + rng.exponential(size=(200, 6)) / frailty) ** -0.25
    table = sign * np.hstack([strong_clayton, batch])
    test = {**largest_test(), "statistic": lambda x, axis: np.max(sign * x, axis=axis)}
    found = vinemeff.analyze(table, test=test, null_model={"precision": 0.03}, **QUIET)
    assert found.m_eff > 0.85 * 12
