"""Starting Snakemake in an output folder, and showing its progress."""

import os
import re
import signal
import subprocess
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path

from vinemeff.errors import InputError
from vinemeff.pipeline.jobs.server import job_server
from vinemeff.pipeline.planning.wiring import UNDERSTOOD_MARK, workflow_folder
from vinemeff.pipeline.store import lock
from vinemeff.pipeline.store.upkeep import reported_failure

_RULES = {
    "index_input": "Reading and checking the input",
    "relate_samples": "Kinship",
    "decompose_kinship": "Eigenvectors of the kinship",
    "fit_null": "Fitting the null model",
    "rank_transform": "Step 1 of 6: ranks",
    "fit_vine": "Step 2 of 6: fitting the vine",
    "group_blocks": "Step 3 of 6: grouping into blocks",
    "simulate_null": "Step 4 of 6: the joint null distribution",
    "block_meff": "Step 5 of 6: effective numbers of tests",
    "decide": "Step 6 of 6: audit and decisions",
    "compute_statistics": "Test statistics",
    "permute": "Permutations",
    "report": "Report",
    "simulate_study": "Simulating the studies",
}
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
    command = [sys.executable, "-P", "-m", "snakemake", "--directory", str(output)]
    command += ["--snakefile", str(workflow_folder() / snakefile), "--configfile", str(config_file)]
    command += ["--workflow-profile", str(workflow_folder() / "profiles" / "default")]
    if profile:
        packaged = workflow_folder() / "profiles" / profile
        command += ["--profile", str(packaged) if profile == "slurm" else profile]
    if cores or not profile:
        command += ["--cores", cores or "all"]
    # Where our own lock works, Snakemake's would only be left behind by a killed run.
    command += ["--nolock"] if lock.acquire(work) else []
    lock.release(work)
    command += [
        os.path.abspath(flag) if before in _PATH_FLAGS and not flag.startswith("-") else flag
        for before, flag in zip(["", *flags], flags, strict=False)
    ]
    environment = {**os.environ, **_cache_settings(work), **environment}
    shown = None if flags else subprocess.PIPE
    serving = nullcontext(dict[str, str]()) if profile else job_server(environment)
    with serving as server, subprocess.Popen(
        command, env=environment | server, stdout=shown, stderr=shown and subprocess.STDOUT,
        text=True, errors="replace",
    ) as process:  # fmt: skip
        with suppress(ValueError):  # Only the main thread may handle signals.
            signal.signal(signal.SIGTERM, lambda *_: process.send_signal(signal.SIGINT))
        lines = _show_progress(process.stdout or [])
    if process.returncode:
        sys.stderr.writelines(line[:300].rstrip() + "\n" for line in _errors(lines, work))
    return process.returncode


def _cache_settings(work: Path) -> dict[str, str]:
    """Snakemake and matplotlib keep caches in the home folder, which may not be writable."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    with suppress(OSError):
        cache.mkdir(parents=True, exist_ok=True)
    if cache.is_dir() and os.access(cache, os.W_OK):
        return {}
    return dict.fromkeys(("XDG_CACHE_HOME", "MPLCONFIGDIR"), str(work / "cache"))


def _show_progress(stream: Iterable[str]) -> list[str]:
    lines, terminal = [], sys.stderr.isatty()
    begun: set[str] = set()
    erase = "\r\x1b[K" if terminal else ""
    for line in stream:
        lines.append(line)
        started = re.match(r"(?:local)?(?:rule|checkpoint) (\w+):", line)
        if line.startswith(UNDERSTOOD_MARK):
            print(erase + line.removeprefix(UNDERSTOOD_MARK), end="", file=sys.stderr, flush=True)
        elif started and started[1] in _RULES.keys() - begun:
            begun.add(started[1])
            print(f"{erase}  {_RULES[started[1]]}", file=sys.stderr, flush=True)
        elif terminal and (done := re.match(r"(\d+) of (\d+) steps", line)):
            print(f"{erase}  {done[1]} of {done[2]} jobs", end="", file=sys.stderr, flush=True)
    print(erase, end="", file=sys.stderr)
    return lines


def _errors(lines: list[str], work: Path) -> list[str]:
    """The end of Snakemake's messages, unless a job has left a clearer cause."""
    return [] if reported_failure(work) else lines[-25:]
