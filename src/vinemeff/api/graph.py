"""The order of the steps, and what each is given. `analyze` and the workflow both follow it."""

from dataclasses import dataclass, replace

from vinemeff.api.large_graph import audited_shares, statistics_from_file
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
from vinemeff.api.steps.fitting import FIT_NULL, FitReads, NullFit
from vinemeff.api.steps.indexing import Index, Shard
from vinemeff.api.steps.kinship import (
    DECOMPOSE_KINSHIP,
    RELATE_SAMPLES,
    DecomposeReads,
    NoSettings,
    RelateReads,
)
from vinemeff.api.steps.step import Labels, Runner
from vinemeff.api.steps.testing import (
    COMPUTE_STATISTICS,
    PERMUTE,
    Observed,
    ObservedReads,
    PermuteReads,
    SmallestP,
)
from vinemeff.api.steps.threshold import BLOCK_MEFF, SIMULATE_NULL, NullReads, ShardNull, SolveReads
from vinemeff.blocks.sizes import DEFAULT_SIZE
from vinemeff.config.settings import SolveSettings
from vinemeff.marginal.mixed import Spectrum
from vinemeff.records import Ref

_MOST_KINSHIP_JOBS = 16


@dataclass(frozen=True)
class _ShardResults:
    vine: Ref[Vines] | None
    labels: Ref[Labels]
    curves: Ref[ShardNull]
    statistics: Ref[Observed]
    smallest_p: Ref[SmallestP] | None


def analysis(run: Runner, settings: StepSettings, index: Index) -> Ref[Verdict]:
    """All steps after the index."""
    size, config = largest_size(settings, index), settings.config
    windows = tuple(part for shard in index.shards for part in shard.values)
    parts = tuple(part for shard in index.shards for part in shard.layout)
    sources = [shard.in_file for shard in index.shards if shard.in_file]
    rarest = tuple(source.rarest for source in sources[:: len(sources) // 8 + 1] if source.rarest)
    fitted = FitReads(windows, index.space, index.response, _spectrum(run, settings, index), rarest)
    fitting = run(FIT_NULL, settings.fit(index.study, parts), fitted, size)
    grouped = [_grouping_steps(run, settings, index, shard) for shard in index.shards]
    fit = fitting.load()
    shards = [
        _testing_steps(run, settings, index, fit, shard, *blocks)
        for shard, blocks in zip(index.shards, grouped, strict=True)
    ]
    curves = tuple(shard.curves for shard in shards)
    meff = run(BLOCK_MEFF, SolveSettings(config.alpha, config.meff.bound), SolveReads(curves), size)
    reads = DecideReads(
        features=index.features,
        excluded=index.excluded,
        space=fit.space,
        meff=meff,
        labels=tuple(shard.labels for shard in shards),
        curves=curves,
        statistics=tuple(shard.statistics for shard in shards),
        smallest_p=tuple(shard.smallest_p for shard in shards if shard.smallest_p),
        shares=audited_shares(run, settings, index, fit) if sources else (),
        windows=windows,
        vine=tuple(shard.vine for shard in shards if shard.vine),
    )
    layouts = tuple(shard.layout for shard in index.shards)
    study = replace(
        index.study,
        notes=(*index.study.notes, *fit.notes),
        warnings=(*(doubt.warning for doubt in fit.doubts), *index.study.warnings),
        caveats=(*(doubt.reason for doubt in fit.doubts), *index.study.caveats),
    )
    return run(DECIDE, settings.verdict(study, fit, layouts), reads, size)


def _spectrum(run: Runner, settings: StepSettings, index: Index) -> Ref[Spectrum] | None:
    if not settings.config.test.kinship:
        return None
    size, parts = largest_size(settings, index), [index.kinship] if index.kinship else []
    # Each job writes a matrix of all samples, so there are few.
    for start in range(0 if parts else min(len(index.shards), _MOST_KINSHIP_JOBS)):
        shards = index.shards[start::_MOST_KINSHIP_JOBS]
        reads = RelateReads(tuple(part for shard in shards for part in shard.values))
        parts.append(run(RELATE_SAMPLES, NoSettings(), reads, size, shards[0].name))
    return run(DECOMPOSE_KINSHIP, NoSettings(), DecomposeReads(tuple(parts)), size)


def _grouping_steps(
    run: Runner, settings: StepSettings, index: Index, shard: Shard
) -> tuple[Ref[Vines] | None, Ref[Labels]]:
    """Steps 1 to 3, which need not wait for the null model."""
    study, vine, where = index.study, None, (_size(settings, index, shard), shard.name)
    if settings.needs_vine(study.n_samples):
        ranking = settings.ranks(study.genotypes)
        ranked = RankReads(shard.values, index.space if ranking.residuals else None)
        ranks = run(RANK_TRANSFORM, ranking, ranked, *where)
        vine = run(FIT_VINE, settings.vine(study.genotypes), VineReads(ranks), *where)
    grouped = BlockReads(vine if settings.groups_by_vine else None, shard.given)
    return vine, run(GROUP_BLOCKS, settings.blocks(study.n_features, shard.layout), grouped, *where)


def _testing_steps(
    run: Runner,
    settings: StepSettings,
    index: Index,
    fit: NullFit,
    shard: Shard,
    vine: Ref[Vines] | None,
    labels: Ref[Labels],
) -> _ShardResults:
    study, model, where = index.study, settings.model, (_size(settings, index, shard), shard.name)
    response = fit.response if model.uses_outcome else None
    simulated = NullReads(
        shard.values, fit.dependence, response, labels, vine if model.uses_vine else None
    )
    null = settings.null(shard.layout, len(index.shards) == 1, settings.is_joint(study))
    curves = run(SIMULATE_NULL, null, simulated, *where)
    if shard.in_file:
        statistics = statistics_from_file(run, settings, index, fit, shard)
        return _ShardResults(vine, labels, curves, statistics, None)
    observed = ObservedReads(shard.values, fit.space, fit.response)
    statistics = run(
        COMPUTE_STATISTICS, settings.statistics(study, fit.calibrated), observed, *where
    )
    permuting = settings.permutations(study, fit.calibrated)
    permuted = PermuteReads(**vars(observed), statistics=statistics if fit.calibrated else None)
    smallest_p = run(PERMUTE, permuting, permuted, *where) if permuting else None
    return _ShardResults(vine, labels, curves, statistics, smallest_p)


def largest_size(settings: StepSettings, index: Index) -> Size:
    return max((_size(settings, index, shard) for shard in index.shards), key=lambda s: s.shard)


def _size(settings: StepSettings, index: Index, shard: Shard) -> Size:
    windows, blocks, study = window_sizes(shard.layout), settings.config.blocks, index.study
    wanted = study.n_features // blocks.count if blocks.count else blocks.size or DEFAULT_SIZE
    block = min(max(windows), 2 * wanted + 2)
    whitening = 4 * study.n_samples**2 * bool(settings.config.test.kinship)
    return Size(study.n_dependence, study.n_features, sum(windows), max(windows), block, whitening)
