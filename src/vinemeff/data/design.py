"""The outcome and the covariates as the numbers that a regression needs."""

from collections.abc import Collection

import numpy as np

from vinemeff.arrays import Array, centred, residuals, row_dots, unit_rows
from vinemeff.data.headers import is_quantity
from vinemeff.data.log import InputLog
from vinemeff.data.variables import Variable

# A vector is explained when its residual is this much shorter than itself.
EXPLAINED = 1e-7


def covariate_basis(covariates: list[Variable], samples: Array, log: InputLog) -> Array:
    """Orthonormal rows that span the centred covariates. Redundant ones are dropped."""
    basis = np.empty((0, len(samples)))
    for covariate in covariates:
        values = covariate.values[samples]
        before = len(basis)
        columns = (
            values[None] if covariate.levels is None else np.unique(values)[1:, None] == values
        )
        for column in columns.astype(float):
            if not is_explained(column, basis):
                # Projecting twice keeps the basis orthogonal when covariates nearly coincide.
                rest = residuals(residuals(column[None], basis), basis)
                basis = np.vstack([basis, unit_rows(rest)])
        if len(basis) - before < max(len(columns), 1):
            part = "was" if len(basis) == before else "had levels"
            log.warnings.append(
                f"Covariate {covariate.name!r} {part} dropped as redundant: constant, or collinear "
                "with earlier covariates."
            )
    return basis


def strata_of(covariates: list[Variable], samples: Array) -> Array | None:
    """The combinations of the categorical and two-valued covariates' levels.

    A covariate is passed over if it would leave many samples with no other to swap with.
    """
    strata = np.zeros(len(samples), dtype=np.int64)
    for covariate in covariates:
        levels, codes = np.unique(covariate.values[samples], return_inverse=True)
        if covariate.levels is not None or len(levels) == 2:
            _, finer, sizes = np.unique(strata * len(levels) + codes, False, True, True)
            strata = finer if np.sum(sizes == 1) <= 0.2 * len(samples) else strata
    return strata if strata.any() else None


def query_numbered_groups(
    covariates: list[Variable], samples: Array, measured: Collection[str], log: InputLog
) -> None:
    """Batches or pairs that were given numbers would be adjusted for as if they were a dose."""
    for covariate in covariates:
        codes, sizes = np.unique(covariate.values[samples], return_counts=True)
        few = len(codes) <= min(12, len(samples) // 3) or np.median(sizes) == sizes.max() > 1
        known = covariate.name in measured or is_quantity(covariate.name)
        if covariate.levels is None and len(codes) > 2 and few and not known and not any(codes % 1):
            log.caveats.append(f"the numbers of {covariate.name!r} may be labels")
            log.warnings.append(
                f"Covariate {covariate.name!r} has only {len(codes):,} different whole numbers, "
                "and "
                "was taken for a quantity. If they are labels, as of batches or pairs, list it in "
                "test.categorical. If it is a quantity, list it in data.measured."
            )


def is_explained(values: Array, basis: Array) -> bool:
    rest = np.linalg.norm(residuals(values[None], basis))
    return bool(np.ptp(values) == 0 or rest <= EXPLAINED * np.std(values) * len(values) ** 0.5)


def explained_features(values: Array, basis: Array) -> Array:
    """Whether the covariates leave nothing of each row."""
    deviations = centred(values)
    fitted = deviations @ basis.T
    total = row_dots(deviations, deviations)
    return total - row_dots(fitted, fitted) <= 100 * EXPLAINED**2 * total
