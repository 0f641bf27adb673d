"""Draws from a fitted vine, and what they imply under the data's own margins."""

from collections.abc import Callable

import numpy as np
import scipy

from vinemeff.arrays import Array, batches
from vinemeff.vine.model import Star, Vine
from vinemeff.vine.star_draws import StarInverse

_BATCH_CELLS = 2**22
# In more dimensions, some pairs of Sobol' coordinates are strongly correlated.
_SOBOL_DIMENSIONS = 32


def without_chance_edges(vine: Vine, samples: int) -> Vine:
    """Drop dependence that is no stronger than the best of so many independent pairs would show.

    The trees take the largest of all sample τ. With few samples and many features those are
    large by chance, and a null model that believed them would be too lenient.
    """
    if isinstance(vine, Star):
        return vine
    pairs = max(vine.dimension * (vine.dimension - 1) / 2, 1)
    null_sd = np.sqrt((4 * samples + 10) / (9 * samples * (samples - 1)))
    return vine.with_independence(np.abs(vine.tau) < -scipy.special.ndtri(0.5 / pairs) * null_sd)


class VineSampler:
    """Uniform draws, a row per feature."""

    def __init__(self, vine: Vine) -> None:
        self.dimension = vine.dimension
        self.is_even = vine.dimension <= _SOBOL_DIMENSIONS
        self._inverse: Callable[[Array], Array] | None = None
        if np.any(vine.family != "indep"):
            self._inverse = (
                StarInverse(vine)
                if isinstance(vine, Star)
                else vine.to_vinecop().inverse_rosenblatt
            )

    def random(self, count: int, rng: np.random.Generator) -> Array:
        return self.dependent(rng.random((count, self.dimension)))

    def even(self, power: int, rng: np.random.Generator) -> Array:
        return self.dependent(self.even_noise(power, rng))

    def even_noise(self, power: int, rng: np.random.Generator) -> Array:
        """2^power rows; if `is_even`, scrambled Sobol' points, which settle moments sooner."""
        if not self.is_even:
            return rng.random((2**power, self.dimension))
        return scipy.stats.qmc.Sobol(self.dimension, seed=rng).random_base2(power)

    def dependent(self, noise: Array) -> Array:
        """It overwrites the `noise`, which has a row of independent uniforms for each draw."""
        if self._inverse:
            for part in batches(len(noise), _BATCH_CELLS // self.dimension):
                noise[part] = self._inverse(noise[part])
        return noise.T


def with_margins(uniforms: Array, data: Array) -> Array:
    """Map each row of draws through the empirical quantile function of that row of the data."""
    samples = data.shape[1]
    result = np.empty(uniforms.shape)
    for target, draws, values in zip(result, uniforms, np.sort(data, axis=1), strict=True):
        target[:] = values[np.minimum((draws * samples).astype(np.intp), samples - 1)]
    return result
