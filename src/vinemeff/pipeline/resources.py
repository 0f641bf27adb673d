"""Memory, time and threads of each step, from the size of its input."""

import math
import os
from dataclasses import dataclass
from pathlib import Path

from vinemeff import settings
from vinemeff.blocks.sizes import DEFAULT_SIZE
from vinemeff.data.formats import genotype_format
from vinemeff.errors import InputError

_INTERPRETER_BYTES = 400e6
_DENSE_ROWS = 4096
# A slow core, so that a time limit is rarely reached.
_OPERATIONS_PER_MINUTE = 2e11


@dataclass(frozen=True)
class Size:
    """Samples, and features in the study, in one shard and in one window."""

    samples: int
    study: int
    shard: int
    window: int
    genotypes: bool

    @staticmethod
    def of_table(features: int, samples: int) -> "Size":
        return Size(samples, features, features, features, genotypes=False)


@dataclass(frozen=True)
class Needs:
    memory_mb: int
    minutes: int
    threads: int = 1


def _needs(memory: float, operations: float, threads: int = 1) -> Needs:
    megabytes = math.ceil((_INTERPRETER_BYTES + memory) / 1e6)
    return Needs(megabytes, 10 + math.ceil(operations / _OPERATIONS_PER_MINUTE), threads)


def indexing_needs(paths: list[str]) -> Needs:
    """Genotypes are streamed, and only their names are kept. A table is held whole."""
    input_bytes = sum(os.path.getsize(path) for path in paths if os.path.exists(path))
    genotypes = (format := genotype_format(paths[0])) is not None and format.streamed
    memory = 600e6 + min(2 * input_bytes, 6e9) if genotypes else 8 * input_bytes
    return _needs(memory, 2000 * input_bytes, 1 + genotypes)


def step_needs(step: str, config: settings.Settings, size: Size) -> Needs:
    n, blocks = size.samples, config["blocks"]
    window_bytes, cells = 8.0 * n * size.window, n * size.shard
    wanted = size.study / blocks["count"] if blocks["count"] else blocks["size"] or DEFAULT_SIZE
    block = min(size.window, 2 * wanted)
    if step == "fit_vine":
        dense = 12 * min(size.window, _DENSE_ROWS) ** 2
        if settings.rank_settings(config, size.genotypes)["genotype_tables"]:
            return _needs(3 * window_bytes + 40 * size.window**2, 8 * cells * size.window)
        trees = min(size.window, 10) if config["vine"]["truncation"] == "auto" else 2
        work = cells * (1e5 * trees + 4 * size.window)
        return _needs(
            8 * window_bytes + 2 * dense + 5e3 * size.shard, work, 4 if cells > 1e5 else 1
        )
    if step == "simulate_null":
        memory = (
            4 * window_bytes + 4 * size.shard * min(n, block) + 24 * min(block, _DENSE_ROWS) ** 2
        )
        work = (
            6 * cells * block + 100 * block * min(n, block) / config["null_model"]["precision"] ** 2
        )
        if config["null_model"]["kind"] == "vine":
            return _needs(memory + 6e8 + 1.4e5 * size.window, work + 3e7 * size.shard)
        if settings.vine_is_null(config):
            return _needs(memory + 2.5e9, 3e10 * n)
        return _needs(memory, work)
    if step == "permute":
        count = settings.permutation_count(config, n, size.study)
        return _needs(4 * window_bytes + 4 * cells + 3000 * n + 16 * count, 2 * cells * count)
    if step in ("decide", "report"):
        return _needs(500 * size.study + 2 * window_bytes, 1e5 * size.study, 2)
    if step in ("rank_transform", "compute_statistics"):
        return _needs(6 * window_bytes, 1000 * cells)
    return _needs(200 * size.shard, 1e5 * size.shard)


def available_memory_mb() -> float:
    """The machine's memory, or less where a container or `ulimit` says so."""
    import resource

    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    limits += [limit for limit in resource.getrlimit(resource.RLIMIT_AS)[:1] if limit > 0]
    container = Path("/sys/fs/cgroup/memory.max")
    if container.exists() and container.read_text().strip().isdigit():
        limits.append(int(container.read_text()))
    return min(limits) / 1e6


def require_memory(config: settings.Settings, size: Size) -> None:
    """Refuse a run that has a step too large for this machine."""
    steps = ["compute_statistics", "simulate_null", "permute", "decide"]
    for step in steps + ["fit_vine"] * settings.needs_vine(config):
        advice = "Lower data.window" if size.genotypes else "Split the table, lower blocks.size"
        if step == "permute":
            advice = "Lower audit.permutations, or raise null_model.precision"
        refuse_beyond_memory(step, step_needs(step, config, size), advice)


def refuse_beyond_memory(step: str, needs: Needs, advice: str) -> None:
    if needs.memory_mb > (available := available_memory_mb()):
        raise InputError(
            f"The step {step} would need about {needs.memory_mb / 1000:,.1f} GB of memory, and "
            f"this machine has {available / 1000:,.1f} GB. {advice}, or use a larger machine."
        )
