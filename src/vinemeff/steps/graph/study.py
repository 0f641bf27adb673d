"""The graph from the index to the verdict.

A run is three choices. Its features are stored or left in the user's files (`shared/shards.py`),
its p-values come from a kind of test (`marginal/`) or from another tool, and it has one family or
many (`shared/families.py`). Every run takes the same steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vinemeff.config.sections import EACH_OUTCOME, Config, DataConfig
from vinemeff.config.settings import MOST_RELATED_SAMPLES, Counts, Findings
from vinemeff.configure.resolve import for_outcome
from vinemeff.data.tables.table import Table
from vinemeff.marginal.structure import structure_caveat
from vinemeff.records import Ref
from vinemeff.steps.analyze_batch import ANALYZE_BATCH, AnalyzeReads
from vinemeff.steps.batch_outcomes import BATCH_OUTCOMES, Batch, BatchReads, BatchSettings
from vinemeff.steps.decide import DECIDE, DecideReads, Verdict
from vinemeff.steps.decide_families import DecidedFamilies
from vinemeff.steps.gather_families import (
    GATHER_FAMILIES,
    FamilyVerdict,
    GatherFamiliesReads,
    GatherFamiliesSettings,
)
from vinemeff.steps.gather_scans import GATHER_SCANS, GatherReads, GatherSettings
from vinemeff.steps.graph.groundwork import Groundwork, Plan, Related
from vinemeff.steps.graph.outcomes import (
    decided_families,
    evidence_for,
    for_samples,
    kinship_of_all,
    structure_of,
    vine_of,
)
from vinemeff.steps.graph.sizes import largest_size, size_for_everyone, size_of
from vinemeff.steps.group_blocks import GROUP_BLOCKS, BlockReads, block_settings
from vinemeff.steps.index_input import INDEX_INPUT, IndexReads, index_settings
from vinemeff.steps.read_results import READ_RESULTS, NoReads, Results, results_settings
from vinemeff.steps.scan_genotypes import SCAN_GENOTYPES, ScanReads, ScanSettings
from vinemeff.steps.shared.crossed import StudySettings
from vinemeff.steps.shared.families import ONLY, lot, sample_sets
from vinemeff.steps.shared.index import Index, ManyOutcomes, Scanning
from vinemeff.steps.shared.needs import Size
from vinemeff.steps.shared.rarest import rarest_count
from vinemeff.steps.shared.settings import (
    applied_min_maf,
    groups_by_vine,
    marginal_settings,
    needs_vine,
    null_model,
)
from vinemeff.steps.shared.step import Runner
from vinemeff.steps.study_meff import STUDY_MEFF, StudyReads, StudyThreshold

_AUDITED_CELLS = 3e8
_FEWEST_AUDITED = 2
_MOST_AUDITED = 20
# Pairs of siblings have 0.25.
_LEAST_STRUCTURE_IN_CIS = 0.1


@dataclass(frozen=True)
class Analysis:
    verdict: Ref[Verdict | FamilyVerdict]
    size: Size


@dataclass(frozen=True)
class Fingerprints:
    """They stand for the state of the files of the data, and of another tool's results."""

    data: str = ""
    results: str = ""


@dataclass(frozen=True)
class Inputs:
    """`config` is complete, now that the data have shown their outcome."""

    config: Config
    index: Index
    results: Results | None


def read_inputs(
    run: Runner, config: Config, fingerprints: Fingerprints, tables: tuple[Table, ...] = ()
) -> Inputs:
    """`tables` in memory, the data first, take the place of the files of the data."""
    results = None
    if config.data.results:
        reading = results_settings(config, fingerprints.results)
        results = run(READ_RESULTS, reading, NoReads(), Size()).load()
    reads = IndexReads(tables, results.tested if results else None)
    size = Size(study=results.n_rows if results else 0)
    index = run(INDEX_INPUT, index_settings(config, fingerprints.data), reads, size).load()
    return Inputs(for_outcome(config, index.study), index, results)


