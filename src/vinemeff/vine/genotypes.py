"""The Gaussian vine of genotypes, from the 3 × 3 tables of all pairs at once."""

from statistics import NormalDist

import numpy as np

from vinemeff.arrays import Array
from vinemeff.vine.gaussian import gaussian_vine
from vinemeff.vine.kendall import normalised
from vinemeff.vine.model import Vine

_ANGLES = 32
# Two counts below this fit into one single-precision number, so one product finds both.
_FIELD = 4096


class GenotypeTables:
    """Counts of samples with at least one, and with two alleles, for single variants and pairs."""

    def __init__(self, classes: Array) -> None:
        self._samples = classes.shape[1]
        one, two = (classes >= 1).astype(np.float32), (classes >= 2).astype(np.float32)
        # _c12[a, b] counts the samples with at least one allele of a and two of b, and so on.
        if self._samples < _FIELD:
            both = one @ (one + _FIELD * two).T
            self._c12 = np.floor(both * (1 / _FIELD))
            self._c11 = both - _FIELD * self._c12
        else:
            self._c11, self._c12 = one @ one.T, one @ two.T
        self._c22 = two @ two.T
        self._single = np.array([one.sum(axis=1), two.sum(axis=1)])
        counts, position = np.unique(self._single, return_inverse=True)
        shares = np.clip(counts.astype(float) / self._samples, 1e-12, 1 - 1e-12)
        cuts = np.array([NormalDist().inv_cdf(share) for share in shares], dtype=np.float32)
        self._cuts = cuts[position].reshape(2, -1)

    def tau_matrix(self) -> Array:
        """τ-b: concordant less discordant pairs of samples, from cumulative counts."""
        (one, two), n = self._single, np.float32(self._samples)
        score = self._c22 + (n - two)[:, None]
        score -= two
        score *= self._c11
        spare = one[:, None] - self._c12
        score -= spare * spare.T
        return normalised(score)

    def latent_correlation(self, a: Array, b: Array) -> Array:
        """The Gaussian copula under which the two variants have their observed covariance.

        By Plackett's identity that covariance is an integral over θ = arcsin ρ of a positive
        function, so one cumulative sum inverts it.
        """
        total = self._single.sum(axis=0, dtype=np.float64) / self._samples
        products = self._c11[a, b] + self._c12[a, b] + self._c12[b, a] + self._c22[a, b]
        covariance = products / self._samples - total[a] * total[b]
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
