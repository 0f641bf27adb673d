"""The layout of a list of names, which people type as often as programs write it."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from vinemeff.data.headers import is_feature_noun, is_id_name, is_numbered, is_variant_noun
from vinemeff.data.tables.cells import looks_numeric
from vinemeff.data.tables.lines import Row
from vinemeff.data.tables.rows import table_with_names
from vinemeff.data.tables.table import Table, TableOptions
from vinemeff.errors import InputError

_DELIMITERS = "\t;,"
_QUOTED = r'"((?:[^"]|"")*)"'
_ANY_SEPARATOR = re.compile(r'[\s,;|"]')
_WORD = re.compile(r"[^\s|]+")
_TRAILING_REMARK = re.compile(r"\s+#\s.*")
# A judgement: a list's header is sought in so many lines, since titles are few.
_MOST_TITLE_LINES = 10


@dataclass(frozen=True)
class ListedNames:
    """What a list may name. None of the `known` names is ever cut in two.

    If `with_spaces`, an unknown name may have spaces too, and is not cut there either.
    """

    known: Collection[str]
    with_spaces: bool = False

    @cached_property
    def marks(self) -> set[str]:
        """The delimiters that known names have in them, and so unknown ones may."""
        return {mark for mark in ",;" if any(mark in name for name in self.known)}


def list_from_lines(lines: Iterable[str], source: str, expected: ListedNames) -> Table:
    lines = list(lines)
    first = "".join(lines[:1]).strip().split(",")
    if first[:2] == ["0", "1"] and is_numbered(first) and any(n in expected.known for n in first):
        raise InputError(_may_be_header(source, first))
    rows = [(number, _cells(line, expected)) for number, line in enumerate(lines, 1)]
    return _list(rows, source, expected)


def list_from_table(table: Table, expected: ListedNames) -> Table:
    columns = [table.text(column) for column in range(len(table.names))]
    rows = list(zip(table.lines.tolist(), map(list, zip(*columns, strict=True)), strict=True))
    return _list([(0, table.names), *rows] if table.has_header else rows, table.source, expected)


def _cells(line: str, expected: ListedNames) -> list[str]:
    whole = line.strip()
    if not _ANY_SEPARATOR.search(whole) or whole in expected.known:
        is_indented = line[0] == "\t" and whole not in expected.known
        return ["", whole] if is_indented else [whole]
    number, _, rest = whole.partition(" ")
    if number.isdigit() and rest in expected.known:
        return [number, rest]
    line = _TRAILING_REMARK.sub("", line)
    unquoted = re.sub(_QUOTED, "", line)
    delimiter = next((mark for mark in _DELIMITERS if mark in unquoted), "\t")
    cells = [""] if line[0] == delimiter else []
    for match in re.finditer(f'{_QUOTED}|([^"{delimiter}]+)', line):
        quoted, bare = match.groups()
        if bare is None:
            cells.append(quoted.replace('""', '"').strip())
        elif delimiter in unquoted and any(cells):  # Such as a reason, which may name others.
            if bare.strip():
                cells.append(bare.strip())
        else:
            cells += _words(bare, expected)
    all_known = all(not cell or cell.isdigit() or cell in expected.known for cell in cells)
    is_one_name = delimiter in expected.marks and '"' not in line and not all_known
    return [whole] if is_one_name else cells


def _words(cell: str, expected: ListedNames) -> list[str]:
    cell = cell.strip()
    words = _WORD.findall(cell)
    is_one_name = expected.with_spaces and not all(word in expected.known for word in words)
    return [cell] if cell in expected.known or is_one_name else words


def _list(rows: list[Row], source: str, expected: ListedNames) -> Table:
    rows = [row for row in rows if any(row[1]) and not _is_remark(row[1], expected)]
    if len(rows) == 1 and len(set(rows[0][1]).intersection(expected.known)) > 2:
        [(number, cells)] = rows
        rows = [(number, [cell]) for cell in cells]
    position = _header_position([cells for _, cells in rows], source, expected)
    body = rows if position is None else rows[position + 1 :]
    if not body:
        raise InputError(f"{source} lists nothing.")
    width = max(len(cells) for _, cells in body)
    names = [f"V{column + 1}" for column in range(width)]
    if position is not None:
        header = [cell.lstrip("# ") for cell in rows[position][1]]
        if _is_one_short(header, [cells for _, cells in body]):
            header.insert(0, "")
        names[: len(header)] = header
    padded = ((number, cells + [""] * (len(names) - len(cells))) for number, cells in body)
    table = table_with_names(names, padded, source, TableOptions(decimal="."))
    return replace(table, has_header=position is not None)


def _is_remark(cells: list[str], expected: ListedNames) -> bool:
    first = cells[0]
    if first in expected.known or not first.startswith(("#", "sep=")):
        return False
    return not _is_heading(first.removeprefix("#"), expected)


def _is_heading(cell: str, expected: ListedNames) -> bool:
    named = is_id_name(cell) or is_feature_noun(cell) or is_variant_noun(cell)
    return named and bool(cell.strip("# ")) and cell not in expected.known


def _header_position(rows: list[list[str]], source: str, expected: ListedNames) -> int | None:
    """Titles may stand above the header, but no line that names something."""
    for position, cells in enumerate(rows[:_MOST_TITLE_LINES]):
        following = rows[position + 1 :]
        if following and position == 0 and _is_saved_header(cells, following, source, expected):
            return position
        if any(cell in expected.known or looks_numeric(cell) for cell in cells):
            return None
        fits = following and len(cells) <= len(following[-1])
        if fits and any(_is_heading(cell, expected) for cell in cells):
            return position
        if not expected.known:
            return None
    return None


def _is_saved_header(
    first: list[str], body: list[list[str]], source: str, expected: ListedNames
) -> bool:
    """Whether R or pandas made this line up, for a table or a vector without names."""
    names_some = any(cell in expected.known for cell in first)
    may_be_names = names_some and not (is_numbered(first) and first[0] != "1")
    if (not first[0] and body[0][0]) or (_is_one_short(first, body) and not may_be_names):
        return True
    if not (first == ["x"] or (is_numbered(first) and first[0] != "1")):
        return False
    if not names_some or first[0] != "0":
        return not names_some
    # In "0 1", the 0 may also be PLINK's unknown family, or the first row number.
    if len(first) > 1 and body[0][0] in ("0", "1") and body[0][0] != body[0][-1]:
        return False
    raise InputError(_may_be_header(source, first))


def _may_be_header(source: str, first: list[str]) -> str:
    return (
        f"{source} begins with {' '.join(first)!r}, which may be the header that pandas writes, or "
        "the first entry. Begin the file with a header such as IID or feature."
    )


def _is_one_short(first: list[str], body: list[list[str]]) -> bool:
    """R's write.table gives the row numbers no header."""
    return all(len(cells) == len(first) + 1 and cells[0].isdigit() for cells in body)
