"""The part of the graph that each outcome goes through, whoever runs it.

`for_samples` has the steps that outcomes with the same samples share, and `evidence_for` the rest.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from vinemeff.blocks.sizes import DEFAULT_SIZE
from vinemeff.config.sections import Config
from vinemeff.config.settings import Findings, MarginalSettings, VerdictSettings
from vinemeff.data.screening import Rarity
from vinemeff.marginal import marginal_class
from vinemeff.marginal.linear import LinearTest
from vinemeff.marginal.mixed import Spectrum
from vinemeff.records import Ref
from vinemeff.steps.block_meff import BLOCK_MEFF, SolveReads, SolveSettings, Thresholds
from vinemeff.steps.compute_statistics import (
    COMPUTE_STATISTICS,
    ShardStatistics,
    StatisticReads,
    StatisticSettings,
    calibration_of,
)
from vinemeff.steps.decide_families import DECIDE_FAMILIES, DecidedFamilies, FamilySettings
from vinemeff.steps.decompose_kinship import DECOMPOSE_KINSHIP, DecomposeReads
from vinemeff.steps.fit_null import FIT_NULL, FitReads, NullFit, NullFits, fit_settings
from vinemeff.steps.fit_vine import FIT_VINE, VineReads, Vines, vine_settings
from vinemeff.steps.graph.share import audited_share
from vinemeff.steps.permute import (
    PERMUTE,
    Permutations,
    PermuteReads,
    PermuteSettings,
    Segment,
    permuting_of,
)
from vinemeff.steps.rank_transform import RANK_TRANSFORM, RankReads, rank_settings
from vinemeff.steps.relate_samples import RELATE_SAMPLES, RelateReads
from vinemeff.steps.screen_features import SCREEN_FEATURES, ScreenReads, ScreenSettings
from vinemeff.steps.shared.evidence import EvidenceReads, verdict_settings
from vinemeff.steps.shared.families import Family, LeftOut, Screens
from vinemeff.steps.shared.needs import Size
from vinemeff.steps.shared.rarest import fitted_stretches, rarest_count
from vinemeff.steps.shared.records import Frame, Kinship, Labels, NoSettings, window_sizes
from vinemeff.steps.shared.settings import null_model
from vinemeff.steps.shared.shards import Shard
from vinemeff.steps.shared.step import Runner
from vinemeff.steps.simulate_null import (
    SIMULATE_NULL,
    NullReads,
    ShardNulls,
    is_joint,
    null_settings,
)

# Each such job writes a matrix of all samples, so there are few.
_MOST_KINSHIP_JOBS = 16
_PRECISION_OF_A_SHARE = 0.02


@dataclass(frozen=True)
class Plan:
    """If some outcome `has_gaps`, the features have not been screened for anyone in particular."""

    config: Config
    test: MarginalSettings
    study: Findings
    has_gaps: bool
    audited: tuple[str, ...]

    @property
    def whitening_bytes(self) -> int:
        return 4 * self.study.n_samples**2 if self.config.test.kinship else 0

    @property
    def shares_null(self) -> bool:
        """Whether steps 4 and 5 see an outcome through its samples alone."""
        config = self.config
        by_outcome = marginal_class(self.test).fits_design or null_model(config).uses_outcome
        return not (by_outcome or config.test.kinship or config.in_cis)


@dataclass(frozen=True)
class Groundwork:
    """The results so far. `labels`, `vines` and `screens` have an entry for each shard, or none.

    `kinship` is that of all samples, where each set does not compute its own. `spectra` and
    `thresholds` are those of sets of samples, and `solved` names the sets of the latter.
    """

    features: Ref[Frame]
    shards: tuple[Shard, ...]
    labels: tuple[Ref[Labels], ...] = ()
    vines: tuple[Ref[Vines], ...] = ()
    kinship: tuple[Ref[Kinship], ...] = ()
    screens: tuple[Ref[Screens], ...] = ()
    spectra: Mapping[str, Ref[Spectrum]] = field(default_factory=dict)
    thresholds: tuple[Ref[Thresholds], ...] = ()
    solved: tuple[str, ...] = ()

    @property
    def screen_of_each(self) -> tuple[Ref[Screens] | None, ...]:
        return self.screens or (None,) * len(self.shards)


@dataclass(frozen=True)
class AllFound:
    """What step 6 is given. `verdicts` has an entry for each family of the `evidence`."""

    verdicts: tuple[VerdictSettings, ...]
    evidence: EvidenceReads
    left_out: tuple[LeftOut, ...]


def for_samples(run: Runner, plan: Plan, work: Groundwork, sets: tuple[Family, ...]) -> Groundwork:
    """What is not there yet of their screens, their kinship and, if they share it, their null."""
    if plan.has_gaps:
        work = _with_screens(run, plan, work, sets)
    if plan.config.test.kinship:
        new = [samples for samples in sets if samples.name not in work.spectra]
        spectra = {samples.name: _spectrum(run, plan, work, samples) for samples in new}
        work = replace(work, spectra={**work.spectra, **spectra})
    if plan.shares_null:
        work = _with_thresholds(run, plan, work, [s for s in sets if s.name not in work.solved])
    return work


def evidence_for(
    run: Runner, plan: Plan, work: Groundwork, families: tuple[Family, ...]
) -> AllFound:
    # Whether a table's feature can be tested also depends on which groups it was observed in.
    if families and plan.config.several_outcomes and not plan.study.genotypes:
        work = _with_screens(run, plan, work, families)
    found = _fitted(run, plan, work, families).load() if families else NullFits((), ())
    fits = found.fits
    fitted = tuple(fit.family for fit in fits)
    uses_outcome = null_model(plan.config).uses_outcome
    own_nulls = [
        fit.family if uses_outcome else replace(fit.family, response=None)
        for fit in fits
        if fit.has_own_design or fit.family.samples not in work.solved
    ]
    work = _with_thresholds(run, plan, work, own_nulls)
    statistics = _statistics(run, plan, work, fits)
    evidence = EvidenceReads(
        features=work.features,
        families=fitted,
        labels=work.labels,
        screens=work.screen_of_each,
        statistics=statistics,
        permutations=_permutations(run, plan, work, fits, statistics),
        thresholds=work.thresholds,
    )
    verdicts = tuple(verdict_settings(plan.config, plan.test, plan.study, fit) for fit in fits)
    return AllFound(verdicts, evidence, found.left_out)


def decided_families(
    run: Runner,
    plan: Plan,
    work: Groundwork,
    families: tuple[Family, ...],
    left_out: Sequence[LeftOut] = (),
) -> Ref[DecidedFamilies]:
    found = evidence_for(run, plan, work, families)
    settings = FamilySettings(found.verdicts, (*left_out, *found.left_out))
    return run(DECIDE_FAMILIES, settings, found.evidence, largest_size(plan, work, len(families)))


def size_of(plan: Plan, shard: Shard, families: int = 1) -> Size:
    """For the steps that read a shard's windows."""
    study = plan.study
    blocks = plan.config.blocks
    windows = window_sizes(shard.features.layout)
    wanted = study.n_features // blocks.count if blocks.count else blocks.size or DEFAULT_SIZE
    return Size(
        samples=study.n_dependence,
        study=study.n_features,
        shard=sum(windows),
        window=max(windows),
        block=min(max(windows), 2 * wanted + 2),
        whitening_bytes=plan.whitening_bytes,
        families=families,
    )


