"""A last line without a line end, which people leave out, and which a cut download lacks too."""

import re
from collections.abc import Sequence

import numpy as np

from vinemeff.data.tables.cells import looks_numeric

_BROKEN_NUMBER = re.compile(r"[+-]|[+-]?\d+[.,]|[+-]?\d[\d.,]*[eE][+-]?")
_EXPONENT = re.compile(r"[eE][+-]?(\d+)$")
# A tenth of rounded numbers drop a last zero, and one in a hundred drop two.
_SHORTEST_USUAL_SHARE = 0.05


def looks_cut(cell: str, above: Sequence[str]) -> bool:
    """Whether a file's last cell is shorter than those `above` it give reason to expect."""
    if cell in above:
        return False
    if not cell or _BROKEN_NUMBER.fullmatch(cell):
        return True
    if not looks_numeric(cell):
        return any(other.startswith(cell) for other in above)
    numbers = [other.lstrip("+-") for other in above if looks_numeric(other)]
    if exponent := _EXPONENT.search(cell):
        others = filter(None, map(_EXPONENT.search, numbers))
        return len(exponent[1]) < min((len(other[1]) for other in others), default=2)
    lengths = list(map(len, numbers)) or [0]
    return bool(len(cell.lstrip("+-")) < np.quantile(lengths, _SHORTEST_USUAL_SHARE))


def without_line_end(source: str, line: int) -> str:
    return (
        f"{source} ends in line {line:,} without a line end. If it was cut short, its last cell "
        "may be incomplete, and later rows are missing."
    )
