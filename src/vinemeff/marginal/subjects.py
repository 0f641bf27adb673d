"""The units that are independent of each other, and a slope's standard error from those."""

import numpy as np

from vinemeff.arrays import Array, dots_with, row_dots, unit_rows
from vinemeff.marginal.design import Design
from vinemeff.span import Cells


class Subjects:
    """The independent units: the design's subjects, or else the single samples."""

    def __init__(self, design: Design) -> None:
        self.of_sample = np.arange(design.n_samples)
        self._cells = None
        if design.subjects is not None:
            self.of_sample = np.unique(design.subjects, return_inverse=True)[1]
            self._cells = Cells(self.of_sample)
        self.count = len(self._cells or self.of_sample)

    def sums(self, rows: Array) -> Array:
        return self._cells.sums(rows) if self._cells else rows

    def for_each_sample(self, rows: Array) -> Array:
        return rows[:, self.of_sample] if self._cells else rows


def sandwich(x: Array, y: Array, subjects: Subjects) -> tuple[Array, Array]:
    """The standard error of each slope of `y` on `x` for any variances, and its degrees of freedom.

    Those are Satterthwaite's, for a variance that changes along a line in x, as two groups' does.
    """
    squares = np.maximum(row_dots(x, x), 1e-300)[:, None]
    rest = y - dots_with(x, y)[:, None] / squares * x
    leverage = x * x / squares
    terms = subjects.sums(x * rest / np.sqrt(np.maximum(1 - leverage, 0.01))) / squares
    rest *= rest
    mean = rest.mean(axis=1, keepdims=True)
    # A judgement: the line may not take a variance below a tenth of the mean.
    variance = np.maximum(mean + row_dots(rest, x)[:, None] / squares * x, mean / 10)
    shares = unit_rows(subjects.sums(leverage * variance))
    return np.sqrt(row_dots(terms, terms)), shares.sum(axis=1) ** 2
