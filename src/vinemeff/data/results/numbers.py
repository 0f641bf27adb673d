"""The numbers in a results file. p-values become −log10 p, which does not underflow."""

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import scipy

from vinemeff.arrays import Array
from vinemeff.config.sections import Scale
from vinemeff.data.tables.cells import parse_cells
from vinemeff.errors import InputError, shortened

SMALLEST_P = float(np.finfo(float).tiny)
_MISSING = ("-nan", "nan(ind)", "-nan(ind)", "-", "none")
# A judgement: rounding may put −log10 p this far below zero, which is a p-value of 1.0002.
_ROUNDING = 1e-4
_BOUND_MARKS = "<>≤≥= "
_RANGES = {
    "p": "a p-value between 0 and 1",
    "-log10": "−log10 of a p-value, which cannot be negative",
    "log10": "log10 of a p-value, which cannot be positive",
    "-ln": "−ln of a p-value, which cannot be negative",
    "ln": "ln of a p-value, which cannot be positive",
}


def numbers_in(cells: pa.Array, decimal: str) -> Array:
    """NaN where a cell has none. Such a column decides nothing, and so stops no run."""
    return _parsed(cells, decimal)[0]


def _parsed(cells: pa.Array, decimal: str) -> tuple[Array, Array]:
    """Each cell's number, and whether it holds text instead."""
    if decimal == ".":
        with suppress(pa.ArrowInvalid):
            return np.array(pc.cast(cells, pa.float64())), np.zeros(len(cells), dtype=bool)
    return parse_cells(cells, decimal, _MISSING)


def is_upper_bound(cells: pa.Array, scale: Scale) -> Array:
    """Whether the p-value is only said to be below a number, as in <0.001."""
    marks = ">≥" if scale in ("-log10", "-ln", "z") else "<≤"
    return np.asarray(pc.or_(*(pc.starts_with(cells, mark) for mark in marks)))


def minus_log10_p(cells: pa.Array, scale: Scale, decimal: str, place: str) -> Array:
    """A bound counts as its number, and zero as the smallest. `place` names the column."""
    cells = pc.utf8_ltrim(cells, _BOUND_MARKS)
    numbers, is_text = _parsed(cells, decimal)

    def shown(rows: Array) -> str:
        return repr(shortened(cells[int(rows.argmax())].as_py()))

    if is_text.any():
        raise InputError(f"{place} has {shown(is_text)}, which is no number.")
    if scale == "p":
        numbers[np.asarray(pc.equal(cells, "INF"))] = 0  # PLINK 1.9 writes that for zero.
    found = _on_one_scale(numbers, scale)
    wrong = ~np.isnan(numbers) & ~(found > -_ROUNDING)
    if wrong.any():
        raise InputError(
            f"{place} has {shown(wrong)}, which is not {_RANGES[scale]}. If the column holds "
            "p-values on another scale, set data.p_scale."
        )
    if scale == "p":
        for row in np.flatnonzero(numbers < SMALLEST_P):
            found[row] = _from_text(cells[row].as_py().replace(decimal, "."))
    return np.where(np.isinf(found), -np.log10(SMALLEST_P), np.maximum(found, 0))


def _on_one_scale(numbers: Array, scale: Scale) -> Array:
    if scale == "z":
        return np.asarray(scipy.special.log_ndtr(-np.abs(numbers)) + np.log(2)) / -np.log(10)
    if scale == "p":
        with np.errstate(divide="ignore", invalid="ignore"):
            return -np.log10(numbers)
    positive = numbers if scale.startswith("-") else -numbers
    return positive / np.log(10) if scale.endswith("ln") else positive


def p_values_of(strength: Array) -> Array:
    """From −log10 p. Twelve digits give back the very number that a file has printed."""
    scale = 10 ** np.minimum(12 + np.floor(strength), 300)
    p_values = 10**-strength
    return np.where(strength < 280, np.rint(p_values * scale) / scale, p_values).clip(SMALLEST_P)


def _from_text(cell: str) -> float:
    mantissa, _, exponent = cell.lower().replace("−", "-").partition("e")
    if not 0 < float(mantissa) < np.inf:
        return np.inf
    return float(-np.log10(float(mantissa)) - float(exponent or 0))


def info_value(info: pa.Array, key: str) -> pa.Array:
    """From cells such as AF=0.1;RSID=rs1. It is empty where the key is absent."""
    return _extracted(info, f"(?:^|;){key}=(?P<value>[^;]*)")


def format_value(formats: pa.Array, samples: pa.Array, key: str) -> pa.Array:
    """From a VCF's sample column, whose fields each row's FORMAT names."""
    found = pa.repeat("", len(samples))
    for format in pc.unique(formats).to_pylist():
        keys = format.split(":")
        if key in keys:
            values = _extracted(samples, f"^(?:[^:]*:){{{keys.index(key)}}}(?P<value>[^:]*)")
            found = pc.if_else(pc.equal(formats, format), values, found)
    return found


def _extracted(cells: pa.Array, pattern: str) -> pa.Array:
    return pc.fill_null(pc.struct_field(pc.extract_regex(cells, pattern), "value"), "")
