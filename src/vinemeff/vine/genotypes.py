"""The Gaussian vine of genotypes, from the 3 × 3 tables of all pairs at once."""

from statistics import NormalDist

import numpy as np

from vinemeff.arrays import Array
from vinemeff.vine.gaussian import gaussian_vine
from vinemeff.vine.kendall import normalised
from vinemeff.vine.model import Vine

_ANGLES = 32


class GenotypeTables:
    """Counts of samples with at least one, and with two alleles, for single variants and pairs."""

    def __init__(self, classes: Array) -> None:
        size, self._samples = classes.shape
        carriers = np.concatenate([classes >= 1, classes >= 2], dtype=np.float32)
        # joint[s, a, t, b] counts the samples with more than s alleles of a and t of b.
        self._joint = (carriers @ carriers.T).reshape(2, size, 2, size)
        self._single = carriers.sum(axis=1).reshape(2, size)
        counts, position = np.unique(self._single, return_inverse=True)
        shares = np.clip(counts.astype(float) / self._samples, 1e-12, 1 - 1e-12)
        cuts = np.array([NormalDist().inv_cdf(share) for share in shares], dtype=np.float32)
        self._cuts = cuts[position].reshape(2, size)

    def tau_matrix(self) -> Array:
        """τ-b: concordant less discordant pairs of samples, from cumulative counts."""
        (one, two), n = self._single, np.float32(self._samples)
        joint = self._joint
        c11, c12, c21, c22 = joint[0, :, 0], joint[0, :, 1], joint[1, :, 0], joint[1, :, 1]
        score = c22 + (n - two)[:, None]
        score -= two
        score *= c11
        score -= (one[:, None] - c12) * (one - c21)
        return normalised(score)

    def latent_correlation(self, a: Array, b: Array) -> Array:
        """The Gaussian copula under which the two variants have their observed covariance.

        By Plackett's identity that covariance is an integral over θ = arcsin ρ of a positive
        function, so one cumulative sum inverts it.
        """
        total = self._single.sum(axis=0, dtype=np.float64) / self._samples
        covariance = self._joint[:, a, :, b].sum(axis=(1, 2)) / self._samples - total[a] * total[b]
        sign = np.sign(covariance).astype(np.float32)
        step = np.pi / 2 / _ANGLES
        angle = ((np.arange(_ANGLES) + 0.5) * step).astype(np.float32)
        density = np.zeros((len(a), _ANGLES), dtype=np.float32)
        for h in self._cuts[:, a, None]:
            for k in (self._cuts[:, b] * sign)[:, :, None]:
                exponent = (h - k) ** 2 / (2 * np.cos(angle) ** 2) + h * k / (1 + np.sin(angle))
                density += np.exp(-np.minimum(exponent, 60))
        gain = density * (step / (2 * np.pi))
        still_needed = np.abs(covariance)[:, None] - (np.cumsum(gain, axis=1) - gain)
        return sign * np.sin(step * np.clip(still_needed / gain, 0, 1).sum(axis=1))


def fit_genotype_vine(classes: Array, depth: int) -> Vine:
    """Trees on τ-b and on Kendall's partial τ, with Gaussian copulas that allow for ties."""
    tables = GenotypeTables(classes)
    return gaussian_vine(tables.tau_matrix(), tables.latent_correlation, np.asarray, depth)
