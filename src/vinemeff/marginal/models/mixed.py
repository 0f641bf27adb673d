"""The linear mixed model Var(y) = σ²(λK + I), as a change of coordinates (Kang et al. 2010)."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
import scipy

from vinemeff.arrays import Array, centred, row_dots, unit_rows
from vinemeff.marginal.caveat import Caveat
from vinemeff.marginal.design import Design

# The grid on which λ is first sought, for a kinship whose diagonal averages one. The kinship then
# explains from 0.001% to 99.99% of the variance.
LOG_RATIOS = np.linspace(np.log(1e-5), np.log(1e4), 60)
NO_COVARIANCE = (
    "test.kinship: the matrix has large negative eigenvalues, so it is no covariance. Give a "
    "relationship matrix, not distances or a square of KING's coefficients."
)

# From λ to the log determinant of λK + I, and some rows' inner products under its inverse.
Weighing = Callable[[float], tuple[float, Array]]


class Relatedness(ABC):
    """A kinship K, made ready for the model. Once it is centred, its eigenvalues average one."""

    @property
    @abstractmethod
    def log_ratios(self) -> Array:
        """The logarithms of the λ that are worth trying, in ascending order."""

    @property
    @abstractmethod
    def ancestry_axes(self) -> Array:
        """Rows along which the samples' ancestries differ, as far as the kinship knows those."""

    @property
    @abstractmethod
    def squared_length(self) -> float:
        """The sum of the squares of its entries, once it is centred."""

    def doubts(self, ratio: float) -> tuple[Caveat, ...]:
        """Any that λ = `ratio` raises, as the best fit."""
        return ()

    @abstractmethod
    def weighing(self, rows: Array) -> Weighing: ...

    @abstractmethod
    def whitened(self, design: Design, ratio: float) -> Design:
        """The design in coordinates where the samples are uncorrelated, for λ = `ratio`."""

    @abstractmethod
    def along_itself(self, rows: Array) -> float:
        """The sum of xᵀKx over some centred rows x."""

    @abstractmethod
    def score_direction(self, whitened_residual: Array, ratio: float, share: float) -> Array:
        """A root of S times V⁻¹y, which correlates between two outcomes as their scores xᵀV⁻¹y do.

        S is the features' covariance: the kinship in this `share`, and the identity in the rest.
        """


def variance_ratio(relatedness: Relatedness, design: Design, outcome: Array) -> float:
    """λ by restricted maximum likelihood."""
    weighing = relatedness.weighing(np.vstack([design.matrix, design.residuals(outcome[None])]))

    def deviance(log_ratio: float) -> float:
        log_determinant, products = weighing(np.exp(log_ratio))
        pivots = np.diag(np.linalg.cholesky(products))
        fixed = np.log(pivots[:-1]).sum()
        residual = np.log(pivots[-1])
        return float(log_determinant + 2 * fixed + 2 * design.dimension * residual)

    grid = relatedness.log_ratios
    best = int(np.argmin(list(map(deviance, grid))))
    around = grid[np.clip([best - 1, best + 1], 0, len(grid) - 1)]
    found = scipy.optimize.minimize_scalar(deviance, bounds=around, options={"xatol": 1e-7})
    return float(np.exp(found.x))


def kinship_share(relatedness: Relatedness, features: Array) -> float:
    """The share of the features' variance that follows the kinship (Haseman & Elston 1972)."""
    rows = unit_rows(centred(features))
    samples = rows.shape[1]
    excess = relatedness.along_itself(rows) / row_dots(rows, rows).sum() - 1
    return float(np.clip(samples * excess / max(relatedness.squared_length - samples, 1e-9), 0, 1))
