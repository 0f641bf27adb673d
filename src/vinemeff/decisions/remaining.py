"""Bounds on the error rate of the tests that remain, once so many have been `removed`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from vinemeff.arrays import Array
from vinemeff.decisions.audit import PermutationNull
from vinemeff.null.protocol import LEVELS


class Remaining(Protocol):
    def error_rate(self, removed: Array, level: Array) -> Array: ...


def _error_rate(m_eff: Array, level: Array, bound: str) -> Array:
    if bound == "union":
        return np.minimum(m_eff * level, 1)
    with np.errstate(divide="ignore"):
        return -np.expm1(m_eff * np.log1p(-level))


@dataclass(frozen=True)
class WholeTests:
    """The bound that counts each remaining test as one. With the union bound, it is Holm's."""

    count: int
    bound: str = "union"

    def error_rate(self, removed: Array, level: Array) -> Array:
        return _error_rate(self.count - removed, level, self.bound)


@dataclass(frozen=True)
class RemainingTests:
    """The bound from the M_eff of the remaining tests, which is given as steps × `LEVELS`."""

    m_eff: Array
    bound: str

    def error_rate(self, removed: Array, level: Array) -> Array:
        step = np.minimum(removed, len(self.m_eff) - 1)
        log_level = np.log(np.maximum(level, LEVELS[0]))
        place = np.interp(log_level, np.log(LEVELS), np.arange(len(LEVELS)))
        below = np.minimum(place.astype(int), len(LEVELS) - 2)
        low = self.m_eff[step, below]
        m_eff = low + (place - below) * (self.m_eff[step, below + 1] - low)
        return _error_rate(np.maximum(m_eff, 1), level, self.bound)


def bounds_by_m_eff(
    tests: int, m_eff: Array | None, bound: str, two_sided: bool
) -> list[Remaining]:
    """The bounds for a step-down by M_eff. Only two-sided tests get Šidák's inequality."""
    whole = WholeTests(tests, bound if two_sided else "union")
    return [whole] if m_eff is None else [whole, RemainingTests(m_eff, bound)]


@dataclass(frozen=True)
class RemainingPermutations:
    """The bound from permutations. Each of the `nulls` covers the ranks from its start on."""

    starts: Array
    nulls: Sequence[PermutationNull]

    @staticmethod
    def of(starts: Array, smallest_p: Array) -> "RemainingPermutations":
        """From `smallest_p`, as starts × permutations, of the ranks from each start to the next."""
        from_there_on = np.minimum.accumulate(smallest_p[::-1], axis=0)[::-1]
        return RemainingPermutations(starts, list(map(PermutationNull, from_there_on)))

    def error_rate(self, removed: Array, level: Array) -> Array:
        chosen = np.searchsorted(self.starts, removed, side="right") - 1
        rate = np.empty(len(level))
        for number in np.unique(chosen):
            rate[chosen == number] = self.nulls[number].error_rate(level[chosen == number])
        return rate
