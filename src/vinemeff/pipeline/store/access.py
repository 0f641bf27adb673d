"""Keeping samples' values and IDs from those who may not read the inputs."""

import os
import stat
import sys
from collections.abc import Collection, Iterator
from pathlib import Path


def restrict(path: Path, inputs: Collection[str]) -> None:
    """Take all rights to a file or folder from its group and from others, unless they may read all
    `inputs`. Data that came from memory have none, and stay their owner's.
    """
    state = path.stat()
    allowed = stat.S_IRWXG | stat.S_IRWXO if inputs else 0
    around = set(path.resolve().parents)
    for gate, right in (gate for own in inputs for gate in _gates(Path(own), around)):
        allowed &= _passing(gate, right, state.st_gid)
    if surplus := state.st_mode & (stat.S_IRWXG | stat.S_IRWXO) & ~allowed:
        try:
            path.chmod(stat.S_IMODE(state.st_mode) & ~surplus)
        except OSError as error:
            print(
                f"Warning: more people may read {path} than may read the inputs, and that could "
                f"not be changed ({error.strerror}). Ask its owner, or choose another output.",
                file=sys.stderr,
            )


def _gates(file: Path, around: set[Path]) -> Iterator[tuple[Path, int]]:
    """What a reader has to pass, with the right that it takes. Folders `around` guard both."""
    if file.exists():
        real = file.resolve()
        yield real, stat.S_IROTH
        yield from ((folder, stat.S_IXOTH) for folder in real.parents if folder not in around)


def _passing(gate: Path, right: int, group: int) -> int:
    """The bits of those who pass it: this `group` and others, the group alone, or neither."""
    state = gate.stat()
    # With an access list, the group's bits are only the most that any entry may have.
    if _has_access_list(gate) or not state.st_mode & right << 3:
        return 0
    if state.st_mode & right:
        return stat.S_IRWXG | stat.S_IRWXO
    return stat.S_IRWXG if state.st_gid == group else 0


def _has_access_list(path: Path) -> bool:
    try:
        return "system.posix_acl_access" in os.listxattr(path)
    except (AttributeError, OSError):  # Not Linux, or no such attributes on this file system.
        return False