def analysis(
    run: Runner, inputs: Inputs, source: str | None = None, compared: bool = True
) -> Analysis:
    """`source` is the digest of a user's own statistic.

    Unless one outcome's threshold is to be `compared`, the other methods are not computed.
    """
    config = inputs.config
    index = inputs.index
    results = inputs.results
    n_results = results.n_rows if results else 0
    if index.scanning:
        index = _scanned(run, config, index, index.scanning, n_results)
    test = replace(marginal_settings(config, source), table=not index.study.genotypes)
    if results and index.study.genotypes:
        test = replace(test, panel=results.account.may_have_more_samples(index.study.n_samples))
    plan = Plan(
        config=config,
        test=test,
        study=index.study,
        has_gaps=index.sample_sets is not None,
        audited=(ONLY,),
        compared=compared and not config.several_outcomes,
        kinships=1 + len({name for shard in index.shards for name in shard.features.chromosomes}),
    )
    work = _groundwork(run, plan, index)
    size = largest_size(plan, work)
    if config.several_outcomes:
        return Analysis(_several(run, plan, work, index), size)
    work = for_samples(run, plan, work, sample_sets(index.families))
    found = evidence_for(run, plan, work, index.families)
    size = replace(size, study=max(size.study, n_results))
    reads = DecideReads(found.evidence, results, index.excluded, work.vines)
    verdict = run(DECIDE, found.verdicts[0], reads, size)
    return Analysis(verdict, size)


def _scanned(
    run: Runner, config: Config, index: Index, scanning: Scanning, n_results: int
) -> Index:
    """The index with its shards, each of which is a stretch."""
    study = index.study
    # Outcomes with gaps find their own rarest variants, and a cis window takes everyone.
    keeps_rarest = not (index.sample_sets or config.in_cis)
    scans = []
    for number, part in enumerate(scanning.stretches):
        settings = ScanSettings(
            stretch=part.stretch,
            number=number,
            piece=part.piece,
            min_maf=applied_min_maf(config),
            window=config.data.window,
            rarest=rarest_count(study.n_samples) if keeps_rarest else 0,
            seed=config.seed,
        )
        reads = ScanReads(
            file=part.file,
            everyone=index.everyone,
            sample_sets=index.sample_sets,
            variants=part.variants,
            extract=scanning.extract,
            exclude=scanning.exclude,
            tested=scanning.tested,
        )
        size = replace(size_for_everyone(study, part.n_variants), study=n_results)
        scans.append(run(SCAN_GENOTYPES, settings, reads, size, part.name))
    found = run(
        GATHER_SCANS,
        GatherSettings(study, config.data.exclude, uses_subsample=not config.in_cis),
        GatherReads(scanning.stretches, tuple(scans), index.excluded),
        Size(study=sum(part.n_variants for part in scanning.stretches)),
    ).load()
    return replace(
        index,
        study=found.study,
        features=found.features,
        excluded=found.excluded,
        shards=found.shards,
    )


def _groundwork(run: Runner, plan: Plan, index: Index) -> Groundwork:
    """Steps 1 to 3. Any blocks are valid, so those of all samples serve every outcome."""
    config = plan.config
    study = plan.study
    work = Groundwork(
        index.features, index.shards, kinship=Related((index.kinship,)) if index.kinship else None
    )
    if config.in_cis:  # Each window is one block, and sees too little of the genome for a kinship.
        if config.test.kinship and not work.kinship:
            return replace(work, kinship=kinship_of_all(run, plan, work, index.everyone))
        return work
    # A vine that serves as the null is fitted to what the statistic sees.
    adjusted = index.everyone if null_model(config).uses_vine and config.test.covariates else None
    vines = []
    labels = []
    for shard in index.shards:
        size = size_of(plan, shard)
        if needs_vine(config, study.n_samples):
            vines.append(vine_of(run, plan, shard, None, adjusted))
        grouping = block_settings(config, study.n_features, shard.features.layout)
        reads = BlockReads(vines[-1] if vines and groups_by_vine(config) else None, shard.given)
        labels.append(run(GROUP_BLOCKS, grouping, reads, size, shard.name))
    return replace(work, labels=tuple(labels), vines=tuple(vines))


def _several(run: Runner, plan: Plan, work: Groundwork, index: Index) -> Ref[FamilyVerdict]:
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
            config.alpha, precision, config.in_cis, study, order, config.audit.on_failure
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
    caveat = structure_caveat(study.n_samples <= MOST_RELATED_SAMPLES, finding)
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
