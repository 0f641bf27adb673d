"""Keeping the output folder sound: damaged files go, and other people's files are safe."""

import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from vinemeff.errors import InputError
from vinemeff.pipeline.store.files import (
    PARTIAL_SUFFIX,
    DamagedFile,
    atomic,
    read_json,
    sha256,
    write_text,
)
from vinemeff.pipeline.store.layout import (
    ABOUT_FILE,
    CHANGES_FILE,
    FAILURE,
    HISTORY_FOLDER,
    LAST_PROVENANCE,
    RECORD,
    REFUSAL,
    ROOM_FOR_FAILURE,
    WORK_FOLDER,
)
from vinemeff.pipeline.store.provenance import FileRecord, JobRecord, Provenance, read_sealed
from vinemeff.pipeline.store.tasks import Task

_KEYED = re.compile(r"([0-9a-f]{20})\.[a-z_.]+")
# Beyond this, only sizes are checked before a run. Each job still hashes what it reads.
_MOST_BYTES_HASHED = 4e9
_ROOM_BYTES = 4096


class Sweeper:
    """Leaves only files that can be trusted, so that Snakemake rebuilds all the rest.

    It looks at each task once, before that can have started.
    """

    def __init__(self, work: Path) -> None:
        self._work = work
        self._hashed = 0
        self._sound: dict[str, bool] = {}
        self._whole: dict[str, bool] = {}

    def sweep(self, tasks: Iterable[Task]) -> bool:
        """Whether all were sound."""
        unsound = [task for task in tasks if not self.is_sound(task)]
        return not unsound

    def is_sound(self, task: Task) -> bool:
        if task.key not in self._sound:
            self._sound[task.key] = all(map(self._is_whole, (task.file(RECORD), *task.rests_on)))
            if not self._sound[task.key]:
                for name in task.files():
                    (self._work / name).unlink(missing_ok=True)
        return self._sound[task.key]

    def _is_whole(self, record_file: str) -> bool:
        if record_file not in self._whole:
            record = read_sealed(JobRecord, self._work / record_file)
            self._whole[record_file] = bool(record and all(map(self._matches, record.outputs)))
        return self._whole[record_file]

    def _matches(self, output: FileRecord) -> bool:
        path = self._work / output.path
        size = path.stat().st_size if path.is_file() else None
        if size is None or size != output.bytes:
            return False
        self._hashed += size
        return (self._hashed > _MOST_BYTES_HASHED and size > 1e6) or sha256(path) == output.sha256


def last_provenance(output: Path) -> tuple[Path, Provenance] | None:
    for path in (output / WORK_FOLDER / LAST_PROVENANCE, output / "provenance.json"):
        if provenance := read_sealed(Provenance, path):
            return path, provenance
    return None


def protect_results(output: Path, inputs: list[str], names: Iterable[str]) -> str | None:
    """The marker of the results, if they are whole. Refuses if a stranger's file would be lost."""
    sources = {os.path.realpath(path) for path in inputs}
    last = last_provenance(output)
    ours = [*last[1].results, "provenance.json"] if last else []
    added = (ABOUT_FILE, CHANGES_FILE) if last else (ABOUT_FILE,)
    paths = [output / name for name in dict.fromkeys([*names, *added, *ours])]
    present = list(filter(os.path.lexists, paths))
    for path in present:
        if os.path.realpath(path) in sources or path.name not in ours or not path.is_file():
            raise InputError(
                f"{path} is an input, or was not written by vinemeff, and the run would replace "
                "it. Move it, or choose another output."
            )
        if path.suffix == ".json":
            _refuse_newer(path)
    if not last:
        return None
    if (output / HISTORY_FOLDER).is_file():
        raise InputError(
            f"{output / HISTORY_FOLDER} is a file, and the run would keep its last result in a "
            "folder of that name. Move it, or choose another output."
        )
    expected = {**last[1].results, "provenance.json": sha256(last[0])}
    changed = [path for path in present if sha256(path) != expected[path.name]]
    for path in changed:
        # Someone may have added notes to a result. It is about to be replaced, so keep a copy.
        with atomic(
            output / WORK_FOLDER / "changed" / f"{sha256(path)[:8]}-{path.name}"
        ) as partial:
            shutil.copyfile(path, partial)
    return last[1].marker if not changed and len(present) == len(expected) else None


def _refuse_newer(path: Path) -> None:
    with suppress(DamagedFile):
        read_json(path)


def forget_failures(work: Path) -> None:
    for name in (REFUSAL, FAILURE):
        (work / name).unlink(missing_ok=True)
    write_text(work / ROOM_FOR_FAILURE, " " * _ROOM_BYTES)


def report_failure(work: Path, cause: str, refused: bool) -> None:
    """On a full disk, the cause goes into the room that was set aside when the run began."""
    path = work / (REFUSAL if refused else FAILURE)
    try:
        write_text(path, cause)
    except OSError:
        with suppress(OSError), (work / ROOM_FOR_FAILURE).open("r+b") as room:
            room.truncate(room.write(cause.encode(errors="replace")[:_ROOM_BYTES]))
            room.flush()
            (work / ROOM_FOR_FAILURE).replace(path)


def reported_failure(work: Path) -> tuple[str, int] | None:
    """The cause that a failed job left, and the exit status that it calls for."""
    for name, status in ((REFUSAL, 2), (FAILURE, 1)):
        if (work / name).is_file():
            return (work / name).read_text(encoding="utf-8", errors="replace"), status
    return None


def remove_partial_files(output: Path, work: Path) -> None:
    """What killed jobs left. Only for the holder of the lock."""
    for folder in (output, *work.glob("*/")):
        for path in folder.glob(f".*{PARTIAL_SUFFIX}"):
            path.unlink(missing_ok=True)


def unneeded_files(work: Path, provenance: Provenance) -> Iterator[Path]:
    """Our own files that the recorded result does not rest on."""
    names = [output.path for step in provenance.steps for output in step.outputs]
    needed = {Path(name).name.partition(".")[0] for name in [*names, provenance.marker]}
    for path in sorted(work.glob("*/*")):
        match = _KEYED.fullmatch(path.name)
        if match and match[1] not in needed and path.is_file():
            yield path
