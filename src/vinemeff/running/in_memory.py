"""Running the steps in this process, each when its result is first needed."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cache

from threadpoolctl import ThreadpoolController

from vinemeff.records import Ref, T, held
from vinemeff.running.needs import Size, refuse_beyond_memory
from vinemeff.running.step import ByteRange, Reads, Settings, Step, Writes

# This is for speed: between smaller products, further threads only wait, and use a core each.
_FEWEST_CELLS_FOR_THREADS = 2_000_000


class InMemory:
    """A `Runner` that runs each step in this process, and is the steps' `Context` too.

    It will `announce` the name of each step that it turns to.
    """

    def __init__(
        self, threads: int | None = None, announce: Callable[[str], None] = lambda _: None
    ) -> None:
        self.threads = threads or os.cpu_count() or 1
        self._announce = announce
        self._running = threading.local()

    def keep(self, value: T) -> Ref[T]:
        return held(value)

    def ranges(self, path: str, count: int) -> list[ByteRange]:
        return [ByteRange(path, 0, 0, "")] * count

    def witness(self, piece: ByteRange) -> None:
        """Do nothing, since a run in memory keeps no record of its inputs."""

    def __call__(
        self,
        step: Step[Settings, Reads, Writes],
        settings: Settings,
        reads: Reads,
        size: Size,
        shard: str | None = None,
    ) -> Ref[Writes]:
        refuse_beyond_memory(step.name, step.needs(settings, size), step.advice)

        def result() -> Writes:
            is_small = 0 < size.cells < _FEWEST_CELLS_FOR_THREADS
            limit = _thread_pools().limit(limits=1, user_api="blas") if is_small else nullcontext()
            with self._working_on(step.name), limit:
                return step.call(settings, reads, self)

        return Ref(step.name, cache(result))

    @contextmanager
    def _working_on(self, step: str) -> Iterator[None]:
        """A step that loads another's result waits for it, and then goes on."""
        waiting = getattr(self._running, "step", "")
        self._running.step = step
        self._announce(step)
        yield
        self._running.step = waiting
        self._announce(waiting)


_thread_pools = cache(ThreadpoolController)
