"""Memory, time and threads of a step, from the size of its input."""

import math
import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from vinemeff.errors import InputError

DENSE_ROWS = 4096
_INTERPRETER_BYTES = 400e6
# A slow core, so that a time limit is rarely reached.
_OPERATIONS_PER_MINUTE = 2e11


@dataclass(frozen=True)
class Size:
    """Samples, and features in the study, in one shard, in one window and in one block."""

    samples: int = 0
    study: int = 0
    shard: int = 0
    window: int = 0
    block: int = 0
    whitening_bytes: int = 0

    @property
    def cells(self) -> int:
        return self.samples * self.shard

    @property
    def window_bytes(self) -> int:
        return 8 * self.samples * self.window + self.whitening_bytes


@dataclass(frozen=True)
class Needs:
    memory_mb: int
    minutes: int
    threads: int = 1


def needs_of(memory: float, operations: float, threads: int = 1) -> Needs:
    megabytes = math.ceil((_INTERPRETER_BYTES + memory) / 1e6)
    return Needs(megabytes, 10 + math.ceil(operations / _OPERATIONS_PER_MINUTE), threads)


def one_pass(_: object, size: Size) -> Needs:
    return needs_of(6 * size.window_bytes, 1000 * size.cells)


def whole_study(_: object, size: Size) -> Needs:
    return needs_of(500 * size.study + 2 * size.window_bytes, 1e5 * size.study, 2)


@cache
def available_memory_mb() -> float:
    """The machine's memory, or less where a container or `ulimit` says so."""
    import resource

    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    limits += [limit for limit in resource.getrlimit(resource.RLIMIT_AS)[:1] if limit > 0]
    container = Path("/sys/fs/cgroup/memory.max")
    if container.exists() and container.read_text().strip().isdigit():
        limits.append(int(container.read_text()))
    return min(limits) / 1e6


def refuse_beyond_memory(step: str, needs: Needs, advice: str) -> None:
    if needs.memory_mb > (available := available_memory_mb()):
        raise InputError(
            f"The step {step} would need about {needs.memory_mb / 1000:,.1f} GB of memory, and "
            f"this machine has {available / 1000:,.1f} GB. {advice}, or use a larger machine."
        )
