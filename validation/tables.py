"""All tables of docs/validation.md, and the results that are stored for them."""

import json
import math
from pathlib import Path

import numpy as np

from validation import (
    designs,
    external,
    formats,
    fwer,
    intervals,
    loco,
    outcomes,
    peers,
    power,
    qtl,
    question_peers,
    questions,
    regions,
    relatives,
    robustness,
    tails,
    thresholds,
    traits,
    vine_nulls,
)

_MODULES = (
    *(fwer, robustness, questions, question_peers, regions, thresholds, vine_nulls, tails, power),
    *(intervals, outcomes, loco, relatives, designs, qtl, external, traits, peers, formats),
)
TABLES = {table.name: table for module in _MODULES for table in module.TABLES}
RESULTS = "validation/results"

# Single precision leaves this much to the order of a sum. Other random draws move far more.
_TOLERANCE = 1e-4


def stored(root, table):
    """For each row, its `first` outcomes and its `lines`."""
    path = Path(root, RESULTS, f"{table}.json")
    return json.loads(path.read_text()) if path.exists() else {}


def write_json(path, content):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(json.dumps(plain(content), indent=1, ensure_ascii=False) + "\n")


def plain(value):
    """As JSON has it, to seven digits. NaN becomes None."""
    if isinstance(value, dict):
        return {key: plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return list(map(plain, value))
    if isinstance(value, np.generic):
        return plain(value.item())
    if isinstance(value, float):
        return float(f"{value:.7g}") if math.isfinite(value) else None
    return value


def are_alike(first, second):
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(are_alike(first[k], second[k]) for k in first)
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(are_alike, first, second))
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=_TOLERANCE)
    return first == second


def touched_rows(root, table, first_outcomes):
    """Those whose first studies no longer come out as they did."""
    before = stored(root, table)
    return [
        name
        for name, first in first_outcomes.items()
        if name not in before or not are_alike(first, before[name]["first"])
    ]


def keep_figures(root, table, row, first):
    """Store other first outcomes with a row's figures. A row without figures stays touched."""
    results = stored(root, table)
    if row in results:
        results[row]["first"] = first
        write_json(Path(root, RESULTS, f"{table}.json"), results)
