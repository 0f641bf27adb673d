"""Algorithm 1 of the paper: grow each block along the vine's strongest edges."""

import heapq
from collections import defaultdict

import numpy as np

from vinemeff.arrays import Array
from vinemeff.vine.model import Vine

# The label of a feature that no block has taken yet.
_FREE = -1
# A judgement: leftovers may swell a block to this multiple of its size, which costs time.
_SWELL = 2


class _Grouping:
    def __init__(self, vine: Vine, two_sided: bool) -> None:
        strength = np.abs(vine.tau) if two_sided else np.maximum(vine.tau, 0)
        self.label = [_FREE] * vine.dimension
        self.pairs: list[tuple[float, int, int]] = []
        self._neighbours: list[list[tuple[int, float]]] = [[] for _ in range(vine.dimension)]
        self._partners: dict[tuple[int, int], list[tuple[int, float]]] = defaultdict(list)
        columns = (vine.tree, vine.first, vine.second, vine.conditioning[:, 0], strength)
        for tree, a, b, given, tau in zip(*(column.tolist() for column in columns), strict=True):
            if tree == 1:
                self.pairs.append((-tau, min(a, b), max(a, b)))
                self._neighbours[a].append((b, tau))
                self._neighbours[b].append((a, tau))
            elif tree == 2:
                self._partners[a, given].append((b, tau))
                self._partners[b, given].append((a, tau))
        self.pairs.sort()

    def grow(self, block: int, seed: tuple[int, int], size: int) -> None:
        """Steps 1 to 4: add the best neighbour until the block is full or has no neighbour."""
        score: dict[int, float] = {}
        anchor = {seed[0]: seed[1], seed[1]: seed[0]}  # g(n) in the paper
        queue: list[tuple[float, int]] = []

        def credit(gains: list[tuple[int, float]]) -> None:
            for node, gain in gains:
                if self.label[node] == _FREE:
                    score[node] = score.get(node, 0) + gain
                    heapq.heappush(queue, (-score[node], node))

        def offer_neighbours(node: int) -> None:
            for neighbour, _ in self._neighbours[node]:
                anchor.setdefault(neighbour, node)
            credit(self._neighbours[node])
            credit(self._partners.get((anchor[node], node), []))

        self.label[seed[0]] = block
        self.label[seed[1]] = block
        offer_neighbours(seed[0])
        offer_neighbours(seed[1])
        members = 2
        while members < size and queue:
            node = heapq.heappop(queue)[1]  # Scores only rise, so outdated entries come later.
            if self.label[node] == _FREE:
                self.label[node] = block
                members += 1
                offer_neighbours(node)
                credit(self._partners.get((node, anchor[node]), []))

    def attach_to_nearest(self, room: Array) -> None:
        """Let free features follow their strongest edge into a block that has room."""
        queue = [
            (-tau, node, self.label[neighbour])
            for node, block in enumerate(self.label)
            if block == _FREE
            for neighbour, tau in self._neighbours[node]
            if self.label[neighbour] != _FREE
        ]
        heapq.heapify(queue)
        while queue:
            _, node, block = heapq.heappop(queue)
            if self.label[node] == _FREE and room[block] > 0:
                self.label[node] = block
                room[block] -= 1
                for neighbour, tau in self._neighbours[node]:
                    heapq.heappush(queue, (-tau, neighbour, block))

    def filled(self, blocks: int) -> Array:
        return np.bincount(np.array(self.label) + 1, minlength=blocks + 1)[1:]


def greedy_blocks(
    vine: Vine, sizes: Array, *, two_sided: bool, leftovers: str, rng: np.random.Generator
) -> Array:
    """Each feature's block. `leftovers` is "random" (step 6) or "nearest"."""
    if sizes.max() == 1:
        return np.arange(vine.dimension)
    grouping = _Grouping(vine, two_sided)
    seeds = (
        (a, b) for _, a, b in grouping.pairs if grouping.label[a] == grouping.label[b] == _FREE
    )
    for block in np.flatnonzero(sizes > 1).tolist():
        if seed := next(seeds, None):
            grouping.grow(block, seed, sizes[block])
    if leftovers == "nearest":
        grouping.attach_to_nearest(_SWELL * sizes - grouping.filled(len(sizes)))
    places = np.repeat(np.arange(len(sizes)), np.maximum(sizes - grouping.filled(len(sizes)), 0))
    label = np.array(grouping.label)
    free = label == _FREE
    label[free] = rng.permutation(places)[: free.sum()]
    return np.unique(label, return_inverse=True)[1]
