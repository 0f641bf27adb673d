"""A few of a large file's rarest variants in all of a family's samples, for its null fit.

The model's p-values go wrong first for these, and a subsample would not show it.
"""

import numpy as np

from vinemeff.arrays import Array, batches
from vinemeff.data.formats.calls import Calls, Tally
from vinemeff.records import Ref
from vinemeff.running.step import Context
from vinemeff.shards.records import Windows

# A judgement: few are taken from each run of so many, since neighbours are linked and much alike.
_OF_A_RUN = 2
_RUN = 100
# Judgements of time and memory: the null fit sees about so many calls, from so many stretches.
_FITTED_CELLS = 2e7
_FITTED_STRETCHES = 8


def rarest_count(samples: int) -> int:
    """How many of its rarest variants a stretch keeps."""
    return int(np.clip(_FITTED_CELLS / samples / _FITTED_STRETCHES, 4, 32))


def fitted_stretches(count: int) -> range:
    return range(0, count, count // _FITTED_STRETCHES + 1)


class Rarest:
    def __init__(self, count: int) -> None:
        self._count = count
        self._found: list[tuple[float, Array]] = []

    def add(self, calls: Calls, tally: Tally, tested: Array) -> None:
        if not self._count:
            return
        minor = np.where(tested, np.minimum(tally.mean, 2 - tally.mean), np.inf)
        for run in batches(len(minor), _RUN):
            for row in run.start + np.argsort(minor[run], kind="stable")[:_OF_A_RUN]:
                limit = self._found[-1][0] if len(self._found) == self._count else np.inf
                if minor[row] < limit:
                    self._found.append((minor[row], calls.values(np.array([row]))))
                    self._found = sorted(self._found, key=lambda pair: pair[0])[: self._count]

    def kept(self, context: Context) -> Ref[Windows] | None:
        if not self._found:
            return None
        return context.keep(Windows.of([np.concatenate([values for _, values in self._found])]))
