import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from vinemeff.vine.spanning import kruskal, prim, prim_by_rows

SEEDS = st.integers(0, 2**32 - 1)


def tied_weights(rng, size, levels):
    weights = np.triu(rng.integers(-levels, levels, size=(size, size)))
    return (weights + np.triu(weights, 1).T).astype(np.float32)


def best_weight(size, first, second, weight):
    costs = np.zeros((size, size))
    costs[first, second] = 1000 - weight
    tree = minimum_spanning_tree(costs)
    return 1000 * tree.nnz - tree.sum()


@given(SEEDS, st.integers(1, 25), st.sampled_from([1, 3, 500]))
def test_prim_finds_the_heaviest_tree_and_breaks_ties_alike_by_either_route(seed, size, levels):
    weights = tied_weights(np.random.default_rng(seed), size, levels)
    order, parent = prim(weights)
    pairs = np.triu_indices(size, 1)
    assert sorted(order) == list(range(size))
    assert np.all(np.argsort(order)[parent] < np.arange(1, size))
    assert weights[parent, order[1:]].sum() == best_weight(size, *pairs, weights[pairs])
    np.testing.assert_equal((order, parent), prim_by_rows(size, weights.__getitem__))


@given(SEEDS, st.integers(1, 40), st.sampled_from([0.03, 0.1, 1]))
def test_kruskal_finds_the_heaviest_forest_and_its_components(seed, size, density):
    rng = np.random.default_rng(seed)
    joined = np.triu(rng.random((size, size)) < density, 1)
    first, second = np.nonzero(joined)
    weight = tied_weights(rng, size, 5)[joined]
    chosen, component = kruskal(size, first, second, weight)
    count, expected = connected_components(joined, directed=False)
    assert len(chosen) == size - count
    assert weight[chosen].sum() == best_weight(size, first, second, weight)
    np.testing.assert_array_equal(component[:, None] == component, expected[:, None] == expected)
