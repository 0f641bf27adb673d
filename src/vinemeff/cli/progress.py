"""Snakemake's messages as a progress bar on a terminal, and as a plain line now and then in a
log.
"""

import re
import sys
import time
from collections.abc import Iterable
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

from vinemeff.pipeline.planning.wiring import UNDERSTOOD_MARK

_RULES = {
    "read_results": "Reading the other tool's results",
    "index_input": "Reading and checking the input",
    "analyze_batch": "Testing the outcomes",
    "analyze_results": "Deciding on each outcome's results",
    "screen_features": "Screening for each outcome's samples",
    "scan_genotypes": "Screening the variants",
    "relate_samples": "Kinship",
    "decompose_kinship": "Eigenvectors of the kinship",
    "fit_null": "Fitting the null model",
    "rank_transform": "Step 1 of 6: ranks",
    "fit_vine": "Step 2 of 6: fitting the vine",
    "group_blocks": "Step 3 of 6: grouping into blocks",
    "simulate_null": "Step 4 of 6: the joint null distribution",
    "block_meff": "Step 5 of 6: effective numbers of tests",
    "decide": "Step 6 of 6: audit and decisions",
    "decide_families": "Step 6 of 6: audit and decisions",
    "study_meff": "One threshold for the whole study",
    "compute_statistics": "Test statistics",
    "permute": "Permutations",
    "report": "Report",
    "simulate_study": "Simulating the studies",
}
_SECONDS_BETWEEN_LINES = 60


def time_left(seconds: float, done: int, total: int) -> str:
    """At the pace so far. The total grows as the checkpoints pass, so early on it is too low."""
    return f"about {timedelta(seconds=round(seconds * (total - done) / max(done, 1)))} left"


def show_progress(stream: Iterable[str]) -> list[str]:
    """Returns the messages."""
    lines = []
    begun = set[str]()
    terminal = sys.stderr.isatty()
    started = logged = time.monotonic()
    columns = BarColumn(), MofNCompleteColumn(), TextColumn("jobs  {task.description}")
    with Progress(
        *columns, console=Console(stderr=True), transient=True, disable=not terminal
    ) as bar:
        jobs = bar.add_task("", total=None)
        for line in stream:
            lines.append(line)
            rule = re.match(r"(?:local)?(?:rule|checkpoint) (\w+):", line)
            if line.startswith(UNDERSTOOD_MARK):
                print(line.removeprefix(UNDERSTOOD_MARK).rstrip(), file=sys.stderr, flush=True)
            elif rule and rule[1] in _RULES.keys() - begun:
                begun.add(rule[1])
                print(f"  {_RULES[rule[1]]}", file=sys.stderr, flush=True)
            elif counts := re.match(r"(\d+) of (\d+) steps", line):
                done = int(counts[1])
                total = int(counts[2])
                now = time.monotonic()
                left = time_left(now - started, done, total)
                bar.update(jobs, completed=done, total=total, description=left)
                if not terminal and now - logged >= _SECONDS_BETWEEN_LINES:
                    logged = now
                    print(f"  {done:,} of {total:,} jobs, {left}", file=sys.stderr, flush=True)
    return lines
