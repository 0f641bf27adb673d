"""Saving a result from Python as a results folder."""

import os
from dataclasses import replace
from pathlib import Path

from vinemeff.config.sections import Config
from vinemeff.pipeline.planning.identity import code_digest, new_run_id
from vinemeff.pipeline.store import access, history, lock, upkeep
from vinemeff.pipeline.store.files import sha256
from vinemeff.pipeline.store.layout import REPORT_FILE, WORK_FOLDER, result_files, step_file
from vinemeff.pipeline.store.provenance import FileRecord, JobRecord
from vinemeff.pipeline.store.publishing import provenance_of, put_in_place
from vinemeff.pipeline.store.workspace import JobWorkspace
from vinemeff.records import Ref, T, from_plain, held
from vinemeff.report.render import render
from vinemeff.result.detaching import detached, storable
from vinemeff.result.one import Result
from vinemeff.result.origin import Origin
from vinemeff.result.several import FamilyResult
from vinemeff.steps.decide import DECIDE, Details, Verdict
from vinemeff.steps.gather_families import GATHER_FAMILIES
from vinemeff.versions import package_versions


def save(result: Result | FamilyResult, folder: str | os.PathLike[str]) -> None:
    assert result._origin, "Only the report makes a result without one."
    origin = result._origin
    output = Path(os.path.abspath(os.path.expanduser(folder)))
    work = output / WORK_FOLDER
    names = result_files(isinstance(result, FamilyResult), "effect_allele" in result.decisions)
    lock.acquire(work)
    try:
        access.restrict(work, [])
        upkeep.protect_results(output, list(origin.inputs), names)
        if last := upkeep.last_provenance(output):
            history.set_aside(output, last[1])
            (work / last[1].marker).unlink(missing_ok=True)
        record = _written(result, origin, work)
        config = {**storable(result.config), "output": str(output)}
        marker = step_file("publish", record.key, "done.json")
        put_in_place(output, provenance_of((record,), config, record.run_id, marker), names)
    finally:
        lock.release(work)


def _written(result: Result | FamilyResult, origin: Origin, work: Path) -> JobRecord:
    """The record of the one step, whose files lie where the workflow's last steps put theirs."""
    verdict = detached(result._verdict)
    config = from_plain(Config, storable(result.config))
    page = render(verdict, config, origin.inputs, 1, package_versions())
    workspace = JobWorkspace(work, threads=1)
    step = GATHER_FAMILIES
    if isinstance(verdict, Verdict):
        step = DECIDE  # type: ignore[assignment]
        verdict = replace(verdict, details=held(_kept(verdict.details.load(), workspace)))
    key = os.urandom(10).hex()
    workspace.write(step_file(step.name, key, step.files[0]), verdict)
    workspace.write(step_file(step.name, key, REPORT_FILE), page)
    paths = [*sorted((work / step.name).glob(f"{key}.*")), *map(work.joinpath, workspace.kept)]
    return JobRecord(
        step=origin.call,
        key=key,
        shard=None,
        settings={},
        seed=config.seed,
        inputs=tuple(FileRecord(*file) for file in origin.inputs.items()),
        outputs=tuple(
            FileRecord(path.relative_to(work).as_posix(), sha256(path), path.stat().st_size)
            for path in paths
        ),
        code=code_digest(),
        versions=package_versions(),
        run_id=new_run_id(),
        started=origin.started.isoformat(timespec="milliseconds"),
        duration_s=round(origin.seconds, 3),
        peak_memory_mb=None,
        threads=None,
        cluster_job_id=None,
    )


def _kept(details: Details, workspace: JobWorkspace) -> Details:
    def kept(part: Ref[T] | None) -> Ref[T] | None:
        return part and workspace.keep(part.load())

    return replace(
        details,
        meff=workspace.keep(details.meff.load()),
        values=kept(details.values),
        vine=kept(details.vine),
        features=kept(details.features),
    )
