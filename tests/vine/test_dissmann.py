import numpy as np
import pytest
import pyvinecopulib as pv
from scipy import special, stats

import vinemeff
from validation.cases import autoregressive, clayton
from vinemeff.vine.gaussian import vine_of_correlation
from vinemeff.vine.sampling import VineSampler, without_chance_edges

PAPER = ["indep", "gaussian", "clayton", "gumbel", "frank", "joe"]


def mixed_uniforms(seed, samples=400):
    rng = np.random.default_rng(seed)
    x = np.hstack([clayton(rng, samples, 4, 2), autoregressive(rng, samples, 4, 0.6)])
    x[:, 4:] += 0.5 * x[:, :1]
    return vinemeff.rank_transform(x * rng.choice([-1, 1], 8))


def by_edge(model):
    found = {}
    for edge in (edge for tree in model.get_trees() for edge in tree):
        a, b = edge["conditioned"]
        copula = edge["pair_copula"] if a < b else edge["pair_copula"].flip()
        found[min(a, b), max(a, b), frozenset(edge["conditioning"])] = copula
    return found


def test_ranks_equal_the_librarys_with_ties(rng):
    x = rng.integers(4, size=(25, 3)).astype(float)
    np.testing.assert_allclose(vinemeff.rank_transform(x), pv.to_pseudo_obs(x))


@pytest.mark.parametrize(
    ("seed", "families", "depth"),
    [(0, PAPER, 2), (1, PAPER, 2), (2, PAPER, 4), (3, ["gaussian"], 7), (4, ["student", "bb1"], 1)],
)
def test_same_trees_families_and_parameters_as_from_data(seed, families, depth):
    u = mixed_uniforms(seed)
    ours = by_edge(vinemeff.fit_vine(u, families=families, truncation=depth).to_vinecop())
    controls = pv.FitControlsVinecop([pv.BicopFamily[name] for name in families], trunc_lvl=depth)
    theirs = by_edge(pv.Vinecop.from_data(u, controls=controls))
    assert ours.keys() == theirs.keys()
    for edge, copula in theirs.items():
        assert (ours[edge].family, ours[edge].rotation) == (copula.family, copula.rotation)
        np.testing.assert_allclose(ours[edge].parameters, copula.parameters, rtol=1e-3, atol=1e-4)


def test_automatic_truncation_stops_where_mbicv_stops_falling():
    u = mixed_uniforms(5)
    depth = vinemeff.fit_vine(u, truncation="auto").tree.max()
    scores = [
        vinemeff.fit_vine(u, truncation=level).to_vinecop().mbicv(u)
        for level in range(1, depth + 2)
    ]
    assert np.all(np.diff(scores)[:-1] < 0)
    assert scores[-1] >= scores[-2]


@pytest.mark.parametrize("families", [PAPER, ["tll"]])
def test_draws_have_the_dependence_of_the_data(rng, families):
    u = mixed_uniforms(6, samples=1500)[:, :3]
    draws = VineSampler(vinemeff.fit_vine(u, families=families)).random(20_000, rng)
    # Spearman's ρ of 1,500 samples has a standard error below 1 / √1499.
    np.testing.assert_allclose(np.corrcoef(draws), np.corrcoef(u.T), atol=2 / np.sqrt(1499))


def test_identical_and_mirrored_columns_are_neighbours(rng):
    x = rng.normal(size=(60, 3))
    vine = vinemeff.fit_vine(vinemeff.rank_transform(np.column_stack([x, x[:, 0], -x[:, 1]])))
    tau = {(a, b): t for a, b, t in zip(vine.first, vine.second, vine.tau, strict=True)}
    assert tau[0, 3] > 0.95
    assert tau[1, 4] < -0.95
    assert np.isfinite(vine.tau).all()


def test_threads_do_not_change_the_fit(rng):
    u = vinemeff.rank_transform(autoregressive(rng, 30, 150, 0.5))
    one, two = vinemeff.fit_vine(u), vinemeff.fit_vine(u, threads=2)
    for name, column in one.columns().items():
        np.testing.assert_array_equal(column, two.columns()[name])


def test_chance_edges_of_a_wide_table_are_dropped(rng):
    vine = vinemeff.fit_vine(vinemeff.rank_transform(rng.normal(size=(15, 100))))
    assert np.mean(vine.family != "indep") > 0.5
    assert np.mean(without_chance_edges(vine, 15).family != "indep") < 0.1


def test_vine_of_a_correlation_matrix_has_its_partial_correlations(rng):
    correlation = np.corrcoef(autoregressive(rng, 30, 7, 0.6).T)
    vine = vine_of_correlation(correlation)
    assert np.bincount(vine.tree).tolist() == [0, 6, 5]
    for edge in np.flatnonzero(vine.tree == 2):
        trio = [vine.first[edge], vine.second[edge], vine.conditioning[edge, 0]]
        inverse = np.linalg.inv(correlation[np.ix_(trio, trio)])
        partial = -inverse[0, 1] / np.sqrt(inverse[0, 0] * inverse[1, 1])
        assert vine.parameters[edge, 0] == pytest.approx(partial)
    draws = special.ndtri(VineSampler(vine).random(40_000, rng))
    pairs = (vine.first, vine.second)
    margin = stats.norm.isf(1e-4) / np.sqrt(40_000)
    np.testing.assert_allclose(np.corrcoef(draws)[pairs], correlation[pairs], atol=margin)