def size_for_everyone(study: Findings, variants: int, families: int = 1) -> Size:
    """For the steps that read the user's file."""
    return Size(
        samples=study.n_samples,
        shard=variants,
        columns=study.n_covariates + 2,
        subsample=study.n_dependence,
        families=families,
    )


def largest_size(plan: Plan, work: Groundwork, families: int = 1) -> Size:
    largest = max(work.shards, key=lambda shard: len(shard.features))
    return size_of(plan, largest, families)


def _size_with_everyone(plan: Plan, shard: Shard, families: int) -> Size:
    if shard.features.in_file:
        return size_for_everyone(plan.study, len(shard.features), families)
    return size_of(plan, shard, families)


def _with_screens(
    run: Runner, plan: Plan, work: Groundwork, families: tuple[Family, ...]
) -> Groundwork:
    rarity = Rarity(plan.config.data.min_maf) if plan.study.genotypes else None
    screens = []
    for number, shard in enumerate(work.shards):
        keeps_rarest = shard.features.in_file and number in fitted_stretches(len(work.shards))
        rarest = rarest_count(plan.study.n_samples) if keeps_rarest else 0
        settings = ScreenSettings(plan.test, rarity, rarest)
        reads = ScreenReads(shard.features, families)
        size = _size_with_everyone(plan, shard, len(families))
        screens.append(run(SCREEN_FEATURES, settings, reads, size, shard.name))
    return replace(work, screens=tuple(screens))


