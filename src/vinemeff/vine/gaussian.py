"""Gaussian vines of two trees, in which conditioning is a matter of partial correlations."""

from collections.abc import Callable

import numpy as np

from vinemeff.arrays import Array
from vinemeff.vine.model import Vine
from vinemeff.vine.spanning import kruskal, prim

PairMeasure = Callable[[Array, Array], Array]

# A judgement: from here two features count as copies, whose partial correlations would be noise.
_LARGEST_CORRELATION = 0.9999
# A judgement: tree 2 compares an edge with so many others, since all pairs at a hub are too many.
PARTNERS = 8


def tau_of_correlation(rho: Array) -> Array:
    return 2 / np.pi * np.arcsin(rho)


def vine_of_correlation(correlation: Array) -> Vine:
    """The vine that Dißmann's algorithm finds for a Gaussian law with this correlation."""

    def between(a: Array, b: Array) -> Array:
        return correlation[a, b]

    order, first = prim(np.abs(correlation))
    return vine_on_tree(first, order[1:], between, between, tau_of_correlation, depth=2)


def vine_on_tree(
    first: Array,
    second: Array,
    association: PairMeasure,
    correlation: PairMeasure,
    as_tau: Callable[[Array], Array],
    depth: int,
    partners: int | None = None,
) -> Vine:
    """A Gaussian vine on the given tree 1, whose tree 2 is chosen on partial association.

    An edge is compared with so many of the `partners` that follow it at a node.
    """

    def strength(a: Array, b: Array) -> Array:
        return np.clip(association(a, b).astype(np.float64), -1, 1)

    size = len(first) + 1
    rho = np.clip(correlation(first, second), -_LARGEST_CORRELATION, _LARGEST_CORRELATION)
    tau = strength(first, second)

    left, right, a, b, shared = _adjacent_edges(first, second, partners)
    partial_tau = _partial(strength(a, b), tau[left], tau[right])
    if depth > 1:
        kept, _ = kruskal(size - 1, left, right, np.abs(partial_tau))
    else:
        kept = np.empty(0, dtype=np.intp)
    partial_rho = _partial(correlation(a[kept], b[kept]), rho[left[kept]], rho[right[kept]])

    count = len(first) + len(kept)
    return Vine(
        size,
        tree=np.repeat([1, 2], [len(first), len(kept)]),
        first=np.append(first, a[kept]),
        second=np.append(second, b[kept]),
        conditioning=np.append(np.full(len(first), -1), shared[kept])[:, None],
        family=np.full(count, "gaussian"),
        rotation=np.zeros(count, dtype=int),
        parameters=np.append(rho, partial_rho)[:, None],
        tau=as_tau(np.append(tau, partial_tau[kept])),
    )


def _adjacent_edges(first: Array, second: Array, partners: int | None) -> tuple[Array, ...]:
    """Every two edges that share a node: both edges, their far ends, and that node."""
    near = np.append(first, second)
    far = np.append(second, first)
    order = np.argsort(near, kind="stable")
    near = near[order]
    far = far[order]
    edge = np.tile(np.arange(len(first)), 2)[order]
    later = np.searchsorted(near, near, side="right") - np.arange(len(near)) - 1
    later = np.minimum(later, partners or len(near))
    left = np.repeat(np.arange(len(near)), later)
    right = left + 1 + np.arange(len(left)) - np.repeat(np.cumsum(later) - later, later)
    return edge[left], edge[right], far[left], far[right], near[left]


def _partial(between: Array, left: Array, right: Array) -> Array:
    """The association of two features given a third; zero if one is a copy of the third."""
    variances = (1 - left**2) * (1 - right**2)
    copy = np.maximum(np.abs(left), np.abs(right)) >= _LARGEST_CORRELATION
    partial = (between - left * right) / np.sqrt(np.where(copy, np.inf, variances))
    return np.clip(partial, -_LARGEST_CORRELATION, _LARGEST_CORRELATION)
