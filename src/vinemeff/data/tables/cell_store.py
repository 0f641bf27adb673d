"""The text of a table's cells, row after row, without a Python string for each."""

import tempfile
import weakref
from collections.abc import Iterator
from typing import IO

import pyarrow as pa

# The text takes more room than the numbers, and is rarely read again.
_MOST_BYTES_IN_MEMORY = 2**29
_SCHEMA = pa.schema([("cell", pa.string())])


class CellStore:
    """It gives its chunks in order, as often as asked. The later ones wait in a temporary file."""

    def __init__(self) -> None:
        self._held: list[pa.Array] = []
        self._held_bytes = 0
        self._file: IO[bytes] | None = None
        self._places: list[tuple[int, int]] = []

    def append(self, chunk: pa.Array) -> None:
        if self._held_bytes < _MOST_BYTES_IN_MEMORY:
            self._held.append(chunk)
            self._held_bytes += chunk.nbytes
            return
        if self._file is None:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        start = self._file.seek(0, 2)
        self._places.append(
            (start, self._file.write(pa.record_batch([chunk], _SCHEMA).serialize()))
        )

    def __iter__(self) -> Iterator[pa.Array]:
        yield from self._held
        if self._file:
            for start, length in self._places:
                self._file.seek(start)
                yield pa.ipc.read_record_batch(pa.py_buffer(self._file.read(length)), _SCHEMA)[0]