def vine_of(
    run: Runner, plan: Plan, shard: Shard, screens: Ref[Screens] | None, family: Family | None
) -> Ref[Vines]:
    """Steps 1 and 2."""
    size = size_of(plan, shard)
    ranking = rank_settings(plan.config, plan.study.genotypes)
    reads = RankReads(shard.features.without_file(), screens, family)
    ranks = run(RANK_TRANSFORM, ranking, reads, size, shard.name)
    fitting = vine_settings(plan.config, plan.study.genotypes)
    return run(FIT_VINE, fitting, VineReads(ranks), size, shard.name)


def kinship_of_all(
    run: Runner, plan: Plan, work: Groundwork, everyone: Family
) -> tuple[Ref[Kinship], ...]:
    """It leaves out the variants that only some outcome's samples can test."""
    screened = _with_screens(run, plan, work, (everyone,)) if plan.has_gaps else work
    return _related(run, plan, screened, everyone)


def _related(
    run: Runner, plan: Plan, work: Groundwork, samples: Family
) -> tuple[Ref[Kinship], ...]:
    """The parts of the kinship that the features give."""
    parts = []
    for start in range(min(len(work.shards), _MOST_KINSHIP_JOBS)):
        some = slice(start, None, _MOST_KINSHIP_JOBS)
        features = tuple(shard.features for shard in work.shards[some])
        reads = RelateReads(features, work.screen_of_each[some], samples)
        size = largest_size(plan, work)
        parts.append(run(RELATE_SAMPLES, NoSettings(), reads, size, work.shards[start].name))
    return tuple(parts)


def _spectrum(run: Runner, plan: Plan, work: Groundwork, samples: Family) -> Ref[Spectrum]:
    reads = DecomposeReads(work.kinship or _related(run, plan, work, samples), samples.members)
    name = samples.name if plan.has_gaps else None
    return run(DECOMPOSE_KINSHIP, NoSettings(), reads, largest_size(plan, work), name)


def _with_thresholds(
    run: Runner, plan: Plan, work: Groundwork, families: list[Family]
) -> Groundwork:
    """Steps 4 and 5."""
    if not families:
        return work
    config = plan.config
    nulls = []
    if null_model(config).uses_vine and work.screens:  # Other samples have another dependence.
        for family in families:
            pairs = zip(work.shards, work.screens, strict=True)
            vines = tuple(vine_of(run, plan, shard, screens, family) for shard, screens in pairs)
            nulls += _nulls(run, plan, replace(work, vines=vines), [family])
    else:
        nulls = _nulls(run, plan, work, families)
    solving = SolveSettings(config.alpha, config.meff.bound)
    size = largest_size(plan, work, len(families))
    thresholds = run(BLOCK_MEFF, solving, SolveReads(tuple(nulls)), size)
    solved = (*work.solved, *(family.name for family in families))
    return replace(work, thresholds=(*work.thresholds, thresholds), solved=solved)


