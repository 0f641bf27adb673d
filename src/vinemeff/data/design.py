"""The covariates as the numbers that a regression needs."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.arrays import Array, centred, residuals, row_dots, unit_rows
from vinemeff.data.log import InputLog

if TYPE_CHECKING:
    from vinemeff.data.variables import Variable

# A vector is explained when its residual is this much shorter than itself.
EXPLAINED = 1e-7
_MOST_ALONE_IN_STRATA = 0.2


@dataclass(frozen=True)
class Covariates:
    """`values` has a row for each, and a column per sample. A categorical one's are codes.

    Samples with the same code in `subjects` belong together.
    """

    names: tuple[str, ...]
    values: Array
    categorical: Array
    subjects: Array | None = None

    @staticmethod
    def of(
        variables: list["Variable"], samples: Array, subject: "Variable | None" = None
    ) -> "Covariates":
        values = np.array([variable.values[samples] for variable in variables], dtype=float)
        return Covariates(
            names=tuple(variable.name for variable in variables),
            values=values.reshape(len(variables), len(samples)),
            categorical=np.array([variable.levels is not None for variable in variables], bool),
            subjects=subject.values[samples].astype(int) if subject else None,
        )

    def among(self, samples: Array) -> "Covariates":
        subjects = None if self.subjects is None else self.subjects[samples]
        return Covariates(self.names, self.values[:, samples], self.categorical, subjects)

    def each(self) -> Iterator[tuple[str, Array, bool]]:
        return zip(self.names, self.values, self.categorical.tolist(), strict=True)


def covariate_basis(covariates: Covariates, log: InputLog) -> Array:
    """Orthonormal rows that span the centred covariates. Redundant ones are dropped."""
    basis = np.empty((0, covariates.values.shape[1]))
    for name, values, categorical in covariates.each():
        before = len(basis)
        columns = _indicators(values) if categorical else values[None]
        for column in columns.astype(float):
            if not is_explained(column, basis):
                # Projecting twice keeps the basis orthogonal when covariates nearly coincide.
                rest = residuals(residuals(column[None], basis), basis)
                basis = np.vstack([basis, unit_rows(rest)])
        if len(basis) - before < max(len(columns), 1):
            part = "was" if len(basis) == before else "had levels"
            log.warnings.append(
                f"Covariate {name!r} {part} dropped as redundant: constant, or collinear with "
                "earlier covariates."
            )
    return basis


def _indicators(codes: Array) -> Array:
    """A row for each level but the first."""
    return np.unique(codes)[1:, None] == codes


def strata_of(covariates: Covariates) -> Array | None:
    """The combinations of the categorical and two-valued covariates' levels.

    A covariate is passed over if it would leave many samples with no other to swap with.
    """
    strata = np.zeros(covariates.values.shape[1], dtype=np.int64)
    for _, values, categorical in covariates.each():
        levels, codes = np.unique(values, return_inverse=True)
        if categorical or len(levels) == 2:
            cells = strata * len(levels) + codes
            _, finer, sizes = np.unique(cells, return_inverse=True, return_counts=True)
            if np.sum(sizes == 1) <= _MOST_ALONE_IN_STRATA * len(strata):
                strata = finer
    return strata if strata.any() else None


def is_explained(values: Array, basis: Array) -> bool:
    rest = np.linalg.norm(residuals(values[None], basis))
    return bool(np.ptp(values) == 0 or rest <= EXPLAINED * np.std(values) * len(values) ** 0.5)


def explained_features(values: Array, basis: Array) -> Array:
    """Whether the covariates leave nothing of each row."""
    deviations = centred(values)
    fitted = deviations @ basis.T
    total = row_dots(deviations, deviations)
    return total - row_dots(fitted, fitted) <= 100 * EXPLAINED**2 * total


def transformed(values: Array, basis: Array, transform: str) -> Array:
    if transform == "none" or is_explained(values, basis):
        return values
    from scipy import special, stats

    if len(basis):
        # Ranking the outcome itself would bend its line on a covariate, and leave that behind.
        values = np.round(residuals(values[None], basis)[0] / np.std(values), 11)
    return special.ndtri((stats.rankdata(values) - 0.5) / len(values))
