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
from vinemeff.meff.curve import EffectiveTests
from vinemeff.records import Ref

_MOST_KINSHIP_JOBS = 16


@dataclass(frozen=True)
class Shared:
    """Steps 1 to 5, which see the outcome only through the space of its null model."""

    labels: tuple[Ref[Labels], ...]
    curves: tuple[Ref[ShardNull], ...]
    meff: Ref[EffectiveTests]
    vines: tuple[Ref[Vines], ...] = ()


def analysis(
    run: Runner, settings: StepSettings, index: Index, shared: Shared | None = None
) -> Ref[Verdict]:
    """All steps after the index, but for those that another outcome has `shared`."""
    size = largest_size(settings, index)
    windows = tuple(part for shard in index.shards for part in shard.values)
    parts = tuple(part for shard in index.shards for part in shard.layout)
    sources = [shard.in_file for shard in index.shards if shard.in_file]
    rarest = tuple(source.rarest for source in sources[:: len(sources) // 8 + 1] if source.rarest)
    fitted = FitReads(
        windows, index.design, index.response, _spectrum(run, settings, index), rarest
    )
    fitting = run(FIT_NULL, settings.fit(index.study, parts), fitted, size)
    shared = shared or shared_steps(run, settings, index, fitting)
    fit = fitting.load()
    tested = [_testing_steps(run, settings, index, fit, shard) for shard in index.shards]
    reads = DecideReads(
        features=index.features,
        excluded=index.excluded,
        design=fit.design,
        meff=shared.meff,
        labels=shared.labels,
        curves=shared.curves,
        statistics=tuple(statistics for statistics, _ in tested),
        smallest_p=tuple(smallest for _, smallest in tested if smallest),
        shares=audited_shares(run, settings, index, fit) if sources else (),
        windows=windows,
        vine=shared.vines,
    )
    layouts = tuple(shard.layout for shard in index.shards)
    study = replace(
        index.study,
        notes=(*index.study.notes, *fit.notes),
        warnings=(*(doubt.warning for doubt in fit.doubts), *index.study.warnings),
        caveats=(*(doubt.reason for doubt in fit.doubts), *index.study.caveats),
    )
    return run(DECIDE, settings.verdict(study, fit, layouts), reads, size)


def shared_steps(
    run: Runner, settings: StepSettings, index: Index, fitting: Ref[NullFit] | None = None
) -> Shared:
    """Without a fit, the space is that of a plain regression."""
    grouped = [_grouping_steps(run, settings, index, shard) for shard in index.shards]
    fit = fitting.load() if fitting else None
    model = settings.model
    config = settings.config
    curves = []
    design = fit.dependence if fit else index.design
    response = fit.response if fit and model.uses_outcome else None
    for shard, (vine, labels) in zip(index.shards, grouped, strict=True):
        reads = NullReads(shard.values, design, response, labels, vine if model.uses_vine else None)
        null = settings.null(shard.layout, len(index.shards) == 1, settings.is_joint(index.study))
        curves.append(run(SIMULATE_NULL, null, reads, _size(settings, index, shard), shard.name))
    solving = SolveSettings(config.alpha, config.meff.bound)
    size = largest_size(settings, index)
    return Shared(
        labels=tuple(labels for _, labels in grouped),
        curves=tuple(curves),
        meff=run(BLOCK_MEFF, solving, SolveReads(tuple(curves)), size),
        vines=tuple(vine for vine, _ in grouped if vine),
    )


def _spectrum(run: Runner, settings: StepSettings, index: Index) -> Ref[Spectrum] | None:
    if not settings.config.test.kinship:
        return None
    size = largest_size(settings, index)
    parts = [index.kinship] if index.kinship else []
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
    study = index.study
    vine = None
    where = (_size(settings, index, shard), shard.name)
    if settings.needs_vine(study.n_samples):
        ranking = settings.ranks(study.genotypes)
        ranked = RankReads(shard.values, index.design if ranking.residuals else None)
        ranks = run(RANK_TRANSFORM, ranking, ranked, *where)
        vine = run(FIT_VINE, settings.vine(study.genotypes), VineReads(ranks), *where)
    grouped = BlockReads(vine if settings.groups_by_vine else None, shard.given)
    return vine, run(GROUP_BLOCKS, settings.blocks(study.n_features, shard.layout), grouped, *where)


def _testing_steps(
    run: Runner, settings: StepSettings, index: Index, fit: NullFit, shard: Shard
) -> tuple[Ref[Observed], Ref[SmallestP] | None]:
    if shard.in_file:
        return statistics_from_file(run, settings, index, fit, shard), None
    study = index.study
    where = (_size(settings, index, shard), shard.name)
    observed = ObservedReads(shard.values, fit.design, fit.response)
    statistics = run(
        COMPUTE_STATISTICS, settings.statistics(study, fit.calibrated), observed, *where
    )
    permuting = settings.permutations(study, fit.calibrated)
    permuted = PermuteReads(**vars(observed), statistics=statistics if fit.calibrated else None)
    return statistics, run(PERMUTE, permuting, permuted, *where) if permuting else None


def largest_size(settings: StepSettings, index: Index) -> Size:
    return max((_size(settings, index, shard) for shard in index.shards), key=lambda s: s.shard)


def _size(settings: StepSettings, index: Index, shard: Shard) -> Size:
    windows = window_sizes(shard.layout)
    blocks = settings.config.blocks
    study = index.study
    wanted = study.n_features // blocks.count if blocks.count else blocks.size or DEFAULT_SIZE
    block = min(max(windows), 2 * wanted + 2)
    whitening = 4 * study.n_samples**2 * bool(settings.config.test.kinship)
    return Size(study.n_dependence, study.n_features, sum(windows), max(windows), block, whitening)
