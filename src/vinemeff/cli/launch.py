"""Starting Snakemake in an output folder, and showing its progress."""

import os
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path

from vinemeff.cli.progress import show_progress
from vinemeff.errors import InputError
from vinemeff.pipeline.jobs.server import job_server
from vinemeff.pipeline.planning.wiring import workflow_folder
from vinemeff.pipeline.store import lock
from vinemeff.pipeline.store.upkeep import reported_failure
from vinemeff.steps.shared.needs import available_memory_mb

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
) -> int:
    """Snakemake's exit status. Its own messages are shown only if there are flags for it."""
    if cores and cores != "all" and not (cores.isdigit() and int(cores)):
        raise InputError(f"--cores takes a positive number or 'all', not {cores!r}.")
    command = [sys.executable, "-P", "-m", "vinemeff.pipeline.jobs.scheduler"]
    command += _resource_flags(cores, profile, flags)
    command += ["--directory", str(output)]
    command += ["--snakefile", str(workflow_folder() / snakefile), "--configfile", str(config_file)]
    command += ["--workflow-profile", str(workflow_folder() / "profiles" / "default")]
    # Where our own lock works, Snakemake's would only be left behind by a killed run.
    if lock.acquire(work):
        command.append("--nolock")
    lock.release(work)
    command += _with_absolute_paths(flags)
    environment = {**os.environ, **_cache_settings(work), **environment, "MPLBACKEND": "agg"}
    stdout = None if flags else subprocess.PIPE
    stderr = None if flags else subprocess.STDOUT
    serving = nullcontext(dict[str, str]()) if profile else job_server(environment)
    with (
        serving as server,
        subprocess.Popen(
            command,
            env=environment | server,
            stdout=stdout,
            stderr=stderr,
            text=True,
            errors="replace",
        ) as process,
    ):
        with suppress(ValueError):  # Only the main thread may handle signals.
            signal.signal(signal.SIGTERM, lambda *_: process.send_signal(signal.SIGINT))
        lines = show_progress(process.stdout or [])
    if process.returncode:
        sys.stderr.writelines(line[:300].rstrip() + "\n" for line in _errors(lines, work))
    return process.returncode


def _resource_flags(cores: str | None, profile: str | None, flags: Sequence[str]) -> list[str]:
    own = []
    if profile:
        packaged = workflow_folder() / "profiles" / profile
        own += ["--profile", str(packaged) if profile == "slurm" else profile]
    elif not any(flag.startswith(("--res", "--executor", "-e")) for flag in flags):
        own += ["--resources", f"mem_mb={available_memory_mb():.0f}"]
    if cores or not profile:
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
