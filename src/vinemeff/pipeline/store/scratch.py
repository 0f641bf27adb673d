"""Running the steps in threads of this process, for genotypes that may not fit in its memory."""

import os
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
from threadpoolctl import threadpool_limits

from vinemeff.data.results.tested import Tested
from vinemeff.pipeline.store.workspace import Workspace
from vinemeff.records import Ref, T
from vinemeff.running.in_memory import InMemory
from vinemeff.running.needs import Size
from vinemeff.running.step import Reads, Settings, Step, Writes
from vinemeff.shards.records import Frame, Windows

_MOST_THREADS = 8
_MOST_ROWS_HELD = 100_000


class _WithScratch(InMemory):
    """The windows go to a folder, where a call takes two bits in place of four bytes.

    So do long tables, of which each of a hundred outcomes' results may have one. The first of its
    kind stays in memory, since a lone outcome's would only be written to be read again.
    """

    def __init__(self, folder: Path, pool: Executor, announce: Callable[[str], None]) -> None:
        super().__init__(1, announce)
        self._workspace = Workspace(folder)
        self._pool = pool
        self._kinds_held: set[type] = set()

    def keep(self, value: T) -> Ref[T]:
        is_long = isinstance(value, Tested)
        is_long |= isinstance(value, Frame) and len(value.data) > _MOST_ROWS_HELD
        if isinstance(value, Windows) or (is_long and type(value) in self._kinds_held):
            return self._workspace.keep(value)
        if is_long:
            self._kinds_held.add(type(value))
        return super().keep(value)

    def __call__(
        self,
        step: Step[Settings, Reads, Writes],
        settings: Settings,
        reads: Reads,
        size: Size,
        shard: str | None = None,
    ) -> Ref[Writes]:
        # Steps start in the order in which they come, so none waits for one that cannot start.
        later = super().__call__(step, settings, reads, size, shard)
        return Ref(later.name, self._pool.submit(_loaded, later).result)


def _loaded(result: Ref[T]) -> T:
    """Arrow would keep what each thread has freed, for later use."""
    value = result.load()
    pa.default_memory_pool().release_unused()
    return value


@contextmanager
def scratch_runner(announce: Callable[[str], None] = lambda _: None) -> Iterator[InMemory]:
    """It leaves nothing behind."""
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS))
    # SciPy's own BLAS loads later and keeps its threads, for a kinship that all steps wait for.
    with tempfile.TemporaryDirectory(prefix="vinemeff-") as folder, threadpool_limits(1):
        try:
            yield _WithScratch(Path(folder), pool, announce)
        finally:
            pool.shutdown(cancel_futures=True)
