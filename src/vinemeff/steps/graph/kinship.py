"""The jobs that find a kinship from the genotypes, and its eigenvectors."""

from collections import defaultdict
from collections.abc import Sequence

from vinemeff.families.family import Family
from vinemeff.families.kinship import Decomposed, RelateReads
from vinemeff.families.null_fit import Decompositions
from vinemeff.records import Ref
from vinemeff.running.step import Runner
from vinemeff.shards.records import NoSettings
from vinemeff.steps.decompose_kinship import DECOMPOSE_KINSHIP, DecomposeReads, Without
from vinemeff.steps.graph.groundwork import Groundwork, Plan, Related
from vinemeff.steps.graph.sizes import largest_size
from vinemeff.steps.relate_samples import RELATE_SAMPLES

# Chosen for speed: each job writes a matrix of all samples, which each chromosome's reads again.
_MOST_JOBS = 16
_MOST_JOBS_WITH_CHROMOSOMES_OUT = 2


def related(run: Runner, plan: Plan, work: Groundwork, samples: Family) -> Related:
    def reads_of(shards: Sequence[int]) -> RelateReads:
        features = tuple(work.shards[number].features for number in shards)
        screens = tuple(work.screen_of_each[number] for number in shards)
        return RelateReads(features, screens, samples)

    by_chromosome = defaultdict(list)
    for number, shard in enumerate(work.shards):
        for chromosome in dict.fromkeys(shard.features.chromosomes):
            by_chromosome[chromosome].append(number)
    jobs = _MOST_JOBS_WITH_CHROMOSOMES_OUT if by_chromosome else _MOST_JOBS
    size = largest_size(plan, work)
    parts = []
    for start, shard in enumerate(work.shards[:jobs]):
        reads = reads_of(range(start, len(work.shards), jobs))
        parts.append(run(RELATE_SAMPLES, NoSettings(), reads, size, shard.name))
    return Related(tuple(parts), {name: reads_of(own) for name, own in by_chromosome.items()})


def decompositions_of(run: Runner, plan: Plan, work: Groundwork, samples: Family) -> Decompositions:
    kinship = work.kinship or related(run, plan, work, samples)

    def relatedness(chromosome: str | None, left_out: RelateReads | None) -> Ref[Decomposed]:
        reads = DecomposeReads(kinship.parts, left_out, samples.members)
        words = [samples.name if plan.has_gaps else None, chromosome and f"without {chromosome}"]
        name = ", ".join(filter(None, words)) or None
        return run(DECOMPOSE_KINSHIP, Without(chromosome), reads, largest_size(plan, work), name)

    without = {name: relatedness(name, own) for name, own in kinship.by_chromosome.items()}
    return Decompositions(relatedness(None, None), without)
