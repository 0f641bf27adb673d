"""Curves for the Gaussian and rotation nulls: by formula up to order 2, else by tail sampling."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from vinemeff.arrays import Array, members_by_label, row_dots
from vinemeff.limits import MOST_DRAWS
from vinemeff.null.predecessors import Affinity, predecessors
from vinemeff.null.protocol import (
    HAZARD,
    LEVELS,
    Bounds,
    NullCurves,
    Removal,
    Request,
    block_curves,
)
from vinemeff.null.spherical import SphericalLaw
from vinemeff.null.tail_sampling import TailSampler, require_affordable

# A judgement: a pilot has two draws in each stratum, enough to size the real run at little cost.
_PILOT_STRATA = 512
# A judgement: a pilot of all blocks would cost as much as the real run, so it takes about so many.
_PILOT_BLOCKS = 24
# At full order, order 2 is only shown. To save time, a block of more tests than this gets it only
# if it is among the first 12, or is every sixth.
_COSTLY_TREE = 200
_FIRST_COMPARED = 12
_LATER_COMPARED_ONE_IN = 6
# Judgements: even a small block gets so many strata, and so many draws in a step-down.
_FEWEST_STRATA = 4
_FEWEST_DRAWS = 256
# Draws aim at a third of the error asked for, as long as that takes fewer statistics than this.
_CHEAP_WORK = 1e6
# Judgements: the precision holds for error rates up to 1 − e^−0.4, which is a third. Levels beyond
# 1 − e^−8 are not drawn.
PRECISE_HAZARD = 0.4
_USEFUL_HAZARD = 8
# To save time, a lone block of more than 1,000 tests is drawn only up to 1 − e^−0.8, or 55%.
_USEFUL_HAZARD_OF_ONE_BLOCK = 0.8
_MOST_AT_ALL_LEVELS = 1000


@dataclass(frozen=True)
class Tests:
    """`size` tests, and the unit vectors of the distinct ones in coordinates of the law's space."""

    law: SphericalLaw
    size: int
    rows: Array


@dataclass(frozen=True)
class _Block:
    size: int
    distinct: int
    two_sided: bool
    pairwise: Array | None
    source: Bounds | TailSampler


