"""Statistics that are inner products of fixed unit vectors with one spherical random vector."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy

from vinemeff.arrays import Array
from vinemeff.marginal.scales import tail_quantile
from vinemeff.null.protocol import HAZARD, LEVELS, Bounds

# Tail quantiles are tabulated over −log(p / level), and the overlap of two tests over an angle. The
# steps are judgements of accuracy, and only e^−20 of a tail lies beyond the last depth.
_DEPTHS = 20 * np.linspace(0, 1, 129) ** 2
_ANGLE_STEPS = 4096


@dataclass(frozen=True)
class SphericalLaw:
    """A random vector, uniform on the sphere of `dimension`, or normal where that is infinite.

    With a `rank` above one, a random space of that dimension takes the random vector's place, and
    the statistic is the length of the projection on it. With a `frame`, each statistic is the t of
    one contrast within so many, and the `dimension` is that of one t alone.
    """

    dimension: float
    two_sided: bool
    rank: int = 1
    frame: int = 0

    @property
    def is_of_one_vector(self) -> bool:
        """Then only the inner products of the tests matter, and a pair of them has a formula."""
        return self.rank == 1 and not self.frame

    @property
    def is_gaussian(self) -> bool:
        return bool(np.isinf(self.dimension))

    @cached_property
    def critical(self) -> Array:
        """The inner product's critical value at each of `LEVELS`."""
        return self._tail_table[:, 0]

    def tail_draws(
        self, count: int, rng: np.random.Generator, dtype: np.dtype[np.generic]
    ) -> Array:
        """Inner products beyond the critical value, a row per level, from shared random numbers."""
        depth = np.minimum(rng.standard_exponential(count), _DEPTHS[-1] * 0.999)
        cell = (np.sqrt(depth / _DEPTHS[-1]) * (len(_DEPTHS) - 1)).astype(np.intp)
        share = ((depth - _DEPTHS[cell]) / np.diff(_DEPTHS)[cell]).astype(dtype)
        table = self._tail_table.astype(dtype)
        return table.take(cell, axis=1) + np.diff(table).take(cell, axis=1) * share

    def pair_bounds(self, correlation: Array) -> Bounds:
        """A block's exact bounds of order 2, from each test's correlation with its predecessor."""
        half_angle = np.arccos(np.clip(correlation, -1, 1)) / 2
        alone = self._share_within(half_angle)
        if self.two_sided:
            alone += self._share_within(np.pi / 2 - half_angle) - 1
        kappa = -np.log1p(-alone * (LEVELS / (1 - LEVELS))[:, None]) / HAZARD[:, None]
        return Bounds.exact(1 + kappa.sum(axis=1), 1 + alone.sum(axis=1))

    @cached_property
    def _tail_table(self) -> Array:
        df = self.dimension - self.rank
        tails = LEVELS[:, None] * np.exp(-_DEPTHS)
        if self.rank > 1:
            return np.sqrt(1 - scipy.special.betaincinv(df / 2, self.rank / 2, tails))
        t = tail_quantile(tails, df, self.two_sided)
        return t if self.is_gaussian else t / np.sqrt(df + t**2)

    def _share_within(self, angle: Array) -> Array:
        step, shares = self._angles
        place = np.minimum(angle / step, _ANGLE_STEPS)
        cell = np.minimum(place.astype(np.intp), _ANGLE_STEPS - 1)
        place -= cell
        cell += np.arange(0, shares.size, shares.shape[1])[:, None]
        below = shares.take(cell)
        return below + (shares.take(cell + 1) - below) * place

    @cached_property
    def _angles(self) -> tuple[Array, Array]:
        """The distribution of the angle φ to a test's own direction, within a plane, in its tail.

        Its density is P(radius > c / cos φ); for the Gaussian law the integral is Owen's T.
        Two tests at an angle θ split their joint tail at φ = θ / 2. Each level has its step in
        φ, and a row of the distribution function at its multiples.
        """
        df = self.dimension - 1
        t = tail_quantile(LEVELS, df, self.two_sided)[:, None]
        widest = np.arctan(min(10, np.sqrt(df)) / t)
        edges = widest * np.linspace(0, 1, _ANGLE_STEPS + 1)
        squared = (t * np.tan((edges[:, 1:] + edges[:, :-1]) / 2)) ** 2
        density = np.exp(-squared / 2) if self.is_gaussian else (1 - squared / df) ** ((df - 1) / 2)
        mass = np.pad(np.cumsum(density, axis=1), ((0, 0), (1, 0)))
        return widest / _ANGLE_STEPS, mass / mass[:, -1:]


# Each law's tables are computed once. The cache's size affects only speed and memory.
spherical_law = lru_cache(maxsize=128)(SphericalLaw)
