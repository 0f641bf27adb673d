"""The graph from the index to the verdict.

A run is three choices. Its features are stored or left in the user's files (`shards/`),
its p-values come from a kind of test (`marginal/`) or from another tool, and it has one family or
many (`families/`). Every run takes the same steps.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from vinemeff.config.sections import Config
from vinemeff.configure.derived import (
    applied_min_maf,
    groups_by_vine,
    marginal_settings,
    needs_vine,
    null_model,
)
from vinemeff.configure.resolve import for_outcome, for_results
from vinemeff.data.tables.table import Table
from vinemeff.families.family import ONLY, sample_sets
from vinemeff.families.index import Index, Scanning
from vinemeff.records import Ref
from vinemeff.running.needs import Size
from vinemeff.running.step import Runner
from vinemeff.shards.rarest import rarest_count
from vinemeff.shards.records import NoSettings
from vinemeff.steps.decide import DECIDE, DecideReads, Verdict
from vinemeff.steps.gather_families import (
    FamilyVerdict,
)
from vinemeff.steps.gather_results import GATHER_RESULTS, AllResults, GatherResultsReads
from vinemeff.steps.gather_scans import GATHER_SCANS, GatherReads, GatherSettings
from vinemeff.steps.graph.groundwork import Groundwork, Plan, Related
from vinemeff.steps.graph.outcomes import (
    evidence_for,
    for_samples,
    kinship_of_all,
    kinship_of_genome,
    vine_of,
    without_features,
)
from vinemeff.steps.graph.several import several_outcomes
from vinemeff.steps.graph.sizes import largest_size, size_for_everyone, size_of
from vinemeff.steps.group_blocks import GROUP_BLOCKS, BlockReads, block_settings
from vinemeff.steps.index_input import INDEX_INPUT, IndexReads, index_settings
from vinemeff.steps.read_results import READ_RESULTS, NoReads, results_settings
from vinemeff.steps.scan_genotypes import SCAN_GENOTYPES, ScanReads, ScanSettings


@dataclass(frozen=True)
class Analysis:
    verdict: Ref[Verdict | FamilyVerdict]
    size: Size


@dataclass(frozen=True)
class Fingerprints:
    """Stand-ins for the state of the data's files, and of each outcome's files of results."""

    data: str = ""
    results: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Inputs:
    """The index, another tool's results, and the `config` as the data have completed it."""

    config: Config
    index: Index
    results: AllResults | None


def read_inputs(
    run: Runner, config: Config, fingerprints: Fingerprints, tables: tuple[Table | None, ...] = ()
) -> Inputs:
    """Read any results and index the data. `tables` in memory, the data first, replace files."""
    results = None
    if config.data.results:
        results = all_results(run, config, fingerprints)
        config = for_results(config, results.terms)
    reads = IndexReads(tables, results.tested if results else None)
    size = Size(study=results.n_rows if results else 0)
    index = run(INDEX_INPUT, index_settings(config, fingerprints.data), reads, size).load()
    return Inputs(for_outcome(config, index.study), index, results)


def all_results(run: Runner, config: Config, fingerprints: Fingerprints) -> AllResults:
    parts = []
    for outcome in config.data.results_by_outcome:
        reading = results_settings(config, outcome, fingerprints.results.get(outcome, ""))
        parts.append(run(READ_RESULTS, reading, NoReads(), Size(), outcome or None))
    reads = GatherResultsReads(tuple(parts))
    return run(GATHER_RESULTS, NoSettings(), reads, Size(families=len(parts))).load()


def analysis(
    run: Runner, inputs: Inputs, source: str | None = None, compared: bool = True
) -> Analysis:
    """Schedule every step from the index to the verdict.

    `source` is the digest of a user's own statistic. Unless one outcome's threshold is to be
    `compared`, the other methods are not computed.
    """
    config = inputs.config
    index = inputs.index
    results = inputs.results
    n_results = results.n_rows if results else 0
    if index.scanning:
        index = _scanned(run, config, index, index.scanning, results)
    test = replace(marginal_settings(config, source), table=not index.study.genotypes)
    if results and index.study.genotypes:
        test = replace(test, panel=results.may_be_of_other_samples(index.study.n_samples))
    plan = Plan(
        config=config,
        test=test,
        study=index.study,
        # Another tool has screened the features for each outcome.
        has_gaps=index.sample_sets is not None and not results,
        audited=(ONLY,),
        compared=compared and not config.several_outcomes,
        kinships=1 + len({name for shard in index.shards for name in shard.features.chromosomes}),
    )
    work = _groundwork(run, plan, index)
    size = largest_size(plan, work)
    if config.several_outcomes:
        return Analysis(several_outcomes(run, plan, work, index, results), size)
    if work.shards:
        work = for_samples(run, plan, work, sample_sets(index.families))
        found = evidence_for(run, plan, work, index.families)
    else:
        found = without_features(plan, index.features, index.families[0])
    size = replace(size, study=max(size.study, n_results))
    own = results.by_outcome[ONLY] if results else None
    reads = DecideReads(found.evidence, own, index.excluded, work.vines)
    verdict = run(DECIDE, found.verdicts[0], reads, size)
    return Analysis(verdict, size)


def _scanned(
    run: Runner, config: Config, index: Index, scanning: Scanning, results: AllResults | None
) -> Index:
    """The index with its shards, each of which is a stretch."""
    study = index.study
    n_results = results.n_rows if results else 0
    # Outcomes with gaps find their own rarest variants, and tests in cis take everyone.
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
            regions=scanning.regions,
            tested=scanning.tested,
        )
        size = replace(size_for_everyone(study, part.n_variants), study=n_results)
        scans.append(run(SCAN_GENOTYPES, settings, reads, size, part.name))
    found = run(
        GATHER_SCANS,
        GatherSettings(
            study,
            config.data.exclude,
            uses_subsample=not config.in_cis,
            expects_features=results is None or results.expects_features,
        ),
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
    if index.genome:
        work = replace(work, kinship=kinship_of_genome(run, plan, work, index))
    if config.in_cis:  # A gene's cis variants are one block, and too few for a kinship.
        if config.test.kinship and not work.kinship:
            return replace(work, kinship=kinship_of_all(run, plan, work, index.everyone))
        return work
    # A vine that serves as the null is fitted to what the statistic sees.
    adjusted = index.everyone if null_model(config).uses_vine and config.test.adjusted_for else None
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
