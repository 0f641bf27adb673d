"""The numbers in a results file. p-values become −log10 p, which does not underflow."""

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vinemeff.arrays import Array
from vinemeff.data.results.header import Scale
from vinemeff.data.tables.cells import parse_cells
from vinemeff.errors import InputError

SMALLEST_P = float(np.finfo(float).tiny)
_MISSING = ("-nan", "nan(ind)", "-nan(ind)", "-", "none")
_ROUNDING = 1e-4
_RANGES = {
    "p": "a p-value between 0 and 1",
    "-log10": "−log10 of a p-value, which cannot be negative",
    "log10": "log10 of a p-value, which cannot be positive",
}


def numbers_in(cells: pa.Array, decimal: str, place: str) -> Array:
    """NaN where one is missing. `place` names the file and the column."""
    if decimal == ".":
        with suppress(pa.ArrowInvalid):
            return np.array(pc.cast(cells, pa.float64()))
    numbers, is_text = parse_cells(cells, decimal, _MISSING)
    if is_text.any():
        raise InputError(
            f"{place} has {cells[int(is_text.argmax())].as_py()!r}, which is no number."
        )
    return numbers


def minus_log10_p(cells: pa.Array, scale: Scale, decimal: str, place: str) -> Array:
    """A p-value that is given as "<2e-16" counts as that bound, and zero as the smallest."""
    cells = pc.utf8_ltrim(cells, "< ")
    numbers = numbers_in(cells, decimal, place)
    with np.errstate(divide="ignore", invalid="ignore"):
        found = {"p": -np.log10(numbers), "-log10": numbers, "log10": -numbers}[scale]
    wrong = ~np.isnan(numbers) & ~(found > -_ROUNDING)
    if wrong.any():
        raise InputError(
            f"{place} has {cells[int(wrong.argmax())].as_py()!r}, which is not {_RANGES[scale]}."
        )
    if scale == "p":
        for row in np.flatnonzero(numbers < SMALLEST_P):
            found[row] = _from_text(cells[row].as_py().replace(decimal, "."))
    return np.where(np.isinf(found), -np.log10(SMALLEST_P), np.maximum(found, 0))


def p_values_of(strength: Array) -> Array:
    """From −log10 p. Twelve digits give back the very number that a file has printed."""
    scale = 10 ** np.minimum(12 + np.floor(strength), 300)
    p_values = 10**-strength
    return np.where(strength < 280, np.rint(p_values * scale) / scale, p_values).clip(SMALLEST_P)


def _from_text(cell: str) -> float:
    mantissa, _, exponent = cell.lower().partition("e")
    if float(mantissa) == 0:
        return np.inf
    return float(-np.log10(float(mantissa)) - int(exponent or 0))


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
