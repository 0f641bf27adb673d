"""What a step is, and what it may ask of whoever runs it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from vinemeff.records import Ref, T
from vinemeff.steps.shared.needs import Needs, Size

Settings = TypeVar("Settings")
Reads = TypeVar("Reads")
Writes = TypeVar("Writes")


@dataclass(frozen=True)
class ByteRange:
    """Some bytes of an input file, and the state that the file had when the run began."""

    path: str
    start: int
    stop: int
    fingerprint: str


class Context(Protocol):
    @property
    def threads(self) -> int: ...

    def keep(self, value: T) -> Ref[T]:
        """Store a record under the digest of its content, so that equal ones share what follows."""

    def ranges(self, path: str, count: int) -> list[ByteRange]:
        """Leave an input file for so many later jobs to hash, each a part of it."""

    def witness(self, piece: ByteRange) -> None:
        """Put these bytes on the job's record, and fail if the file has changed."""


@dataclass(frozen=True)
class Step(Generic[Settings, Reads, Writes]):
    """The function's name is the step's, and its annotations are the types of its records.

    `files` are those that the workflow stores the result in. `advice` is for want of memory.
    A job that does without pandas starts in half the time.
    """

    call: Callable[[Settings, Reads, Context], Writes]
    files: tuple[str, ...]
    needs: Callable[[Settings, Size], Needs]
    advice: str = "Split the table, or lower blocks.size or data.window"
    uses_pandas: bool = False

    @property
    def name(self) -> str:
        return self.call.__name__


class Runner(Protocol):
    """`analyze` runs a step when its result is loaded. The workflow makes a job of it."""

    def __call__(
        self,
        step: Step[Settings, Reads, Writes],
        settings: Settings,
        reads: Reads,
        size: Size,
        shard: str | None = None,
    ) -> Ref[Writes]: ...
