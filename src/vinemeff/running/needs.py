"""Memory, time and threads of a step, from the size of its input."""

import math
import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from vinemeff.errors import InputError

# These only enter the estimates of memory: the most features whose square matrix a step holds, a
# job's own overhead, and the size beyond which a window is taken in pieces.
DENSE_ROWS = 4096
_INTERPRETER_BYTES = 400e6
_LARGE_WINDOW_BYTES = 100e6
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
    decomposition_work: float = 0
    # For jobs that read the user's files: the design's columns, and the subsample's size.
    columns: int = 0
    subsample: int = 0
    families: int = 1

    @property
    def cells(self) -> int:
        return self.samples * self.shard

    @property
    def window_bytes(self) -> int:
        return 8 * self.samples * self.window + self.whitening_bytes

    def in_pieces(self, copies: float, whole: float = 1.2) -> float:
        """The bytes of so many `copies` of a window, with `whole` copies of what exceeds 100 MB."""
        beyond = max(8 * self.samples * self.window - _LARGE_WINDOW_BYTES, 0)
        return copies * (self.window_bytes - beyond) + whole * beyond


@dataclass(frozen=True)
class Needs:
    memory_mb: int
    minutes: int
    threads: int = 1


def needs_of(memory: float, operations: float, threads: int = 1) -> Needs:
    megabytes = math.ceil((_INTERPRETER_BYTES + memory) / 1e6)
    return Needs(megabytes, 10 + math.ceil(operations / _OPERATIONS_PER_MINUTE), threads)


def one_pass(_: object, size: Size) -> Needs:
    return needs_of(size.in_pieces(6, 1.8), 1000 * size.cells)


def whole_study(_: object, size: Size) -> Needs:
    memory = (500 + 50 * (size.families - 1)) * size.study + size.in_pieces(2)
    return needs_of(memory, 1e5 * size.study * size.families, 2)


@cache
def available_memory_mb() -> float:
    """The machine's memory, or less where a container or `ulimit` says so."""
    import resource

    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    address_space, _ = resource.getrlimit(resource.RLIMIT_AS)
    if address_space > 0:
        limits.append(address_space)
    return min([*limits, *cgroup_limits(Path("/"))]) / 1e6


def cgroup_limits(root: Path) -> list[int]:
    """The memory limits in bytes of this process's cgroups (v1 or v2) and of their parents."""
    groups = root / "proc/self/cgroup"
    mount = root / "sys/fs/cgroup"
    files = []
    for line in groups.read_text().splitlines() if groups.exists() else []:
        _, controllers, group = line.split(":", 2)
        name = "memory/{}/memory.limit_in_bytes" if controllers else "./{}/memory.max"
        if not controllers or "memory" in controllers.split(","):
            files += [mount / name.format(own) for own in (group, *Path(group).parents)]
    limits = [file.read_text().strip() for file in files if os.access(file, os.R_OK)]
    return [int(limit) for limit in limits if limit.isdigit()]


def refuse_beyond_memory(step: str, needs: Needs, advice: str) -> None:
    available = available_memory_mb()
    if needs.memory_mb > available:
        raise InputError(
            f"The step {step} would need about {needs.memory_mb / 1000:,.1f} GB of memory, and "
            f"this machine has {available / 1000:,.1f} GB. {advice}, or use a larger machine."
        )
