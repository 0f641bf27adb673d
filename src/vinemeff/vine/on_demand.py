"""A vine whose trees are chosen, and whose pair copulas are fitted when they are read."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.arrays import Array
from vinemeff.vine.model import Edge, Vine
from vinemeff.vine.ranks import midranks, pseudo_observations

if TYPE_CHECKING:
    from pyvinecopulib import Bicop

_FITTED = ("family", "rotation", "parameters")


class PairFits:
    """The copulas of trees 1 and 2, each fitted once. `values` has a row per feature."""

    def __init__(self, values: Array, families: Sequence[str]) -> None:
        self._values = values
        self._families = families
        self._known: dict[tuple[int, int, int], Bicop] = {}

    def of(self, first: int, second: int, given: int = -1) -> "Bicop":
        import pyvinecopulib as pv

        if first > second:
            return self.of(second, first, given).flip()
        if (first, second, given) not in self._known:
            pair = np.column_stack([self._uniforms(first, given), self._uniforms(second, given)])
            families = [getattr(pv.BicopFamily, name) for name in self._families]
            controls = pv.FitControlsBicop(family_set=families)
            self._known[first, second, given] = pv.Bicop.from_data(pair, controls=controls)
        return self._known[first, second, given]

    def _uniforms(self, feature: int, given: int) -> Array:
        if given < 0:
            return pseudo_observations(midranks(self._values[[feature]]))[0]
        pair = pseudo_observations(midranks(self._values[[given, feature]])).T
        return self.of(given, feature).hfunc1(pair)


class VineOnDemand(Vine):
    """A vine that fits its pair copulas when they are read. `tau` is what chose the trees.

    Reading `family`, `rotation` or `parameters` fits all edges, and `pair_copula` just one.
    """

    _trees: Vine
    _fits: PairFits

    def __init__(self, trees: Vine, fits: PairFits) -> None:
        known = {name: value for name, value in vars(trees).items() if name not in _FITTED}
        vars(self).update(known, _trees=trees, _fits=fits)

    def __getattr__(self, name: str) -> Array:
        if name not in _FITTED:
            raise AttributeError(name)
        return self._whole.columns()[name]

    def __repr__(self) -> str:
        return f"Vine(dimension={self.dimension}, with {len(self.tree)} edges fitted on demand)"

    def edges(self, which: Array) -> Vine:
        return VineOnDemand(self._trees.edges(which), self._fits)

    def with_independence(self, where: Array) -> Vine:
        return self._whole.with_independence(where)

    def pair_copula(self, edge: int) -> "Bicop":
        ends = self.first[edge], self.second[edge], self.conditioning[edge, 0]
        return self._fits.of(*map(int, ends))

    @cached_property
    def _whole(self) -> Vine:
        edges = [Edge(0, 0, [], self.pair_copula(edge)) for edge in range(len(self.tree))]
        fitted = Vine.of_edges(self.dimension, edges)
        return replace(
            self._trees,
            family=fitted.family,
            rotation=fitted.rotation,
            parameters=fitted.parameters,
        )
