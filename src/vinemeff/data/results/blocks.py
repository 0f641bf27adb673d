"""The rows of a results file, a block at a time, with every cell as text.

Each line is a row, a header, a title or blank. A line that is none of these stops the run.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from vinemeff.arrays import Array
from vinemeff.data.results.header import Header
from vinemeff.data.results.start import HEAD_ROWS, Start, cells_of, is_blank, read_start
from vinemeff.data.tables.cells import MISSING, looks_numeric
from vinemeff.data.tables.lines import split_lines
from vinemeff.data.tables.reader import is_text, read_table
from vinemeff.data.tables.table import TableOptions
from vinemeff.errors import InputError
from vinemeff.text import encoding_warnings, open_text

# The size of one read, which is chosen for speed and memory.
_BLOCK_CHARACTERS = 2**23
_SPACE, _TAB, _NEWLINE = b" \t\n"
_STARTS_AS_A_NUMBER = r"^([-+.<>≤≥0-9]|$)"

Block = dict[str, pa.Array]


@dataclass
class LineCount:
    """Of the lines so far, by their kind. If the last has no line end, its cells are `unended`."""

    kinds: Counter[str] = field(default_factory=Counter)
    unended: list[str] | None = None


@dataclass(frozen=True)
class Opened:
    """`blocks` takes the headings to read, of which the first is that of a column of numbers.

    `head` has the cells of the first rows under each heading.
    """

    header: Header
    head: dict[str, list[str]]
    blocks: Callable[[Sequence[str]], Iterator[Block]]
    lines: LineCount = field(default_factory=LineCount)
    warnings: tuple[str, ...] = ()


@contextmanager
def opened(path: str, p_column: str | None, encoding: str | None) -> Iterator[Opened]:
    if not is_text(path):
        yield _opened_table(path, p_column)
        return
    with open_text(path, encoding) as text:
        start = read_start(path, text, p_column)
        headings = start.header.headings
        head = {name: [row[j] for row in start.rows] for j, name in enumerate(headings)}
        reader = _TextReader(path, text, start)
        warnings = encoding_warnings(path, text, encoding)
        yield Opened(start.header, head, reader.blocks, reader.lines, warnings)


def _opened_table(path: str, p_column: str | None) -> Opened:
    table = read_table(path, TableOptions(header=True, wanted=(p_column,) if p_column else ()))
    header = Header.of(table.names)

    def blocks(wanted: Sequence[str]) -> Iterator[Block]:
        columns = {name: table.text(header.headings.index(name)) for name in wanted}
        yield {name: pa.array(cells, pa.string()) for name, cells in columns.items()}

    head = {name: table.text(j)[:HEAD_ROWS] for j, name in enumerate(header.headings)}
    return Opened(header, head, blocks)


def filtered(block: Block, rows: pa.Array | Array) -> Block:
    return {name: cells.filter(rows) for name, cells in block.items()}


class _TextReader:
    def __init__(self, path: str, text: IO[str], start: Start) -> None:
        self._path = path
        self._text = text
        self._start = start
        self._header = start.header
        self._delimiter = start.delimiter
        self._done = 0
        self.lines = LineCount()

    def blocks(self, wanted: Sequence[str]) -> Iterator[Block]:
        start = self._start
        first = "".join("##\n" if n in start.titles else line for n, line in enumerate(start.lines))
        while content := first + self._text.read(_BLOCK_CHARACTERS) + self._text.readline():
            first = ""
            if not content.endswith("\n"):
                last = content.rpartition("\n")[2]
                self.lines.unended = None if is_blank(last) else cells_of(last, self._delimiter)
                content += "\n"
            yield self._block(content, wanted)
            self._done += content.count("\n")

    def _block(self, content: str, wanted: Sequence[str]) -> Block:
        parsed = self._parsed(content, wanted)
        if parsed is None:
            content = self._with_a_line_for_each_row(content)
            parsed = self._parsed(content, wanted)
        if parsed is None:
            raise InputError(f"data.results: {self._path} has a stray quotation mark.")
        block, places = parsed
        is_row = np.zeros(content.count("\n"), dtype=bool)
        is_row[places] = True
        # A header or a blank line may be as wide as a row.
        numbers = block[wanted[0]]
        is_number = pc.match_substring_regex(numbers, _STARTS_AS_A_NUMBER)
        is_gap = pc.is_in(pc.utf8_lower(numbers), pa.array(MISSING))
        is_doubtful = ~np.asarray(pc.or_(is_number, is_gap))
        is_doubtful |= np.asarray(pc.equal(numbers, wanted[0]))
        is_doubtful |= np.all([pc.equal(cells, "") for cells in block.values()], axis=0)
        others = np.union1d(np.flatnonzero(~is_row), places[is_doubtful]).tolist()
        lines = content.split("\n") if others else []
        for place in others:
            if kind := self._other_kind(lines[place], self._done + place + 1, is_row[place]):
                self.lines.kinds[kind] += 1
                is_row[place] = False
        self.lines.kinds["row"] += int(is_row.sum())
        return block if is_row[places].all() else filtered(block, is_row[places])

    def _with_a_line_for_each_row(self, content: str) -> str:
        """A cell's line breaks become spaces, and blank lines make up for them."""
        lines = [line if not line.startswith("##") else "##" for line in content.split("\n")[:-1]]
        rewritten = [""] * len(lines)
        ended = (f"{line}\n" for line in lines)
        for number, cells in split_lines(ended, self._delimiter, self._path, before=self._done):
            plain = (cell.replace("\n", " ").replace('"', '""') for cell in cells)
            is_marked = cells == ["##"]
            quoted = self._delimiter.join(f'"{cell}"' for cell in plain)
            rewritten[number - self._done - 1] = "##" if is_marked else quoted
        return "\n".join(rewritten) + "\n"

    def _other_kind(self, line: str, number: int, is_as_wide: bool) -> str | None:
        """None for a row."""
        if is_blank(line):
            return "blank line"
        cells = cells_of(line, self._delimiter)
        if self._header.is_repeated_by(cells):
            return "header"
        is_worded = not any(map(looks_numeric, cells))
        if is_worded and self._header.is_rivalled_by(cells):
            raise InputError(
                f"data.results: {self._path}, line {number:,} is a header, but not the one that "
                "the file begins with. If files were joined, list them apart in data.results. If "
                "the file was sorted, move its header to the top."
            )
        if line.startswith("##") or (line.startswith("#") and is_worded):
            return "title"
        if is_as_wide:
            return None
        raise InputError(
            f"data.results: {self._path} has {len(self._header.headings)} columns, but not in line "
            f"{number:,}: {line[:100]!r}. It may be damaged or cut short."
        )

    def _parsed(self, content: str, wanted: Sequence[str]) -> tuple[Block, Array] | None:
        """The lines of full width, and their places. None if a cell reaches beyond its line."""
        headings = self._header.headings
        numbers = [str(headings.index(name)) for name in wanted]
        uneven: list[int] = []

        def skipped(row: pa.csv.InvalidRow) -> str:
            uneven.append(row.number - 1)
            return "skip"

        raw = content.encode()
        reading = pa.csv.ReadOptions(
            column_names=list(map(str, range(len(headings)))),
            use_threads=False,
            block_size=len(raw) + 1,
        )
        parsing = pa.csv.ParseOptions(
            delimiter=self._delimiter, invalid_row_handler=skipped, ignore_empty_lines=False
        )
        converting = pa.csv.ConvertOptions(
            include_columns=numbers, column_types=dict.fromkeys(numbers, pa.string())
        )
        source = pa.BufferReader(_single_spaced(raw) if self._delimiter == " " else raw)
        try:
            table = pa.csv.read_csv(source, reading, parsing, converting)
        except pa.ArrowInvalid:
            return None
        count = content.count("\n")
        if len(table) + len(uneven) != count:
            return None
        cells = (pc.utf8_trim_whitespace(table[number].combine_chunks()) for number in numbers)
        return dict(zip(wanted, cells, strict=True)), np.delete(np.arange(count), uneven)


def _single_spaced(raw: bytes) -> pa.Buffer:
    """Runs of white space become one space, and vanish at the ends of lines."""
    codes = np.frombuffer(raw, np.uint8).copy()
    codes[codes == _TAB] = _SPACE
    before = np.append(np.uint8(_NEWLINE), codes[:-1])
    codes = codes[(codes != _SPACE) | ((before != _SPACE) & (before != _NEWLINE))]
    is_trailing = (codes[:-1] == _SPACE) & (codes[1:] == _NEWLINE)
    return pa.py_buffer(codes[np.append(~is_trailing, True)])
