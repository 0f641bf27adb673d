"""One run at a time in an output folder. The system frees the lock when its holder dies."""

import fcntl
from pathlib import Path
from typing import IO

from vinemeff.errors import InputError

_held: dict[Path, IO[str]] = {}


def acquire(work: Path) -> bool:
    """Hold the folder until `release` or exit. False if its file system has no locks."""
    if work in _held:
        return True
    try:
        work.mkdir(parents=True, exist_ok=True)
        file = (work / "lock").open("a")
    except OSError as error:
        raise InputError(f"output: cannot write to {work.parent}: {error.strerror}.") from None
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        raise InputError(
            f"Another run is working in {work.parent}. Wait for it, or choose another output."
        ) from None
    except OSError:
        file.close()
        return False
    _held[work] = file
    return True


def release(work: Path) -> None:
    if work in _held:
        _held.pop(work).close()
