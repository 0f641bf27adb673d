"""A table of the manual, its rows, and how each is measured in parts."""

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import stats

from validation.product import first_answers

ALPHA = 0.05
# A sound row fails by chance once in a thousand times.
TEST_LEVEL = 0.001
HOLDS = "holds"
WARNED = "warned"
KNOWN_LIMIT = "known limit"
TOO_STRICT = "too strict"
FAILS = "fails"
# A stopped run loses at most so many studies of a row.
STUDIES_IN_A_PART = 100


def is_within(rate, most, studies):
    return stats.binom.sf(round(rate * studies) - 1, studies, most) > TEST_LEVEL


def verdict_of(holds, is_warned=False):
    """A row that passes only because the runs doubted their result is warned."""
    return HOLDS if holds else WARNED if is_warned else FAILS


def stream_of(name, number):
    return np.random.default_rng([zlib.crc32(name.encode()), number])


@dataclass(frozen=True)
class Simulated:
    """One line from `count` seeded studies.

    `study(number, folder)` gives the numbers of one, by name. `figures` takes a data frame of
    those of all, and gives the line's, with its verdict. The `labels` describe the line.
    """

    name: str
    labels: dict
    study: Callable
    count: int
    figures: Callable
    first: int = 3

    @property
    def parts(self):
        return math.ceil(self.count / STUDIES_IN_A_PART)

    def first_outcomes(self, data, folder):
        with first_answers() as answers:
            studies = self.studies(range(self.first), folder)
        return {"count": self.count, "studies": studies, "answers": answers}

    def part(self, number, data, folder):
        start = number * STUDIES_IN_A_PART
        return self.studies(range(start, min(start + STUDIES_IN_A_PART, self.count)), folder)

    def lines(self, parts):
        return [self.figures(pd.DataFrame([study for part in parts for study in part]))]

    def studies(self, numbers, folder):
        found = (self.study(number, folder) for number in numbers)
        return [{name: float(value) for name, value in study.items()} for study in found]


@dataclass(frozen=True)
class Measured:
    """The lines that `measure(data, folder)` yields, with the folders of public data and scratch.

    Its first outcomes are the package's `first` answers, and the costly checks of them are skipped.
    """

    measure: Callable
    first: int = 1
    labels: dict = field(default_factory=dict)
    parts = 1

    @property
    def name(self):
        return self.measure.__name__.replace("_", "-")

    def first_outcomes(self, data, folder):
        with first_answers(self.first) as answers:
            list(self.measure(data, folder))
        return {"answers": answers}

    def part(self, number, data, folder):
        return list(self.measure(data, folder))

    def lines(self, parts):
        return parts[0]


def finding(text, holds, is_warned=False):
    """A line of a table of `FINDINGS`."""
    return {"finding": text, "verdict": verdict_of(holds, is_warned)}


FINDINGS = {"Finding": "{finding}"}


@dataclass(frozen=True)
class Table:
    """`columns` has a template for each heading. The first names the line."""

    name: str
    columns: dict
    rows: list

    def row(self, name):
        return next(row for row in self.rows if row.name == name)
