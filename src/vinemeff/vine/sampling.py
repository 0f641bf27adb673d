"""Draws from a fitted vine, and what they imply under the data's own margins."""

import numpy as np
import scipy

from vinemeff.arrays import Array, batches
from vinemeff.vine.model import Vine

_BATCH_CELLS = 2**22
# In more dimensions, some pairs of Sobol' coordinates are strongly correlated.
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
    """Uniform draws, a row per feature."""

    def __init__(self, vine: Vine) -> None:
        self._dimension = vine.dimension
        self.is_even = vine.dimension <= _SOBOL_DIMENSIONS
        self._model = vine.to_vinecop() if np.any(vine.family != "indep") else None

    def random(self, count: int, rng: np.random.Generator) -> Array:
        return self._dependent(rng.random((count, self._dimension)))

    def even(self, power: int, rng: np.random.Generator) -> Array:
        """2^power draws; if `is_even`, scrambled Sobol' points, which settle moments sooner."""
        if not self.is_even:
            return self.random(2**power, rng)
        from scipy.stats import qmc

        return self._dependent(qmc.Sobol(self._dimension, seed=rng).random_base2(power))

    def _dependent(self, independent: Array) -> Array:
        if self._model is not None:
            for part in batches(len(independent), _BATCH_CELLS // self._dimension):
                independent[part] = self._model.inverse_rosenblatt(independent[part])
        return independent.T


def with_margins(uniforms: Array, data: Array) -> Array:
    """Map each row of draws through the empirical quantile function of that row of the data."""
    samples = data.shape[1]
    result = np.empty(uniforms.shape)
    for target, draws, values in zip(result, uniforms, np.sort(data, axis=1), strict=True):
        target[:] = values[np.minimum((draws * samples).astype(np.intp), samples - 1)]
    return result
