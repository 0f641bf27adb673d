"""One job for a batch of many outcomes. It runs their steps in memory, and computes nothing itself.

As jobs of their own, the steps of thousands of outcomes would be too many, and would store a
statistic for every pair of outcome and feature.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from vinemeff.arrays import batches
from vinemeff.config.settings import Counts
from vinemeff.data.design import Covariates
from vinemeff.families.family import Family, Outcomes, Subsampling, families_of
from vinemeff.families.null_fit import Decompositions
from vinemeff.outcomes.batches import CisRegion
from vinemeff.records import Ref, held
from vinemeff.running.in_memory import InMemory
from vinemeff.running.needs import Needs, Size, needs_of
from vinemeff.running.step import Context, Step
from vinemeff.shards.features import Features, Shard
from vinemeff.shards.records import Frame, Labels, Windows, one_window
from vinemeff.steps.decide_families import DecidedFamilies, joined
from vinemeff.steps.graph.groundwork import Groundwork, Plan
from vinemeff.steps.graph.outcomes import decided_families, for_samples

# The memory for the outcomes that a job takes together, and an estimate for one test. In cis those
# share their draws, so these move M_eff within its Monte Carlo error.
_BYTES_AT_ONCE = 5e8
_BYTES_PER_TEST = 100


@dataclass(frozen=True)
class AnalyzeReads:
    groundwork: Groundwork
    outcomes: Ref[Outcomes]
    covariates: Ref[Covariates]
    region: CisRegion | None


def analyze_batch(plan: Plan, reads: AnalyzeReads, context: Context) -> DecidedFamilies:
    run = InMemory(context.threads)
    outcomes = reads.outcomes.load()
    work = reads.groundwork
    samples = outcomes.values.shape[1]
    chromosomes = dict.fromkeys(outcomes.names)
    if reads.region:
        chromosomes = _chromosomes(outcomes, work, reads.region)
        work = _of_region(work, reads.region, samples)
        counts = Counts(reads.region.size)
        plan = replace(
            plan, study=replace(plan.study, counts=counts, n_dependence=samples), kinships=1
        )
    whole = Subsampling.none(samples)
    transform = plan.config.test.transform
    families, left_out = families_of(outcomes, reads.covariates.load(), whole, transform, run)

    parts = [decided_families(run, plan, work, (), left_out).load()] if left_out else []
    for alike in _by_samples(families, chromosomes):
        prepared = for_samples(run, plan, work, (alike[0].without_outcome(),))
        if chromosome := chromosomes[alike[0].name]:
            decompositions = prepared.decompositions[alike[0].samples]
            prepared = replace(
                prepared,
                decompositions={
                    alike[0].samples: Decompositions(decompositions.without[chromosome])
                },
            )
        for some in _few_at_a_time(plan, alike):
            parts.append(decided_families(run, plan, prepared, some).load())
    return joined(parts, context)


def _chromosomes(outcomes: Outcomes, work: Groundwork, region: CisRegion) -> dict[str, str | None]:
    """The one that each gene's kinship leaves out, if it leaves out any."""
    places = region.variants.load().data[["shard", "row"]].to_numpy()
    runs = outcomes.cis if outcomes.cis is not None else ()
    found = {}
    for name, (start, _) in zip(outcomes.names, runs, strict=True):
        shard, row = places[start]
        pieces = work.shards[shard].features.pieces()
        found[name] = next(piece.chromosome for piece in pieces if row < piece.span.stop)
    return found


def _by_samples(families: list[Family], chromosomes: dict[str, str | None]) -> list[list[Family]]:
    by_samples = defaultdict(list)
    for family in families:
        by_samples[family.samples, chromosomes[family.name]].append(family)
    return list(by_samples.values())


def _few_at_a_time(plan: Plan, families: list[Family]) -> Iterator[tuple[Family, ...]]:
    runs = [family.cis for family in families if family.cis]
    features = max((stop - start for start, stop in runs), default=plan.study.n_features)
    each = _BYTES_PER_TEST * features + plan.whitening_bytes * plan.kinships
    for part in batches(len(families), int(_BYTES_AT_ONCE // each)):
        yield tuple(families[part])


def _of_region(work: Groundwork, region: CisRegion, samples: int) -> Groundwork:
    """The variants near the outcomes, in everyone, as one shard with one block."""
    variants = region.variants.load().data
    values = region.values([shard.features for shard in work.shards], samples)
    features = Features(one_window(region.size), (held(Windows.of([values])),))
    return replace(
        work,
        features=held(Frame(variants.drop(columns=["shard", "row"]))),
        shards=(Shard("region", features),),
        labels=(held(Labels(np.zeros(region.size, dtype=int))),),
    )


def _needs(plan: Plan, size: Size) -> Needs:
    kinships = 1 if plan.config.in_cis else plan.kinships
    each = _BYTES_PER_TEST * size.shard + plan.whitening_bytes * kinships
    held_at_once = max(min(each * size.families, _BYTES_AT_ONCE), each)
    held_at_once += (13 + kinships) * plan.whitening_bytes
    if plan.config.in_cis:
        work = size.cells * (200 / plan.config.null_model.precision**2 + size.families * 1000)
        memory = 200e6 + 56 * size.cells
    else:
        work = 4e11 + size.samples * size.study * (4000 + 4000 * size.families)
        memory = 700 * size.study + 6 * size.window_bytes + 8 * size.cells + 3000 * size.samples
    of_a_kinship = plan.decomposition_work + 2 * plan.whitening_bytes * size.shard
    work += size.families * kinships * of_a_kinship
    return needs_of(memory + held_at_once, work)


ANALYZE_BATCH = Step(
    analyze_batch,
    ("decided.json",),
    _needs,
    "Lower test.cis_window or data.window",
    uses_pandas=True,
)