def elliptical_curves(
    blocks: Iterable[Tests], request: Request, rng: np.random.Generator
) -> NullCurves:
    prepared = [
        _prepare(tests, request, _is_compared(number, tests, request), rng)
        for number, tests in enumerate(blocks)
    ]
    sampled = sum(block.distinct for block in prepared if isinstance(block.source, TailSampler))

    def estimate(chosen: list[_Block], strata: float, levels: int) -> NullCurves:
        curves = []
        for block in chosen:
            bounds = block.source
            if isinstance(bounds, TailSampler):
                share = max(_FEWEST_STRATA, round(strata * block.distinct / sampled))
                bounds = bounds.estimate(share, levels, rng)
            pairwise = np.full(len(LEVELS), np.nan) if block.pairwise is None else block.pairwise
            curves.append(
                block_curves(block.size, block.distinct, bounds, pairwise, block.two_sided)
            )
        return NullCurves.join(curves)

    if not sampled:
        return estimate(prepared, _PILOT_STRATA, len(LEVELS))
    # The pilot only sizes the real run: stopping when an estimate looks good would bias it.
    piloted = prepared[:: max(len(prepared) // _PILOT_BLOCKS, 1)]
    scale = sum(block.distinct for block in prepared) / sum(block.distinct for block in piloted)
    # One block's own chance of any rejection is out of reach sooner than that of a sum of blocks.
    is_lone = len(prepared) == 1 and request.order is None and sampled > _MOST_AT_ALL_LEVELS
    useful = _USEFUL_HAZARD_OF_ONE_BLOCK if is_lone else _USEFUL_HAZARD
    # High levels cost the most, and are needed only under strong dependence.
    for reach in (1 + int(np.sum(sampled * LEVELS < 3 * useful)), len(LEVELS)):
        pilot = estimate(piloted, _PILOT_STRATA, min(reach, len(LEVELS)))
        levels = 1 + int(np.sum(scale * pilot.product.sum(axis=0) * HAZARD < useful))
        if levels <= reach or reach >= len(LEVELS):
            break
    needed = _PILOT_STRATA * (_relative_error(pilot, scale) / request.precision) ** 2
    cheap = _CHEAP_WORK / 2 / max(block.distinct for block in prepared)
    # Half as many again cover the pilot's error. Nine times the draws give a third of the error.
    strata = max(2 * _PILOT_STRATA, 1.5 * needed, min(9 * needed, cheap))
    require_affordable(2 * strata, request.precision)
    while True:
        curves = estimate(prepared, strata, min(levels, len(LEVELS)))
        excess = _relative_error(curves) / request.precision
        if excess <= 1:
            return _with_all_pairwise(curves, prepared) if request.pairwise else curves
        strata *= 2 * excess**2


def added_tests_by_block(
    law: SphericalLaw, rows: Array, labels: Array, removal: Removal, rng: np.random.Generator
) -> Array:
    added = np.empty((len(rows), len(LEVELS)))
    for block in members_by_label(labels):
        added[block] = elliptical_added_tests(law, rows[block], removal.of(block), rng)
    return added


def elliptical_added_tests(
    law: SphericalLaw, rows: Array, removal: Removal, rng: np.random.Generator
) -> Array:
    """`Removal.added_tests` of these unit vectors."""
    size = len(rows)
    if size == 1:
        return np.ones((1, len(LEVELS)))
    staying = size - removal.removed
    draws = max(
        removal.draws * staying * np.log(size / staying), 2 * removal.removed, _FEWEST_DRAWS
    )
    sampler = TailSampler(law, rows[removal.order], None)
    union = sampler.nested(removal.removed, int(min(draws, MOST_DRAWS)), removal.levels, rng)
    return removal.added_tests(union, law.two_sided)


def _is_compared(number: int, tests: Tests, request: Request) -> bool:
    """At full order, order 2 is only shown, and its trees cost more than the draws do."""
    is_costly = request.order is None and len(tests.rows) > _COSTLY_TREE
    is_sampled = number < _FIRST_COMPARED or number % _LATER_COMPARED_ONE_IN == 0
    return request.pairwise and (is_sampled or not is_costly)


def _with_all_pairwise(curves: NullCurves, blocks: list[_Block]) -> NullCurves:
    """Blocks without order 2 keep the share of their gain that it has in the other large ones."""
    lacking = np.array([block.pairwise is None for block in blocks])
    models = ~lacking & (curves.distinct > _COSTLY_TREE)
    if not (lacking.any() and models.any()):
        return curves
    distinct = curves.distinct[:, None]
    gain = distinct - curves.product
    kept = (distinct - curves.pairwise)[models].sum(axis=0)
    share = np.clip(kept / np.maximum(gain[models].sum(axis=0), 1e-9), 0, 1)
    pairwise = np.where(lacking[:, None], distinct - share * gain, curves.pairwise)
    return replace(curves, pairwise=pairwise)


def _prepare(tests: Tests, request: Request, compared: bool, rng: np.random.Generator) -> _Block:
    law = tests.law
    rows = tests.rows
    distinct = len(rows)
    independent = Bounds.independent(distinct)
    if distinct == 1:
        return _Block(tests.size, distinct, law.two_sided, independent.product, independent)
    affinity = cache(lambda: Affinity(rows, law.two_sided))

    @cache
    def order_two(optimized: bool) -> Bounds:
        before = predecessors(affinity(), 2, optimized)
        if not law.is_of_one_vector:
            return TailSampler(law, rows, before).estimate(_PILOT_STRATA, len(LEVELS), rng)
        return law.pair_bounds(row_dots(rows[1:], rows[before[1:, 0]]))

    pairwise = order_two(True).product if compared else None
    source: Bounds | TailSampler
    if request.order == 1:
        source = independent
    elif law.is_of_one_vector and (request.order == 2 or distinct <= 2):
        source = order_two(request.optimized)
    elif request.order is None or request.is_full(distinct):
        source = TailSampler(law, rows, None)
    else:
        source = TailSampler(law, rows, predecessors(affinity(), request.order, request.optimized))
    return _Block(tests.size, distinct, law.two_sided, pairwise, source)


def _relative_error(curves: NullCurves, scale: float = 1) -> float:
    """The largest relative standard error of the blocks' sum, over the levels that matter.

    The blocks stand for `scale` times as many.
    """
    total = scale * curves.product.sum(axis=0)
    error = np.sqrt(scale * curves.product_variance.sum(axis=0)) / total
    return float(error[total * HAZARD <= PRECISE_HAZARD].max())
