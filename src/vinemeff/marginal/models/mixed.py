"""The linear mixed model Var(y) = σ²(λK + I), as a change of coordinates (Kang et al. 2010)."""

from dataclasses import dataclass

import numpy as np
import scipy

from vinemeff.arrays import Array, centred, unit_rows
from vinemeff.errors import InputError
from vinemeff.marginal.design import Design
from vinemeff.span import Span

# The grid on which λ is first sought, for a kinship whose diagonal averages one. The kinship then
# explains from 0.001% to 99.99% of the variance.
_LOG_RATIOS = np.linspace(np.log(1e-5), np.log(1e4), 60)


@dataclass(frozen=True)
class Spectrum:
    """The centred kinship's eigenvalues, which average one, and its eigenvectors as rows."""

    values: Array
    vectors: Array


def decomposed(kinship: Array) -> Spectrum:
    """The kinship's spectrum after centring, which changes nothing in a model with an intercept."""
    matrix = kinship - kinship.mean(axis=0)
    matrix -= matrix.mean(axis=1, keepdims=True)
    # Single precision takes half the time, and is all that the whitening keeps.
    values, vectors = scipy.linalg.eigh(matrix.astype(np.float32), overwrite_a=True, driver="evd")
    values = values.astype(float)
    # A judgement: gaps and rounding may leave negative eigenvalues, up to a tenth of the trace.
    if not values.mean() > 0 or np.maximum(-values, 0).sum() > 0.1 * values.sum():
        raise InputError(
            "test.kinship: the matrix has large negative eigenvalues, so it is no covariance. Give "
            "a relationship matrix, not distances or KING's coefficients."
        )
    return Spectrum(np.maximum(values, 0) / values.mean(), np.ascontiguousarray(vectors.T))


def variance_ratio(spectrum: Spectrum, design: Design, outcome: Array) -> float:
    """λ by restricted maximum likelihood."""
    rotated = np.vstack([design.matrix, design.residuals(outcome[None])])
    rotated = (rotated.astype(np.float32) @ spectrum.vectors.T).astype(float)

    def deviance(log_ratio: float) -> float:
        variances = np.exp(log_ratio) * spectrum.values + 1
        pivots = np.diag(np.linalg.cholesky(rotated / variances @ rotated.T))
        fixed = np.log(pivots[:-1]).sum()
        residual = np.log(pivots[-1])
        return float(np.log(variances).sum() + 2 * fixed + 2 * design.dimension * residual)

    best = int(np.argmin(list(map(deviance, _LOG_RATIOS))))
    around = _LOG_RATIOS[np.clip([best - 1, best + 1], 0, len(_LOG_RATIOS) - 1)]
    found = scipy.optimize.minimize_scalar(deviance, bounds=around, options={"xatol": 1e-7})
    return float(np.exp(found.x))


def whitened(spectrum: Spectrum, design: Design, ratio: float) -> Design:
    """The design in coordinates where the samples are uncorrelated, for λ = `ratio`.

    The symmetric root keeps each sample near its own axis, so skewness stays visible.
    """
    half = spectrum.vectors * ((ratio * spectrum.values + 1) ** -0.25).astype(np.float32)[:, None]
    whitening = half.T @ half
    covariates = (design.basis.dense.astype(np.float32) @ whitening).astype(float)
    covariates -= covariates.mean(axis=1, keepdims=True)
    basis = Span(np.linalg.qr(covariates.T)[0].T)
    return Design(basis, whitening=whitening, subjects=design.subjects, modifier=design.modifier)


def kinship_share(spectrum: Spectrum, features: Array) -> float:
    """The share of the features' variance that follows the kinship (Haseman & Elston 1972)."""
    rotated = unit_rows(centred(features)).astype(np.float32) @ spectrum.vectors.T
    variances = np.mean(np.square(rotated), axis=0, dtype=float)
    deviations = spectrum.values - 1
    slope = variances @ deviations / max(deviations @ deviations, 1e-300)
    return float(np.clip(slope / variances.mean(), 0, 1))


def score_direction(
    spectrum: Spectrum, whitened_residual: Array, ratio: float, share: float
) -> Array:
    """√S V⁻¹y, whose correlation between two outcomes is that of their scores xᵀV⁻¹y.

    S is the features' covariance: the kinship in this `share`, and the identity in the rest.
    """
    scale = np.sqrt((share * spectrum.values + 1 - share) / (ratio * spectrum.values + 1))
    rotated = spectrum.vectors @ whitened_residual.astype(np.float32) * scale
    return (rotated.astype(np.float32) @ spectrum.vectors).astype(float)
