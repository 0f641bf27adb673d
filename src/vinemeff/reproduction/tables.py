"""Our figures beside those printed in the paper."""

from collections.abc import Mapping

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
_STUDY_TITLES = {"gaussian": ("Gaussian model", 1), "vine": ("Vine model", 6)}
_MEASURES = (("M_eff", 2), ("critical value", 3), ("power, %", 1), ("FWER, %", 1))
_METHODS = ("Šidák", "Fixed groups", "Chosen groups", "Chosen groups, full order")


def table_cells(runs: Mapping[tuple[str, int], Array]) -> list[dict[str, Plain]]:
    """`runs` has, for each study and sample size, an array of run × method × measure."""
    return [
        {
            "table": _STUDY_TITLES[study][1] + column,
            "study": study,
            "measure": measure,
            "method": method,
            "n": samples,
            "mean": float(np.mean(values := runs[study, samples][:, row, column])),
            "standard_error": float(np.std(values, ddof=1) / np.sqrt(len(values))),
            "printed": _PRINTED[study][column][row][size] if row < 3 else None,
        }
        for study in STUDY_NAMES
        for column, (measure, _) in enumerate(_MEASURES)
        for row, method in enumerate(_METHODS)
        for size, samples in enumerate(SAMPLE_SIZES)
    ]


def as_markdown(cells: list[dict[str, Plain]], runs: int) -> str:
    lines = [f"Mean of {runs:,} runs ± its Monte Carlo standard error, and (the printed value)."]
    for start in range(0, len(cells), len(SAMPLE_SIZES)):
        row = cells[start : start + len(SAMPLE_SIZES)]
        first = row[0]
        digits = dict(_MEASURES)[row[0]["measure"]]
        if first["method"] == _METHODS[0]:
            title = f"{_STUDY_TITLES[first['study']][0]}: {first['measure']}"
            lines += ["", f"| Table {first['table']}. {title} | n = 100 | n = 200 | n = 300 |"]
            lines += ["| --- | --- | --- | --- |"]
        texts = [
            f"{cell['mean']:.{digits}f} ± {cell['standard_error']:.{digits}f}"
            + ("" if cell["printed"] is None else f" ({cell['printed']:g})")
            for cell in row
        ]
        lines.append(f"| {first['method']} | {' | '.join(texts)} |")
    return "\n".join(lines) + "\n"
