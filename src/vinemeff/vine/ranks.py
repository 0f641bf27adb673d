"""Step 1: the empirical distribution function of each feature."""

import numpy as np

from vinemeff.arrays import Array, mean_imputed, piecewise, zero_filled


def midranks(values: Array) -> Array:
    """Ranks within each row. Ties share their mean rank; a missing value ranks as the mean."""
    return piecewise(_midranks, values)


def _midranks(values: Array) -> Array:
    # Importing scipy.stats for its rankdata would take longer than most tables do.
    values = mean_imputed(values)
    order = np.argsort(values, axis=1)
    ordered = np.take_along_axis(values, order, axis=1)
    starts_a_tie = np.ones(values.shape, dtype=bool)
    starts_a_tie[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    starts = np.flatnonzero(starts_a_tie)
    lengths = np.diff(starts, append=values.size)
    in_order = np.repeat(starts % values.shape[1] + (lengths + 1) / 2, lengths)
    ranks = np.empty(values.shape, dtype=np.float32)  # Halves are exact up to eight million.
    np.put_along_axis(ranks, order, in_order.reshape(values.shape), axis=1)
    return ranks


def genotype_classes(values: Array) -> Array:
    """The tie class 0, 1 or 2 of each call. With the class counts it fixes the ranks.

    A dosage, or the mean that stands for a missing call, joins the nearest class.
    """
    filled, missing, observed = zero_filled(values, values.dtype)
    mean = filled.sum(axis=1) / observed
    filled.ravel()[missing] = mean[missing // values.shape[1]]
    return np.rint(filled, out=filled)


def pseudo_observations(ranks: Array) -> Array:
    # n + 1 keeps the largest value off the edge, where copula densities are unbounded.
    return ranks.astype(np.float64) / (ranks.shape[1] + 1)
