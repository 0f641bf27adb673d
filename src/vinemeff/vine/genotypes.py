"""The Gaussian vine of genotypes, from the 3 × 3 tables of all pairs at once."""

from statistics import NormalDist

import numpy as np

from vinemeff.arrays import Array, batches
from vinemeff.vine.gaussian import gaussian_vine
from vinemeff.vine.kendall import normalised
from vinemeff.vine.model import Vine

_ANGLES = 32
# Two counts below this fit into one single-precision number, so one product finds both.
_FIELD = 4096
_CACHED_ROWS = 64


class GenotypeTables:
    """Counts of samples that are high (one allele or two) and low (one or none), for all pairs."""

    def __init__(self, classes: Array) -> None:
        self._samples = classes.shape[1]
        high = (classes >= 1).astype(np.float32)
        low = (classes <= 1).astype(np.float32)
        # _high_low[a, b] counts the samples that are high in a and low in b, and so on.
        if self._samples < _FIELD:
            both = high @ (high * (1 / _FIELD) + low).T
            self._high_low = np.floor(both)
            both -= self._high_low
            self._high_high = np.multiply(both, _FIELD, out=both)
        else:
            self._high_high = high @ high.T
            self._high_low = high @ low.T
        self._low_low = low @ low.T
        # The samples with at least one allele, and with two.
        self._single = np.array(
            [self._high_high.diagonal(), self._samples - self._low_low.diagonal()]
        )
        counts, position = np.unique(self._single, return_inverse=True)
        shares = np.clip(counts.astype(float) / self._samples, 1e-12, 1 - 1e-12)
        cuts = np.array(list(map(NormalDist().inv_cdf, shares.tolist())), dtype=np.float32)
        self._cuts = cuts[position].reshape(2, -1)

    def tau_matrix(self) -> Array:
        """τ-b: concordant less discordant pairs of samples, from cumulative counts."""
        score = self._high_high * self._low_low
        for rows in batches(len(score), _CACHED_ROWS):
            score[rows] -= self._high_low[rows] * self._high_low[:, rows].T
        return normalised(score)

    def latent_correlation(self, a: Array, b: Array) -> Array:
        """The Gaussian copula under which the two variants have their observed covariance.

        By Plackett's identity that covariance is an integral over θ = arcsin ρ of a positive
        function, so one cumulative sum inverts it.
        """
        # A genotype less one is high − low.
        mean = self._single.sum(axis=0, dtype=np.float64) / self._samples - 1
        products = self._high_high[a, b].astype(np.float64) + self._low_low[a, b]
        products -= self._high_low[a, b] + self._high_low[b, a]
        covariance = products / self._samples - mean[a] * mean[b]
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
