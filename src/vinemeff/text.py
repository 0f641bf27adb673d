"""Opening a text file, however it was compressed and encoded."""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import IO, Any

from vinemeff.errors import InputError
from vinemeff.limits import LONGEST_LINE_BYTES, MOST_FREELY_UNPACKED_BYTES, MOST_PACKING

PARQUET_MAGIC = b"PAR1"
_USUAL_CODE_PAGE = "cp1252"
# The size of one read, which is chosen for speed and memory.
_BLOCK_BYTES = 2**20
_GZIP = b"\x1f\x8b"
_ZSTD = b"\x28\xb5\x2f\xfd"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def require_file(path: str | Path) -> None:
    file = Path(path)
    try:
        if file.is_dir():
            raise InputError(f"{path} is a folder, where a file is needed.")
        if file.stat().st_size == 0:
            raise InputError(f"{path} is empty.")
        file.open("rb").close()
    except FileNotFoundError:
        raise InputError(f"{path} does not exist.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def first_bytes(path: str | Path, count: int) -> bytes:
    require_file(path)
    with open(path, "rb") as file:
        return file.read(count)


def first_lines(path: str) -> list[str]:
    """The lines near the start that are not blank. A file that is absent or binary has none."""
    try:
        with _decompressed(path) as raw:
            block = raw.read(2**14)
    except (InputError, OSError, EOFError, zlib.error):
        return []
    text = block.decode(_wide_encoding(block) or "utf-8-sig", errors="replace")
    if re.search(r"[\x00-\x08\x0e-\x19\x1b]", text[:40]) or "\x00" in text:
        return []
    return [line for line in text.splitlines() if line.strip()]


@contextmanager
def open_text(path: str | Path, code_page: str | None = None) -> Iterator[io.TextIOWrapper]:
    """The file's text, with every kind of line end read as a newline.

    A file that is not Unicode is read in `code_page`, or else as Windows-1252.
    """
    try:
        with open_bytes(path) as raw:
            encoding = _unicode_form(raw, path) or code_page or _USUAL_CODE_PAGE
        with open_bytes(path) as raw, io.TextIOWrapper(raw, encoding) as text:
            yield text
    except UnicodeError:
        raise InputError(
            f"{path} is neither UTF-8 nor {code_page or 'Windows-1252'}. Save it as UTF-8, or name "
            "its encoding in data.encoding."
        ) from None


def encoding_warnings(path: str, text: io.TextIOWrapper, code_page: str | None) -> tuple[str, ...]:
    """One, if the encoding of what `open_text` gave was a guess."""
    if code_page or text.encoding != _USUAL_CODE_PAGE:
        return ()
    return (
        f"{path} is not Unicode, and was read as Windows-1252. If names or labels look garbled, "
        "set data.encoding, for example to cp1251, gbk or shift_jis.",
    )


@contextmanager
def open_bytes(path: str | Path) -> Iterator[IO[bytes]]:
    """The file's content, decompressed."""
    try:
        with _decompressed(path) as raw:
            yield raw
    except (EOFError, OSError, zlib.error) as error:
        if getattr(error, "errno", None):  # The system's own errors have one, decompressors' none.
            raise
        raise InputError(f"{path} is damaged or cut short: {error}.") from None


def _decompressed(path: str | Path) -> Any:
    magic = first_bytes(path, 4)
    if magic == _ZSTD:
        import pyarrow as pa

        return io.BufferedReader(pa.CompressedInputStream(str(path), "zstd"))
    if magic.startswith(_GZIP):
        return gzip.open(path)
    return open(path, "rb")


def _wide_encoding(block: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if block.startswith(mark):
            return encoding
    even = block[::2].count(0)
    odd = block[1::2].count(0)
    if abs(even - odd) > len(block) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _unicode_form(raw: IO[bytes], path: str | Path) -> str | None:
    """Reads the whole file, and so refuses one that is past a limit before a reader holds it."""
    blocks = bounded_blocks(raw, path)
    first = next(blocks, b"")
    wide = _wide_encoding(first)
    decoder = codecs.getincrementaldecoder("utf-8")()
    is_utf8 = not wide
    for block in chain([first], blocks, [b""]):
        if not wide and b"\0" in block:
            if block is first:
                raise InputError(f"{path} is not a text table, a Parquet file or an xlsx workbook.")
            raise InputError(f"{path} is damaged: its text is broken by bytes of zero.")
        if is_utf8:
            try:
                decoder.decode(block, final=not block)
            except UnicodeDecodeError:
                is_utf8 = False
    return "utf-8-sig" if is_utf8 else wide


def bounded_blocks(raw: IO[bytes], path: str | Path) -> Iterator[bytes]:
    """The content, for as long as its lines and its unpacked size are within the limits."""
    packed = os.path.getsize(path)
    unpacked = 0
    line_length = 0
    while block := raw.read(_BLOCK_BYTES):
        unpacked += len(block)
        require_usual_packing(path, packed, unpacked)
        ends = [end for end in (block.find(b"\n"), block.find(b"\r")) if end >= 0]
        line_length += min(ends, default=len(block))
        require_usual_line(path, line_length)
        if ends:
            line_length = len(block) - 1 - max(block.rfind(b"\n"), block.rfind(b"\r"))
        yield block


def bounded_lines(raw: IO[bytes], path: str | Path) -> Iterator[bytes]:
    while line := raw.readline(LONGEST_LINE_BYTES + 2):
        require_usual_line(path, len(line) - 1)
        yield line


def require_usual_line(path: str | Path, length: int) -> None:
    if length > LONGEST_LINE_BYTES:
        raise InputError(
            f"{path} has a line of more than {LONGEST_LINE_BYTES / 1e6:,.0f} MB, which is the "
            "limit. It may have lost its line ends. A table that wide can be saved with a row per "
            "feature."
        )


def require_usual_packing(path: str | Path, packed: int, unpacked: int) -> None:
    if unpacked > max(MOST_FREELY_UNPACKED_BYTES, MOST_PACKING * packed):
        raise InputError(
            f"{path} unpacks to more than {MOST_FREELY_UNPACKED_BYTES / 1e9:g} GB and to more "
            f"than {MOST_PACKING} times its size, which is the limit. If it is sound, unpack it "
            "first."
        )
