"""Where the rows that were read wait, until those of their outcome are joined."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO

import pyarrow as pa

Waiting = Callable[[], pa.Table]


class Spool:
    """Holds tables in a `file`, or in memory if it has none."""

    def __init__(self, file: IO[bytes] | None) -> None:
        self._file = file

    def put(self, table: pa.Table) -> Waiting:
        file = self._file
        if file is None:
            return lambda: table
        content = pa.BufferOutputStream()
        with pa.ipc.new_stream(content, table.schema) as stream:
            stream.write_table(table)
        start = file.seek(0, 2)
        length = file.write(content.getvalue())

        def taken() -> pa.Table:
            file.seek(start)
            return pa.ipc.open_stream(file.read(length)).read_all()

        return taken


@contextmanager
def spool_for(has_several_outcomes: bool) -> Iterator[Spool]:
    """The rows of a hundred outcomes would not fit in memory together."""
    if not has_several_outcomes:
        yield Spool(None)
        return
    with tempfile.TemporaryFile(prefix="vinemeff-") as file:
        yield Spool(file)
