"""Tails for many outcomes against the same variants, which are sorted into a few classes once."""

import numpy as np

from vinemeff.arrays import Array, members_by_label
from vinemeff.marginal.calibration.relabelling import Relabelling, Residuals
from vinemeff.marginal.calibration.sharing import class_keys, shape_of_values
from vinemeff.marginal.calibration.tails import Tails
from vinemeff.marginal.design import Design

# A judgement: finer classes give closer tails, but here each costs a table for every outcome.
_CLASS_STEPS = (0.12, 0.3)


class VariantClasses:
    """Variants in classes of like skewness and kurtosis, each represented by its middle member.

    `directions` has a row of unit residuals for each variant.
    """

    def __init__(self, directions: Array, design: Design, two_sided: bool) -> None:
        self._directions = directions
        self._design = design
        shape = shape_of_values(directions)
        if two_sided:
            shape[0] = np.abs(shape[0])
        self._class = np.unique(class_keys(shape, _CLASS_STEPS), return_inverse=True)[1]
        points = shape / np.array(_CLASS_STEPS)[:, None]
        classes = members_by_label(self._class)
        self._middle = np.array([members[_most_central(points[:, members])] for members in classes])

    def tails(self, outcome: Array, rows: slice) -> Tails:
        """The permutation tails of the variants in `rows`, against the unit residual `outcome`."""
        present, own = np.unique(self._class[rows], return_inverse=True)
        design = self._design
        middles = self._directions[self._middle[present]].astype(float)
        seen = np.ones((1, design.n_samples), dtype=bool)

        def residuals(x: Array) -> Residuals:
            return Residuals(x, outcome[None], seen, np.full(len(x), design.dimension - 1.0))

        calibrator = Relabelling(residuals, outcome, design.strata, None, shared=True)
        calibrator.add(middles)
        tails = calibrator.tails()[own]
        if design.strata is None:
            return tails
        # Within strata the variance is each variant's own.
        sizes = np.bincount(design.strata)
        squares = (np.bincount(design.strata, outcome**2) / np.maximum(sizes - 1, 1))[design.strata]
        variance = np.maximum(np.square(self._directions[rows]) @ squares, 1e-12)
        return Tails(tails.shapes, tails.kind, variance**-0.5, tails.power)


def _most_central(points: Array) -> int:
    """The index of the column of `points` that is nearest to their mean."""
    return int(np.square(points - points.mean(axis=1, keepdims=True)).sum(axis=0).argmin())
