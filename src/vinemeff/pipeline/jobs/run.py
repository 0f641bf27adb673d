"""What each rule runs: python -m vinemeff.pipeline.jobs.run WORK_FOLDER KEY THREADS RUN_ID"""

import ctypes
import gc
import importlib
import inspect
import os
import resource
import sys
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from vinemeff.errors import InputError
from vinemeff.forking import avoid_native_threads
from vinemeff.pipeline.jobs.publish import publish
from vinemeff.pipeline.store.files import input_fingerprint, sha256
from vinemeff.pipeline.store.layout import RECORD
from vinemeff.pipeline.store.provenance import FileRecord, JobRecord, write_sealed
from vinemeff.pipeline.store.tasks import Task, read_task
from vinemeff.pipeline.store.upkeep import report_failure
from vinemeff.pipeline.store.workspace import JobWorkspace
from vinemeff.records import from_plain
from vinemeff.text import require_file
from vinemeff.versions import package_versions

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # From malloc.h


def run_task(work: Path, task: Task, run_id: str, threads: int = 1) -> None:
    """Do a task's work, then write its record. Without a record, its files count for nothing."""
    started = datetime.now(UTC)
    clock = time.perf_counter()
    workspace = JobWorkspace(work, threads)
    for path in task.sources:
        require_file(path)
    before = input_fingerprint(task.sources)
    call = getattr(importlib.import_module(task.home), task.step)
    settings_type, reads_type, _ = (
        p.annotation for p in inspect.signature(call).parameters.values()
    )
    settings = from_plain(settings_type, task.settings)
    workspace.write(
        task.file(), call(settings, from_plain(reads_type, task.reads, workspace.ref), workspace)
    )
    whole = [path for path in task.sources if path not in workspace.left_to_others]
    sources = [*(_described(path, Path(path)) for path in whole), *workspace.witnessed]
    if input_fingerprint(task.sources) != before:
        raise RuntimeError("An input file changed while it was being read. Run again.")
    outputs = dict.fromkeys([*task.files()[:-1], *workspace.kept])
    record = JobRecord(
        step=task.step,
        key=task.key,
        shard=task.shard,
        settings=task.settings,
        seed=task.settings.get("seed"),
        inputs=(*sources, *(FileRecord(*file) for file in workspace.read.items())),
        outputs=tuple(_described(name, work / name) for name in outputs),
        code=task.code,
        versions=package_versions(),
        run_id=run_id,
        started=started.isoformat(timespec="milliseconds"),
        duration_s=round(time.perf_counter() - clock, 3),
        peak_memory_mb=_peak_memory_mb(),
        threads=threads,
        cluster_job_id=_cluster_job_id(),
    )
    write_sealed(work / task.file(RECORD), record)


def _cluster_job_id() -> str | None:
    """That of Slurm, PBS, LSF or Grid Engine, whose variable other programs set too."""
    names = ["SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID"]
    if "SGE_ROOT" in os.environ:
        names.append("JOB_ID")
    return next(filter(None, map(os.environ.get, names)), None)


def _described(name: str, path: Path) -> FileRecord:
    return FileRecord(name, sha256(path), path.stat().st_size)


def _peak_memory_mb() -> int:
    peak = max(
        resource.getrusage(who).ru_maxrss
        for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    return round(peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6)


class _WithoutPandas:
    """pyarrow imports pandas whenever it can, which doubles a job's start-up."""

    def find_spec(self, name: str, path: object, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("This job does without pandas.", name=name)


def _write_benchmark(path: Path, seconds: float) -> None:
    """In Snakemake's columns. It would measure only the client that waits for this fork."""
    used = resource.getrusage(resource.RUSAGE_SELF)
    cpu = used.ru_utime + used.ru_stime
    columns = {
        "s": f"{seconds:.4f}",
        "h:m:s": str(timedelta(seconds=round(seconds))),
        "max_rss": f"{_peak_memory_mb() * 1e6 / 2**20:.2f}",
        **dict.fromkeys(("max_vms", "max_uss", "max_pss"), "NA"),
        "io_in": f"{used.ru_inblock / 2**11:.2f}",
        "io_out": f"{used.ru_oublock / 2**11:.2f}",
        "mean_load": f"{100 * cpu / seconds:.2f}",
        "cpu_time": f"{cpu:.2f}",
    }
    path.write_text("\t".join(columns) + "\n" + "\t".join(columns.values()) + "\n")


def tune_process() -> None:
    avoid_native_threads()
    # A notebook exports its own backend, which only exists there.
    os.environ["MPLBACKEND"] = "agg"
    # Jobs are short and many: collecting cycles, and tidying up at exit, cost a fifth of each.
    gc.set_threshold(200_000)
    # glibc would hand back each window's arrays, and fault the next ones in page by page.
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, 2**25)
        mallopt(_M_TRIM_THRESHOLD, 2**27)


def main(folder: str, key: str, threads: str, run_id: str, benchmark: str = "") -> int:
    """`benchmark` names a file in the work folder, if the job is to measure itself."""
    work = Path(folder)
    clock = time.perf_counter()
    task = read_task(work, key)
    own_statistic = task.settings.get("test", {}).get("statistic")
    if not (task.uses_pandas or own_statistic or "pandas" in sys.modules):
        sys.meta_path.insert(0, _WithoutPandas())
    try:
        if task.home:
            run_task(work, task, run_id, int(threads))
        else:
            publish(work, task, run_id)
        if benchmark:
            _write_benchmark(work / benchmark, time.perf_counter() - clock)
    except Exception as error:
        refused = isinstance(error, InputError)
        cause = str(error) if refused else f"{task.step} failed: {type(error).__name__}: {error}"
        report_failure(work, cause, refused)
        with suppress(OSError):  # The log's disk may be full.
            print(cause, file=sys.stderr)
        if not refused:
            raise
        return 2
    return 0


if __name__ == "__main__":
    tune_process()
    status = main(*sys.argv[1:])
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)
