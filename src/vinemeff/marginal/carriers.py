"""Variants with too few carriers to show what they depend on."""

import numpy as np

from vinemeff.arrays import Array, batches, centred, row_dots

# A judgement: with no more carriers, chance correlations could lower M_eff. More would cost power.
FEWEST_CARRIERS = 8
# A judgement: of a thousand typical variants, twenty then decide, and no single one.
_RARER_SHARE = 0.02
# It affects only speed: so many rows of a subsample stay in the cache.
_ROWS_AT_ONCE = 32


def too_thin(values: Array, fewest: float = FEWEST_CARRIERS) -> Array:
    """Marks the variants with at most `fewest` effective carriers."""
    thin = np.zeros(len(values), dtype=bool)
    for rows in batches(len(values), _ROWS_AT_ONCE):
        thin[rows] = rest_on_few(np.square(centred(values[rows])), fewest)
    return thin


def rest_on_few(squares: Array, fewest: float) -> Array:
    """Marks the rows of x² with at most `fewest` effective samples, which are (Σ x²)² / Σ x⁴."""
    return squares.sum(axis=1) ** 2 <= fewest * row_dots(squares, squares)


def made_independent(values: Array, rows: Array, rng: np.random.Generator) -> Array:
    """Overwrite the marked rows with random calls, so that each counts as a whole test."""
    values[rows] = rng.binomial(2, 0.5, (np.count_nonzero(rows), values.shape[1]))
    return values


def low_frequency(values: Array) -> float:
    """A low quantile of these variants' minor allele frequencies."""
    frequency = np.nanmean(values, axis=1) / 2
    return float(np.quantile(np.minimum(frequency, 1 - frequency), _RARER_SHARE))
