"""A kinship with an entry for every pair of samples, as its eigenvalues and eigenvectors."""

from dataclasses import dataclass
from typing import final

import numpy as np
import scipy

from vinemeff.arrays import Array
from vinemeff.errors import InputError
from vinemeff.marginal.design import Design
from vinemeff.marginal.models.mixed import LOG_RATIOS, NO_COVARIANCE, Relatedness, Weighing
from vinemeff.span import Span

# A judgement: continental ancestries lie along the first few eigenvectors.
_ANCESTRY_AXES = 5


@final
@dataclass(frozen=True)
class Spectrum(Relatedness):
    """The centred kinship's eigenvalues, which average one, and its eigenvectors as rows."""

    values: Array
    vectors: Array

    @staticmethod
    def of(kinship: Array) -> "Spectrum":
        """Centring changes nothing in a model with an intercept."""
        matrix = kinship - kinship.mean(axis=0)
        matrix -= matrix.mean(axis=1, keepdims=True)
        # Single precision takes half the time, and is all that the whitening keeps.
        single = matrix.astype(np.float32)
        values, vectors = scipy.linalg.eigh(single, overwrite_a=True, driver="evd")
        values = values.astype(float)
        # A judgement: gaps and rounding may leave negative eigenvalues, up to a tenth of the trace.
        if not values.mean() > 0 or np.maximum(-values, 0).sum() > 0.1 * values.sum():
            raise InputError(NO_COVARIANCE)
        return Spectrum(np.maximum(values, 0) / values.mean(), np.ascontiguousarray(vectors.T))

    @property
    def log_ratios(self) -> Array:
        return LOG_RATIOS

    @property
    def ancestry_axes(self) -> Array:
        return self.vectors[-_ANCESTRY_AXES:]

    @property
    def squared_length(self) -> float:
        return float(self.values @ self.values)

    def weighing(self, rows: Array) -> Weighing:
        rotated = self._rotated(rows).astype(float)

        def at(ratio: float) -> tuple[float, Array]:
            variances = ratio * self.values + 1
            return np.log(variances).sum(), rotated / variances @ rotated.T

        return at

    def whitened(self, design: Design, ratio: float) -> Design:
        """The symmetric root keeps each sample near its own axis, so skewness stays visible."""
        half = self.vectors * ((ratio * self.values + 1) ** -0.25).astype(np.float32)[:, None]
        whitening = half.T @ half
        covariates = (design.basis.dense.astype(np.float32) @ whitening).astype(float)
        covariates -= covariates.mean(axis=1, keepdims=True)
        basis = Span(np.linalg.qr(covariates.T)[0].T)
        return Design(
            basis, whitening=whitening, subjects=design.subjects, modifier=design.modifier
        )

    def along_itself(self, rows: Array) -> float:
        return float(np.sum(np.square(self._rotated(rows)), axis=0, dtype=float) @ self.values)

    def score_direction(self, whitened_residual: Array, ratio: float, share: float) -> Array:
        scale = np.sqrt((share * self.values + 1 - share) / (ratio * self.values + 1))
        rotated = self.vectors @ whitened_residual.astype(np.float32) * scale
        return (rotated.astype(np.float32) @ self.vectors).astype(float)

    def _rotated(self, rows: Array) -> Array:
        return rows.astype(np.float32) @ self.vectors.T
