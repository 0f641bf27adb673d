"""From the text of cells to numbers."""

import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vinemeff.arrays import Array
from vinemeff.errors import InputError

MISSING = ("", ".", "na", "nan", "n/a", "#n/a", "#na", "<na>", "null")

_NUMBER = r"^[+-]?((\d+({0}\d*)?|{0}\d+)(e[+-]?\d+)?|inf|infinity)$"
_EITHER_MARK = re.compile(_NUMBER.format("[.,]"), re.IGNORECASE | re.ASCII)
_AMOUNT = re.compile(r"[-+−(<>$€£ ]*\d[\d.,'\s]*+[-%)$€£ ]*")
_WITH_COMMA = r"^[+-]?\d*,\d+([eE][+-]?\d+)?$"
_WITH_POINT = r"^[+-]?\d*\.\d+([eE][+-]?\d+)?$"
_THOUSANDS = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"


def looks_numeric(cell: str) -> bool:
    return _EITHER_MARK.match(cell.strip().replace("−", "-")) is not None


def looks_like_amount(cell: str) -> bool:
    """A number as people write it for display, such as 1,234.5 or 12%."""
    return _AMOUNT.fullmatch(cell) is not None


def decimal_mark(chunks: Iterable[pa.Array], source: str, delimiter: str) -> str:
    """The mark that most numbers use. Numbers such as 1,234 alone do not settle it."""

    def matching(pattern: str, mark: str) -> pa.ChunkedArray:
        found = []
        for cells in chunks:
            if mark.encode() in bytes(cells.buffers()[2] or b""):
                marked = cells.filter(pc.match_substring(cells, mark))
                found.append(marked.filter(pc.match_substring_regex(marked, pattern)))
        return pa.chunked_array(found, pa.string())

    with_comma = matching(_WITH_COMMA, ",")
    if not len(with_comma) and delimiter != ";":
        return "."
    with_point = matching(_WITH_POINT, ".")
    mark = "," if len(with_comma) > len(with_point) else "."
    found = with_comma if mark == "," else with_point
    usual = "," if delimiter == ";" else "."
    if mark != usual and pc.all(pc.match_substring_regex(found, _THOUSANDS)).as_py():
        raise InputError(
            f"{source}: {found[0].as_py()!r} may have a decimal mark or a thousands separator. "
            f"If it is a decimal mark, set data.decimal: '{mark}'. Otherwise save the numbers "
            "without separators."
        )
    return mark


def without_missing_numbers(numbers: Array, missing: tuple[str, ...]) -> None:
    for code in filter(looks_numeric, missing):
        value = float(code.replace("−", "-").replace(",", "."))
        # A file may hold the code in single precision.
        with np.errstate(over="ignore"):
            single = float(np.float32(value))
        numbers[(numbers == value) | (numbers == single)] = np.nan


def parse_cells(
    cells: pa.Array, decimal: str, missing: tuple[str, ...] = ()
) -> tuple[Array, Array]:
    """Each cell's number, NaN where it has none, and whether it holds text instead."""
    plain = _in_plain_digits(cells) if decimal == "." else np.zeros(len(cells), dtype=bool)
    numbers = np.empty(len(cells))
    is_text = np.zeros(len(cells), dtype=bool)
    try:
        numbers[plain] = np.asarray(pc.cast(cells.filter(plain), pa.float64()))
    except pa.ArrowInvalid:  # Such as 1.2.3
        plain[:] = False
    if not plain.all():
        numbers[~plain], is_text[~plain] = _parsed_by_pattern(
            cells.filter(~plain), decimal, missing
        )
    numbers += 0  # There is one zero.
    without_missing_numbers(numbers, missing)
    return numbers, is_text


def _in_plain_digits(cells: pa.Array) -> Array:
    """Which cells end in a digit, and have nothing else but points and a leading minus."""
    if cells.type != pa.string() or cells.null_count or not cells.buffers()[2]:
        return np.zeros(len(cells), dtype=bool)
    _, offsets, data = cells.buffers()
    ends = np.frombuffer(offsets, np.int32)[cells.offset : cells.offset + len(cells) + 1]
    letters = np.frombuffer(data, np.uint8)[ends[0] : ends[-1]]
    ends = ends - ends[0]
    is_digit = np.append(letters - ord("0") < 10, False)
    plain = is_digit[ends[1:] - 1] & (np.diff(ends) > 0)
    is_other = ~is_digit[:-1] & (letters != ord("."))
    starts = ends[:-1][plain]
    is_other[starts] &= letters[starts] != ord("-")
    plain[np.searchsorted(ends, np.flatnonzero(is_other).astype(np.int32), side="right") - 1] = (
        False
    )
    return plain


def _parsed_by_pattern(
    cells: pa.Array, decimal: str, missing: tuple[str, ...]
) -> tuple[Array, Array]:
    cells = pc.utf8_lower(cells)
    if not pc.all(pc.string_is_ascii(cells)).as_py():
        cells = pc.replace_substring(cells, "−", "-")
    numeric = pc.match_substring_regex(cells, _NUMBER.format(re.escape(decimal)))
    found = cells.filter(numeric)
    if decimal == ",":
        found = pc.replace_substring(found, ",", ".")
    words = [*MISSING, *(word.strip().lower().replace("−", "-") for word in missing)]
    is_text = pc.invert(pc.or_(numeric, pc.is_in(cells, pa.array(words))))
    numbers = np.full(len(cells), np.nan)
    numbers[np.asarray(numeric)] = np.asarray(pc.cast(found, pa.float64()))
    return numbers, np.asarray(is_text)
