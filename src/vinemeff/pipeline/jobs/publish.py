"""Publishing the results together with the record of every step behind them."""

import os
import shutil
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from vinemeff.pipeline.store import upkeep
from vinemeff.pipeline.store.files import atomic, read_json, sha256, write_json
from vinemeff.pipeline.store.layout import LAST_PROVENANCE
from vinemeff.pipeline.store.provenance import JobRecord, Provenance, write_sealed
from vinemeff.pipeline.store.tasks import Task
from vinemeff.records import Plain, from_plain

# Settings that follow from the data, and so are no reason of their own.
_DERIVED_AT_ANY_DEPTH = {"calibrated", "ceiling", "effort", "fingerprint"}
_DERIVED = _DERIVED_AT_ANY_DEPTH | {
    "audited",
    "can_scan",
    "counts",
    "finest_p",
    "inputs",
    "parts",
    "piece",
    "shard_sizes",
    "study",
    "verdicts",
}


def publish(work: Path, task: Task, run_id: str) -> None:
    output = work.parent
    records = [from_plain(JobRecord, read_json(work / name)) for name in task.inputs["records"]]
    written = {file.path.partition(".")[2]: file for record in records for file in record.outputs}
    names = task.reads["results"]
    sources = {name: written[name] for name in names if name in written}
    for source in sources.values():
        if sha256(work / source.path) != source.sha256:
            raise RuntimeError(f"{work / source.path} was damaged. Run again to have it rebuilt.")

    last = upkeep.last_provenance(output)
    earlier = {(step.step, step.shard): step for step in last[1].steps} if last else {}

    def explained(record: JobRecord) -> JobRecord:
        if record.run_id != run_id:
            return replace(record, reused=True)
        before = earlier.get((record.step, record.shard))
        return replace(record, reason=_reason(record, before, any_before=bool(last)))

    steps = tuple(map(explained, records))
    # Our own files are named relative to the work folder.
    read = [file for step in steps for file in step.inputs if os.path.isabs(file.path)]
    whole = [file for file in read if file.offset is None]
    pieces = [file for file in read if file.offset is not None]
    provenance = Provenance(
        tool="vinemeff",
        run_id=run_id,
        code=task.code,
        versions=steps[-1].versions,
        config=task.settings,
        inputs=(*dict.fromkeys(whole), *pieces),
        steps=steps,
        results={name: source.sha256 for name, source in sources.items()},
        marker=task.file(),
    )
    for name in [*names, *(last[1].results if last else ())]:
        (output / name).unlink(missing_ok=True)
    write_sealed(work / LAST_PROVENANCE, provenance)
    copies = {name: source.path for name, source in sources.items()}
    for name, path in reversed({**copies, "provenance.json": LAST_PROVENANCE}.items()):
        with atomic(output / name) as partial:
            shutil.copyfile(work / path, partial)
    write_json(work / task.file(), {"run_id": run_id})


def _reason(record: JobRecord, before: JobRecord | None, any_before: bool) -> str:
    """Why a step ran, judged against the result that was there before."""
    if before is None:
        return "new step" if any_before else "first run"
    if before.key == record.key:
        return "its files or its inputs were missing or damaged"
    if before.code != record.code:
        return "the code or a library changed"
    derived = _DERIVED
    if record.settings.get("can_scan") != before.settings.get("can_scan"):
        derived = derived | {"seed"}  # The index has the run's seed only if it can scan.
    if changed := _differences(record.settings, before.settings, derived):
        return f"{', '.join(changed)} changed"
    if not {"fingerprint", "piece"} & record.settings.keys():
        return "its input changed"
    return (
        "an input file was touched" if record.inputs == before.inputs else "an input file changed"
    )


def _differences(
    new: Mapping[str, Plain], old: Mapping[str, Plain], ignored: set[str]
) -> list[str]:
    names = []
    for name, value in new.items():
        if name in ignored or value == old.get(name):
            continue
        if isinstance(value, dict) and isinstance(old.get(name), dict):
            # The family of a single outcome has no name.
            prefix = "" if name in ("config", "families", "") else f"{name}."
            names += [
                prefix + inner
                for inner in _differences(value, old[name], ignored & _DERIVED_AT_ANY_DEPTH)
            ]
        else:
            names.append(name)
    return names
