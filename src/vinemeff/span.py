"""The space that the covariates span, in a form whose cost is linear in the samples."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vinemeff.arrays import Array, centred


@dataclass(frozen=True)
class Span:
    """That of the centred covariates. Its length is its dimension.

    `rows` are orthonormal, with a column per sample. A covariate with many levels, as of pairs,
    would need a row for each. So it is kept as each sample's `cell`, counted from zero, and is
    taken out by the cells' means. The `rows` then have a mean of zero in each cell.
    """

    rows: Array
    cell: Array | None = None

    @staticmethod
    def none(samples: int) -> "Span":
        return Span(np.empty((0, samples)))

    def __len__(self) -> int:
        return len(self.rows) + (len(self.cells) - 1 if self.cells else 0)

    @property
    def n_samples(self) -> int:
        return self.rows.shape[1]

    @cached_property
    def cells(self) -> "Cells | None":
        return None if self.cell is None else Cells(self.cell)

    @cached_property
    def _single(self) -> Array:
        return self.rows.astype(np.float32)

    def residuals(self, values: Array) -> Array:
        """Of each row, with the mean in its gaps, from the intercept and the covariates."""
        return self.taken_from(centred(values))

    def taken_from(self, rows: Array) -> Array:
        """The residuals of centred rows, which it overwrites, in their own precision."""
        if self.cells:
            rows -= self.cells.means(rows)
        if len(self.rows):
            own = self._single if rows.dtype == np.float32 else self.rows
            rows -= (rows @ own.T) @ own
        return rows

    def explained_squares(self, rows: Array) -> Array:
        """Of each centred row, the sum of squares that lies in the span."""
        squares = np.sum((rows @ self.rows.T) ** 2, axis=1)
        if self.cells:
            squares += self.cells.sums(rows) ** 2 @ (1 / self.cells.sizes)
        return np.asarray(squares)

    def with_rows(self, more: Array) -> "Span":
        """`more` are orthonormal residuals."""
        return replace(self, rows=np.vstack([self.rows, more]))

    def with_levels(self, level: Array) -> "Span":
        """And a further covariate's, counted from zero. The one with more levels has the cells."""
        other = Span(self.rows[:0], level)
        if self.cells and len(self.cells) > len(other):
            return self.with_rows(orthonormal(self.residuals(other.dense)))
        return other.with_rows(orthonormal(other.residuals(self.dense)))

    def among(self, samples: Array) -> "Span":
        """A rare level of a covariate may be absent from these."""
        cell = None if self.cell is None else np.unique(self.cell[samples], return_inverse=True)[1]
        rest = Span(np.empty((0, len(samples))), cell).residuals(self.rows[:, samples])
        return Span(orthonormal(rest), cell)

    @cached_property
    def dense(self) -> Array:
        """Orthonormal rows for all of it, which cost the samples times the cells."""
        return np.vstack([self.cells.contrasts(), self.rows]) if self.cells else self.rows


def orthonormal(rows: Array) -> Array:
    """Rows with the same span as these, which are at most about one long."""
    if not len(rows):
        return rows
    _, lengths, axes = np.linalg.svd(rows, full_matrices=False)
    return axes[lengths > 1e-8]


class Cells:
    """Sums within groups of samples, along the last axis. `cell` counts them from zero."""

    def __init__(self, cell: Array) -> None:
        self.cell = cell
        self.sizes = np.bincount(cell)
        self._order = np.argsort(cell, kind="stable")
        self._starts = np.cumsum(self.sizes) - self.sizes

    def __len__(self) -> int:
        return len(self.sizes)

    def sums(self, rows: Array) -> Array:
        return np.add.reduceat(rows.take(self._order, axis=-1), self._starts, axis=-1)

    def means(self, rows: Array) -> Array:
        """Each sample has that of its cell."""
        return (self.sums(rows) / self.sizes.astype(rows.dtype)).take(self.cell, axis=-1)

    def coordinates(self, rows: Array) -> Array:
        """Rows with a mean of zero in each cell, in an orthonormal basis of all such rows.

        In each cell, a reflection turns the constant into the first sample's axis, which goes.
        """
        first = self._order[self._starts]
        shift = rows[:, first] / (np.sqrt(self.sizes) + 1)
        return np.delete(rows - shift[:, self.cell], first, axis=1)

    def contrasts(self) -> Array:
        """Helmert's: each cell against all before it, as orthonormal rows."""
        before = (np.cumsum(self.sizes) - self.sizes)[1:, None]
        own = self.sizes[1:, None]
        number = np.arange(1, len(self))[:, None]
        rows = np.where(self.cell < number, 1 / before, np.where(self.cell == number, -1 / own, 0))
        return np.asarray(rows / np.sqrt(1 / before + 1 / own))
