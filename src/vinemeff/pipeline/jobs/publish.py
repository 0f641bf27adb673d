"""Publishing the results together with the record of every step behind them."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from vinemeff.pipeline.store import upkeep
from vinemeff.pipeline.store.files import read_json, write_json
from vinemeff.pipeline.store.provenance import JobRecord
from vinemeff.pipeline.store.publishing import provenance_of, put_in_place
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
    last = upkeep.last_provenance(output)
    earlier = {(step.step, step.shard): step for step in last[1].steps} if last else {}

    def explained(record: JobRecord) -> JobRecord:
        if record.run_id != run_id:
            return replace(record, reused=True)
        before = earlier.get((record.step, record.shard))
        return replace(record, reason=_reason(record, before, any_before=bool(last)))

    provenance = provenance_of(tuple(map(explained, records)), task.settings, run_id, task.file())
    put_in_place(output, provenance, task.reads["results"])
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
