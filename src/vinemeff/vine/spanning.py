"""Maximum spanning trees. Ties break by input order.

SciPy's routine would copy a dense matrix into a sparse graph, and takes weight zero for no edge.
"""

from collections.abc import Callable

import numpy as np

from vinemeff.arrays import Array


def prim(size: int, weights_from: Callable[[int], Array]) -> tuple[Array, Array]:
    """Span a complete graph, given row by row.

    Returns the nodes in the order they join, and for each but the first the node it joins.
    """
    order = np.zeros(size, dtype=np.intp)
    parent = np.zeros(size, dtype=np.intp)
    best = np.array(weights_from(0))
    outside = np.ones(size, dtype=bool)
    closer = np.empty(size, dtype=bool)
    best[0], outside[0] = -np.inf, False
    for step in range(1, size):
        node = order[step] = int(best.argmax())
        best[node], outside[node] = -np.inf, False
        weights = weights_from(node)
        np.greater(weights, best, out=closer)
        closer &= outside
        np.putmask(best, closer, weights)
        parent[closer] = node
    return order, parent[order[1:]]


def kruskal(size: int, first: Array, second: Array, weight: Array) -> tuple[Array, Array]:
    """Span what the listed edges connect. Returns the chosen edges and each node's component."""
    leader = list(range(size))

    def find(node: int) -> int:
        while leader[node] != node:
            leader[node] = leader[leader[node]]
            node = leader[node]
        return node

    order = np.argsort(-weight, kind="stable")
    chosen = []
    for edge, a, b in zip(
        order.tolist(), first[order].tolist(), second[order].tolist(), strict=True
    ):
        a, b = find(a), find(b)
        if a != b:
            leader[b] = a
            chosen.append(edge)
    return np.array(chosen, dtype=np.intp), np.array([find(node) for node in range(size)])
