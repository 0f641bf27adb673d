"""The Gaussian vine of genotypes, from the 3 × 3 tables of the pairs that its trees need."""

from statistics import NormalDist

import numpy as np

from vinemeff.arrays import Array, unit_rows
from vinemeff.vine.gaussian import PARTNERS, vine_on_tree
from vinemeff.vine.model import Vine
from vinemeff.vine.spanning import prim

# Steps of the integral that gives a latent correlation. A judgement of accuracy against time.
_ANGLES = 32
# For speed, twice so many samples or more are thinned to rank the pairs. Any tree is valid.
_SAMPLES_FOR_THE_TREE = 800


class GenotypeTables:
    """Counts of samples that are high (one allele or two) and low (one or none), for any pairs."""

    def __init__(self, classes: Array) -> None:
        self._samples = classes.shape[1]
        marks = np.packbits([classes >= 1, classes <= 1], axis=2)
        words = np.pad(marks, ((0, 0), (0, 0), (0, -marks.shape[2] % 8))).view(np.uint64)
        # The axes are high or low, the word of 64 samples, and the variant.
        self._words = np.ascontiguousarray(words.transpose(0, 2, 1))
        everyone = np.arange(len(classes))
        (high, both), (_, low) = self._tables(everyone, everyone)
        self._untied_pairs = high * low - both**2
        # The samples with at least one allele, and with two.
        self._single = np.array([high, self._samples - low])
        counts, position = np.unique(self._single, return_inverse=True)
        shares = np.clip(counts.astype(float) / self._samples, 1e-12, 1 - 1e-12)
        cuts = np.array(list(map(NormalDist().inv_cdf, shares.tolist())), dtype=np.float32)
        self._cuts = cuts[position].reshape(2, -1)

    def _tables(self, a: Array, b: Array) -> Array:
        """The axes are high or low in `a`, the same in `b`, and the pair."""
        shared = self._words.take(a, axis=2)[:, None] & self._words.take(b, axis=2)
        return np.bitwise_count(shared).sum(axis=2, dtype=np.int32).astype(float)

    def tau(self, a: Array, b: Array) -> Array:
        """τ-b: concordant less discordant pairs of samples, from cumulative counts."""
        (high_high, high_low), (low_high, low_low) = self._tables(a, b)
        scale = np.sqrt(np.maximum(self._untied_pairs[a] * self._untied_pairs[b], 1))
        return (high_high * low_low - high_low * low_high) / scale

    def latent_correlation(self, a: Array, b: Array) -> Array:
        """The correlation of the Gaussian copula that gives each pair its observed covariance.

        By Plackett's identity that covariance is an integral over θ = arcsin ρ of a positive
        function, so one cumulative sum inverts it.
        """
        # A genotype less one is high − low.
        mean = self._single.sum(axis=0, dtype=np.float64) / self._samples - 1
        (high_high, high_low), (low_high, low_low) = self._tables(a, b)
        products = high_high + low_low - high_low - low_high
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
    """Fit a Gaussian vine: tree 1 on the correlation r, and tree 2 on Kendall's partial τ-b.

    With three values, r ranks pairs much as τ-b does, for a third of the products.
    """
    some = classes[:, :: classes.shape[1] // _SAMPLES_FOR_THE_TREE or 1].astype(np.float32)
    rows = unit_rows(some - some.mean(axis=1, keepdims=True))
    correlation = rows @ rows.T
    order, first = prim(np.abs(correlation, out=correlation))
    tables = GenotypeTables(classes)
    return vine_on_tree(
        first, order[1:], tables.tau, tables.latent_correlation, np.asarray, depth, PARTNERS
    )
