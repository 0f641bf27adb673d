"""Files that appear whole or not at all, carry their format version, and can be hashed."""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from vinemeff.errors import InputError
from vinemeff.records import Plain

FORMAT_VERSION = 2
PARTIAL_SUFFIX = ".vinemeff-partial"
# Larger inputs are not read just to learn that they are unchanged.
_LARGEST_HASHED = 2**23


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A temporary name to write to. The file takes its real name only on success."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{os.urandom(6).hex()}{PARTIAL_SUFFIX}")
    try:
        yield partial
        with partial.open("rb") as written:
            os.fsync(written.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as partial:
        partial.write_text(text, encoding="utf-8")


def write_json(path: Path, content: Mapping[str, Plain]) -> None:
    versioned = {"format_version": FORMAT_VERSION, **content}
    write_text(path, json.dumps(versioned, indent=1, ensure_ascii=False, allow_nan=False) + "\n")


def read_json(path: Path) -> dict[str, Plain]:
    """Raises `DamagedFile` if the file is not one of ours, whole."""
    try:
        content = json.loads(path.read_bytes())
        version = int(content.pop("format_version"))
    except (ValueError, KeyError, TypeError, AttributeError):
        raise DamagedFile(f"{path} is damaged, or was not written by vinemeff.") from None
    require_known_version(version, path)
    return dict(content)


class DamagedFile(InputError):
    """A stored file that cannot be understood."""


def require_known_version(version: int, path: Path) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, from a newer vinemeff. This one reads up to "
            f"version {FORMAT_VERSION}: please upgrade."
        )


def sha256(path: str | Path, start: int | None = None, length: int | None = None) -> str:
    """Of the whole file, or of so many bytes from `start`."""
    with open(path, "rb") as file:
        if start is None or length is None:
            return hashlib.file_digest(file, "sha256").hexdigest()
        file.seek(start)
        content = hashlib.sha256()
        while block := file.read(min(2**20, start + length - file.tell())):
            content.update(block)
        return content.hexdigest()


def digest(content: Plain) -> str:
    """The SHA-256 of plain values."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def sealed(content: Mapping[str, Plain]) -> dict[str, Plain]:
    """The content with its own digest, which shows any later edit."""
    return {**content, "sha256": digest(content)}


def is_sealed(content: Mapping[str, Plain]) -> bool:
    return content.get("sha256") == digest({k: v for k, v in content.items() if k != "sha256"})


def short(full_digest: str) -> str:
    return full_digest[:20]


def input_fingerprint(paths: Iterable[str]) -> str:
    """The inode's change time gives away new content behind an old modification time."""

    def state(path: str) -> list[object]:
        if not (os.path.isfile(path) and os.access(path, os.R_OK)):
            return [path]
        stat = os.stat(path)
        content = sha256(path) if stat.st_size <= _LARGEST_HASHED else None
        return [path, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns, content]

    return short(digest([state(path) for path in paths]))
