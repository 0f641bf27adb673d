"""The trees of wide tables, and the pair copulas that are fitted on demand."""

import pickle

import numpy as np
import pytest
import pyvinecopulib as pv
from helpers import QUICK
from scipy import special, stats
from scipy.sparse import csgraph

import vinemeff
from vinemeff import plots
from vinemeff.vine import wide
from vinemeff.vine.on_demand import PairFits
from vinemeff.vine.ranks import midranks
from vinemeff.vine.spanning import prims


def in_modules(rng, features, samples):
    modules = rng.normal(size=(features // 30, samples))
    return modules[rng.integers(len(modules), size=features)] + rng.normal(size=(features, samples))


def heaviest(weights):
    tree = csgraph.minimum_spanning_tree(np.triu(2 - weights.astype(float), 1))
    return 2 * tree.nnz - tree.sum()


@pytest.mark.parametrize("levels", [2, 7, 10**9])
def test_midranks_are_scipys(rng, levels):
    values = rng.integers(levels, size=(3000, 101)).astype(float)
    np.testing.assert_array_equal(midranks(values), stats.rankdata(values, axis=1))


def test_a_stack_of_matrices_is_spanned_as_each_would_be(rng):
    weights = rng.random((5, 30, 30)).round(1)
    weights = (weights + weights.transpose(0, 2, 1)) / 2
    for own, parent in zip(weights, prims(weights), strict=True):
        assert own[parent[1:], np.arange(1, 30)].sum() == pytest.approx(heaviest(own))


@pytest.mark.parametrize(("most", "share"), [(4096, 0.99999), (500, 0.9)])
def test_the_first_tree_is_the_heaviest_or_near_it(rng, monkeypatch, most, share):
    monkeypatch.setattr(wide, "_MOST_FOR_ALL_PAIRS", most)
    ranks = midranks(in_modules(rng, 1500, 100))
    vine = wide.fit_wide_vine(ranks, 2)
    correlation = np.corrcoef(special.ndtri(ranks / 101))
    first = vine.edges(vine.tree == 1)
    rho = correlation[first.first, first.second]
    np.testing.assert_allclose(first.parameters[:, 0], rho, atol=1e-5)
    assert np.abs(rho).sum() > share * heaviest(np.abs(correlation))
    assert np.bincount(vine.tree).tolist() == [0, 1499, 1498]
    pv.RVineStructure.from_matrix(
        vine.to_vinecop().structure.matrix
    )  # It checks the proximity condition.


def test_copies_and_one_strong_factor_are_spanned_too(rng, monkeypatch):
    monkeypatch.setattr(wide, "_MOST_FOR_ALL_PAIRS", 500)
    hub = rng.normal(size=40)
    values = np.vstack([np.tile(hub, (900, 1)), hub + 0.3 * rng.normal(size=(900, 40))])
    assert np.bincount(wide.fit_wide_vine(midranks(values), 2).tree).tolist() == [0, 1799, 1798]


def test_families_are_fitted_only_where_they_are_read(rng, monkeypatch):
    read = set()
    of = PairFits.of
    monkeypatch.setattr(PairFits, "of", lambda fits, *edge: read.add(edge) or of(fits, *edge))
    result = vinemeff.analyze(in_modules(rng, 900, 30).T, outcome=rng.normal(size=30), **QUICK)
    assert plots.vine_trees(result).axes
    assert "on demand" in repr(result.vine)
    assert not read
    assert plots.pair_copulas(result).axes
    assert 0 < len(read) < 250


def test_a_vine_on_demand_has_the_likelihood_that_its_edges_were_fitted_with(rng):
    table = np.exp(rng.normal(size=(1500, 1))) * rng.normal(2, 1, size=(1500, 14))
    table[:, ::3] *= -1
    vine = vinemeff.analyze(table, outcome=rng.normal(size=1500), **QUICK).vine
    u = vinemeff.rank_transform(table)
    ours = vine.to_vinecop()
    names = ("indep", "gaussian", "clayton", "gumbel", "frank", "joe")
    controls = pv.FitControlsVinecop([pv.BicopFamily[name] for name in names], trunc_lvl=2)
    theirs = pv.Vinecop.from_data(u, structure=ours.structure, controls=controls)
    assert ours.loglik(u) == pytest.approx(theirs.loglik(u), rel=1e-4)
    assert set(vine.family) - {"gaussian", "indep"}
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(vine)).family, vine.family)
