"""Draws from a star, on the normal scale, where a Gaussian edge is a weighted sum."""

from collections.abc import Callable

import numpy as np
import scipy

from vinemeff.arrays import Array
from vinemeff.vine.model import Star

# Other edges are interpolated in a table, since a star has thousands and each inverse is a search.
# It reaches a tail of 2e-10, and its steps are a judgement of accuracy against time.
_REACH = 6.25
_STEPS = 64


class StarInverse:
    """The inverse Rosenblatt transform. Each feature takes the noise of its own column."""

    def __init__(self, star: Star) -> None:
        deepest_first = np.argsort(-star.tree, kind="stable")
        self._edges = [
            (star.first[edge], star.second[edge], _inverse(star, edge))
            for edge in deepest_first[star.family[deepest_first] != "indep"]
        ]

    def __call__(self, independent: Array) -> Array:
        noise = scipy.special.ndtri(np.ascontiguousarray(independent.T)).clip(-8, 8)
        scores = noise.copy()
        for root, other, inverse in self._edges:
            scores[other] = inverse(noise[root], scores[other])
        return scipy.special.ndtr(scores).T


def _inverse(star: Star, edge: int) -> Callable[[Array, Array], Array]:
    """From the root's score and a feature's score given it, to the feature's own."""
    if star.family[edge] == "gaussian":
        rho = star.parameters[edge, 0]
        return lambda root, given: rho * root + np.sqrt(1 - rho**2) * given
    grid = scipy.special.ndtr(np.linspace(-_REACH, _REACH, _STEPS + 1))
    points = np.array(np.meshgrid(grid, grid, indexing="ij")).reshape(2, -1).T
    table = scipy.special.ndtri(star.pair_copula(edge).hinv1(points).clip(grid[0], grid[-1]))
    table = table.reshape(len(grid), len(grid))

    def interpolated(root: Array, given: Array) -> Array:
        places = (np.array([root, given]) + _REACH) * (_STEPS / 2 / _REACH)
        return scipy.ndimage.map_coordinates(table, places, order=1, mode="nearest")

    return interpolated
