"""The record of a job, and that of a whole result. docs/reruns.md explains each entry."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from vinemeff.errors import InputError
from vinemeff.pipeline.store.files import DamagedFile, is_sealed, read_json, sealed, write_json
from vinemeff.records import Plain, T, from_plain, to_plain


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
    peak_memory_mb: int
    threads: int
    cluster_job_id: str | None
    reused: bool = False
    reason: str | None = None


@dataclass(frozen=True)
class Provenance:
    tool: str
    run_id: str
    code: str
    versions: Mapping[str, str]
    config: Mapping[str, Plain]
    inputs: tuple[FileRecord, ...]
    steps: tuple[JobRecord, ...]
    results: Mapping[str, str]
    marker: str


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
