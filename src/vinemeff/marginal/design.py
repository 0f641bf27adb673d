"""A study's design, in two parts, so that a new outcome leaves the null distribution alone."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from vinemeff.arrays import Array, centred, unit_rows
from vinemeff.data.design import Modifier
from vinemeff.marginal.whitening import SparseWhitening
from vinemeff.span import Span, orthonormal

Form = Literal["usual", "unequal", "bootstrap"]


@dataclass(frozen=True)
class Comparisons:
    """Contrasts among the effects that some `columns` have on a feature.

    `columns` has a row over the samples for each effect, as for each group's mean. `weights` has a
    row for each of the `terms`, with a weight for each effect.
    """

    terms: tuple[str, ...]
    columns: Array
    weights: Array


@dataclass(frozen=True)
class Design:
    """All that the joint null depends on besides the features.

    `basis` spans the centred covariates. Samples are permuted only within their `strata`. A feature
    is tested against `contrasts` directions at once, and `groups` are for tests whose dependence
    differs by group.

    Features pass through a kinship's `whitening` or are multiplied by the samples' `weights`, if
    there are any, and `basis` is then in those coordinates. Where that changes a constant, the
    basis spans the intercept too.

    Samples with the same entry in `subjects` belong together. The `form` names the test's way to
    resample. In the form `unequal`, a feature's score weights the samples by `flips`, and
    `variances` has each sample's, relative to the others' over many features. Welch's degrees of
    freedom stop at `most_df`.

    A test may be of an interaction with a `modifier`, or of several `comparisons`. The design of a
    subsample has the whole study's other dimensions as `unseen`.
    """

    basis: Span
    strata: Array | None = None
    contrasts: int = 1
    groups: Array | None = None
    whitening: Array | SparseWhitening | None = None
    weights: Array | None = None
    unseen: int = 0
    subjects: Array | None = None
    form: Form = "usual"
    flips: Array | None = None
    variances: Array | None = None
    most_df: float | None = None
    modifier: Modifier | None = None
    comparisons: Comparisons | None = None

    @staticmethod
    def plain(samples: int) -> "Design":
        return Design(Span.none(samples))

    @property
    def n_samples(self) -> int:
        return self.basis.n_samples

    @property
    def spans_intercept(self) -> bool:
        return self.weights is not None or isinstance(self.whitening, SparseWhitening)

    @property
    def dimension(self) -> int:
        """The dimension of the space that the residuals lie in."""
        return self.n_samples - len(self.basis) - (not self.spans_intercept)

    @cached_property
    def matrix(self) -> Array:
        """Orthonormal rows that span the intercept and all covariates."""
        return self._with_intercept(self.basis.dense) if self.basis.cells else self.rows

    @cached_property
    def unweighted_matrix(self) -> Array:
        """What `matrix` was before the samples were weighted, for fits with other weights."""
        if self.weights is None:
            return self.matrix
        return np.linalg.qr((self.matrix / self.weights).T)[0].T

    @cached_property
    def rows(self) -> Array:
        """The rows of `matrix`, without those that the cells of the basis stand for."""
        return self.basis.rows if self.basis.cells else self._with_intercept(self.basis.rows)

    def _with_intercept(self, rows: Array) -> Array:
        if self.spans_intercept:
            return rows
        return np.vstack([np.full(self.n_samples, self.n_samples**-0.5), rows])

    @property
    def leverage(self) -> Array:
        cells = self.basis.cells
        return np.sum(self.rows**2, axis=0) + (1 / cells.sizes[cells.cell] if cells else 0)

    @property
    def one_of_each_subject(self) -> Array:
        if self.subjects is None:
            return np.arange(self.n_samples)
        return np.sort(np.unique(self.subjects, return_index=True)[1])

    def of_samples(self, members: Array) -> "Design":
        weights = None if self.weights is None else self.weights[members]
        whitening = None
        if isinstance(self.whitening, SparseWhitening):
            whitening = self.whitening.among(members)
            rows = whitening.of(self.whitening.undone(self.basis.rows)[:, members].copy())
            basis = Span(orthonormal(rows))
        elif weights is None:
            basis = self.basis.among(members)
        else:
            basis = Span(orthonormal(self.basis.rows[:, members]))
        part = Design(
            basis,
            whitening=whitening,
            weights=weights,
            subjects=None if self.subjects is None else self.subjects[members],
            form=self.form,
            flips=None if self.flips is None else self.flips[members],
            modifier=self.modifier.among(members) if self.modifier else None,
        )
        return replace(part, unseen=self.unseen + self.dimension - part.dimension)

    def weighted(self, weights: Array) -> "Design":
        """This design, which has none yet, with the root of a weight for each sample."""
        basis = Span(np.linalg.qr((self.matrix * weights).T)[0].T)
        return replace(self, basis=basis, weights=weights)

    def with_covariates(self, rows: Array) -> "Design":
        """With further covariates, which have a row each. Redundant ones are passed over."""
        added = orthonormal(self.residuals(unit_rows(centred(rows))))
        return replace(self, basis=self.basis.with_rows(added))

    def explained(self, rows: Array) -> Array:
        """The fitted values of rows that are in the design's coordinates."""
        fitted = rows @ self.rows.T @ self.rows
        return fitted + self.basis.cells.means(rows) if self.basis.cells else fitted

    def residuals(self, values: Array) -> Array:
        """Each row's residuals from the covariates, after its mean has filled its gaps."""
        return self.of_centred(centred(values))

    def of_centred(self, rows: Array) -> Array:
        """The residuals of centred rows, which it may overwrite."""
        if isinstance(self.whitening, SparseWhitening):
            rows = self.whitening.of(rows)
        elif self.whitening is not None:
            rows = centred(rows.astype(self.whitening.dtype) @ self.whitening)
        elif self.weights is not None:
            rows *= self.weights
        return self.basis.taken_from(rows)

    def coordinates(self, rows: Array) -> Array:
        """Residuals in an orthonormal basis of their own space."""
        if self.basis.cells:
            rows = self.basis.cells.coordinates(rows)
        taken, mixing = self._reflection
        # Unlike @, dot goes to BLAS for a single column too.
        reflected = np.dot(rows[:, :taken], mixing)
        return np.subtract(rows[:, taken:], reflected, out=reflected)

    @cached_property
    def _reflection(self) -> tuple[int, Array]:
        """A reflection that swaps the span of the design with the first axes.

        The block form of Householder's, so that no n × n matrix is needed.
        """
        span = self.basis.cells.coordinates(self.rows) if self.basis.cells else self.rows
        taken = len(span)
        if not taken:
            return 0, span
        left, cosines, right = np.linalg.svd(span[:, :taken])
        return taken, right.T @ (left.T @ span[:, taken:] / (1 + cosines[:, None]))


@dataclass(frozen=True)
class Response:
    """The outcome's values, and what a fitted model adds to them.

    `expected` is each sample's mean outcome under a generalised linear model. In a mixed model, two
    outcomes' scores correlate as their `direction` does. `levels` names an outcome's groups. A Cox
    model keeps the signed ranks of its `times`, and has their residuals as its outcome.
    """

    outcome: Array
    expected: Array | None = None
    direction: Array | None = None
    levels: tuple[str, ...] = ()
    times: Array | None = None


@dataclass(frozen=True)
class Fitted:
    """A design once its null model has been fitted."""

    design: Design
    response: Response | None
    variance_explained: float | None = None
