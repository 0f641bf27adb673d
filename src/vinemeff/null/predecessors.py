"""Which tests each test of a block is conditioned on in Theorem 1."""

import numpy as np

from vinemeff.arrays import Array
from vinemeff.vine.spanning import prim, prim_by_rows

# Larger blocks choose in single precision, for speed. Any choice of predecessors is valid.
_SMALL_ROWS = 200
# Up to here the whole matrix is held, in 64 MB. It affects only speed and memory.
_DENSE_ROWS = 4096


class Affinity:
    """How much two tests overlap: the correlation of unit rows, or its size if two-sided."""

    def __init__(self, rows: Array, two_sided: bool) -> None:
        rows = rows.astype(np.float32) if len(rows) > _SMALL_ROWS else rows
        self._rows = rows
        self._two_sided = two_sided
        self._matrix = self._folded(rows @ rows.T) if len(rows) <= _DENSE_ROWS else None

    def __len__(self) -> int:
        return len(self._rows)

    def to(self, test: int) -> Array:
        if self._matrix is not None:
            return self._matrix[test]
        return self._folded(self._rows @ self._rows[test])

    def spanning_tree(self) -> tuple[Array, Array]:
        return prim_by_rows(len(self), self.to) if self._matrix is None else prim(self._matrix)

    def _folded(self, correlation: Array) -> Array:
        return np.abs(correlation, out=correlation) if self._two_sided else correlation


def predecessors(affinity: Affinity, order: int, optimized: bool) -> Array:
    """A row of `order` − 1 tests for each test, padded with −1.

    Plain: those just before it. Optimized: Theorem 1 (ii) allows any arrangement, so the tests
    are taken as they join the maximum spanning tree, each with its closest earlier ones.
    """
    size = len(affinity)
    if not optimized:
        return np.maximum(np.arange(size)[:, None] - np.arange(1, order), -1)
    sequence, parent = affinity.spanning_tree()
    chosen = np.full((size, order - 1), -1)
    if order == 2:
        chosen[sequence[1:], 0] = parent
        return chosen
    for position, test in enumerate(sequence):
        earlier = sequence[:position]
        closest = earlier[np.argsort(-affinity.to(test)[earlier], kind="stable")[: order - 1]]
        chosen[test, : len(closest)] = closest
    return chosen
