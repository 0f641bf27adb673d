"""Curves from plain draws of all statistics, by counting exceedances.

Each statistic's critical value is its own simulated quantile, so only their copula is used
(Lemma 1 of the paper), and the marginal null is the one that the user states.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from vinemeff.arrays import Array, centred, unit_rows
from vinemeff.errors import InputError
from vinemeff.null.predecessors import Affinity, predecessors
from vinemeff.null.protocol import (
    HAZARD,
    LARGEST_PROBABILITY,
    LEVELS,
    Bounds,
    NullCurves,
    Request,
    block_curves,
)

# Judgements: the statistics held at once take 600 MB, and a run that needs more than so many rounds
# of them is refused as too slow.
_MOST_CELLS = 1.5e8
_MOST_ROUNDS = 8
# A judgement: these draws only choose the predecessors, and any choice is valid.
_PILOT_DRAWS = 1024
# A judgement: a level is in reach when every statistic exceeds this often, and all of them together
# so often. Fewer would make the counts too noisy.
_FEWEST_EACH = 3
_FEWEST_IN_ALL = 50
# A judgement: a step-down takes this many draws over the squared precision.
_DRAWS_FOR_SUBSETS = 4


def counted_curves(
    draw: Callable[[int], Array],
    blocks: list[tuple[int, Array]],
    request: Request,
    alpha: float,
    two_sided: bool,
) -> NullCurves:
    """Draw until M_eff is precise for error rates of `alpha` and more.

    `draw(count)` gives oriented statistics, a row per feature. `blocks` gives each block's size
    and its distinct members.
    """
    features = sum(size for size, _ in blocks)
    tests = sum(len(kept) for _, kept in blocks)
    lowest = LEVELS[max(int(np.searchsorted(LEVELS, alpha / tests)) - 1, 0)]
    smallest_block = min(len(kept) for _, kept in blocks)
    needed = max(_FEWEST_EACH, _FEWEST_IN_ALL // max(smallest_block, 2) + 1) / lowest
    _refuse_beyond(_MOST_CELLS / features, needed, features, request)
    # Predecessors come from draws of their own: the best of noisy counts would be biased low.
    ranks = draw(_PILOT_DRAWS).argsort(axis=1).argsort(axis=1)
    pilot = unit_rows(centred(ranks**4.0))
    affinities = [Affinity(pilot[kept], two_sided=False) for _, kept in blocks]

    def curves_of(scores: Array) -> NullCurves:
        return NullCurves.join(
            [
                _block(size, scores[kept], affinity, request, two_sided)
                for (size, kept), affinity in zip(blocks, affinities, strict=True)
            ]
        )

    def excess_error(curves: NullCurves) -> float:
        total = curves.product.sum(axis=0)
        error = np.sqrt(curves.product_variance.sum(axis=0)) / total
        return float(np.interp(np.log(alpha), np.log(total * HAZARD), error) / request.precision)

    room = int(_MOST_CELLS / features)
    scores = np.empty((features, 0), dtype=np.float32)
    while scores.shape[1] < room:
        scores = np.hstack([scores, draw(min(int(needed) + 1, room) - scores.shape[1])])
        curves = curves_of(scores)
        excess = excess_error(curves)
        if excess <= 1:
            return curves
        # The error falls with the root of the draws. The margin makes a further round unlikely.
        needed = 1.3 * excess**2 * scores.shape[1]
        # A rough estimate, so that a hopeless precision is refused before the costly draws.
        if needed > 2 * _MOST_ROUNDS * room:
            break
    del scores  # More do not fit, so further rounds are counted on their own.
    _refuse_beyond(_MOST_ROUNDS * room, needed, features, request)
    rounds = [curves]
    while excess_error(_averaged(rounds)) > 1:
        rounds.append(curves_of(draw(room)))
    return _averaged(rounds)


def _averaged(rounds: list[NullCurves]) -> NullCurves:
    def mean(name: str) -> Array:
        return np.mean([getattr(curves, name) for curves in rounds], axis=0)

    return replace(
        rounds[0],
        product=mean("product"),
        product_variance=mean("product_variance") / len(rounds),
        union=mean("union"),
        union_variance=mean("union_variance") / len(rounds),
        pairwise=mean("pairwise"),
    )


def _refuse_beyond(most: float, draws: float, features: int, request: Request) -> None:
    if draws > most:
        raise InputError(
            f"This null model needs about {draws:,.0f} draws of {features:,} statistics for a "
            f"precision of {request.precision:g}, and can take {most:,.0f}. "
            "Choose null_model.kind: vine or rotation, which have no such limit, a larger "
            "null_model.precision, or fewer features."
        )


def _block(
    size: int, scores: Array, affinity: Affinity, request: Request, two_sided: bool
) -> NullCurves:
    distinct = len(scores)
    independent = Bounds.independent(distinct)
    if distinct == 1:
        return block_curves(size, distinct, independent, independent.product, two_sided)
    critical = _critical_scores(scores)
    pairwise = _count(scores, critical, predecessors(affinity, order=2, optimized=True))
    if request.order is None or request.is_full(distinct):
        bounds = _count(scores, critical, None)
    elif request.order > 1:
        bounds = _count(scores, critical, predecessors(affinity, request.order, request.optimized))
    else:
        bounds = independent
    return block_curves(size, distinct, bounds, pairwise.product, two_sided)


def _critical_scores(scores: Array) -> Array:
    """Each statistic's critical value at each of `LEVELS`; infinite where that is out of reach."""
    distinct, draws = scores.shape
    counts = (LEVELS * draws).astype(np.intp)
    critical = np.array([np.sort(row)[draws - 1 - counts] for row in scores])
    critical[:, (counts < _FEWEST_EACH) | (counts * distinct < _FEWEST_IN_ALL)] = np.inf
    return critical


