"""The graph from the index to the verdict.

A run is three choices. Its features are stored or left in the user's files (`shared/shards.py`),
its p-values come from a kind of test (`marginal/`) or from another tool, and it has one family or
many (`shared/families.py`). Every run takes the same steps.
"""

from dataclasses import dataclass, replace

from vinemeff.config.sections import Config
from vinemeff.configure.resolve import for_outcome
from vinemeff.data.tables.table import Table
from vinemeff.records import Ref
from vinemeff.steps.decide import DECIDE, DecideReads, Verdict
from vinemeff.steps.gather_families import (
    FamilyVerdict,
)
from vinemeff.steps.gather_scans import GATHER_SCANS, GatherReads, GatherSettings
from vinemeff.steps.graph.groundwork import Groundwork, Plan, Related
from vinemeff.steps.graph.outcomes import (
    evidence_for,
    for_samples,
    kinship_of_all,
    vine_of,
)
from vinemeff.steps.graph.several import several_outcomes
from vinemeff.steps.graph.sizes import largest_size, size_for_everyone, size_of
from vinemeff.steps.group_blocks import GROUP_BLOCKS, BlockReads, block_settings
from vinemeff.steps.index_input import INDEX_INPUT, IndexReads, index_settings
from vinemeff.steps.read_results import READ_RESULTS, NoReads, Results, results_settings
from vinemeff.steps.scan_genotypes import SCAN_GENOTYPES, ScanReads, ScanSettings
from vinemeff.steps.shared.families import ONLY, sample_sets
from vinemeff.steps.shared.index import Index, Scanning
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
        return Analysis(several_outcomes(run, plan, work, index), size)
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
