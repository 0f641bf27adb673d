"""What a step is, and the general records that pass between steps."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, Protocol, TypeVar

from vinemeff.api.needs import Needs, Size
from vinemeff.arrays import Array
from vinemeff.records import Ref, T

if TYPE_CHECKING:
    import pandas as pd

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

    def spans(self, path: str, count: int) -> list[ByteRange]:
        """Leave an input file for so many later jobs to hash, each a part of it."""

    def witness(self, span: ByteRange) -> None:
        """Put these bytes on the job's record, and fail if the file has changed."""


@dataclass(frozen=True)
class Step(Generic[Settings, Reads, Writes]):
    """The function's name is the step's, and its annotations are the types of its records.

    `files` are those that the workflow stores the result in. `advice` is for want of memory.
    """

    call: Callable[[Settings, Reads, Context], Writes]
    files: tuple[str, ...]
    needs: Callable[[Settings, Size], Needs]
    advice: str = "Split the table, or lower blocks.size or data.window"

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


@dataclass(frozen=True)
class Windows:
    """Arrays with a row per feature. `read` streams all of them, or those at some positions."""

    read: Callable[[Sequence[int] | None], Iterable[Array]]

    @staticmethod
    def of(arrays: Sequence[Array]) -> "Windows":
        return Windows(lambda which: arrays if which is None else [arrays[j] for j in which])


def streamed(parts: Iterable[Ref[Windows]]) -> Iterator[Array]:
    for part in parts:
        yield from part.load().read(None)


@dataclass(frozen=True)
class Frame:
    data: "pd.DataFrame"


@dataclass(frozen=True)
class Labels:
    """Each feature's block."""

    label: Array
