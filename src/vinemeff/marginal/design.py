"""A study's design, in two parts, so that a new outcome leaves the null distribution alone."""

from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array, residuals


@dataclass(frozen=True)
class Space:
    """All that the joint null depends on besides the features.

    `basis` has orthonormal rows that span the centred covariates, and a column per sample.
    """

    basis: Array

    @staticmethod
    def plain(samples: int) -> "Space":
        return Space(np.empty((0, samples)))

    @property
    def n_samples(self) -> int:
        return self.basis.shape[1]

    @property
    def dimension(self) -> int:
        """That of the residuals."""
        return self.n_samples - 1 - len(self.basis)

    def residuals(self, values: Array) -> Array:
        return residuals(values, self.basis)


@dataclass(frozen=True)
class Response:
    outcome: Array
