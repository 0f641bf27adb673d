"""What each rule runs: python -m vinemeff.pipeline.job STEP KEY THREADS PLAN_JSON"""

import ctypes
import gc
import importlib
import json
import os
import resource
import sys
import time
from datetime import UTC, datetime
from typing import Any

from vinemeff.errors import InputError
from vinemeff.pipeline import upkeep
from vinemeff.pipeline.files import sealed, sha256, write_json, write_text
from vinemeff.pipeline.plan import RECORD, Plan, Task

_GATHERING = ("block_meff", "decide", "report")
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # From malloc.h


def run_task(plan: Plan, task: Task, threads: int = 1) -> None:
    """Do a task's work, then write its record. Without a record, its files count for nothing."""
    started, clock = datetime.now(UTC), time.perf_counter()
    outputs = task.files()[:-1]
    if task.step == "index_input":
        from vinemeff.pipeline.index import index_input

        index = index_input(plan)
        write_json(plan.work / task.file(), index)
        inputs, outputs = index["inputs"], outputs + upkeep.indexed_files(index)
    else:
        from vinemeff.pipeline.workspace import Workspace

        space = Workspace(plan.work, task, threads)
        jobs = "gather" if task.step in _GATHERING else "scatter"
        getattr(importlib.import_module(f"vinemeff.pipeline.{jobs}"), task.step)(space)
        inputs = [{"path": name, "sha256": content} for name, content in space.read.items()]
    record = {
        "step": task.step,
        "key": task.key,
        "shard": task.shard,
        "settings": task.settings,
        "seed": task.settings.get("seed"),
        "inputs": inputs,
        "outputs": [_described(plan, name) for name in outputs],
        "code": plan.code,
        "versions": plan.versions,
        "run_id": plan.run_id,
        "started": started.isoformat(timespec="milliseconds"),
        "duration_s": round(time.perf_counter() - clock, 3),
        "peak_memory_mb": _peak_memory_mb(),
        "threads": threads,
        "cluster_job_id": os.environ.get("SLURM_JOB_ID"),
    }
    write_json(plan.work / task.file(RECORD), sealed(record))
    if task.step == "index_input":
        upkeep.check_before_heavy_jobs(plan)


def _described(plan: Plan, name: str) -> dict[str, Any]:
    path = plan.work / name
    return {"path": name, "bytes": path.stat().st_size, "sha256": sha256(path)}


def _peak_memory_mb() -> int:
    peak = max(
        resource.getrusage(who).ru_maxrss
        for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    return round(peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6)


class _WithoutPandas:
    """pyarrow imports pandas whenever it can, which doubles a job's start-up."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("This job does without pandas.", name=name)


def _keep_freed_memory() -> None:
    """glibc would hand back each window's arrays, and fault the next ones in page by page."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, 2**25)
        mallopt(_M_TRIM_THRESHOLD, 2**27)


def main(step: str, key: str, threads: str, plan_json: str) -> int:
    plan = Plan(**json.loads(plan_json))
    if step not in ("index_input", "decide", "report") and not plan.config["test"]["statistic"]:
        sys.meta_path.insert(0, _WithoutPandas())
    try:
        if step == "publish":
            from vinemeff.pipeline.provenance import publish

            publish(plan)
        else:
            run_task(plan, plan.task(step, key), int(threads))
    except Exception as error:
        refused = isinstance(error, InputError)
        cause = str(error) if refused else f"{step} failed: {type(error).__name__}: {error}"
        print(cause, file=sys.stderr)
        write_text(plan.work / (upkeep.REFUSAL if refused else upkeep.FAILURE), cause)
        if not refused:
            raise
        return 2
    return 0


if __name__ == "__main__":
    # Jobs are short and many: collecting cycles, and tidying up at exit, cost a fifth of each.
    gc.set_threshold(200_000)
    _keep_freed_memory()
    status = main(*sys.argv[1:])
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)
