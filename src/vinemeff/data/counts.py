"""Counts as another tool's model sees them."""

import numpy as np

from vinemeff.arrays import Array

_FEWEST_FEATURES = 20
_LARGEST_LOGARITHM = 50
_SKEW_OF_RAW_VALUES = 30


def are_raw_counts(values: Array) -> bool:
    """Or other amounts that span orders of magnitude, and have not been logged."""
    seen = values[~np.isnan(values)]
    if len(values) < _FEWEST_FEATURES or not len(seen):
        return False
    if seen.min() < 0 or seen.max() <= _LARGEST_LOGARITHM:
        return False
    is_whole = np.all(seen == np.rint(seen))
    return bool(is_whole or seen.max() > _SKEW_OF_RAW_VALUES * np.median(seen[seen > 0]))


def normalised_logarithms(counts: Array) -> Array:
    """A sample's depth would make all its genes look correlated.

    It is the median ratio to the genes' geometric means (Anders & Huber 2010), or the total where
    few genes are seen in all samples.
    """
    everywhere = counts[np.all(counts > 0, axis=1)]
    if len(everywhere) >= _FEWEST_FEATURES:
        logarithms = np.log(everywhere)
        depth = np.exp(np.median(logarithms - logarithms.mean(axis=1, keepdims=True), axis=0))
    else:
        depth = np.nansum(counts, axis=0)
    depth = np.where(depth > 0, depth / depth.mean(), 1)
    return np.log1p(counts / depth)
