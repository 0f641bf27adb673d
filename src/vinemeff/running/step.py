"""What a step is, and what it may ask of whoever runs it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from vinemeff.records import Ref, T
from vinemeff.running.needs import Needs, Size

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
        """Cut an input file into `count` ranges, which later jobs hash."""

    def witness(self, piece: ByteRange) -> None:
        """Put these bytes on the job's record, and fail if the file has changed."""


@dataclass(frozen=True)
class Step(Generic[Settings, Reads, Writes]):
    """A function from settings and references to a result, with what it needs of a machine.

    The function's name is the step's, and its annotations are the types of its records. The
    workflow stores the result in `files`. `advice` is shown if memory is short. A job that does
    without pandas starts in half the time.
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
    """Schedules a step: `analyze` runs it when its result is loaded, and the workflow as a job."""

    def __call__(
        self,
        step: Step[Settings, Reads, Writes],
        settings: Settings,
        reads: Reads,
        size: Size,
        shard: str | None = None,
    ) -> Ref[Writes]: ...
