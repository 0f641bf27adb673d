"""The order of the steps, and what each is given. `analyze` and the workflow both follow it."""

from dataclasses import dataclass

from vinemeff.api.needs import Size
from vinemeff.api.step_settings import StepSettings
from vinemeff.api.steps.deciding import DECIDE, DecideReads, Verdict
from vinemeff.api.steps.dependence import (
    FIT_VINE,
    GROUP_BLOCKS,
    RANK_TRANSFORM,
    BlockReads,
    RankReads,
    VineReads,
    Vines,
    window_sizes,
)
from vinemeff.api.steps.indexing import Index, Shard
from vinemeff.api.steps.step import Labels, Runner
from vinemeff.api.steps.testing import COMPUTE_STATISTICS, PERMUTE, ObservedReads, SmallestP
from vinemeff.api.steps.threshold import BLOCK_MEFF, SIMULATE_NULL, NullReads, ShardNull, SolveReads
from vinemeff.blocks.sizes import DEFAULT_SIZE
from vinemeff.config.settings import SolveSettings, StatisticSettings
from vinemeff.marginal.protocol import Statistics
from vinemeff.records import Ref


@dataclass(frozen=True)
class _ShardResults:
    vine: Ref[Vines] | None
    labels: Ref[Labels]
    curves: Ref[ShardNull]
    statistics: Ref[Statistics]
    smallest_p: Ref[SmallestP] | None


def analysis(run: Runner, settings: StepSettings, index: Index) -> Ref[Verdict]:
    """All steps after the index."""
    shards = [_shard_steps(run, settings, index, shard) for shard in index.shards]
    size, config = largest_size(settings, index), settings.config
    curves = tuple(shard.curves for shard in shards)
    meff = run(BLOCK_MEFF, SolveSettings(config.alpha, config.meff.bound), SolveReads(curves), size)
    reads = DecideReads(
        features=index.features,
        excluded=index.excluded,
        space=index.space,
        meff=meff,
        labels=tuple(shard.labels for shard in shards),
        curves=curves,
        statistics=tuple(shard.statistics for shard in shards),
        smallest_p=tuple(shard.smallest_p for shard in shards if shard.smallest_p),
        windows=tuple(part for shard in index.shards for part in shard.values),
        vine=tuple(shard.vine for shard in shards if shard.vine),
    )
    layouts = tuple(shard.layout for shard in index.shards)
    return run(DECIDE, settings.verdict(index.study, layouts), reads, size)


def _shard_steps(run: Runner, settings: StepSettings, index: Index, shard: Shard) -> _ShardResults:
    study, model, vine = index.study, settings.model, None
    where = (_size(settings, index, shard), shard.name)
    if settings.needs_vine:
        ranking = settings.ranks(study.genotypes)
        ranked = RankReads(shard.values, index.space if ranking.residuals else None)
        ranks = run(RANK_TRANSFORM, ranking, ranked, *where)
        vine = run(FIT_VINE, settings.vine(study.genotypes), VineReads(ranks), *where)
    grouped = BlockReads(vine if settings.groups_by_vine else None, shard.given)
    labels = run(GROUP_BLOCKS, settings.blocks(study.n_features, shard.layout), grouped, *where)
    simulated = NullReads(
        shard.values,
        index.space,
        index.response if model.uses_outcome else None,
        labels,
        vine if model.uses_vine else None,
    )
    null = settings.null(shard.layout, len(index.shards) == 1)
    curves = run(SIMULATE_NULL, null, simulated, *where)
    observed = ObservedReads(shard.values, index.space, index.response)
    statistics = run(COMPUTE_STATISTICS, StatisticSettings(settings.marginal), observed, *where)
    permuting = settings.permutations(study)
    smallest_p = run(PERMUTE, permuting, observed, *where) if permuting else None
    return _ShardResults(vine, labels, curves, statistics, smallest_p)


def largest_size(settings: StepSettings, index: Index) -> Size:
    return max((_size(settings, index, shard) for shard in index.shards), key=lambda s: s.shard)


def _size(settings: StepSettings, index: Index, shard: Shard) -> Size:
    windows, blocks, study = window_sizes(shard.layout), settings.config.blocks, index.study
    wanted = study.n_features // blocks.count if blocks.count else blocks.size or DEFAULT_SIZE
    block = min(max(windows), 2 * wanted + 2)
    return Size(study.n_samples, study.n_features, sum(windows), max(windows), block)
