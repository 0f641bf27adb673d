"""Curves for the Gaussian and rotation nulls: by formula up to order 2, else by tail sampling."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array, row_dots
from vinemeff.null.predecessors import Affinity, predecessors
from vinemeff.null.protocol import HAZARD, LEVELS, Bounds, NullCurves, Request, block_curves
from vinemeff.null.spherical import SphericalLaw
from vinemeff.null.tail_sampling import TailSampler

_PILOT_STRATA = 512
_FEWEST_STRATA = 4
# Draws aim at a third of the error asked for, as long as that takes fewer statistics than this.
_CHEAP_WORK = 1e6
# The precision holds for error rates up to 1 − e^−0.4; levels beyond 1 − e^−8 are not drawn.
_PRECISE_HAZARD = 0.4
_USEFUL_HAZARD = 8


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
    pairwise: Array
    source: Bounds | TailSampler


def elliptical_curves(
    blocks: Iterable[Tests], request: Request, rng: np.random.Generator
) -> NullCurves:
    prepared = [_prepare(tests, request, rng) for tests in blocks]
    sampled = sum(block.distinct for block in prepared if isinstance(block.source, TailSampler))

    def estimate(strata: float, levels: int) -> NullCurves:
        curves = []
        for block in prepared:
            bounds = block.source
            if isinstance(bounds, TailSampler):
                share = max(_FEWEST_STRATA, round(strata * block.distinct / sampled))
                bounds = bounds.estimate(share, levels, rng)
            curves.append(
                block_curves(block.size, block.distinct, bounds, block.pairwise, block.two_sided)
            )
        return NullCurves.join(curves)

    curves = estimate(_PILOT_STRATA, len(LEVELS))
    if not sampled:
        return curves
    # The pilot only sizes the real run: stopping when an estimate looks good would bias it.
    levels = 1 + int(np.sum(curves.product.sum(axis=0) * HAZARD < _USEFUL_HAZARD))
    needed = _PILOT_STRATA * (_relative_error(curves) / request.precision) ** 2
    cheap = _CHEAP_WORK / 2 / max(block.distinct for block in prepared)
    strata = max(2 * _PILOT_STRATA, 1.5 * needed, min(9 * needed, cheap))
    while True:
        curves = estimate(strata, min(levels, len(LEVELS)))
        excess = _relative_error(curves) / request.precision
        if excess <= 1:
            return curves
        strata *= 2 * excess**2


def _prepare(tests: Tests, request: Request, rng: np.random.Generator) -> _Block:
    law = tests.law
    rows = tests.rows
    if len(rows) == 1 or not request.pairwise:
        alone = Bounds.independent(len(rows))
        sampler = TailSampler(law, rows, None) if len(rows) > 1 else alone
        return _Block(tests.size, len(rows), law.two_sided, alone.product, sampler)
    distinct = len(rows)
    affinity = Affinity(rows, law.two_sided)

    def order_two(optimized: bool) -> Bounds:
        if law.rank > 1:  # It has no formula.
            sampler = TailSampler(law, rows, predecessors(affinity, 2, optimized))
            return sampler.estimate(_PILOT_STRATA, len(LEVELS), rng)
        before = predecessors(affinity, 2, optimized)[1:, 0]
        return law.pair_bounds(row_dots(rows[1:], rows[before]))

    source: Bounds | TailSampler
    source = pairwise = order_two(True)
    if request.order == 1:
        source = Bounds.independent(distinct)
    elif law.rank == 1 and (request.order == 2 or distinct <= 2):
        source = pairwise if request.optimized else order_two(False)
    elif request.order is None or request.is_full(distinct):
        source = TailSampler(law, rows, None)
    else:
        source = TailSampler(law, rows, predecessors(affinity, request.order, request.optimized))
    return _Block(tests.size, distinct, law.two_sided, pairwise.product, source)


def _relative_error(curves: NullCurves) -> float:
    """The largest relative standard error of the blocks' sum, over the levels that matter."""
    total = curves.product.sum(axis=0)
    error = np.sqrt(curves.product_variance.sum(axis=0)) / total
    return float(error[total * HAZARD <= _PRECISE_HAZARD].max())
