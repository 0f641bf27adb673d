"""A pool of draws from a vine that reaches far into each feature's tails.

One of 300 values decides their maximum, so its 1e-4 tail needs values as rare as one in three
million. Half of the pool is pushed out there, and weighted down to match.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from vinemeff.arrays import Array, batches, centred, evenly_drawn, unit_rows
from vinemeff.vine.sampling import VineSampler, with_margins

# In standard deviations of the noise; one in three million is 5. A judgement, which the maxima in
# the table `vine-nulls` of docs/validation.md exercise.
_PUSHES = np.array([-4.5, -3, 3, 4.5])
# It affects only speed and memory.
_BATCH_CELLS = 2**20
# Draws beyond a feature's last value are ordered within this share of the gap to the next.
_ROOM_FOR_TIES = 1e-3


@dataclass(frozen=True)
class Pool:
    """Weighted draws from a vine. `uniforms` has a row per feature, and each draw its `chance`."""

    uniforms: Array
    chance: Array

    def like(self, data: Array) -> Array:
        """The draws with the data's margins and means, a row per draw. No two extremes are tied."""
        samples = data.shape[1]
        ordered = np.sort(data, axis=1)
        values = with_margins(self.uniforms, data)
        for row, uniforms, own in zip(values, self.uniforms, ordered, strict=True):
            below, above = _ROOM_FOR_TIES * samples * np.diff(own)[[0, -1]]
            row += np.where(uniforms * samples < 1, below * uniforms, 0)
            row -= np.where((1 - uniforms) * samples <= 1, above * (1 - uniforms), 0)
        values += (data.mean(axis=1) - values @ self.chance)[:, None]
        return np.ascontiguousarray(values.T)


def plain_pool(sampler: VineSampler, power: int, rng: np.random.Generator) -> Pool:
    return Pool(sampler.even(power, rng), np.full(2**power, 0.5**power))


def pool_with_tails(sampler: VineSampler, power: int, rng: np.random.Generator) -> Pool:
    """2^power plain draws and as many pushed ones, weighted as one mixture (Owen & Zhou 2000)."""
    noise = sampler.even_noise(power, rng)
    normal = scipy.special.ndtri(noise).clip(-8, 8)
    plain = sampler.dependent(noise)
    directions, shares = _ways_into_the_tails(normal, plain)
    count = len(normal)
    way = evenly_drawn(shares, np.full(count, 0.5))
    pushed = rng.standard_normal(normal.shape)
    pushed += np.resize(_PUSHES, count)[:, None] * directions[way]
    both = np.vstack([normal, pushed])
    density = np.ones(len(both))
    for part in batches(len(both), _BATCH_CELLS // len(directions)):
        along = both[part] @ directions.T
        for push in _PUSHES:
            density[part] += np.exp(push * along - push**2 / 2) @ shares / len(_PUSHES)
    uniforms = np.hstack([plain, sampler.dependent(scipy.special.ndtr(pushed))])
    return Pool(uniforms, 1 / density / np.sum(1 / density))


def _ways_into_the_tails(noise: Array, draws: Array) -> tuple[Array, Array]:
    """Directions in the noise, with their shares of the pushed draws.

    A Gaussian feature becomes extreme along its regression on the noise. With tail dependence one
    coordinate does it alone, and for many features if it is a root.
    """
    slopes = unit_rows(centred(draws) @ noise)
    influence = np.sum(slopes**2, axis=0)
    directions = np.vstack([slopes, np.eye(len(influence))])
    return directions, np.append(np.ones(len(slopes)), influence) / (2 * len(slopes))
