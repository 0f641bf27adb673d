"""Kendall's τ-b, and the tree that maximises the sum of its absolute values."""

import numpy as np

from vinemeff.arrays import Array, batches, row_dots
from vinemeff.vine.ranks import midranks
from vinemeff.vine.spanning import kruskal, prim

# Limits of the exact route by sign matrices, for memory and time: rows, and multiplications.
_DENSE_ROWS = 4096
_DENSE_WORK = 2e11
# Beyond them each row keeps at least this many candidates, and more while that is cheap. A
# judgement: fewer may miss the best tree, of whose strength these reach 99.99% on Golub's genes.
_CANDIDATES = 12
_CANDIDATE_WORK = 3e7
# It affects only speed and memory, as long as it is below 2²⁴.
_BATCH_CELLS = 2**22


def _normalised(products: Array) -> Array:
    """Scale a matrix of inner products, in place, to a unit diagonal. Constant rows get zeros."""
    diagonal = np.diag(products)
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, np.inf))
    products *= scale[:, None]
    products *= scale
    return products


def tau_matrix(values: Array) -> Array:
    """τ-b of all pairs of rows: the cosine of their signs over all pairs of samples."""
    early, late = np.triu_indices(values.shape[1], 1)
    products = np.zeros((len(values), len(values)))
    for pairs in batches(len(early), _BATCH_CELLS // len(values)):
        signs = np.sign(values[:, early[pairs]] - values[:, late[pairs]]).astype(np.float32)
        products += signs @ signs.T  # Whole numbers below 2²⁴, so single precision is exact.
    return _normalised(products)


def tau_tree(values: Array) -> tuple[Array, Array]:
    """The ends of the edges of the maximum spanning tree on |τ| between rows."""
    rows, samples = values.shape
    if rows == 2:
        return np.array([0]), np.array([1])
    # Signs cost n² a row, against n log n a pair for sorting.
    if rows <= _DENSE_ROWS and samples <= 60 * rows and (rows * samples) ** 2 / 2 <= _DENSE_WORK:
        tau = tau_matrix(values)
        order, parent = prim(np.abs(tau, out=tau))
        return parent, order[1:]
    return screened_tau_tree(values, max(_CANDIDATES, int(_CANDIDATE_WORK / values.size)))


def screened_tau_tree(values: Array, candidates: int) -> tuple[Array, Array]:
    """The tree on exact |τ| among each row's strongest partners by Spearman's ρ.

    No square matrix is held. The tree is exact if `candidates` covers all other rows.
    """
    from pyvinecopulib.utils import wdm

    rows = len(values)
    values = np.ascontiguousarray(values)
    ranks = 2 * midranks(values).astype(float) - (values.shape[1] + 1)
    component = np.arange(rows)
    first = np.empty(0, dtype=np.intp)
    second = np.empty(0, dtype=np.intp)
    weight = np.empty(0)
    count = min(candidates, rows - 1)
    while len(first) < rows - 1:
        a, b = _strongest_partners(ranks, component, count)
        tau = [wdm(values[i], values[j], "tau") for i, j in zip(a, b, strict=True)]
        first = np.append(first, a)
        second = np.append(second, b)
        weight = np.append(weight, np.abs(np.nan_to_num(tau)))
        chosen, component = kruskal(rows, first, second, weight)
        first = first[chosen]
        second = second[chosen]
        weight = weight[chosen]
        count = 1  # Further rounds only join what is still apart.
    return first, second


def _strongest_partners(ranks: Array, component: Array, count: int) -> tuple[Array, Array]:
    """Each row with its `count` strongest partners in other components, every pair once."""
    rows = len(ranks)
    scale = 1 / np.sqrt(np.maximum(row_dots(ranks, ranks), 1))
    partners = np.empty((rows, count), dtype=np.intp)
    for part in batches(rows, _BATCH_CELLS // rows):
        strength = np.abs(ranks[part] @ ranks.T) * scale
        strength[component[part, None] == component] = -1
        partners[part] = np.argpartition(strength, -count, axis=1)[:, -count:]
    own = np.arange(rows)[:, None]
    return np.divmod(np.unique(np.minimum(own, partners) * rows + np.maximum(own, partners)), rows)
