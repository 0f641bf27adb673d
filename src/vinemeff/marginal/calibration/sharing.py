"""Which features are so alike that one table of the tail serves them all.

Each null law has two numbers that fix the shape of its tail. Features share a table where both
numbers round to the same step.
"""

import numpy as np

from vinemeff.arrays import Array, row_dots

# Neither number spans so many steps, so two features have one key only if both numbers agree.
_MOST_STEPS = 1000


def class_keys(shape: Array, steps: tuple[float, float]) -> Array:
    """A key for each feature. `shape` has a row for each of the two numbers."""
    first, second = np.rint(shape / np.array(steps, dtype=shape.dtype)[:, None])
    return np.asarray(_MOST_STEPS * first + second)


def shape_of_values(rows: Array) -> Array:
    """Two numbers for each centred row, from its skewness and its kurtosis.

    For genotypes those fix the whole distribution, which has three values.
    """
    squares = rows * rows
    variance = squares.sum(axis=1).astype(np.float64) / rows.shape[1]
    skew = row_dots(squares, rows) / rows.shape[1] / variance**1.5
    kurtosis = row_dots(squares, squares) / rows.shape[1] / variance**2
    # No distribution has a kurtosis below 1 + skewness².
    excess = np.log(np.maximum(kurtosis / (1 + skew**2), 1))
    return np.array([np.arcsinh(skew), excess])
