"""A family's effective number of tests, from its nulls in all shards."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from vinemeff.families.joint_null import ShardNull, total_formulas
from vinemeff.meff import solve
from vinemeff.meff.curve import EffectiveTests
from vinemeff.null.protocol import NullCurves
from vinemeff.null.subsample import SamplingError
from vinemeff.records import Ref
from vinemeff.running.step import Context


@dataclass(frozen=True)
class SolveSettings:
    alpha: float
    bound: str


@dataclass(frozen=True)
class Threshold:
    """A family's M_eff, its relative errors at each of `LEVELS`, and the eigenvalue formulas."""

    effective: Ref[EffectiveTests]
    relative_errors: tuple[float, ...]
    formulas: Mapping[str, float]


def threshold_of(settings: SolveSettings, shards: list[ShardNull], context: Context) -> Threshold:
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
