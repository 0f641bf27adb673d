"""The trees of a wide table, from correlations of normal scores, in time that is about linear."""

import numpy as np
import scipy

from vinemeff.arrays import Array, batches, members_by_label, piecewise, row_dots, unit_rows
from vinemeff.vine.gaussian import PARTNERS, tau_of_correlation, vine_on_tree
from vinemeff.vine.model import Vine
from vinemeff.vine.spanning import kruskal, prim, prims

# Up to here all pairs are compared, in a matrix of 64 MB.
_MOST_FOR_ALL_PAIRS = 4096
# Beyond, trees are found in runs of this length, after so many sortings around so many pivots.
# Judgements: more would take longer, and these reach 98.4% of the best tree on 12,625 probes.
_LEAF = 384
_SORTINGS = 3
_MOST_PIVOTS = 64
# These affect only speed and memory.
_LEAVES_AT_ONCE = 32
_PAIRS_AT_ONCE = 512


def fit_wide_vine(ranks: Array, depth: int) -> Vine:
    """Fit a Gaussian vine of one or two trees to `ranks`, which has a row per feature."""
    samples = ranks.shape[1]
    by_half_rank = scipy.special.ndtri(np.arange(2 * samples + 1) / (2 * samples + 2))
    by_half_rank = by_half_rank.astype(np.float32)

    def normal_scores(some: Array) -> Array:
        scores = by_half_rank[(2 * some).astype(np.intp)]
        return unit_rows(scores - scores.mean(axis=1, keepdims=True))

    scores = piecewise(normal_scores, ranks)

    def correlation(a: Array, b: Array) -> Array:
        found = np.empty(len(a))
        for part in batches(len(a), _PAIRS_AT_ONCE):
            found[part] = row_dots(scores[a[part]], scores[b[part]])
        return found

    if len(scores) <= _MOST_FOR_ALL_PAIRS:
        order, first = prim(np.abs(scores @ scores.T))
        second = order[1:]
    else:
        first, second = _candidate_edges(scores)
        chosen, _ = kruskal(len(scores), first, second, np.abs(correlation(first, second)))
        first = first[chosen]
        second = second[chosen]
    return vine_on_tree(
        first, second, correlation, correlation, tau_of_correlation, depth, PARTNERS
    )


def _candidate_edges(scores: Array) -> tuple[Array, Array]:
    """The best trees within runs of features: in input order, and sorted by likeness a few times.

    Neighbouring runs share a feature, so the edges connect them all.
    """
    size = len(scores)
    rng = np.random.default_rng(0)  # Any tree is valid, so this is no part of the run's seed.
    everyone = np.arange(size)
    starts = np.minimum(np.arange(0, size - 1, _LEAF - 1), size - _LEAF)
    pairs = []
    for order in (everyone, *(_by_likeness(scores, everyone, rng) for _ in range(_SORTINGS))):
        for some in batches(len(starts), _LEAVES_AT_ONCE):
            leaves = order[starts[some, None] + np.arange(_LEAF)]
            rows = scores[leaves]
            weights = rows @ np.ascontiguousarray(rows.transpose(0, 2, 1))
            parents = np.take_along_axis(leaves, prims(np.abs(weights, out=weights)), axis=1)
            a, b = parents[:, 1:].ravel(), leaves[:, 1:].ravel()
            pairs.append(np.minimum(a, b) * size + np.maximum(a, b))
    ordered = np.sort(np.concatenate(pairs))
    return np.divmod(ordered[np.diff(ordered, prepend=-1) > 0], size)


def _by_likeness(scores: Array, members: Array, rng: np.random.Generator) -> Array:
    """The `members`, sorted by the nearest of a few random ones, and so on within each cell."""
    if len(members) <= _LEAF:
        return members
    count = min(4 * len(members) // _LEAF, _MOST_PIVOTS)
    pivots = scores[rng.choice(members, count, replace=False)]
    nearest = [
        np.abs(scores[members[part]] @ pivots.T).argmax(axis=1)
        for part in batches(len(members), 4096)
    ]
    cells = [members[cell] for cell in members_by_label(np.concatenate(nearest))]
    # A cell that hardly shrinks holds copies, or little else than one factor.
    return np.concatenate(
        [
            _by_likeness(scores, cell, rng) if len(cell) < 0.9 * len(members) else cell
            for cell in cells
        ]
    )
