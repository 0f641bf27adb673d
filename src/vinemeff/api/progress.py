"""Saying what a long call is doing."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from vinemeff.report.steps import STEP_LABELS

# This only sets how often a line can come. A call that ends sooner stays silent.
_SECONDS_BETWEEN_LINES = 5.0


@contextmanager
def shown_progress(is_wanted: bool) -> Iterator[Callable[[str], None]]:
    """What a runner calls with the name of each step that it turns to."""
    current = ""
    ended = threading.Event()

    def announce(step: str) -> None:
        nonlocal current
        current = STEP_LABELS.get(step, current)

    def watch() -> None:
        said = ""
        while is_wanted and not ended.wait(_SECONDS_BETWEEN_LINES):
            if current != said:
                said = current
                print(f"vinemeff: {said}", file=sys.stderr, flush=True)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield announce
    finally:
        ended.set()
        watcher.join()
