"""Tails for many outcomes against the same variants, which are sorted into a few classes once."""

import numpy as np

from vinemeff.arrays import Array, members_by_label
from vinemeff.marginal.calibration.relabelling import cosine_power, shared_shapes
from vinemeff.marginal.calibration.sharing import class_keys, shape_of_values
from vinemeff.marginal.calibration.tails import Tails
from vinemeff.marginal.design import Design

# A judgement: finer classes give closer tails, but here each costs a table for every outcome.
_CLASS_STEPS = (0.12, 0.3)


def tails_by_class(
    directions: Array, outcomes: Array, runs: Array, design: Design, two_sided: bool
) -> list[Tails]:
    """The permutation tails of each outcome's run of variants. Both have rows of unit residuals.

    The tables of all outcomes are computed together, since one outcome's are too few for NumPy.
    """
    classes, middles = _classes(directions, two_sided)
    in_runs = [np.unique(classes[start:stop], return_inverse=True) for start, stop in runs]
    table_class = np.concatenate([present for present, _ in in_runs])
    table_outcome = np.repeat(np.arange(len(runs)), [len(present) for present, _ in in_runs])
    shapes = shared_shapes(directions[middles], outcomes, (table_class, table_outcome))
    strata = 1 if design.strata is None else len(np.unique(design.strata))
    power = cosine_power(np.array(design.dimension - 1.0), design.n_samples, strata)
    found = []
    for number, (_, kind) in enumerate(in_runs):
        own = shapes[np.flatnonzero(table_outcome == number)]
        variance = _variance(directions[slice(*runs[number])], outcomes[number], design.strata)
        found.append(Tails(own, kind.astype(np.int32), variance**-0.5, np.full(len(kind), power)))
    return found


def _classes(directions: Array, two_sided: bool) -> tuple[Array, Array]:
    """Each variant's class of like skewness and kurtosis, and each class's middle member."""
    shape = shape_of_values(directions)
    if two_sided:
        shape[0] = np.abs(shape[0])
    classes = np.unique(class_keys(shape, _CLASS_STEPS), return_inverse=True)[1]
    points = shape / np.array(_CLASS_STEPS)[:, None]
    middles = [members[_most_central(points[:, members])] for members in members_by_label(classes)]
    return classes, np.array(middles)


def _most_central(points: Array) -> int:
    """The index of the column of `points` that is nearest to their mean."""
    return int(np.square(points - points.mean(axis=1, keepdims=True)).sum(axis=0).argmin())


def _variance(directions: Array, outcome: Array, strata: Array | None) -> Array:
    """That of each variant's cosine with the permuted outcome. Within strata, it is its own."""
    if strata is None:
        return np.full(len(directions), 1 / (len(outcome) - 1))
    squares = np.bincount(strata, outcome**2) / np.maximum(np.bincount(strata) - 1, 1)
    return np.asarray(np.maximum(np.square(directions) @ squares[strata], 1e-12))
