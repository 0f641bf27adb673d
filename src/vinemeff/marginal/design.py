"""A study's design, in two parts, so that a new outcome leaves the null distribution alone."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vinemeff.arrays import Array, centred, residuals


@dataclass(frozen=True)
class Design:
    """All that the joint null depends on besides the features.

    `basis` has orthonormal rows that span the centred covariates, and a column per sample. Samples
    are permuted only within their `strata`. A feature is tested against `contrasts` directions at
    once, and `groups` are for tests whose dependence differs by group.

    Features are multiplied by the `whitening` matrix or by the samples' `weights`, if there are
    any, and `basis` is then in those coordinates. With weights it spans the intercept too.

    Samples with the same entry in `subjects` belong together. If there are `flips`, variances may
    be unequal, and a feature's score weights the samples by them. `spread` then has each sample's
    relative variance over many features. With `bootstrap`, a one-sample test draws its samples
    again in place of flipping them. Welch's degrees of freedom stop at `most_df`.

    The design of a subsample has the whole study's other dimensions as `unseen`.
    """

    basis: Array
    strata: Array | None = None
    contrasts: int = 1
    groups: Array | None = None
    whitening: Array | None = None
    weights: Array | None = None
    unseen: int = 0
    subjects: Array | None = None
    flips: Array | None = None
    spread: Array | None = None
    bootstrap: bool = False
    most_df: float | None = None

    @staticmethod
    def plain(samples: int) -> "Design":
        return Design(np.empty((0, samples)))

    @property
    def n_samples(self) -> int:
        return self.basis.shape[1]

    @property
    def dimension(self) -> int:
        """That of the residuals."""
        return self.n_samples - len(self.matrix)

    @cached_property
    def matrix(self) -> Array:
        """Orthonormal rows that span the intercept and the covariates."""
        if self.weights is not None:
            return self.basis
        return np.vstack([np.full(self.n_samples, self.n_samples**-0.5), self.basis])

    @property
    def leverage(self) -> Array:
        return np.sum(self.matrix**2, axis=0)

    @property
    def one_of_each_subject(self) -> Array:
        if self.subjects is None:
            return np.arange(self.n_samples)
        return np.sort(np.unique(self.subjects, return_index=True)[1])

    def of_samples(self, members: Array) -> "Design":
        weights = None
        basis = self.basis[:, members]
        if self.weights is None:
            basis = basis - basis.mean(axis=1, keepdims=True)
        else:
            weights = self.weights[members]
        if len(basis):  # A rare level of a covariate may be absent.
            _, lengths, axes = np.linalg.svd(basis, full_matrices=False)
            basis = axes[lengths > 1e-8]
        part = Design(
            basis,
            weights=weights,
            subjects=None if self.subjects is None else self.subjects[members],
            flips=None if self.flips is None else self.flips[members],
        )
        return replace(part, unseen=self.unseen + self.dimension - part.dimension)

    def residuals(self, values: Array) -> Array:
        """With the mean in the gaps."""
        if self.whitening is None and self.weights is None:
            return residuals(values, self.basis)
        rows = centred(values)
        if self.whitening is None:
            rows *= self.weights
        else:
            rows = centred(rows.astype(self.whitening.dtype) @ self.whitening)
        rows -= (rows @ self.basis.T) @ self.basis
        return rows

    def coordinates(self, rows: Array) -> Array:
        """Residuals in an orthonormal basis of their own space."""
        taken, mixing = self._reflection
        # Unlike @, dot goes to BLAS for a single column too.
        reflected = np.dot(rows[:, :taken], mixing)
        return np.subtract(rows[:, taken:], reflected, out=reflected)

    @cached_property
    def _reflection(self) -> tuple[int, Array]:
        """It swaps the span of the design with the first axes.

        The block form of Householder's, so that no n × n matrix is needed.
        """
        span = self.matrix
        taken = len(self.matrix)
        left, cosines, right = np.linalg.svd(span[:, :taken])
        return taken, right.T @ (left.T @ span[:, taken:] / (1 + cosines[:, None]))


@dataclass(frozen=True)
class Response:
    """`chance` is each sample's of being a case, under a logistic null model.

    In a mixed model, two outcomes' scores correlate as their `direction` does.
    """

    outcome: Array
    chance: Array | None = None
    direction: Array | None = None


@dataclass(frozen=True)
class Fitted:
    """A design once its null model has been fitted."""

    design: Design
    response: Response | None
    variance_explained: float | None = None
