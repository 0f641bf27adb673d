"""Publishing the results together with the record of every step behind them."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from vinemeff.errors import InputError
from vinemeff.pipeline import upkeep
from vinemeff.pipeline.files import atomic, read_json, sealed, sha256, write_json
from vinemeff.pipeline.plan import DECIDED, RECORD, RESULTS, Plan

Record = Mapping[str, Any]


def publish(plan: Plan) -> None:
    tasks = list(plan.tasks().values())
    decide, report = tasks[-2:]
    sources = {**{name: decide.file(name) for name in DECIDED}, "report.html": report.file()}
    hashes = {name: sha256(plan.work / source) for name, source in sources.items()}
    for name, source in sources.items():
        if not upkeep.has_recorded_content(plan.work, source, hashes[name]):
            raise RuntimeError(f"{plan.work / source} was damaged. Run again to have it rebuilt.")

    last = upkeep.last_provenance(plan)
    earlier = {(step["step"], step["shard"]): step for step in last[1]["steps"]} if last else {}
    steps = []
    for task in tasks:
        record = read_json(plan.work / task.file(RECORD))
        del record["sha256"]
        reused = record["run_id"] != plan.run_id
        reason = (
            None if reused else _reason(record, earlier.get((task.step, task.shard)), bool(last))
        )
        steps.append({**record, "reused": reused, "reason": reason})
    provenance = {
        "tool": "vinemeff",
        "run_id": plan.run_id,
        "code": plan.code,
        "versions": plan.versions,
        "config": plan.config,
        "inputs": steps[0]["inputs"],
        "steps": steps,
        "results": hashes,
        "marker": plan.marker,
    }
    for name in RESULTS:
        (plan.output / name).unlink(missing_ok=True)
    write_json(plan.work / upkeep.LAST_PROVENANCE, sealed(provenance))
    for name, source in reversed({**sources, "provenance.json": upkeep.LAST_PROVENANCE}.items()):
        with atomic(plan.output / name) as partial:
            shutil.copyfile(plan.work / source, partial)
    write_json(plan.work / plan.marker, {"run_id": plan.run_id})


def _reason(record: Record, before: Record | None, any_before: bool) -> str:
    """Why a step ran, judged against the result that was there before."""
    if before is None:
        return "new step" if any_before else "first run"
    if before["key"] == record["key"]:
        return "its files or its inputs were missing or damaged"
    if before["code"] != record["code"]:
        return "the code or a library changed"
    derived = {"fingerprint", "parts", "shards", "vines", "study", "inputs"}
    changed = _differences(record["settings"], before["settings"], derived)
    if changed:
        return f"{', '.join(changed)} changed"
    if record["step"] != "index_input":
        return "its input changed"
    same = record["inputs"] == before["inputs"]
    return "an input file was touched" if same else "an input file changed"


def _differences(new: Record, old: Record, ignored: set[str]) -> list[str]:
    names = []
    for name, value in new.items():
        if name in ignored or value == old.get(name):
            continue
        if isinstance(value, dict) and isinstance(old.get(name), dict):
            prefix = "" if name == "config" else f"{name}."
            names += [prefix + inner for inner in _differences(value, old[name], set())]
        else:
            names.append(name)
    return names


def read_provenance(folder: Path) -> dict[str, Any]:
    path = folder / "provenance.json"
    if not path.is_file():
        raise InputError(f"{folder} is not a results folder: it has no provenance.json.")
    provenance = read_json(path)
    if provenance.get("tool") != "vinemeff":
        raise InputError(f"{path} was not written by vinemeff.")
    return provenance
