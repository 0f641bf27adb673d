"""Running the steps in this process, each when its result is first needed."""

import os
from functools import cache

from vinemeff.records import Ref, T, held
from vinemeff.steps.shared.needs import Size, refuse_beyond_memory
from vinemeff.steps.shared.step import ByteRange, Reads, Settings, Step, Writes


class InMemory:
    """It is both the runner and the steps' context."""

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads or os.cpu_count() or 1

    def keep(self, value: T) -> Ref[T]:
        return held(value)

    def ranges(self, path: str, count: int) -> list[ByteRange]:
        return [ByteRange(path, 0, 0, "")] * count

    def witness(self, piece: ByteRange) -> None:
        """There is no record in memory."""

    def __call__(
        self,
        step: Step[Settings, Reads, Writes],
        settings: Settings,
        reads: Reads,
        size: Size,
        shard: str | None = None,
    ) -> Ref[Writes]:
        refuse_beyond_memory(step.name, step.needs(settings, size), step.advice)
        return Ref(step.name, cache(lambda: step.call(settings, reads, self)))
