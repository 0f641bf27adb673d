"""Step 1: the empirical distribution function of each feature."""

import numpy as np

from vinemeff.arrays import Array, mean_imputed, zero_filled


def midranks(values: Array) -> Array:
    """Ranks within each row. Ties share their mean rank; a missing value ranks as the mean."""
    from scipy.stats import rankdata

    return rankdata(mean_imputed(values), axis=1)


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
