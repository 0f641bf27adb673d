"""Step 5 of the paper's Scheme 1: the effective number of tests, and the local level."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from vinemeff.meff import solve
from vinemeff.meff.curve import EffectiveTests
from vinemeff.null.protocol import NullCurves
from vinemeff.null.subsample import SamplingError
from vinemeff.records import Ref
from vinemeff.steps.shared.needs import Needs, Size, needs_of
from vinemeff.steps.shared.step import Context, Step
from vinemeff.steps.simulate_null import ShardNull, ShardNulls, total_formulas


@dataclass(frozen=True)
class SolveSettings:
    alpha: float
    bound: str


@dataclass(frozen=True)
class SolveReads:
    nulls: tuple[Ref[ShardNulls], ...]


@dataclass(frozen=True)
class Threshold:
    """`relative_errors` are those of M_eff at each of `LEVELS`."""

    effective: Ref[EffectiveTests]
    relative_errors: tuple[float, ...]
    formulas: Mapping[str, float]


@dataclass(frozen=True)
class Thresholds:
    by_name: Mapping[str, Threshold]


def block_meff(settings: SolveSettings, reads: SolveReads, context: Context) -> Thresholds:
    by_name = defaultdict(list)
    for shard in reads.nulls:
        for name, null in shard.load().by_name.items():
            by_name[name].append(null)
    return Thresholds(
        {
            name: _threshold(settings, [null.load() for null in nulls], context)
            for name, nulls in by_name.items()
        }
    )


def _threshold(settings: SolveSettings, shards: list[ShardNull], context: Context) -> Threshold:
    curves = NullCurves.join([shard.curves for shard in shards])
    effective = solve.block_meff(curves, alpha=settings.alpha, bound=settings.bound)
    errors = solve.relative_errors(shards[0].joint or curves, settings.bound)
    if sampling := [shard.sampling for shard in shards if shard.sampling]:
        added = SamplingError.relative(sampling)
        total = float(np.hypot(effective.m_eff_se, added * effective.m_eff))
        effective = replace(effective, m_eff_se=total)
        errors = np.hypot(errors, added)
    if shards[0].joint:
        exact = solve.block_meff(shards[0].joint, alpha=settings.alpha, bound=settings.bound)
        effective = replace(
            exact,
            pairwise_m_eff=effective.pairwise_m_eff,
            block_sizes=effective.block_sizes,
            block_m_eff=effective.block_m_eff * (exact.m_eff / effective.m_eff),
            block_sum=effective.m_eff,
        )
    return Threshold(context.keep(effective), tuple(errors.tolist()), total_formulas(shards))


def _needs(_: SolveSettings, size: Size) -> Needs:
    return needs_of(20 * size.study, 1e3 * size.study * size.families)


BLOCK_MEFF = Step(block_meff, ("thresholds.json",), _needs)