def nested_draws(features: int, alpha: float, precision: float) -> int:
    wanted = max(_FEWEST_EACH * features / alpha, _DRAWS_FOR_SUBSETS / precision**2)
    return int(min(wanted, _MOST_CELLS / features))


def counted_nested(scores: Array, removed: int) -> Array:
    """P(any exceeds) over the level, for the statistics from each of the first few on."""
    critical = _critical_scores(scores)
    union = np.full((removed + 1, len(LEVELS)), np.nan)
    for level in np.flatnonzero(np.isfinite(critical[0])):
        exceeds = scores > critical[:, level, None]
        exceeds = exceeds[:, exceeds.any(axis=0)]
        if exceeds.size:
            last = np.minimum(len(scores) - 1 - exceeds[::-1].argmax(axis=0), removed)
            by_last = np.bincount(last, minlength=removed + 1)
            union[:, level] = np.cumsum(by_last[::-1])[::-1] * len(scores) / exceeds.sum()
    return union


def _count(scores: Array, critical: Array, before: Array | None) -> Bounds:
    """Bounds of full order, or with these predecessors."""
    distinct, draws = scores.shape
    product = np.full(len(LEVELS), np.nan)
    union = np.full(len(LEVELS), np.nan)
    product_variance = np.full(len(LEVELS), np.nan)
    union_variance = np.full(len(LEVELS), np.nan)
    for index in reversed(range(len(LEVELS))):
        exceeds = scores > critical[:, index, None]
        involved = exceeds.any(axis=0)
        if not involved.any():
            break
        if involved.mean() < 0.5:  # Lower levels need only these draws.
            scores = scores.compress(involved, axis=1)
            exceeds = exceeds.compress(involved, axis=1)
        total = exceeds.view(np.uint8).sum(axis=0, dtype=np.int32)
        rate = total.sum() / (distinct * draws)
        if before is None:
            firsts = np.minimum(total, 1)
            chance = np.array([firsts.sum() / draws])
        else:
            shielded = np.zeros_like(exceeds)
            for column in before.T:
                shielded |= exceeds[column] & (column >= 0)[:, None]
            alone = exceeds & ~shielded
            firsts = alone.view(np.uint8).sum(axis=0, dtype=np.int32)
            chance = _row_counts(alone) / np.maximum(draws - _row_counts(shielded), 1)
        # The delta method for the ratio of first exceedances to all exceedances.
        ratio = firsts.sum() / total.sum()
        variance = np.sum((firsts - ratio * total) ** 2) / firsts.sum() ** 2
        union[index] = distinct * ratio
        union_variance[index] = union[index] ** 2 * variance
        if chance.max() < LARGEST_PROBABILITY:
            product[index] = np.log1p(-chance).sum() / np.log1p(-rate)
            product_variance[index] = product[index] ** 2 * variance
    return Bounds(product, product_variance, union, union_variance)


def _row_counts(marks: Array) -> Array:
    """A row at a time is many times faster than along an axis."""
    return np.array(list(map(np.count_nonzero, marks)))
