"""Step 2: Dißmann's algorithm. We choose the trees; pyvinecopulib fits the pair copulas."""

from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.arrays import Array, batches
from vinemeff.vine.kendall import tau_tree
from vinemeff.vine.model import Edge, Vine

if TYPE_CHECKING:
    from pyvinecopulib import Bicop

# ψ₀ of mBICV (Nagler, Bumann & Czado 2019), at pyvinecopulib's default.
_PRIOR_OF_DEPENDENCE = 0.9


@dataclass(frozen=True)
class _Arm:
    """A node of the tree being built, seen from a node of the tree before that it touches."""

    node: int
    feature: int
    given: frozenset[int]
    values: Array  # F(feature | given)


def fit_dissmann(
    uniforms: Array, families: Sequence[str], truncation: int | str, threads: int = 1
) -> Vine:
    """Fit a vine to rows of pseudo-observations, by maximum likelihood and AIC.

    Two nodes may be joined only if they share a node of the tree before. Those that share one
    form a clique, and the cliques hang together as a tree, so each is spanned on its own.
    """
    import pyvinecopulib as pv

    controls = pv.FitControlsBicop(family_set=[getattr(pv.BicopFamily, name) for name in families])
    dimension, samples = uniforms.shape

    def fit(pairs: Sequence[tuple[_Arm, _Arm]]) -> list["Bicop"]:
        return [pv.Bicop.from_data(_paired(a, b), controls=controls) for a, b in pairs]

    cliques = [[_Arm(j, j, frozenset(), row) for j, row in enumerate(uniforms)]]
    edges: list[Edge] = []
    depth = dimension - 1 if truncation == "auto" else min(int(truncation), dimension - 1)
    for tree in range(1, depth + 1):
        pairs = [pair for clique in cliques for pair in _span(clique)]
        with ThreadPoolExecutor(threads) as pool:
            fitted = pool.map(fit, [pairs[part] for part in batches(len(pairs), 64)])
            copulas = [copula for part in fitted for copula in part]
        if truncation == "auto" and tree > 1 and not _lowers_mbicv(copulas, tree, samples):
            break
        for (a, b), copula in zip(pairs, copulas, strict=True):
            edges.append(Edge(a.feature, b.feature, sorted(a.given), copula))
        if tree < depth:
            cliques = _next_cliques(pairs, copulas)
    return Vine.of_edges(dimension, edges)


def _paired(a: _Arm, b: _Arm) -> Array:
    return np.array([a.values, b.values]).T


def _span(clique: list[_Arm]) -> list[tuple[_Arm, _Arm]]:
    first, second = tau_tree(np.array([arm.values for arm in clique]))
    return [(clique[a], clique[b]) for a, b in zip(first, second, strict=True)]


def _next_cliques(pairs: list[tuple[_Arm, _Arm]], copulas: list["Bicop"]) -> list[list[_Arm]]:
    around = defaultdict(list)
    for edge, ((a, b), copula) in enumerate(zip(pairs, copulas, strict=True)):
        data = _paired(a, b)
        around[a.node].append(_Arm(edge, b.feature, a.given | {a.feature}, copula.hfunc1(data)))
        around[b.node].append(_Arm(edge, a.feature, a.given | {b.feature}, copula.hfunc2(data)))
    return [clique for clique in around.values() if len(clique) > 1]


def _lowers_mbicv(copulas: list["Bicop"], tree: int, samples: int) -> bool:
    """Whether a tree does better than independence on all its edges."""
    prior = _PRIOR_OF_DEPENDENCE**tree
    change = sum(
        -2 * copula.loglik() + np.log(samples) * copula.npars - 2 * np.log(prior / (1 - prior))
        for copula in copulas
        if copula.family.name != "indep"
    )
    return bool(change < 0)
