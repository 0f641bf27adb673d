"""The part of the graph that each outcome goes through, whoever runs it.

`for_samples` has the steps that outcomes with the same samples share, and `evidence_for` the rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from vinemeff.config.settings import MarginalSettings, VerdictSettings
from vinemeff.configure.derived import null_model
from vinemeff.data.screening import Rarity
from vinemeff.families.family import NEARLY_ALL_FEATURES, Family, LeftOut, Screens, sample_sets
from vinemeff.families.fit_settings import fit_settings
from vinemeff.families.index import Index
from vinemeff.families.joint_null import NullReads
from vinemeff.families.null_fit import NullFit
from vinemeff.families.screening import ScreenSettings
from vinemeff.families.threshold import SolveSettings
from vinemeff.marginal import default_kind, marginal_kind
from vinemeff.records import Ref
from vinemeff.running.step import Runner
from vinemeff.shards.features import Shard
from vinemeff.shards.rarest import fitted_stretches, rarest_count
from vinemeff.shards.records import Frame, Vines
from vinemeff.steps.block_meff import BLOCK_MEFF, SolveReads
from vinemeff.steps.compute_statistics import (
    COMPUTE_STATISTICS,
    ShardStatistics,
    StatisticReads,
    StatisticSettings,
    calibration_of,
)
from vinemeff.steps.decide_families import DECIDE_FAMILIES, DecidedFamilies, FamilySettings
from vinemeff.steps.evidence.loading import EvidenceReads
from vinemeff.steps.evidence.settings import verdict_settings
from vinemeff.steps.fit_null import FIT_NULL, FitReads, NullFits
from vinemeff.steps.fit_vine import FIT_VINE, VineReads, vine_settings
from vinemeff.steps.graph.groundwork import Groundwork, Plan, Related
from vinemeff.steps.graph.kinship import decompositions_of, related
from vinemeff.steps.graph.permutations import permutations
from vinemeff.steps.graph.sizes import largest_size, size_of, size_with_everyone
from vinemeff.steps.rank_transform import RANK_TRANSFORM, RankReads, rank_settings
from vinemeff.steps.screen_features import SCREEN_FEATURES, ScreenReads
from vinemeff.steps.simulate_null import SIMULATE_NULL, ShardNulls, is_joint, null_settings

# A variant adds about √(1 − r) tests to its neighbour. Without a tenth of the people, 1 − r can
# grow by a ninth at most, and so M_eff by 5%, whoever they are.
_NEARLY_ALL_SAMPLES = 0.9


@dataclass(frozen=True)
class AllFound:
    """What step 6 is given. `verdicts` has an entry for each family of the `evidence`."""

    verdicts: tuple[VerdictSettings, ...]
    evidence: EvidenceReads
    left_out: tuple[LeftOut, ...]


def for_samples(run: Runner, plan: Plan, work: Groundwork, sets: tuple[Family, ...]) -> Groundwork:
    """Add the screens, kinships and shared thresholds that these `sets` of samples lack."""
    if plan.has_gaps:
        work = _with_screens(run, plan, work, sets)
    if plan.config.test.kinship:
        new = [samples for samples in sets if samples.name not in work.decompositions]
        decompositions = {
            samples.name: decompositions_of(run, plan, work, samples) for samples in new
        }
        work = replace(work, decompositions={**work.decompositions, **decompositions})
    if plan.shares_null and not work.whole:
        work = _with_thresholds(run, plan, work, [s for s in sets if s.name not in work.solved])
    return work


def screened_by_outcome(
    run: Runner, plan: Plan, work: Groundwork, families: tuple[Family, ...]
) -> Groundwork:
    """Whether a table's feature can be tested also depends on which groups it was observed in."""
    if not families or plan.study.genotypes:
        return work
    return _with_screens(run, plan, work, families)


