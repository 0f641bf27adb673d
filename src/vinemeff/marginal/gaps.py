"""Linear models in which each feature has samples of its own, or covariates of its own."""

from collections.abc import Iterator

import numpy as np
import scipy

from vinemeff.arrays import Array, batches, members_by_label, row_dots
from vinemeff.marginal.design import Design
from vinemeff.span import Cells

# It affects only speed and memory.
_BATCH_CELLS = 2**22
# Of a covariate of length one, rounding leaves less than these squares where others explain it.
_REDUNDANT = 1e-10


class OwnSamples:
    """For each feature, orthonormal rows that span the `design` on its samples.

    `weights` is zero in a feature's gaps; elsewhere it is one, or the root of a sample's weight.
    Covariates that coincide on those samples leave rows of zeros, and give back a degree of
    freedom. With `cells`, each has a mean of its own too, and the weights are zeros and ones. The
    `design` has a row per covariate, or a set of such rows for each feature.
    """

    def __init__(self, weights: Array, design: Array, cells: Cells | None = None) -> None:
        self.weights = weights
        self.cells = cells
        self.dimension = np.count_nonzero(weights, axis=1)
        weighted = design * weights[:, None]
        if cells:
            seen = cells.sums(weights)
            self.dimension -= np.count_nonzero(seen, axis=1)
            self.cell_sizes = np.maximum(seen, 1)
            weighted -= self._cell_means(weighted, cells)
        spectrum, axes = np.linalg.eigh(weighted @ weighted.transpose(0, 2, 1))
        kept = spectrum > _REDUNDANT * (1 if cells else spectrum[:, -1:])
        axes *= (kept / np.sqrt(np.where(kept, spectrum, 1)))[:, None]
        self.bases = axes.transpose(0, 2, 1) @ weighted
        self.dimension -= kept.sum(axis=1)

    def explained(self, rows: Array) -> Array:
        """The fitted values of `rows`, which has one for each feature with zeros in its gaps."""
        fitted = (self.bases.transpose(0, 2, 1) @ (self.bases @ rows[:, :, None]))[:, :, 0]
        if self.cells:
            fitted += self._cell_means(rows[:, None], self.cells)[:, 0]
        return np.asarray(fitted)

    def residuals(self, values: Array) -> Array:
        """The residuals on each feature's samples. `values` has a row for each, or one for all."""
        rest = np.nan_to_num(values) * self.weights
        # Projecting twice keeps small residuals exact.
        for _ in range(2):
            rest -= self.explained(rest)
        return rest

    def _cell_means(self, rows: Array, cells: Cells) -> Array:
        """The axes are feature, row and sample."""
        means = cells.sums(rows) / self.cell_sizes[:, None]
        return means.take(cells.cell, axis=-1) * self.weights[:, None]


class OwnCovariates:
    """For each feature, orthonormal rows that its own covariates add to the `design`.

    `own` has the axes feature, covariate and sample. Its rows are residuals from the design, of at
    most length one, and become the `bases`. That is far faster than a whole fit for each feature.
    """

    def __init__(self, design: Design, own: Array) -> None:
        self._design = design
        self.weights = np.ones((1, design.n_samples))
        self.dimension = np.full(len(own), design.dimension)
        self.bases = own
        for number in range(own.shape[1]):
            rows = own[:, number]
            for earlier in range(number):
                rows -= row_dots(rows, own[:, earlier])[:, None] * own[:, earlier]
            squares = row_dots(rows, rows)
            is_new = squares > _REDUNDANT
            rows *= (is_new / np.sqrt(np.where(is_new, squares, 1)))[:, None]
            self.dimension -= is_new

    def explained(self, rows: Array) -> Array:
        return self._design.explained(rows) + self._along_bases(rows)

    def residuals(self, values: Array) -> Array:
        """Of residuals from the design, with a row for each feature or one for all."""
        along = self._along_bases(np.broadcast_to(values, self.bases[:, 0].shape))
        return np.subtract(values, along, out=along)

    def _along_bases(self, rows: Array) -> Array:
        return np.einsum("fc,fcs->fs", np.einsum("fcs,fs->fc", self.bases, rows), self.bases)


OwnFit = OwnSamples | OwnCovariates


class ResidualProducts:
    """Inner products of residuals under a fit, in the single precision that permutations need."""

    def __init__(self, fit: OwnFit) -> None:
        features, terms, samples = fit.bases.shape
        self._shape = (features, terms)
        self._bases = fit.bases.astype(np.float32).reshape(-1, samples)
        self._weights = (fit.weights**2).astype(np.float32)
        self._cell_gaps = []
        if isinstance(fit, OwnSamples) and fit.cells:
            self._cell_gaps = list(_cell_gaps(fit, fit.cells))

    def between(self, left: Array, right: Array) -> Array:
        """Products of `left[k]` and `right[k]` refitted on each feature's samples: feature × k.

        Both are residuals in all samples, so a cell's gaps hold the opposite of its sum.
        """
        left_fit = (self._bases @ left.T).reshape(*self._shape, len(left))
        right_fit = left_fit if right is left else (self._bases @ right.T).reshape(left_fit.shape)
        explained = np.einsum("fqr,fqr->fr", left_fit, right_fit)
        if self._cell_gaps:
            left_columns = np.ascontiguousarray(left.T)
            right_columns = np.ascontiguousarray(right.T)
            for row, gaps in zip(explained, self._cell_gaps, strict=True):
                row += np.einsum("cr,cr->r", gaps @ left_columns, gaps @ right_columns)
        return self._weights @ (left * right).T - explained


def _cell_gaps(fit: OwnSamples, cells: Cells) -> Iterator["scipy.sparse.csr_array"]:
    """For each feature, a row for each cell that it has gaps in, which marks those."""
    for weights, sizes in zip(fit.weights, fit.cell_sizes, strict=True):
        gaps = np.flatnonzero(weights == 0)
        marks = (sizes[cells.cell[gaps]] ** -0.5).astype(np.float32)
        rows = np.unique(cells.cell[gaps], return_inverse=True)[1]
        yield scipy.sparse.csr_array((marks, (rows, gaps)), shape=(rows.max() + 1, len(weights)))


def fits_with_gaps(
    gaps: Array, design: Design, own: Array | None
) -> Iterator[tuple[Array, OwnSamples]]:
    """The rows that have `gaps`, some at a time, each time with their fit.

    `own` has any covariates of each row, as `OwnCovariates` takes them.
    """
    rows = np.flatnonzero(gaps.any(axis=1))
    terms = max(len(design.rows), 1)
    for part in batches(len(rows), min(_BATCH_CELLS // (terms * design.n_samples), 2048 // terms)):
        some = rows[part]
        covariates = design.rows if own is None else with_own(design.rows, own[some])
        yield some, OwnSamples(1.0 - gaps[some], covariates, design.basis.cells)


def with_own(shared: Array, own: Array) -> Array:
    """For each feature the `shared` rows and then its `own`: feature × covariate × sample."""
    return np.concatenate([np.broadcast_to(shared, (len(own), *shared.shape)), own], axis=1)


def gap_groups(values: Array, dimension: int) -> list[tuple[Array, Array]]:
    """Sets of rows with the same gaps, each with a mask of those. Few gaps count as none.

    In the whole space, features seen in the same few samples would seem highly dependent.
    """
    absent = np.isnan(values)
    # A judgement: groups count as independent, so each further one costs power.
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
