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

from vinemeff.data.understanding import TO_TEST
from vinemeff.pipeline.planning.wiring import UNDERSTOOD_MARK
from vinemeff.report.folders import Folders
from vinemeff.report.steps import STEP_LABELS
from vinemeff.report.wording import labelled

_SECONDS_BETWEEN_LINES = 60


def time_left(seconds: float, done: int, total: int) -> str:
    """At the pace so far. The total grows as the checkpoints pass, so early on it is too low."""
    return f"about {timedelta(seconds=round(seconds * (total - done) / max(done, 1)))} left"


def has_said_size(messages: Iterable[str], features: int) -> bool:
    """Whether the screen has this count already. A large file's is known only once it is read."""
    return any(line.startswith(f"{UNDERSTOOD_MARK}{TO_TEST}: {features:,} ") for line in messages)


def show_progress(stream: Iterable[str], folders: Folders) -> list[str]:
    """Returns the messages."""
    lines = []
    begun = set[str]()
    terminal = sys.stderr.isatty()
    started = logged = time.monotonic()
    columns = (
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn("jobs  {task.description}  {task.fields[step]}"),
    )
    with Progress(
        *columns, console=Console(stderr=True), transient=True, disable=not terminal
    ) as bar:
        jobs = bar.add_task("", total=None, step="")
        for line in stream:
            lines.append(line)
            rule = re.match(r"(?:local)?(?:rule|checkpoint) (\w+):", line)
            if line.startswith(UNDERSTOOD_MARK):
                label, _, text = line.removeprefix(UNDERSTOOD_MARK).partition(": ")
                if label == TO_TEST:  # The run's last lines say what was left out.
                    text = text.partition("; left out")[0]
                print(labelled(label, folders.changed(text).rstrip()), file=sys.stderr, flush=True)
            elif rule and terminal:
                bar.update(jobs, step=STEP_LABELS.get(rule[1], ""))
            elif rule and rule[1] in STEP_LABELS.keys() - begun:
                begun.add(rule[1])
                print(f"  {STEP_LABELS[rule[1]]}", file=sys.stderr, flush=True)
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
