"""How many blocks there are, and how large."""

import math

import numpy as np

from vinemeff.arrays import Array

# A judgement: larger blocks gain power and cost time, as docs/method.md measures.
DEFAULT_SIZE = 500


def block_sizes(features: int, count: int | None, size: int | None) -> Array:
    """Sizes that differ by one at most: `count` of them, or the fewest that stay within `size`."""
    if not count:
        count = math.ceil(features / (size or DEFAULT_SIZE))
    count = min(count, features)
    return features // count + (np.arange(count) < features % count)


def consecutive_blocks(sizes: Array) -> Array:
    return np.repeat(np.arange(len(sizes)), sizes)
