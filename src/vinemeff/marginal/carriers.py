"""Variants with too few carriers to show what they depend on."""

import numpy as np

from vinemeff.arrays import Array, centred, row_dots

_FEWEST_CARRIERS = 8


def too_thin(values: Array, fewest: float = _FEWEST_CARRIERS) -> Array:
    """Whether so few samples stand out that a variant could pass for another's twin."""
    squares = np.square(centred(values))
    return squares.sum(axis=1) ** 2 <= fewest * row_dots(squares, squares)


def made_independent(values: Array, rows: Array, rng: np.random.Generator) -> Array:
    """Random calls take the place of these rows, so that each counts as a whole test."""
    values[rows] = rng.binomial(2, 0.5, (np.count_nonzero(rows), values.shape[1]))
    return values
