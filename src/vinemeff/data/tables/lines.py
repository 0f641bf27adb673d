"""Cutting lines of text into cells, so that no line is lost on the way."""

import csv
from collections.abc import Iterable, Iterator

from vinemeff.errors import InputError
from vinemeff.limits import LONGEST_LINE_BYTES, MOST_COLUMNS, MOST_LINES_IN_A_CELL

Row = tuple[int, list[str]]  # A line's number in the file, and its cells.

# The default of 131,072 characters is less than a cell of MaxQuant's may have.
csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE_BYTES))


def split_lines(
    lines: Iterable[str], delimiter: str, source: str, before: int = 0
) -> Iterator[Row]:
    """The rows that are not blank. A space as delimiter stands for any run of white space.

    A cell in quotation marks may have line breaks, but not whole rows within it. So many lines of
    the file come `before` these.
    """
    of_this_row: list[str] = []

    def stray_mark() -> InputError:
        return stray_quotation_mark(source, before + reader.line_num - len(of_this_row) + 1)

    def fed() -> Iterator[str]:
        for line in lines:
            if len(of_this_row) == MOST_LINES_IN_A_CELL:
                raise stray_mark()
            if delimiter == " ":
                line = line.replace("\t", " ").strip() + "\n"
            require_usual_width(line, delimiter, source)
            of_this_row.append(line)
            yield line
        if of_this_row:
            raise stray_mark()

    reader = csv.reader(fed(), delimiter=delimiter, skipinitialspace=True)
    width = 0
    try:
        for cells in reader:
            if len(of_this_row) > 1:
                widths = (plain_width(line, delimiter) for line in of_this_row)
                if sum(own >= max(width, len(cells)) for own in widths) > 1:
                    raise stray_mark()
            of_this_row.clear()
            if any(map(str.strip, cells)):
                width = len(cells)
                yield before + reader.line_num, cells
    except csv.Error:
        raise stray_mark() from None


def plain_width(line: str, delimiter: str) -> int:
    """The number of its cells, if quotation marks meant nothing."""
    return len(line.split()) if delimiter == " " else line.count(delimiter) + 1


def require_usual_width(line: str, delimiter: str, source: str) -> None:
    if len(line) > MOST_COLUMNS and plain_width(line, delimiter) > MOST_COLUMNS:
        raise InputError(
            f"{source} has a line of more than {MOST_COLUMNS:,} cells, which is the limit. A table "
            "that wide can be saved with a row per feature."
        )


def stray_quotation_mark(source: str, line: int) -> InputError:
    return InputError(
        f"{source}, line {line:,} has a quotation mark that does not close there, and would take "
        "the lines after it into one cell. Remove the mark, or close it."
    )
