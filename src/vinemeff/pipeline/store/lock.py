"""One run at a time in an output folder.

The system frees a lock when its holder dies. Where a lock holds on one node only, or not at all,
each run also leaves a claim: a file named after its process and its host.
"""

import atexit
import fcntl
import os
import socket
from contextlib import suppress
from pathlib import Path
from typing import IO

from vinemeff.errors import InputError

_MOUNTS = Path("/proc/self/mounts")
# From the manuals of Lustre, NFS and CIFS, and of the file systems that follow.
_ONE_NODE_OPTIONS = {"localflock", "local_lock=flock", "local_lock=all", "nolock", "nobrl"}
_ONE_NODE_SYSTEMS = ("gpfs", "beegfs", "fuse", "9p", "virtiofs")

_held: dict[Path, IO[str]] = {}


def acquire(work: Path) -> None:
    """Hold the folder until `release` or exit."""
    if work in _held:
        return
    try:
        work.mkdir(parents=True, exist_ok=True)
        file = (work / "lock").open("a")
    except OSError as error:
        raise InputError(f"output: cannot write to {work.parent}: {error.strerror}.") from None
    _held[work] = file
    atexit.register(release, work)
    try:
        if not (_locked(file, work) and _lock_reaches_all_nodes(work)):
            _claim(work)
    except InputError:
        release(work)
        raise


def release(work: Path) -> None:
    """Also of what a process of this host held when it died."""
    if work in _held:
        _held.pop(work).close()
    for claim, pid, host in _claims(work):
        if host == socket.gethostname() and (pid == os.getpid() or not _is_alive(pid)):
            claim.unlink(missing_ok=True)


def forget_claims(work: Path) -> bool:
    """Whether there were any. Only the user knows whether a run on another host has ended."""
    claims = _claims(work)
    for claim, _, _ in claims:
        claim.unlink(missing_ok=True)
    return bool(claims)


def _locked(file: IO[str], work: Path) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(
            f"Another run is working in {work.parent}. Wait for it, or choose another output."
        ) from None
    except OSError:
        return False
    return True


def _lock_reaches_all_nodes(work: Path) -> bool:
    try:
        mounts = [line.split() for line in _MOUNTS.read_text(errors="replace").splitlines()]
    except OSError:  # Not Linux, and so no cluster.
        return True
    path = work.resolve()
    above = [mount for mount in mounts if path.is_relative_to(mount[1].replace("\\040", " "))]
    if not above:
        return False
    # Of two mounts at one place, the later hides the earlier.
    _, _, system, options, *_ = max(reversed(above), key=lambda mount: len(mount[1]))
    is_local = system.startswith(_ONE_NODE_SYSTEMS)
    return not is_local and _ONE_NODE_OPTIONS.isdisjoint(options.split(","))


def _claim(work: Path) -> None:
    """Its own comes first, so that of two runs that start together at least one sees the other."""
    own = work / f"claim.{os.getpid()}.{socket.gethostname()}"
    own.touch()
    for claim, pid, host in _claims(work):
        if claim != own and (host != socket.gethostname() or _is_alive(pid)):
            raise InputError(
                f"Another run is working in {work.parent}, as process {pid} on {host}. Wait for "
                "it, or choose another output. If it was killed, run `vinemeff unlock`."
            )


def _claims(work: Path) -> list[tuple[Path, int, str]]:
    found = []
    for path in work.glob("claim.[0-9]*.*"):
        _, pid, host = path.name.split(".", 2)
        found.append((path, int(pid), host))
    return found


def _is_alive(pid: int) -> bool:
    try:
        with suppress(PermissionError):  # Another user's.
            os.kill(pid, 0)
    except ProcessLookupError:
        return False
    return True
