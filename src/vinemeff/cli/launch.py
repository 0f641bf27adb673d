"""Starting Snakemake in an output folder, and showing its progress."""

import importlib
import os
import signal
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext, suppress
from functools import partial
from pathlib import Path

from vinemeff.cli.progress import show_progress
from vinemeff.errors import InputError
from vinemeff.forking import avoid_native_threads, can_fork
from vinemeff.pipeline.jobs import scheduler
from vinemeff.pipeline.jobs.server import job_server
from vinemeff.pipeline.planning.wiring import workflow_folder
from vinemeff.pipeline.store import lock
from vinemeff.pipeline.store.upkeep import reported_failure
from vinemeff.report.folders import Folders
from vinemeff.running.needs import available_memory_mb

# Snakemake changes to the output folder first, so these paths have to be absolute.
_PATH_FLAGS = ("--report", "--report-stylesheet", "--conda-prefix")


def launch(
    snakefile: str,
    config_file: Path,
    output: Path,
    work: Path,
    *,
    cores: str | None,
    profile: str | None,
    flags: Sequence[str],
    environment: Mapping[str, str],
    folders: Folders,
) -> tuple[int, list[str]]:
    """Snakemake's exit status, and its messages, which are held back unless it has flags."""
    if cores and cores != "all" and not (cores.isdigit() and int(cores)):
        raise InputError(f"--cores takes a positive number or 'all', not {cores!r}.")
    has_profile = (profile or os.environ.get("SNAKEMAKE_PROFILE") or "none") != "none"
    command = _profile_flags(profile) + _resource_flags(cores, has_profile, flags)
    command += ["--directory", str(output)]
    command += ["--snakefile", str(workflow_folder() / snakefile), "--configfile", str(config_file)]
    command += ["--workflow-profile", str(workflow_folder() / "profiles" / "default")]
    # The workflow takes our own lock. Snakemake's would only be left behind by a killed run.
    lock.acquire(work)
    lock.release(work)
    command.append("--nolock")
    command += _with_absolute_paths(flags)
    environment = {**os.environ, **_cache_settings(work), **environment, "MPLBACKEND": "agg"}
    start = scheduler.spawned
    if not (has_profile or flags):
        avoid_native_threads()
        importlib.import_module("pandas")  # Snakemake and the jobs would each do so.
        start = scheduler.forked if can_fork() else start
    serving = nullcontext(dict[str, str]()) if has_profile else job_server(environment)
    with serving as server:
        status, lines = _followed(partial(start, command, environment | server), not flags, folders)
    if status:
        sys.stderr.writelines(line[:300].rstrip() + "\n" for line in _errors(lines, work))
    return status, lines


def _followed(
    start: Callable[[int | None], int], quietly: bool, folders: Folders
) -> tuple[int, list[str]]:
    """Snakemake's exit status, and its messages if they were held back."""
    reading, writing = os.pipe()
    with open(reading, errors="replace") as messages:
        pid = start(writing if quietly else None)
        os.close(writing)
        with suppress(ValueError):  # Only the main thread may handle signals.
            signal.signal(signal.SIGTERM, lambda *_: os.kill(pid, signal.SIGINT))
        try:
            lines = show_progress(messages, folders)
        finally:
            _, status = os.waitpid(pid, 0)
    return os.waitstatus_to_exitcode(status), lines


def _profile_flags(profile: str | None) -> list[str]:
    if profile == "slurm":
        return ["--profile", str(workflow_folder() / "profiles" / profile)]
    return ["--profile", profile] if profile else []


def _resource_flags(cores: str | None, has_profile: bool, flags: Sequence[str]) -> list[str]:
    own = []
    if not (has_profile or any(flag.startswith(("--res", "--executor", "-e")) for flag in flags)):
        own += ["--resources", f"mem_mb={available_memory_mb():.0f}"]
    if cores or not has_profile:
        own += ["--cores", cores or "all"]
    return own


def _with_absolute_paths(flags: Sequence[str]) -> list[str]:
    return [
        os.path.abspath(flag) if before in _PATH_FLAGS and not flag.startswith("-") else flag
        for before, flag in zip(["", *flags], flags, strict=False)
    ]


def _cache_settings(work: Path) -> dict[str, str]:
    """Snakemake and matplotlib keep caches in the home folder, which may not be writable."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    with suppress(OSError):
        cache.mkdir(parents=True, exist_ok=True)
    if cache.is_dir() and os.access(cache, os.W_OK):
        return {}
    return dict.fromkeys(("XDG_CACHE_HOME", "MPLCONFIGDIR"), str(work / "cache"))


def _errors(lines: list[str], work: Path) -> list[str]:
    """The end of Snakemake's messages, unless a job has left a clearer cause."""
    return [] if reported_failure(work) else lines[-25:]
