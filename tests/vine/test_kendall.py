import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from validation.cases import autoregressive
from vinemeff.vine.genotypes import GenotypeTables, fit_genotype_vine
from vinemeff.vine.kendall import screened_tau_tree, tau_matrix, tau_tree
from vinemeff.vine.ranks import genotype_classes

SEEDS = st.integers(0, 2**32 - 1)


def scipy_tau(values):
    return np.nan_to_num([[stats.kendalltau(a, b).statistic for b in values] for a in values])


def best_weight(tau):
    return 2 * (len(tau) - 1) - minimum_spanning_tree(2 - np.abs(tau)).sum()


@given(SEEDS, st.integers(2, 12))
def test_tau_b_equals_scipy_with_ties(seed, levels):
    values = np.random.default_rng(seed).integers(levels, size=(4, 15)).astype(float)
    np.testing.assert_allclose(tau_matrix(values), scipy_tau(values), atol=1e-12)


@given(SEEDS, st.sampled_from([40, 64, 4097]))
def test_genotype_tau_b_equals_scipy(seed, samples):
    rng = np.random.default_rng(seed)
    classes = rng.binomial(2, rng.random((4, 1)), size=(4, samples))
    tau = GenotypeTables(classes).tau(*np.divmod(np.arange(16), 4))
    np.testing.assert_allclose(tau.reshape(4, 4), scipy_tau(classes), atol=1e-12)


def test_the_tree_of_genotypes_is_nearly_the_heaviest_in_tau(rng):
    cuts = rng.uniform(0, 1.5, 150)
    classes = np.sum([autoregressive(rng, 300, 150, 0.95) > cuts for _ in range(2)], axis=0).T
    vine = fit_genotype_vine(classes, 1)
    assert np.abs(vine.tau).sum() > 0.99 * best_weight(tau_matrix(classes))


@pytest.mark.parametrize("tree", [tau_tree, lambda values: screened_tau_tree(values, 1000)])
def test_exact_routes_find_the_maximum_spanning_tree(rng, tree):
    values = autoregressive(rng, 25, 30, 0.5).T
    tau = tau_matrix(values)
    assert np.abs(tau[tree(values)]).sum() == pytest.approx(best_weight(tau))


def test_screening_spans_clusters_that_it_first_finds_apart(rng):
    values = np.repeat(rng.normal(size=(10, 60)), 20, axis=0) + 0.4 * rng.normal(size=(200, 60))
    first, second = screened_tau_tree(values, 12)
    graph = np.zeros((200, 200))
    graph[first, second] = 1
    tau = tau_matrix(values)
    assert (len(first), connected_components(graph)[0]) == (199, 1)
    assert np.abs(tau[first, second]).sum() > 0.99 * best_weight(tau)


@pytest.mark.parametrize("rho", [-0.7, 0.0, 0.4, 0.9])
def test_genotype_fit_recovers_the_latent_correlation(rng, rho):
    estimates = []
    for _ in range(30):
        latent = rng.multivariate_normal([0, 0], [[1, rho], [rho, 1]], 3000).T
        classes = np.array(
            [np.digitize(latent[0], [0.5, 1.5]), np.digitize(latent[1], [-0.4, 0.9])]
        )
        estimates.append(fit_genotype_vine(classes, 2).parameters[0, 0])
    assert abs(np.mean(estimates) - rho) < 4 * stats.sem(estimates)


def test_dosages_and_missing_calls_join_the_nearest_class():
    values = np.array([[2, 1.8, 2, 0.6, np.nan]], dtype=np.float32)
    assert genotype_classes(values).tolist() == [[2, 2, 2, 1, 2]]