def evidence_for(
    run: Runner, plan: Plan, work: Groundwork, families: tuple[Family, ...]
) -> AllFound:
    found = _fitted(run, plan, work, families).load() if families else NullFits((), ())
    fits = found.fits
    fitted = tuple(fit.family for fit in fits)
    uses_outcome = null_model(plan.config).uses_outcome
    own_nulls = [
        fit.family if uses_outcome else replace(fit.family, response=None)
        for fit in fits
        if fit.has_own_design or not (work.whole or fit.family.samples in work.solved)
    ]
    if work.whole:
        sharing = [fit for fit in fits if not fit.has_own_design]
        work = _with_few_thresholds(run, plan, work, work.whole, sharing)
    if len(own_nulls) == len(fits):  # Nothing reads those of the samples.
        work = replace(work, thresholds=())
    work = _with_thresholds(run, plan, work, own_nulls)
    statistics = _statistics(run, plan, work, fits)
    evidence = EvidenceReads(
        features=work.features,
        shards=tuple(shard.features.without_file() for shard in work.shards),
        vines=work.vines if null_model(plan.config).uses_vine and not work.screens else (),
        families=fitted,
        labels=work.labels,
        screens=work.screen_of_each,
        statistics=statistics,
        permutations=permutations(run, plan, work, fits, statistics),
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
    found = evidence_for(run, plan, screened_by_outcome(run, plan, work, families), families)
    settings = FamilySettings(found.verdicts, (*left_out, *found.left_out), plan.keeping)
    return run(DECIDE_FAMILIES, settings, found.evidence, largest_size(plan, work, len(families)))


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
        size = size_with_everyone(plan, shard, len(families))
        screens.append(run(SCREEN_FEATURES, settings, reads, size, shard.name))
    return replace(work, screens=tuple(screens))


def vine_of(
    run: Runner, plan: Plan, shard: Shard, screens: Ref[Screens] | None, family: Family | None
) -> Ref[Vines]:
    """Schedule steps 1 and 2 for a shard: its ranks, and then its vines."""
    size = size_of(plan, shard)
    ranking = rank_settings(plan.config, plan.study.genotypes)
    reads = RankReads(shard.features.without_file(), screens, family)
    ranks = run(RANK_TRANSFORM, ranking, reads, size, shard.name)
    fitting = vine_settings(plan.config, plan.study)
    return run(FIT_VINE, fitting, VineReads(ranks), size, shard.name)


def kinship_of_all(run: Runner, plan: Plan, work: Groundwork, everyone: Family) -> Related:
    """The kinship of all samples, less the variants that only some outcome's samples can test."""
    screened = _with_screens(run, plan, work, (everyone,)) if plan.has_gaps else work
    return related(run, plan, screened, everyone)


def kinship_of_genome(run: Runner, plan: Plan, work: Groundwork, index: Index) -> Related:
    """That of all variants, where only some regions are tested. Others are never left out."""
    whole = related(run, plan, Groundwork(work.features, index.genome), index.everyone)
    tested = {name for shard in work.shards for name in shard.features.chromosomes}
    return replace(
        whole, by_chromosome={name: whole.by_chromosome[name] for name in sorted(tested)}
    )


def without_features(plan: Plan, features: Ref[Frame], family: Family) -> AllFound:
    """For another tool's results where no row is a feature's test, so that each counts in full."""
    fit = NullFit.untested(plan.study, family)
    verdict = verdict_settings(plan.config, plan.test, plan.study, fit)
    return AllFound((verdict,), EvidenceReads(features, (family,)), ())


def structure_of(run: Runner, plan: Plan, work: Groundwork, everyone: Family) -> float:
    """How much relatives and populations could inflate χ², which cis variants cannot show."""
    config = replace(plan.config, test=replace(plan.config.test, cis_window=None))
    without_tests = default_kind(plan.test, genotypes=True, has_results=True)
    test = MarginalSettings(without_tests, observed=plan.test.observed)
    untested = replace(plan, config=config, test=test)
    [fit] = _fitted(run, untested, work, (everyone,)).load().fits
    return fit.structure


def _with_few_thresholds(
    run: Runner, plan: Plan, work: Groundwork, whole: Family, fits: Sequence[NullFit]
) -> Groundwork:
    """Steps 4 and 5 for the `whole` study, and for the sets of samples that are unlike it."""
    study = plan.study
    unlike = [
        fit.family
        for fit in fits
        if fit.n_samples < _NEARLY_ALL_SAMPLES * study.n_samples
        or fit.counts.features < NEARLY_ALL_FEATURES * study.n_features
    ]
    work = _with_thresholds(run, plan, work, list(sample_sets(unlike)))
    if len(unlike) == len(fits):
        return work
    unscreened = _with_thresholds(run, plan, replace(work, screens=()), [whole])
    return replace(unscreened, screens=work.screens)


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
        settings = null_settings(
            config, plan.test, layout, len(work.shards) == 1, joint, plan.compared
        )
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
        decompositions=tuple(work.decompositions.get(family.samples) for family in families),
    )
    size = largest_size(plan, work, len(families))
    if study.n_dependence < study.n_samples:
        size = replace(size, subsample=study.n_dependence)
    settings = fit_settings(plan.config, plan.test, study)
    return run(FIT_NULL, settings, reads, size)


def _statistics(
    run: Runner, plan: Plan, work: Groundwork, fits: tuple[NullFit, ...]
) -> tuple[Ref[ShardStatistics], ...]:
    if not marginal_kind(plan.test).computes_p_values:
        return ()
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
            size_with_everyone(plan, shard, len(fits)),
            shard.name,
        )
        for shard, screens in zip(work.shards, work.screen_of_each, strict=True)
    )
