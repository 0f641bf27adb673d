"""Step 2 as a star: each tree joins one feature, its root, to all that have not been a root.

What many features share is then carried by every one of them directly. Along the paths of
Dißmann's trees it fades with each step.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

import numpy as np
import scipy

from vinemeff.arrays import Array, batches, centred, unit_rows
from vinemeff.vine.model import Edge, Star

if TYPE_CHECKING:
    from pyvinecopulib import Bicop

# The false discovery rate among a tree's edges, and how many of the possible roots may show its
# dependence by chance. Judgements: false edges make the null lenient, and missed ones strict.
_FALSE_EDGES = 0.1
_FALSE_ROOTS = 0.5
# A judgement: a smaller Fisher's z is taken for noise when the root is chosen.
_NOISY_Z = 2
_WITHOUT_ROTATIONS = ("indep", "gaussian", "student", "frank", "tll")
# Steps of the EM algorithm for the copulas' prior. A judgement: they cost little beside the fits.
_POOLING_ROUNDS = 50
# It affects only speed and memory.
_BATCH_CELLS = 2**22


def fit_star(
    uniforms: Array, families: Sequence[str], truncation: int | str, threads: int = 1
) -> Star:
    """Fit a C-vine to rows of pseudo-observations. "auto" stops at the first empty tree."""
    import pyvinecopulib as pv

    dimension, samples = uniforms.shape
    # Each root uses up a degree of freedom.
    depth = min(samples // 2 if truncation == "auto" else int(truncation), dimension - 1)
    given_roots = np.array(uniforms, dtype=float)
    others = np.arange(dimension)
    roots: list[int] = []
    edges: list[Edge] = []
    independence = pv.Bicop()
    while len(roots) < depth:
        position, z = _strongest_root(given_roots[others], max(samples - 3 - len(roots), 1))
        root = int(others[position])
        others = np.delete(others, position)
        z = np.delete(z, position)
        is_dependent = _beyond_chance(z)
        if roots and not is_dependent.any():
            break
        dependent = others[is_dependent].tolist()
        pairs = [given_roots[[root, other]].T for other in dependent]
        copulas = _pooled_fits(pairs, z[is_dependent] < 0, families, threads)
        for other, pair, copula in zip(dependent, pairs, copulas, strict=True):
            given_roots[other] = copula.hfunc1(pair)
        fitted = dict(zip(dependent, copulas, strict=True))
        given = sorted(roots)
        for other in others.tolist():
            edges.append(Edge(root, other, given, fitted.get(other, independence)))
        roots.append(root)
    return Star.of_edges(dimension, edges)


def _strongest_root(uniforms: Array, df: int) -> tuple[int, Array]:
    """The row that tells most about the others, and Fisher's z of its correlation with each."""
    scores = unit_rows(centred(scipy.special.ndtri(uniforms.clip(1e-10, 1 - 1e-10))))

    def fisher_z(rows: slice) -> Array:
        z = np.arctanh(np.clip(scores[rows] @ scores.T, -0.999, 0.999)) * np.sqrt(df)
        np.fill_diagonal(z[:, rows], 0)
        return z

    evidence = [
        np.maximum(fisher_z(rows) ** 2 - _NOISY_Z**2, 0).sum(axis=1)
        for rows in batches(len(scores), _BATCH_CELLS // len(scores))
    ]
    root = int(np.argmax(np.concatenate(evidence)))
    return root, fisher_z(slice(root, root + 1))[0]


def _beyond_chance(z: Array) -> Array:
    """Benjamini and Hochberg's choice of edges, unless the best of so many roots explains it."""
    q_values = scipy.stats.false_discovery_control(2 * scipy.special.ndtr(-np.abs(z)))
    return (q_values <= _FALSE_EDGES) & (q_values.min() * len(z) <= _FALSE_ROOTS)


def _pooled_fits(
    pairs: list[Array], is_negative: Array, families: Sequence[str], threads: int
) -> list["Bicop"]:
    """A copula for each pair, by AIC and a prior that is learnt from all of them.

    A few hundred samples often put a pair's tail dependence in the wrong copula, and one such edge
    cuts its feature off from the others' extremes.
    """
    import pyvinecopulib as pv

    if not pairs:
        return []
    controls = pv.FitControlsBicop(parametric_method="mle")

    def candidates(pair: Array, negative: bool) -> list["Bicop"]:
        copulas = [
            pv.Bicop(family=getattr(pv.BicopFamily, name), rotation=rotation)
            for name in families
            for rotation in _rotations(name, negative)
        ]
        for copula in copulas:
            copula.fit(pair, controls=controls)
        return copulas

    with ThreadPoolExecutor(threads) as pool:
        fits = list(pool.map(candidates, pairs, is_negative))
    support = np.array([[copula.loglik() - copula.npars for copula in row] for row in fits])
    support = np.nan_to_num(support, nan=-1e300)
    log_prior = np.zeros(support.shape[1])
    for _ in range(_POOLING_ROUNDS):
        log_prior = np.log(scipy.special.softmax(support + log_prior, axis=1).mean(axis=0) + 1e-12)
    return [row[best] for row, best in zip(fits, np.argmax(support + log_prior, 1), strict=True)]


def _rotations(name: str, negative: bool) -> tuple[int, ...]:
    """A copula's rotations for this sign of dependence, in the order of the root's tied tail."""
    if name in _WITHOUT_ROTATIONS:
        return (0,)
    return (270, 90) if negative else (0, 180)
