"""Timing whole processes."""

import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Cost:
    """Wall time, and the peak memory of the largest single process."""

    seconds: float
    megabytes: float
    printed: str

    def __str__(self):
        return f"{self.seconds:.3g} s, {self.megabytes:,.0f} MB"


def measure(*command, cwd=None):
    # A process forked from here would start with this one's peak memory, so a small one forks it.
    wrapper = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "print('', resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    os.sync()  # Writing out the input would otherwise slow whichever runs first.
    start = time.perf_counter()
    arguments = [sys.executable, "-S", "-c", wrapper, *map(str, command)]
    done = subprocess.run(arguments, cwd=cwd, capture_output=True, text=True)
    seconds = time.perf_counter() - start
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    printed, _, kilobytes = done.stdout.rstrip().rpartition(" ")
    return Cost(seconds, int(kilobytes) * 1024 / 1e6, printed)


def snippet(setup, work, clock="perf_counter"):
    """The time of `work` alone, and the memory of a fresh process that does both."""
    code = f"import time\n{setup}\nstart = time.{clock}()\n{work}\n"
    cost = measure(sys.executable, "-c", code + f"print(time.{clock}() - start)")
    return Cost(float(cost.printed.split()[-1]), cost.megabytes, cost.printed)


def workflow(output, *overrides):
    command = [sys.executable, "-m", "vinemeff", "run", "--cores", "2"]
    cost = measure(*command, "--set", f"output={output}", *overrides, cwd=output.parent)
    summary = json.loads((output / "summary.json").read_text())
    # The jobs are no children of the command, and record their own peaks.
    steps = json.loads((output / "provenance.json").read_text())["steps"]
    peak = max(cost.megabytes, *(step["peak_memory_mb"] for step in steps))
    m_eff = f"{summary['m_eff']:,.0f} ± {summary['m_eff_se']:.0f}" if "m_eff" in summary else ""
    return Cost(cost.seconds, peak, m_eff)


def row(work, ours, peer):
    ratio = ours.seconds / peer.seconds
    print(f"| {work} | {ours} | {peer} | {ratio:.3g} |", flush=True)


def in_turn(folder, shared, asked):
    """The middle cost of three runs with each of the `asked` settings."""
    turns = [
        [workflow(folder / f"{number}-{turn}", *shared, *own) for number, own in enumerate(asked)]
        for turn in range(3)
    ]
    return [sorted(runs, key=lambda run: run.seconds)[1] for runs in zip(*turns, strict=True)]
