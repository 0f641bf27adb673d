"""The record of a job, and that of a whole result. docs/details.md explains each entry."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from vinemeff.errors import InputError
from vinemeff.pipeline.store.files import DamagedFile, is_sealed, read_json, sealed, write_json
from vinemeff.records import Plain, T, from_plain, to_plain
from vinemeff.result.origin import CALLS

IN_PIECES = "hashed in pieces: see provenance.json"


@dataclass(frozen=True)
class FileRecord:
    """With an `offset`, it is of so many bytes from there, and not of the whole file."""

    path: str
    sha256: str
    bytes: int | None = None
    offset: int | None = None


@dataclass(frozen=True)
class JobRecord:
    step: str
    key: str
    shard: str | None
    settings: Mapping[str, Plain]
    seed: int | None
    inputs: tuple[FileRecord, ...]
    outputs: tuple[FileRecord, ...]
    code: str
    versions: Mapping[str, str]
    run_id: str
    started: str
    duration_s: float
    peak_memory_mb: int | None
    threads: int | None
    cluster_job_id: str | None
    reused: bool = False
    reason: str | None = None


@dataclass(frozen=True)
class Changes:
    """What the run `run_id` found to differ from the result that is now `kept` in the history."""

    run_id: str
    kept: str
    lines: tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Provenance:
    """A result file that was `amended` after its step has the step's checksum there, or none.

    The words of earlier releases were not `anonymous`: they gave some samples' IDs as examples.
    """

    tool: str
    run_id: str
    code: str
    versions: Mapping[str, str]
    config: Mapping[str, Plain]
    inputs: tuple[FileRecord, ...]
    steps: tuple[JobRecord, ...]
    results: Mapping[str, str]
    marker: str
    amended: Mapping[str, str | None] = field(default_factory=dict)
    changes: Changes | None = None
    anonymous: bool = False

    @property
    def is_saved(self) -> bool:
        """Whether it is that of a call in Python, whose data need not be among the inputs."""
        return self.steps[0].step in CALLS

    @property
    def input_paths(self) -> list[str]:
        return list(dict.fromkeys(file.path for file in self.inputs))

    @property
    def input_checksums(self) -> dict[str, str]:
        """As the report lists them."""
        return {
            file.path: file.sha256 if file.offset is None else IN_PIECES for file in self.inputs
        }

    @property
    def outputs(self) -> dict[str, FileRecord]:
        """The steps' files, by their names without the key. Of equal names the last counts."""
        return {file.path.partition(".")[2]: file for step in self.steps for file in step.outputs}

    @property
    def computed(self) -> dict[str, str]:
        """The checksums of the result files as the steps wrote them."""
        originals = {**self.results, **self.amended}
        return {name: content for name, content in originals.items() if content}


def write_sealed(path: Path, record: object) -> None:
    write_json(path, sealed(to_plain(record)))


def read_sealed(kind: type[T], path: Path) -> T | None:
    """None if the file is absent, or is not as it was written."""
    try:
        content = read_json(path)
    except (FileNotFoundError, DamagedFile):
        return None
    return from_plain(kind, content) if is_sealed(content) else None


def read_provenance(folder: Path) -> Provenance:
    path = folder / "provenance.json"
    if not path.is_file():
        raise InputError(f"{folder} is not a results folder: it has no provenance.json.")
    content = read_json(path)
    if content.get("tool") != "vinemeff":
        raise InputError(f"{path} was not written by vinemeff.")
    try:
        return from_plain(Provenance, content)
    except TypeError:
        raise DamagedFile(f"{path} is damaged: it lacks an entry.") from None
