"""Making relatives uncorrelated, by the Cholesky factor of a sparse covariance.

A matrix for each group of relatives would cost the square of its size for every variant, and real
cohorts have one group of thousands. The factor costs little more than the pairs do.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from vinemeff.arrays import Array
from vinemeff.errors import InputError
from vinemeff.limits import MOST_KINSHIP_ENTRIES
from vinemeff.relatives import SparseKinship

# The kinship is symmetric, so SuperLU is told to keep each pivot on the diagonal.
_SYMMETRIC = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True, "Equil": False}}
# A judgement: of the variance that is each sample's own, its relatives may explain no more than
# half. A true covariance leaves all of it, and one that was cut at a threshold a little less.
_SMALLEST_PIVOT = 0.5


@dataclass(frozen=True)
class OrderedKinship:
    """A kinship, and an `order` of its related samples in which the factor stays sparse."""

    kinship: SparseKinship
    order: Array

    @staticmethod
    def of(kinship: SparseKinship) -> "OrderedKinship":
        from vinemeff.kernels import entries_of_factor

        related = kinship.related
        if not len(related):
            return OrderedKinship(kinship, related)
        pattern = abs(kinship.among(related).matrix())
        pattern.setdiag(1 + pattern.sum(axis=0))
        # SciPy gives its order by minimum degree only with a factor, which may be all but empty.
        rough = scipy.sparse.linalg.spilu(
            pattern, drop_tol=1, fill_factor=1, permc_spec="MMD_AT_PLUS_A", **_SYMMETRIC
        )
        order = related[np.argsort(rough.perm_c)]
        ordered = kinship.among(order).matrix()
        entries = entries_of_factor(ordered.indptr, ordered.indices, MOST_KINSHIP_ENTRIES)
        if entries > MOST_KINSHIP_ENTRIES:
            raise InputError(
                "test.kinship links so many samples so closely that its factor has more than "
                f"{MOST_KINSHIP_ENTRIES:,} entries, which is the limit. Keep only closer "
                "relatives in it. Among several ancestries, make it with a tool that allows for "
                "those, such as KING."
            )
        return OrderedKinship(kinship, order)

    def among(self, samples: Array) -> "OrderedKinship":
        """The order stays, so that outcomes with other samples are whitened in the same way."""
        order = self.kinship.places(samples)[self.order]
        return OrderedKinship(self.kinship.among(samples), order[order >= 0])

    @cached_property
    def _of_related(self) -> "scipy.sparse.csc_array":
        return self.kinship.among(self.order).matrix()

    def whitening(self, ratio: float) -> "SparseWhitening | None":
        """That of `ratio` × kinship + identity. None if that is no covariance, or barely one."""
        pivots = ratio * self.kinship.own + 1
        samples = self.order
        lower = scipy.sparse.coo_array((1, 1))
        if len(samples):
            covariance = ratio * self._of_related + scipy.sparse.eye_array(len(samples))
            try:
                factor = scipy.sparse.linalg.splu(covariance.tocsc(), "NATURAL", **_SYMMETRIC)
            except RuntimeError:  # It is singular.
                return None
            if np.any(factor.perm_r != factor.perm_c):  # A pivot was zero.
                return None
            samples = samples[np.argsort(factor.perm_c)]
            pivots[samples] = factor.U.diagonal()
            lower = scipy.sparse.tril(factor.L, -1, format="csc").tocoo()
        if pivots.min() < _SMALLEST_PIVOT:
            return None
        targets, sources = samples[lower.row], samples[lower.col]
        return SparseWhitening(self, ratio, targets, sources, lower.data, pivots**-0.5)


@dataclass(frozen=True)
class SparseWhitening:
    """Each sample's value less what its earlier relatives let expect, over the error of that.

    The covariance is L D Lᵀ. L has the `factors` in the rows `targets` and the columns `sources`,
    column by column. `scale` is D to the power of −½. The methods take rows over the samples.
    """

    ordered: OrderedKinship
    ratio: float
    targets: Array
    sources: Array
    factors: Array
    scale: Array

    def of(self, rows: Array) -> Array:
        """D^−½ L⁻¹ of each row, which it overwrites."""
        _add_in_turn(rows, self.targets, self.sources, self._taken)
        rows *= self.scale.astype(rows.dtype, copy=False)
        return rows

    def undone(self, rows: Array) -> Array:
        rows = rows / self.scale
        return _add_in_turn(rows, self.targets[::-1], self.sources[::-1], self.factors[::-1])

    def transposed(self, rows: Array) -> Array:
        """L⁻ᵀ D^−½ of each row. Of a whitened row y, that is V⁻¹y."""
        rows = rows * self.scale
        return _add_in_turn(rows, self.sources[::-1], self.targets[::-1], self._taken[::-1])

    def root(self, rows: Array) -> Array:
        """D^½ Lᵀ of each row, so that the products of two are those of the rows under V."""
        return _add_in_turn(np.array(rows), self.sources, self.targets, self.factors) / self.scale

    def among(self, samples: Array) -> "SparseWhitening":
        found = self.ordered.among(samples).whitening(self.ratio)
        assert found, "Fewer relatives explain less of a sample, so no pivot can fall."
        return found

    @cached_property
    def _taken(self) -> Array:
        return -self.factors


def _add_in_turn(rows: Array, targets: Array, sources: Array, factors: Array) -> Array:
    from vinemeff.kernels import add_in_turn

    add_in_turn(rows, *map(np.ascontiguousarray, (targets, sources, factors)))
    return rows
