"""How large a step's input is, from which it says what it needs."""

from vinemeff.blocks.sizes import DEFAULT_SIZE
from vinemeff.config.settings import Findings
from vinemeff.running.needs import Size
from vinemeff.shards.features import Shard
from vinemeff.shards.records import window_sizes
from vinemeff.steps.graph.groundwork import Groundwork, Plan


def size_of(plan: Plan, shard: Shard, families: int = 1) -> Size:
    """The size of a step that reads a shard's windows."""
    study = plan.study
    blocks = plan.config.blocks
    windows = window_sizes(shard.features.layout)
    wanted = study.n_features // blocks.count if blocks.count else blocks.size or DEFAULT_SIZE
    return Size(
        samples=study.n_dependence,
        study=study.n_features,
        shard=sum(windows) * study.growth,
        window=max(windows) * study.growth,
        block=min(max(windows), 2 * wanted + 2) * study.growth,
        whitening_bytes=plan.whitening_bytes,
        decomposition_work=plan.decomposition_work,
        families=families,
    )


def size_for_everyone(study: Findings, variants: int, families: int = 1) -> Size:
    """The size of a step that reads all samples from the user's file."""
    return Size(
        samples=study.n_samples,
        shard=variants * study.growth,
        columns=study.n_columns + 2,
        subsample=study.n_dependence,
        families=families,
    )


def largest_size(plan: Plan, work: Groundwork, families: int = 1) -> Size:
    if not work.shards:
        return Size(families=families)
    largest = max(work.shards, key=lambda shard: len(shard.features))
    return size_of(plan, largest, families)


def size_with_everyone(plan: Plan, shard: Shard, families: int) -> Size:
    if shard.features.in_file:
        return size_for_everyone(plan.study, len(shard.features), families)
    return size_of(plan, shard, families)
