"""Linear models in which each feature is fitted on the samples that it was observed in."""

from collections.abc import Iterator

import numpy as np

from vinemeff.arrays import Array, batches, members_by_label, row_dots

_BATCH_CELLS = 2**22


class OwnSamples:
    """For each feature, orthonormal rows that span the `design` on its samples.

    `weights` is zero in a feature's gaps; elsewhere it is one, or the root of a sample's weight.
    Covariates that coincide on those samples leave rows of zeros, and give back a degree of
    freedom.
    """

    def __init__(self, weights: Array, design: Array) -> None:
        self.weights = weights
        weighted = design * weights[:, None]
        spectrum, axes = np.linalg.eigh(weighted @ weighted.transpose(0, 2, 1))
        kept = spectrum > 1e-10 * spectrum[:, -1:]
        axes *= (kept / np.sqrt(np.where(kept, spectrum, 1)))[:, None]
        self.bases = axes.transpose(0, 2, 1) @ weighted
        self.dimension = np.count_nonzero(weights, axis=1) - kept.sum(axis=1)

    def residuals(self, values: Array) -> Array:
        """Of a row for each feature, or of one row for all."""
        rest = np.nan_to_num(values) * self.weights
        # Projecting twice keeps small residuals exact.
        for _ in range(2):
            rest -= (self.bases.transpose(0, 2, 1) @ (self.bases @ rest[:, :, None]))[:, :, 0]
        return rest


class ResidualProducts:
    """Inner products of residuals under a fit, in the single precision that permutations need."""

    def __init__(self, fit: OwnSamples) -> None:
        features, terms, samples = fit.bases.shape
        self._shape = (features, terms, -1)
        self._bases = fit.bases.astype(np.float32).reshape(-1, samples)
        self._weights = (fit.weights**2).astype(np.float32)

    def between(self, left: Array, right: Array) -> Array:
        """A row for each feature, and a column for each pair of a left and a right row."""
        left_fit = (self._bases @ left.T).reshape(self._shape)
        right_fit = left_fit if right is left else (self._bases @ right.T).reshape(self._shape)
        explained = np.einsum("fqr,fqr->fr", left_fit, right_fit)
        return self._weights @ (left * right).T - explained


def fits_with_gaps(values: Array, design: Array) -> Iterator[tuple[Array, OwnSamples]]:
    """The rows that have gaps, some at a time, each time with their fit."""
    rows = np.flatnonzero(np.isnan(values).any(axis=1))
    for part in batches(len(rows), min(_BATCH_CELLS // design.size, 2048 // len(design))):
        seen = ~np.isnan(values[rows[part]])
        yield rows[part], OwnSamples(seen.astype(float), design)


def gap_groups(values: Array, dimension: int) -> list[tuple[Array, Array]]:
    """Rows that rotate together, with the samples that they lack. Few gaps count as none.

    In the whole space, features seen in the same few samples would seem highly dependent.
    """
    absent = np.isnan(values)
    absent[absent.sum(axis=1) <= (dimension - 10) / 8] = False
    if not absent.any():
        return [(np.arange(len(values)), absent[0])]
    patterns = np.unique(np.packbits(absent, axis=1), axis=0, return_inverse=True)[1].ravel()
    return [(rows, absent[rows[0]]) for rows in members_by_label(patterns)]


def in_own_space(directions: Array, dimension: int) -> Array:
    """Unit rows that lie in some space of this dimension, in coordinates of that space."""
    coordinates = np.zeros((len(directions), max(dimension, 2)))
    if len(directions) == 1:
        coordinates[0, 0] = 1
        return coordinates
    # Multiplying by the axes, unlike taking the left vectors, leaves equal rows equal.
    axes = np.linalg.svd(directions, full_matrices=False)[2][:dimension]
    coordinates[:, : len(axes)] = directions @ axes.T
    return coordinates / np.sqrt(row_dots(coordinates, coordinates))[:, None]
