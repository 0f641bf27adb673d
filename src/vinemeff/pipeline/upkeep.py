"""Keeping the output folder sound: damaged files go, and other people's files are safe."""

import os
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from vinemeff.errors import InputError
from vinemeff.pipeline import resources
from vinemeff.pipeline.files import (
    PARTIAL_SUFFIX,
    DamagedFile,
    atomic,
    is_sealed,
    read_json,
    sha256,
    short,
)
from vinemeff.pipeline.plan import DATA_FOLDER, OUTPUTS, RECORD, RESULTS, Plan, Task

REFUSAL, FAILURE = "logs/refusal.txt", "logs/failure.txt"
LAST_PROVENANCE = "publish/provenance.json"

_KEYED = re.compile(r"([0-9a-f]{20})\.[a-z_.]+")
_OUR_FOLDERS = (*OUTPUTS, DATA_FOLDER, "publish", "configs", "logs")
# Beyond this, only sizes are checked before a run. Each job still hashes what it reads.
_MOST_BYTES_HASHED = 4e9


def indexed_files(index: Mapping[str, Any]) -> list[str]:
    files = [index[name] for name in ("features", "excluded", "basis", "outcome") if index[name]]
    for shard in index["shards"]:
        files += [part["file"] for part in shard["parts"]] + shard["given"]
    return list(dict.fromkeys(files))


def has_recorded_content(work: Path, name: str, content: str) -> bool:
    folder, _, file = name.partition("/")
    key = file.partition(".")[0]
    if folder == DATA_FOLDER:
        return key == short(content)
    outputs = read_json(work / folder / f"{key}.{RECORD}")["outputs"]
    return any(output["path"] == name and output["sha256"] == content for output in outputs)


def prepare(plan: Plan, inputs: list[str]) -> None:
    """Leave only files that can be trusted, so that Snakemake rebuilds all the rest."""
    published = protect_results(plan, inputs)
    index = plan.index_task
    complete = _keep_if_sound(plan, index, _is_small(plan, [index])) and _sweep(plan)
    if not (complete and published):
        (plan.work / plan.marker).unlink(missing_ok=True)


def check_before_heavy_jobs(plan: Plan) -> None:
    """A new index can lead to stored files that have not been checked yet."""
    _sweep(plan)
    if "SLURM_JOB_ID" not in os.environ:  # Other nodes may be larger than this one.
        sizes = [task.size for task in plan.tasks().values() if task.size]
        resources.require_memory(plan.config, max(sizes, key=lambda size: size.shard))


def _sweep(plan: Plan) -> bool:
    tasks = list(plan.tasks().values())[1:]
    thorough = _is_small(plan, tasks)
    return all([_keep_if_sound(plan, task, thorough) for task in tasks])  # noqa: C419


def _record(plan: Plan, task: Task) -> dict[str, Any] | None:
    try:
        record = read_json(plan.work / task.file(RECORD))
    except (FileNotFoundError, DamagedFile):
        return None
    return record if is_sealed(record) else None


def _is_small(plan: Plan, tasks: list[Task]) -> bool:
    records = [record for task in tasks if (record := _record(plan, task))]
    return sum(got["bytes"] for record in records for got in record["outputs"]) < _MOST_BYTES_HASHED


def _keep_if_sound(plan: Plan, task: Task, thorough: bool) -> bool:
    def is_sound(output: Mapping[str, Any]) -> bool:
        path = plan.work / output["path"]
        if not path.is_file() or path.stat().st_size != output["bytes"]:
            return False
        return (not thorough and output["bytes"] > 1e6) or sha256(path) == output["sha256"]

    record = _record(plan, task)
    if record and all(map(is_sound, record["outputs"])):
        return True
    for name in task.files():
        (plan.work / name).unlink(missing_ok=True)
    return False


def last_provenance(plan: Plan) -> tuple[Path, dict[str, Any]] | None:
    for path in (plan.work / LAST_PROVENANCE, plan.output / "provenance.json"):
        try:
            provenance = read_json(path)
        except (FileNotFoundError, DamagedFile):
            continue
        if provenance.get("tool") == "vinemeff" and is_sealed(provenance):
            return path, provenance
    return None


def protect_results(plan: Plan, inputs: list[str]) -> bool:
    """Whether the results are this plan's. Refuses to go where a stranger's file would be lost."""
    present = [path for name in RESULTS if os.path.lexists(path := plan.output / name)]
    sources = {os.path.realpath(path) for path in inputs}
    last = last_provenance(plan)
    for path in present:
        if os.path.realpath(path) in sources or not last or not path.is_file():
            raise InputError(
                f"{path} is an input, or was not written by vinemeff, and the run would replace "
                "it. Move it, or choose another output."
            )
        if path.suffix == ".json":
            _refuse_newer(path)
    if not last:
        return False
    expected = {**last[1]["results"], "provenance.json": sha256(last[0])}
    changed = [path for path in present if sha256(path) != expected[path.name]]
    for path in changed:
        # Someone may have added notes to a result. It is about to be replaced, so keep a copy.
        with atomic(plan.work / "changed" / f"{sha256(path)[:8]}-{path.name}") as partial:
            shutil.copyfile(path, partial)
    return not changed and len(present) == len(RESULTS) and last[1]["marker"] == plan.marker


def _refuse_newer(path: Path) -> None:
    with suppress(DamagedFile):
        read_json(path)


def forget_failures(work: Path) -> None:
    for name in (REFUSAL, FAILURE):
        (work / name).unlink(missing_ok=True)


def reported_failure(work: Path) -> tuple[str, int] | None:
    """The cause that a failed job left, and the exit status that it calls for."""
    for name, status in ((REFUSAL, 2), (FAILURE, 1)):
        if (work / name).is_file():
            return (work / name).read_text(encoding="utf-8"), status
    return None


def remove_partial_files(output: Path, work: Path) -> None:
    """What killed jobs left. Only for the holder of the lock."""
    for folder in (output, *(work / name for name in _OUR_FOLDERS)):
        for path in folder.glob(f".*{PARTIAL_SUFFIX}"):
            path.unlink(missing_ok=True)


def unneeded_files(work: Path, provenance: Mapping[str, Any]) -> Iterator[Path]:
    """Our own files that the recorded result does not rest on."""
    names = [output["path"] for step in provenance["steps"] for output in step["outputs"]]
    needed = {Path(name).name.partition(".")[0] for name in [*names, provenance["marker"]]}
    for folder in _OUR_FOLDERS:
        for path in sorted((work / folder).glob("*")):
            match = _KEYED.fullmatch(path.name)
            if match and match[1] not in needed and path.is_file():
                yield path
