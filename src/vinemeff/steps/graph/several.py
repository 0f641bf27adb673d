"""The part of the graph that deals several outcomes to jobs, and joins their results."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vinemeff.config.sections import EACH_OUTCOME, Config, DataConfig
from vinemeff.config.settings import Counts, Findings
from vinemeff.configure.derived import null_model
from vinemeff.errors import examples
from vinemeff.families.family import ONLY, WHOLE_STUDY, lot, sample_sets
from vinemeff.families.index import Index, ManyOutcomes
from vinemeff.marginal.checks.structure import structure_caveat, structure_remedy
from vinemeff.outcomes.across import AuditedAs
from vinemeff.outcomes.batches import Batch, BatchSettings, CisRegion, by_lot
from vinemeff.outcomes.crossed import StudySettings
from vinemeff.records import Ref
from vinemeff.running.needs import Size
from vinemeff.running.step import Runner
from vinemeff.shards.records import Frame
from vinemeff.steps.analyze_batch import ANALYZE_BATCH, AnalyzeReads
from vinemeff.steps.analyze_results import (
    ANALYZE_RESULTS,
    AnalyzeResultsReads,
    OutcomeResults,
    ResultsPlan,
)
from vinemeff.steps.batch_outcomes import BATCH_OUTCOMES, BatchReads
from vinemeff.steps.decide_families import DecidedFamilies
from vinemeff.steps.gather_families import (
    GATHER_FAMILIES,
    FamilyVerdict,
    GatherFamiliesReads,
    GatherFamiliesSettings,
)
from vinemeff.steps.gather_results import AllResults
from vinemeff.steps.graph.groundwork import Groundwork, Plan
from vinemeff.steps.graph.outcomes import (
    decided_families,
    evidence_for,
    for_samples,
    structure_of,
    without_features,
)
from vinemeff.steps.graph.sizes import largest_size
from vinemeff.steps.study_meff import STUDY_MEFF, StudyReads, StudyThreshold

# Judgements of time against coverage: the outcomes × samples × features that are audited, and the
# fewest and the most outcomes.
_AUDITED_CELLS = 3e8
_FEWEST_AUDITED = 2
_MOST_AUDITED = 20
# A judgement: a study of pairs of siblings has 0.25. The designs of siblings and of unrelated
# people in cis, in docs/validation.md, try it out.
_LEAST_STRUCTURE_IN_CIS = 0.1
# This only enters the estimate of memory.
_GENES_NEAR_A_VARIANT = 30


@dataclass(frozen=True)
class _Dealt:
    """The jobs that decide on the outcomes, whose `order` is the user's.

    In cis, the `region` is that of the first job.
    """

    decided: list[Ref[DecidedFamilies]]
    order: tuple[str, ...]
    excluded: Ref[Frame]
    warnings: tuple[str, ...] = ()
    region: CisRegion | None = None


def several_outcomes(
    run: Runner, plan: Plan, work: Groundwork, index: Index, results: AllResults | None
) -> Ref[FamilyVerdict]:
    config = plan.config
    study = plan.study
    plan = replace(plan, study=study.without_words())
    if config.in_cis and not config.test.kinship:
        study = _with_relatives_noted(study, structure_of(run, plan, work, index.everyone))
    if results:
        dealt = _by_results(run, plan, work, index, results)
    elif index.many:
        dealt = _in_batches(run, plan, work, index, index.many)
    else:
        dealt = _all_together(run, plan, work, index)
    study = replace(study, warnings=(*study.warnings, *dealt.warnings))
    decided = tuple(dealt.decided)
    reads = StudyReads(decided, (), index.everyone, dealt.region)
    overall = _study_threshold(run, plan, work, reads, len(dealt.order))
    audit = AuditedAs(
        config.alpha, config.null_model.precision, config.in_cis, config.audit.on_failure
    )
    features = max(study.n_features, results.n_rows if results else 0)
    tests = features * min(len(dealt.order), _GENES_NEAR_A_VARIANT if config.in_cis else np.inf)
    return run(
        GATHER_FAMILIES,
        GatherFamiliesSettings(audit, study, dealt.order, config.test.cis_window),
        GatherFamiliesReads(decided, overall, dealt.excluded, index.places),
        Size(study=int(features + 100 * len(dealt.order) + tests * config.decisions.largest_p)),
    )


def _all_together(run: Runner, plan: Plan, work: Groundwork, index: Index) -> _Dealt:
    order = tuple(family.name for family in index.families)
    plan = replace(plan, audited=_audited(order, plan.config, plan.study))
    if plan.shares_null and plan.has_gaps and plan.study.n_dependence < plan.study.n_samples:
        work = replace(work, whole=replace(index.everyone, name=WHOLE_STUDY))
    work = for_samples(run, plan, work, sample_sets(index.families))
    return _Dealt([decided_families(run, plan, work, index.families)], order, index.excluded)


def _in_batches(
    run: Runner, plan: Plan, work: Groundwork, index: Index, many: ManyOutcomes
) -> _Dealt:
    config = plan.config
    study = plan.study
    sizes = tuple(len(shard.features) for shard in work.shards)
    dealt = run(
        BATCH_OUTCOMES,
        BatchSettings(config.test.cis_window, sizes),
        BatchReads(many, index.places, index.features, index.excluded),
        Size(study.n_samples, study.n_features, families=many.count),
    ).load()
    names = [name for batch in dealt.batches for name in batch.names]
    plan = replace(plan, audited=_audited(names, config, study))
    if dealt.common and (plan.shares_null or config.test.kinship):
        needs_screens = plan.has_gaps and not config.in_cis
        work = for_samples(run, replace(plan, has_gaps=needs_screens), work, dealt.common)
    batches = sorted(dealt.batches, key=lambda batch: lot(batch.names[0], config.seed))
    decided = [_batch_job(run, plan, work, many, batch) for batch in batches]
    return _Dealt(decided, dealt.order, dealt.excluded, dealt.warnings, batches[0].region)


def _by_results(
    run: Runner, plan: Plan, work: Groundwork, index: Index, results: AllResults
) -> _Dealt:
    """Each outcome with files of its own has its own job, so that a new one leaves the others."""
    families = {family.name: family for family in index.families if family.response}
    in_any_case = {name.casefold(): family for name, family in families.items()}
    outcomes = [
        OutcomeResults(name, own, families.get(name) or in_any_case.get(name.casefold()))
        for name, own in results.by_outcome.items()
    ]
    without_values = [own.name for own in outcomes if own.family is None]
    everyone = replace(index.everyone, name=ONLY)
    shared = without_features(plan, index.features, everyone)
    if work.shards:
        work = for_samples(run, plan, work, (index.everyone,))
    if work.shards and without_values:
        shared = evidence_for(run, plan, work, (everyone,))
    shards = tuple(replace(shard, features=shard.features.without_file()) for shard in work.shards)
    work = replace(work, shards=shards, vines=())
    settings = ResultsPlan(_for_a_job(plan, ()), shared.verdicts[0])
    names = [own.name for own in outcomes]
    has_own_files = ONLY not in plan.config.data.results_by_outcome
    decided = []
    for members in np.arange(len(names))[:, None] if has_own_files else by_lot(names):
        own = tuple(outcomes[member] for member in members)
        size = largest_size(plan, work, len(own))
        size = replace(size, study=max(size.study, *(one.results.n_rows for one in own)))
        reads = AnalyzeResultsReads(work, index.everyone, shared.evidence, own)
        decided.append(run(ANALYZE_RESULTS, settings, reads, size, own[0].name))
    warnings = []
    if families and without_values:
        warnings.append(
            f"The results name {examples(without_values, 3)}, but the outcomes' values are those "
            f"of {examples(families, 3)}. So the outcomes' correlations came from the results."
        )
    used = {own.family.name for own in outcomes if own.family}
    if without_results := [name for name in families if name not in used]:
        warnings.append(
            f"data.results has nothing for {examples(without_results, 3)}, so the whole study's "
            "threshold does not cover that."
        )
    return _Dealt(decided, tuple(names), index.excluded, tuple(warnings))


def _for_a_job(plan: Plan, names: Sequence[str]) -> Plan:
    """Only what the job for these outcomes reads, so that others and their files leave it alone."""
    config = plan.config
    data = DataConfig(
        missing=config.data.missing,
        window=config.data.window,
        min_maf=config.data.min_maf,
        results={EACH_OUTCOME: ()} if config.data.results else (),
    )
    test = replace(config.test, outcomes=(EACH_OUTCOME,))
    return replace(
        plan,
        config=replace(config, output="", data=data, test=test),
        audited=tuple(name for name in names if name in plan.audited),
    )


def _study_threshold(
    run: Runner, plan: Plan, work: Groundwork, reads: StudyReads, outcomes: int
) -> Ref[StudyThreshold]:
    config = plan.config
    numbers = reads.region.shards if reads.region else range(len(work.shards))
    shards = tuple(work.shards[number].features.without_file() for number in numbers)
    settings = StudySettings(
        alpha=config.alpha,
        bound=config.meff.bound,
        precision=config.null_model.precision,
        seed=config.seed,
        in_cis=config.in_cis,
        test=plan.test,
        audit=config.audit,
    )
    size = replace(
        largest_size(plan, work, 500 if reads.region else outcomes),
        shard=reads.region.size if reads.region else min(plan.study.n_features, 5000),
        whitening_bytes=0,
    )
    return run(STUDY_MEFF, settings, replace(reads, shards=shards), size)


def _with_relatives_noted(study: Findings, structure: float) -> Findings:
    if structure < _LEAST_STRUCTURE_IN_CIS:
        return study
    finding = "Variants far apart are correlated, as among relatives or several populations."
    caveat = structure_caveat(structure_remedy(study.n_samples, study.region is not None), finding)
    return replace(
        study, warnings=(*study.warnings, caveat.warning), caveats=(*study.caveats, caveat.reason)
    )


def _audited(names: Sequence[str], config: Config, study: Findings) -> tuple[str, ...]:
    """As many as the size of the data allows, drawn by lot."""
    affordable = _AUDITED_CELLS / (study.n_samples * study.n_features)
    count = _MOST_AUDITED if config.in_cis else np.clip(affordable, _FEWEST_AUDITED, _MOST_AUDITED)
    return tuple(sorted(names, key=lambda name: lot(name, config.seed))[: int(count)])


def _batch_job(
    run: Runner, plan: Plan, work: Groundwork, many: ManyOutcomes, batch: Batch
) -> Ref[DecidedFamilies]:
    """It is given only what it reads, so that other outcomes and regions leave it alone."""
    config = plan.config
    plan = _for_a_job(plan, batch.names)
    decompositions = {
        name: work.decompositions[name] for name in batch.samples if name in work.decompositions
    }
    is_solved = any(name in work.solved for name in batch.samples)
    work = replace(
        work,
        vines=work.vines if null_model(config).uses_vine and not plan.has_gaps else (),
        screens=(),
        decompositions=decompositions,
        thresholds=work.thresholds if is_solved else (),
        solved=work.solved if is_solved else (),
    )
    size = largest_size(plan, work, len(batch.names))
    if region := batch.region:
        shards = tuple(work.shards[number] for number in region.shards)
        work = replace(work, features=region.variants, shards=shards)
        plan = replace(plan, study=replace(plan.study, counts=Counts()))
        size = Size(plan.study.n_samples, shard=region.size, families=len(batch.names))
    reads = AnalyzeReads(work, batch.outcomes, many.covariates, batch.region)
    return run(ANALYZE_BATCH, plan, reads, size, batch.names[0])
