"""A kinship that is zero for nearly all pairs of samples."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from vinemeff.arrays import Array

# A judgement: a subsample takes so many relatives together at most, and so has fifty such clans or
# more. One long chain of relatives would otherwise fill it.
_LARGEST_CLAN = 50


@dataclass(frozen=True)
class SparseKinship:
    """Each sample's `own` entry, and that `between` the `first` and the `second` of each pair."""

    own: Array
    first: Array
    second: Array
    between: Array

    def __len__(self) -> int:
        return len(self.own)

    def among(self, samples: Array) -> "SparseKinship":
        place = self.places(samples)
        first = place[self.first]
        second = place[self.second]
        kept = (first >= 0) & (second >= 0)
        return SparseKinship(self.own[samples], first[kept], second[kept], self.between[kept])

    def places(self, samples: Array) -> Array:
        """Each sample's place among these `samples`, or −1."""
        place = np.full(len(self), -1)
        place[samples] = np.arange(len(samples))
        return place

    @property
    def related(self) -> Array:
        """The samples that are in any pair."""
        return np.union1d(self.first, self.second)

    def matrix(self) -> Any:
        """In SciPy's compressed columns."""
        samples = np.arange(len(self))
        rows = np.concatenate([samples, self.first, self.second]).astype(np.int32)
        columns = np.concatenate([samples, self.second, self.first]).astype(np.int32)
        entries = np.concatenate([self.own, self.between, self.between])
        return scipy.sparse.csc_array((entries, (rows, columns)), shape=(len(self), len(self)))

    def clans(self) -> Array:
        """A number for each sample, which it shares with those that are linked to it by pairs."""
        graph = scipy.sparse.csgraph
        matrix = self.matrix()
        linked = graph.connected_components(matrix, directed=False)[1]
        # That order keeps close relatives together where a large group has to be cut.
        order = graph.reverse_cuthill_mckee(matrix, symmetric_mode=True)
        order = order[np.argsort(linked[order], kind="stable")]
        rank = np.arange(len(self)) - np.searchsorted(linked[order], linked[order])
        clans = np.empty(len(self), dtype=np.intp)
        clans[order] = np.cumsum(rank % _LARGEST_CLAN == 0) - 1
        return clans
