"""A cheap look for relatives and population structure in genotypes."""

import numpy as np

from vinemeff.arrays import Array

_FEWEST_VARIANTS = 60


def structure_inflation(directions: Array, dimension: int) -> float:
    """By how much structure would inflate χ² for a fully heritable trait; zero if none is seen.

    Variants far apart are independent among unrelated samples of one population. So this is the
    excess squared correlation between the two ends of `directions`, which are in genome order.
    """
    if len(directions) < _FEWEST_VARIANTS:
        return 0.0
    each = int(0.45 * len(directions))
    first = directions[:each]
    last = directions[-each:]
    # A sample's product with itself says nothing of kinship.
    own = np.mean(first**2, axis=0) @ np.mean(last**2, axis=0)
    excess = dimension * (np.mean((first @ last.T) ** 2) - own * directions.shape[1] / dimension)
    linkage = np.prod([np.mean((half @ half.T) ** 2) - 1 / dimension for half in (first, last)])
    return float(excess) if excess > 4 * np.sqrt(2 * max(linkage, 0)) else 0.0
