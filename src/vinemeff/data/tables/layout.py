"""Finding the delimiter, the header and the body among the lines of a table."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice, pairwise

from vinemeff.data.headers import is_id_name
from vinemeff.data.tables.cells import MISSING, looks_numeric
from vinemeff.data.tables.lines import Row, plain_width, split_lines
from vinemeff.errors import InputError

# Judgements: so many rows show a table's titles and header, and a wide one is cut short for speed.
HEAD_ROWS = 60
_HEAD_CELLS = 2**22


def find_delimiter(lines: list[str]) -> str:
    """The first candidate that cuts the last of these lines into equally many cells."""
    if declared := re.fullmatch(r"sep=(.)\s*", lines[0]):
        return declared[1]
    lines = [line for line in lines if not line.startswith("#") and line.strip()] or lines
    body = lines[len(lines) // 2 :]
    for delimiter in "\t;,| ":
        try:
            rows = islice(split_lines(body, delimiter, ""), 20)
            widths = Counter(len(cells) for _, cells in rows)
        except InputError:  # If this is the delimiter, reading the table says what is wrong.
            widths = Counter(plain_width(line, delimiter) for line in body[:20])
        width, count = widths.most_common(1)[0] if widths else (0, 0)
        # Commas in the body alone are decimal commas.
        in_header = delimiter != "," or _commas_delimit(lines, width)
        if width > 1 and 2 * count >= widths.total() and in_header:
            return delimiter
    return "\t"


def _commas_delimit(lines: list[str], width: int) -> bool:
    tokens = lines[-1].split()
    decimal_commas = any("," in token for token in tokens) and all(
        token.count(",") == 0 or (looks_numeric(token) and token[-1] != ",") for token in tokens
    )
    return not decimal_commas or any(
        line.count(",") >= max(width - 2, 1) and not any(map(looks_numeric, line.split()))
        for line in lines
    )


def used_width(cells: list[str]) -> int:
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


def is_comment(cells: list[str], width: int) -> bool:
    """Within the body. A full row, or one with numbers, may have an ID that starts with #."""
    marked = cells[0].startswith("#") and used_width(cells) < max(width, 2)
    return marked and not any(map(looks_numeric, cells[1:]))


def first_rows(rows: Iterator[Row]) -> list[Row]:
    """Enough rows to show the layout, however many comments come first."""
    head = []
    counted = 0
    for row in rows:
        head.append(row)
        _, cells = row
        if not cells[0].startswith("#"):
            counted += 1
        if counted == HEAD_ROWS or counted * len(cells) > max(_HEAD_CELLS, 20 * len(cells)):
            break
    return head


def preamble_length(rows: list[Row]) -> int:
    """How many rows of titles and comments stand above the table."""
    body = [cells for _, cells in rows if not cells[0].startswith("#")]
    width = max(map(used_width, body[len(body) // 2 :]), default=1)
    has_numbers = any(looks_numeric(cell) for cells in body for cell in cells)
    for position, ((_, cells), (_, following)) in enumerate(pairwise(rows)):
        if cells[0].startswith("#"):
            starts_table = _is_marked_header(cells, following, width, has_numbers)
        else:
            starts_table = not _is_title(cells, following, width)
        if starts_table:
            return position
    return max(len(rows) - 1, 0)


def _is_marked_header(
    cells: list[str], following: list[str], width: int, has_numbers: bool
) -> bool:
    """Whether a row that starts with # is the header, and no comment."""
    filled = _filled(cells)
    starts_with_word = cells[0][1:2].isalpha()
    if starts_with_word and is_id_name(cells[0]) and filled >= width:
        return True
    if following[0].startswith("#"):
        return False
    # Above nothing but words, the next row looks like a header too.
    if starts_with_word and filled == width and not has_numbers:
        return True
    return filled >= width - 1 and not _could_head(following, width)


def _is_title(cells: list[str], following: list[str], width: int) -> bool:
    if not cells[0].strip() or _looks_like_data(cells, width):
        return False
    filled = _filled(cells)
    short = filled < width - 1 and filled <= max(1, width // 2)
    above_header = filled < width and _could_head(following, width)
    return short or above_header or cells[0].startswith("sep=")


def _looks_like_data(cells: list[str], width: int) -> bool:
    """A title may hold a year or a version, but a row of full length with numbers is no title."""
    numbers = sum(map(looks_numeric, cells))
    return len(cells) >= width and numbers > 1 and 2 * numbers >= _filled(cells)


def late_header(rows: list[Row]) -> int | None:
    """The line of the one row of distinct words that stands among rows of numbers."""
    width = max(used_width(cells) for _, cells in rows)
    worded = [(line, cells) for line, cells in rows if not any(map(looks_numeric, cells))]
    if len(worded) != 1 or len(rows) < 3:
        return None
    [(line, cells)] = worded
    words = {cell.strip().lower() for cell in cells}.difference(MISSING)
    return line if len(words) >= max(width - 1, 2) and line != rows[0][0] else None


def _filled(cells: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def _could_head(cells: list[str], width: int) -> bool:
    if used_width(cells) < width - 1 or any(map(looks_numeric, cells)):
        return False
    return not all(cell.strip().lower() in MISSING for cell in cells[1:] or cells)


def is_header(first: list[str], body: list[list[str]]) -> bool | None:
    """Whether the first row names the columns; None if it could be either."""
    first = [cell.strip() for cell in first[: used_width(first)]]
    numeric = [cell for cell in first if looks_numeric(cell)]
    worded = [cell for cell in first if cell.lower() not in MISSING]
    if is_id_name(first[0]) or (body and len(first) < used_width(body[0]) and worded):
        return True
    if not body:
        return not numeric
    columns = zip(first, *body[:10], strict=False)
    if any(
        name.lower() not in MISSING and not looks_numeric(name) and all(map(looks_numeric, cells))
        for name, *cells in columns
    ):
        return True
    if not numeric:
        # A sample whose values are all missing has no number either.
        return None if first[-1].lower() in MISSING and len(worded) <= 2 else True
    if len(numeric) == len(first) > 1 and first == [str(n) for n in range(len(first))]:
        return True  # What pandas writes for an array.
    if len(numeric) == len(first) and not all(cell.isdigit() for cell in first):
        return False
    return None
