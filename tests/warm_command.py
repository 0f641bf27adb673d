"""The command in a fork of a process that has done its imports, which are most of a small run."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(
    [
        "vinemeff.cli.run",
        "vinemeff.data.study",
        "vinemeff.pipeline.store.parquet",
        "vinemeff.report.render",
        "matplotlib.backends.backend_svg",
        "pyvinecopulib",
        "scipy.stats",
        "smart_open",
        "snakemake.cli",
        "snakemake.report.html_reporter",
    ]
)


def warm_command(arguments, cwd):
    with tempfile.TemporaryDirectory() as folder:
        streams = [Path(folder, name) for name in ("stdout", "stderr")]
        process = _FORKS.Process(target=_main, args=(arguments, cwd, streams))
        process.start()
        process.join(800)
        process.kill()
        printed = [path.read_text() for path in streams]
    return subprocess.CompletedProcess(arguments, process.exitcode, *printed)


def _main(arguments, cwd, streams):
    from vinemeff.cli import main

    os.chdir(cwd)
    for descriptor, path in enumerate(streams, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), descriptor)
    sys.exit(main(arguments))
