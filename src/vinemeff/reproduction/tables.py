"""Our figures beside those printed in the paper."""

from collections.abc import Mapping
from itertools import product

import numpy as np

from vinemeff.arrays import Array
from vinemeff.records import Plain

SAMPLE_SIZES = (100, 200, 300)

# Steffen & Dickhaus, Tables 1 to 4 and 6 to 9: Šidák, fixed and chosen groups, by sample size.
_PRINTED = {
    "gaussian": (
        ((15, 15, 15), (11.84, 11.79, 11.72), (8.63, 8.75, 8.8)),
        ((2.928, 2.928, 2.928), (2.857, 2.856, 2.854), (2.755, 2.759, 2.761)),
        ((9, 22.625, 37.875), (9.75, 24.75, 40.6875), (11.4375, 27.125, 44.25)),
        ((1.25, 2.75, 2.5), (3.25, 3, 3.25), (4, 3.75, 4)),
    ),
    "vine": (
        ((9, 9, 9), (7.68, 7.78, 7.78), (4.95, 4.91, 4.88)),
        ((2.531, 2.531, 2.531), (2.478, 2.482, 2.482), (2.318, 2.315, 2.313)),
        ((15.625, 32.625, 52.3125), (16.75, 34.25, 54.8125), (21.875, 40.375, 60.8125)),
        ((3.5, 1.25, 2.25), (3.5, 1.25, 3.25), (4.75, 2.75, 4.25)),
    ),
}
STUDY_NAMES = tuple(_PRINTED)
_TITLES = {"gaussian": "Gaussian model", "vine": "Vine model"}
_FIRST_TABLES = {"gaussian": 1, "vine": 6}
# The measures, in the order of the paper's tables.
_DIGITS = {"M_eff": 2, "critical value": 3, "power, %": 1, "FWER, %": 1}
_METHODS = ("Šidák", "Fixed groups", "Chosen groups", "Chosen groups, full order")


def table_cells(runs: Mapping[tuple[str, int], Array]) -> list[dict[str, Plain]]:
    """`runs` has, for each study and sample size, an array of run × method × measure."""
    cells = []
    for study, (column, measure), (row, method), (size, samples) in product(
        STUDY_NAMES, enumerate(_DIGITS), enumerate(_METHODS), enumerate(SAMPLE_SIZES)
    ):
        values = runs[study, samples][:, row, column]
        printed = _PRINTED[study][column]
        cells.append(
            {
                "table": _FIRST_TABLES[study] + column,
                "study": study,
                "measure": measure,
                "method": method,
                "n": samples,
                "mean": float(np.mean(values)),
                "standard_error": float(np.std(values, ddof=1) / np.sqrt(len(values))),
                "printed": printed[row][size] if row < len(printed) else None,
            }
        )
    return cells


def as_markdown(cells: list[dict[str, Plain]], runs: int) -> str:
    lines = [f"Mean of {runs:,} runs ± its Monte Carlo standard error, and (the printed value)."]
    for start in range(0, len(cells), len(SAMPLE_SIZES)):
        row = cells[start : start + len(SAMPLE_SIZES)]
        first = row[0]
        if first["method"] == _METHODS[0]:
            title = f"{_TITLES[first['study']]}: {first['measure']}"
            lines.append("")
            lines.append(f"| Table {first['table']}. {title} | n = 100 | n = 200 | n = 300 |")
            lines.append("| --- | --- | --- | --- |")
        lines.append(f"| {first['method']} | {' | '.join(map(_cell_text, row))} |")
    return "\n".join(lines) + "\n"


def _cell_text(cell: dict[str, Plain]) -> str:
    digits = _DIGITS[cell["measure"]]
    text = f"{cell['mean']:.{digits}f} ± {cell['standard_error']:.{digits}f}"
    if cell["printed"] is not None:
        text += f" ({cell['printed']:g})"
    return text
