"""Draws from a fitted vine, and what they imply under the data's own margins."""

from collections.abc import Callable
from copy import copy

import numpy as np
import scipy

from vinemeff.arrays import Array, batches
from vinemeff.vine.model import Star, Vine
from vinemeff.vine.star_draws import StarInverse

# It affects only speed and memory.
_BATCH_CELLS = 2**22
# A judgement: in more dimensions, some pairs of Sobol' coordinates are strongly correlated.
_SOBOL_DIMENSIONS = 32


def without_chance_edges(vine: Vine, samples: int) -> Vine:
    """Drop dependence that is no stronger than the best of so many independent pairs would show.

    The trees take the largest of all sample τ. With few samples and many features those are
    large by chance, and a null model that believed them would be too lenient.
    """
    pairs = max(vine.dimension * (vine.dimension - 1) / 2, 1)
    null_sd = np.sqrt((4 * samples + 10) / (9 * samples * (samples - 1)))
    return vine.with_independence(np.abs(vine.tau) < -scipy.special.ndtri(0.5 / pairs) * null_sd)


class VineSampler:
    """Draws uniforms from a vine, a row per feature, which independent noise may have `diluted`."""

    def __init__(self, vine: Vine) -> None:
        self._features = vine.dimension
        self._dilution = 0.0
        self._inverse: Callable[[Array], Array] | None = None
        if isinstance(vine, Star):
            self._inverse = StarInverse(vine)
        elif np.any(vine.family != "indep"):
            self._inverse = vine.to_vinecop().inverse_rosenblatt

    def diluted(self, share: float) -> "VineSampler":
        other = copy(self)
        other._dilution = share
        return other

    @property
    def _noise_columns(self) -> int:
        return 2 * self._features if self._dilution else self._features

    @property
    def is_even(self) -> bool:
        return self._noise_columns <= _SOBOL_DIMENSIONS

    def random(self, count: int, rng: np.random.Generator) -> Array:
        return self.dependent(rng.random((count, self._noise_columns)))

    def even(self, power: int, rng: np.random.Generator) -> Array:
        return self.dependent(self.even_noise(power, rng))

    def even_noise(self, power: int, rng: np.random.Generator) -> Array:
        """2^power rows of uniforms; if `is_even`, Sobol' points, which settle moments sooner."""
        if not self.is_even:
            return rng.random((2**power, self._noise_columns))
        return scipy.stats.qmc.Sobol(self._noise_columns, seed=rng).random_base2(power)

    def dependent(self, noise: Array) -> Array:
        """Turn `noise`, a row of uniforms per draw, into draws of the vine. It is overwritten."""
        draws = noise[:, : self._features]
        if self._inverse:
            for part in batches(len(noise), _BATCH_CELLS // self._features):
                draws[part] = self._inverse(draws[part])
        return diluted(draws, noise[:, self._features :], self._dilution).T


def diluted(uniforms: Array, noise: Array, share: float) -> Array:
    """Mix uniform `noise` into the draws, as this share of their variance on the normal scale."""
    if not share:
        return uniforms
    own, other = scipy.special.ndtri([uniforms, noise]).clip(-8, 8)
    return scipy.special.ndtr(np.sqrt(1 - share) * own + np.sqrt(share) * other)


def with_margins(uniforms: Array, data: Array) -> Array:
    """Map each row of draws through the empirical quantile function of that row of the data."""
    samples = data.shape[1]
    result = np.empty(uniforms.shape)
    for target, draws, values in zip(result, uniforms, np.sort(data, axis=1), strict=True):
        target[:] = values[np.minimum((draws * samples).astype(np.intp), samples - 1)]
    return result
