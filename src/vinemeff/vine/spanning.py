"""Maximum spanning trees. Ties break by input order.

SciPy's routine would copy a dense matrix into a sparse graph, and takes weight zero for no edge.
"""

from collections.abc import Callable

import numpy as np

from vinemeff.arrays import Array


def prim(weights: Array) -> tuple[Array, Array]:
    """Span the complete graph of a matrix.

    Returns the nodes in the order they join, and for each but the first the node it joins.
    """
    # The calls to NumPy are the cost, so the loop finds only the order and the edges' weights.
    size = len(weights)
    best = weights[0].copy()
    ceiling = np.full_like(best, np.inf)
    joined_by = np.full_like(best, np.nan)
    order = np.zeros(size, dtype=np.intp)
    best[0] = -np.inf
    ceiling[0] = -np.inf
    for step in range(1, size):
        node = best.argmax()
        order[step] = node
        joined_by[node] = best[node]
        ceiling[node] = -np.inf
        np.minimum(np.maximum(best, weights[node], out=best), ceiling, out=best)
    parent, child = np.divmod(np.flatnonzero(weights == joined_by), size)
    earliest = np.full(size, size)
    np.minimum.at(earliest, child, np.argsort(order)[parent])
    return order, order[earliest[order[1:]]]


def prims(weights: Array) -> Array:
    """Span each of a stack of matrices. Returns each node's parent; the first is its own."""
    count, size, _ = weights.shape
    matrices = np.arange(count)
    best = weights[:, 0].copy()
    parent = np.zeros((count, size), dtype=np.intp)
    ceiling = np.full_like(best, np.inf)
    ceiling[:, 0] = -np.inf
    best[:, 0] = -np.inf
    for _ in range(1, size):
        node = best.argmax(axis=1)
        best[matrices, node] = -np.inf
        ceiling[matrices, node] = -np.inf
        offered = np.minimum(weights[matrices, node], ceiling)
        np.copyto(parent, node[:, None], where=offered > best)
        np.maximum(best, offered, out=best)
    return parent


def prim_by_rows(size: int, weights_from: Callable[[int], Array]) -> tuple[Array, Array]:
    """`prim` for a matrix that is too large to hold. Each row is asked for once."""
    order = np.zeros(size, dtype=np.intp)
    parent = np.zeros(size, dtype=np.intp)
    best = np.array(weights_from(0))
    outside = np.ones(size, dtype=bool)
    closer = np.empty(size, dtype=bool)
    best[0] = -np.inf
    outside[0] = False
    for step in range(1, size):
        node = int(best.argmax())
        order[step] = node
        best[node] = -np.inf
        outside[node] = False
        weights = weights_from(node)
        np.greater(weights, best, out=closer)
        closer &= outside
        np.putmask(best, closer, weights)
        parent[closer] = node
    return order, parent[order[1:]]


def kruskal(size: int, first: Array, second: Array, weight: Array) -> tuple[Array, Array]:
    """Span what the listed edges connect. Returns the chosen edges and each node's component."""
    leader = list(range(size))
    order = np.argsort(-weight, kind="stable")
    chosen = []
    for edge, a, b in zip(
        order.tolist(), first[order].tolist(), second[order].tolist(), strict=True
    ):
        while leader[a] != a:
            leader[a] = leader[leader[a]]
            a = leader[a]
        while leader[b] != b:
            leader[b] = leader[leader[b]]
            b = leader[b]
        if a != b:
            leader[b] = a
            chosen.append(edge)
    component = np.array(leader, dtype=np.intp)
    while np.any(component[component] != component):
        component = component[component]
    return np.array(chosen, dtype=np.intp), component
