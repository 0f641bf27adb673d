"""A fitted vine copula, as plain arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from vinemeff.arrays import Array

if TYPE_CHECKING:
    from pyvinecopulib import Bicop, Vinecop


@dataclass(frozen=True)
class Edge:
    first: int
    second: int
    given: list[int]
    copula: "Bicop"


@dataclass(frozen=True)
class Vine:
    """A truncated regular vine on the features 0 … `dimension` − 1, with an entry per edge.

    An edge of tree 1, 2, … joins `first` and `second` given the features in `conditioning`,
    which is padded with −1. `parameters` is padded with NaN. `tau` is Kendall's τ.
    """

    dimension: int
    tree: Array
    first: Array
    second: Array
    conditioning: Array
    family: Array
    rotation: Array
    parameters: Array
    tau: Array

    @classmethod
    def of_edges(cls, dimension: int, edges: Sequence[Edge]) -> Self:
        given = [edge.given for edge in edges]
        copulas = [edge.copula for edge in edges]
        return cls(
            dimension,
            tree=np.array([len(features) + 1 for features in given], dtype=int),
            first=np.array([edge.first for edge in edges], dtype=int),
            second=np.array([edge.second for edge in edges], dtype=int),
            conditioning=padded(given, -1),
            family=np.array([copula.family.name for copula in copulas], dtype=str),
            rotation=np.array([copula.rotation for copula in copulas], dtype=int),
            parameters=padded([copula.parameters.ravel() for copula in copulas], np.nan),
            tau=np.array([copula.tau for copula in copulas], dtype=float),
        )

    def columns(self) -> dict[str, Array]:
        return {field.name: getattr(self, field.name) for field in fields(self)[1:]}

    def edges(self, which: Array) -> "Vine":
        columns = {name: column[which] for name, column in self.columns().items()}
        return Vine(self.dimension, **columns)

    def with_independence(self, where: Array) -> "Vine":
        """This vine with the independence copula on some edges."""
        return replace(
            self,
            family=np.where(where, "indep", self.family),
            rotation=np.where(where, 0, self.rotation),
            parameters=np.where(where[:, None], np.nan, self.parameters),
            tau=np.where(where, 0, self.tau),
        )

    def pair_copula(self, edge: int) -> "Bicop":
        """The `pyvinecopulib.Bicop` of an edge, with arguments (first, second)."""
        import pyvinecopulib as pv

        name = str(self.family[edge])
        values = self.parameters[edge][~np.isnan(self.parameters[edge])]
        width = round(len(values) ** 0.5) if name == "tll" else min(len(values), 1)
        return pv.Bicop(
            family=getattr(pv.BicopFamily, name),
            rotation=int(self.rotation[edge]),
            parameters=values.reshape(len(values) // max(width, 1), width),
        )

    def to_vinecop(self) -> "Vinecop":
        """The same model as a `pyvinecopulib.Vinecop`, whose variables count from 1."""
        import pyvinecopulib as pv

        trees: list[list[tuple[int, int, list[int]]]] = [
            [] for _ in range(self.tree.max(initial=0))
        ]
        edge_of = {}
        for edge, depth in enumerate(self.tree):
            pair = (int(self.first[edge]) + 1, int(self.second[edge]) + 1)
            trees[depth - 1].append((*pair, (self.conditioning[edge, : depth - 1] + 1).tolist()))
            edge_of[pair] = edge

        def copula(a: int, b: int) -> "Bicop":
            if (a, b) in edge_of:
                return self.pair_copula(edge_of[a, b])
            return self.pair_copula(edge_of[b, a]).flip()

        structure = pv.RVineStructure.from_trees(self.dimension, trees, check=False)
        copulas = [[copula(a, b) for a, b, _ in tree] for tree in structure.get_trees()]
        return pv.Vinecop.from_structure(structure=structure, pair_copulas=copulas)


class Star(Vine):
    """A C-vine whose roots are `first`. Edges that chance explains are independent already."""


def padded(rows: Sequence[Sequence[float] | Array], fill: float) -> Array:
    """Rows of unequal length as one array, at least one column wide."""
    result = np.full((len(rows), max([1, *map(len, rows)])), fill)
    for target, row in zip(result, rows, strict=True):
        target[: len(row)] = row
    return result
