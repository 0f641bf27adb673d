"""Keeping each result that a run replaces, until `vinemeff clean`."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from vinemeff.pipeline.store.files import atomic, sha256
from vinemeff.pipeline.store.layout import HISTORY_FOLDER, PUBLISH_FOLDER, WORK_FOLDER
from vinemeff.pipeline.store.provenance import Provenance, read_sealed, write_sealed

_SET_ASIDE = f"{WORK_FOLDER}/{PUBLISH_FOLDER}/replaced"


def set_aside(output: Path, last: Provenance) -> None:
    """Snakemake deletes the results before they are replaced, so they get a second name first."""
    for name, content in last.results.items():
        second = output / _SET_ASIDE / content
        if (output / name).is_file() and not second.exists():
            _link(output / name, second)


def forget_set_aside(output: Path) -> None:
    shutil.rmtree(output / _SET_ASIDE, ignore_errors=True)


def sound_copy(output: Path, last: Provenance, name: str) -> Path | None:
    """A result file of the last run, as it was written."""
    content = last.results[name]
    written = [file.path for step in last.steps for file in step.outputs if file.sha256 == content]
    work = output / WORK_FOLDER
    places = [output / _SET_ASIDE / content, work / PUBLISH_FOLDER / name]
    places += [work / path for path in written]
    return next((path for path in places if path.is_file() and sha256(path) == content), None)


def keep(output: Path, last: Provenance) -> Path:
    """The folder that now holds the last result. It is named by the time of its last step."""
    finished = datetime.fromisoformat(max(step.started for step in last.steps))
    folder = output / HISTORY_FOLDER / f"{finished:%Y-%m-%d_%H%M%S}_{last.run_id[:4]}"
    for name in last.results:
        if source := sound_copy(output, last, name):
            # What was set aside loses its other names, and needs no copy.
            put = _link if source.parent == output / _SET_ASIDE else _copy
            put(source, folder / name)
    write_sealed(folder / "provenance.json", last)
    return folder


def kept_results(output: Path) -> dict[Path, Provenance]:
    """By their folders. The user may have a history of their own there."""
    records = sorted(output.glob(f"{HISTORY_FOLDER}/*/provenance.json"))
    return {path.parent: own for path in records if (own := read_sealed(Provenance, path))}


def kept_files(output: Path) -> Iterator[Path]:
    """Our own files in the history, unless someone has edited them."""
    for folder, provenance in kept_results(output).items():
        for name, content in provenance.results.items():
            if name in os.listdir(folder) and sha256(folder / name) == content:
                yield folder / name
        yield folder / "provenance.json"


def remove_emptied(folders: Iterable[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()
            folder.parent.rmdir()


def work_folder(folder: Path) -> Path:
    """Where a result's intermediates are. One in the history shares those of the current one."""
    resolved = folder.resolve()
    return (resolved.parents[1] if resolved.parent.name == HISTORY_FOLDER else folder) / WORK_FOLDER


def _link(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(source, target)
    except OSError:
        _copy(source, target)


def _copy(source: Path, target: Path) -> None:
    with atomic(target) as partial:
        shutil.copy(source, partial)
