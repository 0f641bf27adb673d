"""Error rate and power on the studies of `hard_designs`."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from validation.hard_designs import DESIGNS
from validation.rows import FAILS, Simulated, Table, is_within, stream_of, verdict_of

MOST_FALSE_ALARMS = 0.05
STUDIES = 1000


def study(name, number, folder, test=None):
    """It is `silent` if it has a false positive, and no word of doubt."""
    design = DESIGNS[name]
    found = design.run(stream_of(name, number), folder, test or {})
    erred = found.rejected[design.effects :].any()
    return {
        "fwer": erred,
        "silent": erred and found.assured,
        "power": found.rejected[: design.effects].mean() if design.effects else np.nan,
        "unequal": found.unequal,
        "doubted": not found.assured,
    }


def measured(name, count, test=None):
    """The rates in a design's first studies, with these further settings of the test."""
    with tempfile.TemporaryDirectory() as folder:
        studies = [study(name, number, Path(folder), test) for number in range(count)]
    return pd.DataFrame(studies, dtype=float).mean()


def verdict(design, rates):
    alarms = (rates["unequal"], rates["doubted"]) if design.sound else ()
    if not all(is_within(rate, MOST_FALSE_ALARMS, STUDIES) for rate in alarms):
        return FAILS
    holds, is_warned = (is_within(rates[own], design.most, STUDIES) for own in ("fwer", "silent"))
    return verdict_of(holds, is_warned)


def figures(design, studies):
    return {**studies.mean(), "verdict": verdict(design, studies.mean())}


COLUMNS = {
    "Data": "{data}",
    "FWER": "{fwer:.1%}",
    "Without a word": "{silent:.1%}",
    "Power": "{power:.1%}",
    "Unequal": "{unequal:.1%}",
    "Not assured": "{doubted:.1%}",
}
ROWS = [
    Simulated(name, {"data": own.description}, partial(study, name), STUDIES, partial(figures, own))
    for name, own in DESIGNS.items()
]
TABLES = [Table("robustness", COLUMNS, ROWS)]
