"""The part of the graph that deals several outcomes to jobs, and joins their results."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vinemeff.config.sections import EACH_OUTCOME, Config, DataConfig
from vinemeff.config.settings import Counts, Findings
from vinemeff.configure.derived import null_model
from vinemeff.families.family import lot, sample_sets
from vinemeff.families.index import Index, ManyOutcomes
from vinemeff.marginal.checks.structure import structure_caveat, structure_remedy
from vinemeff.outcomes.across import AuditedAs
from vinemeff.outcomes.batches import Batch, BatchSettings
from vinemeff.outcomes.crossed import StudySettings
from vinemeff.records import Ref
from vinemeff.running.needs import Size
from vinemeff.running.step import Runner
from vinemeff.steps.analyze_batch import ANALYZE_BATCH, AnalyzeReads
from vinemeff.steps.batch_outcomes import BATCH_OUTCOMES, BatchReads
from vinemeff.steps.decide_families import DecidedFamilies
from vinemeff.steps.gather_families import (
    GATHER_FAMILIES,
    FamilyVerdict,
    GatherFamiliesReads,
    GatherFamiliesSettings,
)
from vinemeff.steps.graph.groundwork import Groundwork, Plan
from vinemeff.steps.graph.outcomes import (
    decided_families,
    for_samples,
    structure_of,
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


def several_outcomes(run: Runner, plan: Plan, work: Groundwork, index: Index) -> Ref[FamilyVerdict]:
    config = plan.config
    study = plan.study
    plan = replace(plan, study=study.without_words())
    if config.in_cis and not config.test.kinship:
        study = _with_relatives_noted(study, structure_of(run, plan, work, index.everyone))
    if index.many:
        sizes = tuple(len(shard.features) for shard in work.shards)
        dealt = run(
            BATCH_OUTCOMES,
            BatchSettings(config.test.cis_window, sizes),
            BatchReads(index.many, index.features, index.excluded),
            Size(study.n_samples, study.n_features, families=index.many.count),
        ).load()
        order, excluded = dealt.order, dealt.excluded
        study = replace(study, warnings=(*study.warnings, *dealt.warnings))
        names = [name for batch in dealt.batches for name in batch.names]
        plan = replace(plan, audited=_audited(names, config, study))
        if dealt.common and (plan.shares_null or config.test.kinship):
            needs_screens = plan.has_gaps and not config.in_cis
            work = for_samples(run, replace(plan, has_gaps=needs_screens), work, dealt.common)
        batches = sorted(dealt.batches, key=lambda batch: lot(batch.names[0], config.seed))
        decided = [_batch_job(run, plan, work, index.many, batch) for batch in batches]
        region = batches[0].region
    else:
        order, excluded = tuple(family.name for family in index.families), index.excluded
        plan = replace(plan, audited=_audited(order, config, study))
        work = for_samples(run, plan, work, sample_sets(index.families))
        decided = [decided_families(run, plan, work, index.families)]
        region = None
    precision = config.null_model.precision
    overall = _study_threshold(
        run, plan, work, StudyReads(tuple(decided), (), index.everyone, region), len(order)
    )
    return run(
        GATHER_FAMILIES,
        GatherFamiliesSettings(
            AuditedAs(config.alpha, precision, config.in_cis, config.audit.on_failure), study, order
        ),
        GatherFamiliesReads(tuple(decided), overall, excluded),
        Size(study=study.n_features + 100 * len(order)),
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
    data = DataConfig(
        missing=config.data.missing, window=config.data.window, min_maf=config.data.min_maf
    )
    test = replace(config.test, outcomes=(EACH_OUTCOME,))
    plan = replace(
        plan,
        config=replace(config, output="", data=data, test=test),
        audited=tuple(name for name in batch.names if name in plan.audited),
    )
    spectra = {name: work.spectra[name] for name in batch.samples if name in work.spectra}
    is_solved = any(name in work.solved for name in batch.samples)
    work = replace(
        work,
        vines=work.vines if null_model(config).uses_vine and not plan.has_gaps else (),
        screens=(),
        spectra=spectra,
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