def _nulls(
    run: Runner, plan: Plan, work: Groundwork, families: list[Family]
) -> list[Ref[ShardNulls]]:
    config = plan.config
    joint = is_joint(config, plan.study)
    nulls = []
    for number, shard in enumerate(work.shards):
        layout = shard.features.layout
        settings = null_settings(config, plan.test, layout, len(work.shards) == 1, joint)
        reads = NullReads(
            features=shard.features.without_file(),
            screens=work.screen_of_each[number],
            families=tuple(families),
            labels=work.labels[number],
            vine=work.vines[number] if null_model(config).uses_vine else None,
        )
        size = size_of(plan, shard, len(families))
        nulls.append(run(SIMULATE_NULL, settings, reads, size, shard.name))
    return nulls


def _fitted(
    run: Runner, plan: Plan, work: Groundwork, families: tuple[Family, ...]
) -> Ref[NullFits]:
    study = plan.study
    rarest = [shard.rarest for shard in work.shards if shard.rarest]
    reads = FitReads(
        features=tuple(shard.features.without_file() for shard in work.shards),
        screens=work.screen_of_each,
        rarest=tuple(rarest[number] for number in fitted_stretches(len(rarest))),
        families=families,
        spectra=tuple(work.spectra.get(family.samples) for family in families),
    )
    size = largest_size(plan, work, len(families))
    if study.n_dependence < study.n_samples:
        size = replace(size, subsample=study.n_dependence)
    settings = fit_settings(plan.config, plan.test, study.counts, study.genotypes)
    return run(FIT_NULL, settings, reads, size)


def _statistics(
    run: Runner, plan: Plan, work: Groundwork, fits: tuple[NullFit, ...]
) -> tuple[Ref[ShardStatistics], ...]:
    calibrations = {
        fit.family.name: calibration_of(plan.config, fit, plan.study.genotypes)
        for fit in fits
        if fit.calibrated
    }
    families = tuple(fit.family for fit in fits)
    return tuple(
        run(
            COMPUTE_STATISTICS,
            StatisticSettings(plan.test, calibrations),
            StatisticReads(shard.features, screens, families),
            _size_with_everyone(plan, shard, len(fits)),
            shard.name,
        )
        for shard, screens in zip(work.shards, work.screen_of_each, strict=True)
    )


def _permutations(
    run: Runner,
    plan: Plan,
    work: Groundwork,
    fits: tuple[NullFit, ...],
    statistics: tuple[Ref[ShardStatistics], ...],
) -> tuple[Ref[Permutations], ...]:
    config = plan.config
    decides = null_model(config).permutations_decide
    audited = [fit for fit in fits if decides or fit.family.name in plan.audited]
    can_be_permuted = issubclass(marginal_class(plan.test), LinearTest)
    if not (audited and can_be_permuted and config.audit.permutations):
        return ()
    families = tuple(fit.family for fit in audited)
    segments = [
        Segment(shard.features, screens, 0, len(shard.features))
        for shard, screens in zip(work.shards, work.screen_of_each, strict=True)
    ]

    def settings_for(covered: int | None) -> PermuteSettings:
        genotypes = plan.study.genotypes
        each = {
            fit.family.name: permuting_of(config, fit, covered or fit.counts.features, genotypes)
            for fit in audited
        }
        return PermuteSettings(plan.test, decides, each)

    if not any(shard.features.in_file for shard in work.shards):
        needs_tails = any(fit.calibrated for fit in audited)
        return tuple(
            run(
                PERMUTE,
                settings_for(None),
                PermuteReads((segment,), families, observed if needs_tails else None),
                size_of(plan, shard, len(families)),
                shard.name,
            )
            for shard, segment, observed in zip(work.shards, segments, statistics, strict=True)
        )

    jobs = audited_share(segments, plan.study, config.audit.share_of_features, config.seed)
    settings = settings_for(sum(len(segment) for job in jobs for segment in job))
    found = []
    for number, job in enumerate(jobs):
        null = null_settings(config, plan.test, job[0].features.layout, only_shard=False)
        own = replace(settings, null=replace(null, precision=_PRECISION_OF_A_SHARE, compared=False))
        size = size_for_everyone(plan.study, sum(map(len, job)), len(families))
        size = replace(size, study=sum(segment.stop for segment in job))
        found.append(
            run(PERMUTE, own, PermuteReads(job, families, None), size, f"part {number + 1}")
        )
    return tuple(found)
