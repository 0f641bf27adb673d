"""Which features can be tested in some samples, given as values or as a file's calls."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array, batches
from vinemeff.data.design import explained_features
from vinemeff.data.formats.calls import Calls, Tally
from vinemeff.limits import SMALLEST_RANGE
from vinemeff.span import Span

# For each reason, which of some features have to be left out.
Unfit = dict[str, Array]

_EXPLAINED = "explained fully by the covariates"
# This affects only speed and memory.
_CELLS_AT_ONCE = 2**22


@dataclass(frozen=True)
class SampleSets:
    """`seen` has a row for each set of samples that some outcome has."""

    seen: Array

    @staticmethod
    def of(outcomes: Array) -> "SampleSets | None":
        """None if every outcome has everyone."""
        seen = ~np.isnan(outcomes)
        return None if seen.all() else SampleSets(np.unique(seen, axis=0))


@dataclass(frozen=True)
class Rarity:
    """A variant is too rare below `min_maf`, unless it reaches that in one of the `sample_sets`."""

    min_maf: float
    sample_sets: SampleSets | None = None

    def unfit(self, called: Array, total: Array, values_of: Callable[[Array], Array]) -> Unfit:
        """`values_of` gives the calls of some rows."""
        too_rare = self._is_below(called, total)
        if self.sample_sets:
            seen = self.sample_sets.seen
            lacking = np.count_nonzero(~seen, axis=1).max()
            doubtful = np.flatnonzero(too_rare & ~self._is_below(called, total, lacking))
            for part in batches(len(doubtful), _CELLS_AT_ONCE // max(seen.shape)):
                rows = doubtful[part]
                too_rare[rows] = self._is_below_in_all(values_of(rows), seen)
        return {f"minor allele frequency below {self.min_maf:g}": too_rare}

    def _is_below(self, called: Array, total: Array, lacking: int = 0) -> Array:
        """Even without so many of the samples that have no copy."""
        minor = np.minimum(total, 2 * called - total)
        return minor < self.min_maf * 2 * (called - lacking) - 1e-9

    def _is_below_in_all(self, values: Array, seen: Array) -> Array:
        members = seen.T.astype(float)
        called = ~np.isnan(values) @ members
        total = np.nan_to_num(values) @ members
        return np.all(self._is_below(called, total) | (called == 0), axis=1)


def unfit_values(values: Array, gaps: Array, basis: Span, rarity: Rarity | None) -> Unfit:
    """`gaps` counts each row's. `rarity` is for genotypes alone."""
    called = values.shape[1] - gaps
    lowest = np.fmin.reduce(values, axis=1)
    highest = np.fmax.reduce(values, axis=1)
    unfit = {
        "all values missing": called == 0,
        "constant": highest - lowest <= 1e-14 * np.abs(highest),
        f"varies by less than {SMALLEST_RANGE:g}": (highest - lowest).astype(float)
        < SMALLEST_RANGE,
    }
    if rarity:
        total = np.fmax(values, 0).sum(axis=1).astype(np.float64)
        unfit |= rarity.unfit(called, total, lambda rows: values[rows])
    if len(basis):
        unfit[_EXPLAINED] = explained_features(values, basis)
    return unfit


@dataclass(frozen=True)
class CallScreen:
    """`basis` spans the covariates of everyone, and `subsample_basis` those of the `subsample`."""

    rarity: Rarity
    basis: Span
    subsample: Array
    subsample_basis: Span

    def unfit(self, calls: Calls, tally: Tally) -> Unfit:
        unfit = {"all values missing": tally.called == 0, "constant": tally.constant}
        unfit |= self.rarity.unfit(tally.called, tally.total, calls.values)
        rows = np.flatnonzero(~np.any(list(unfit.values()), axis=0))
        if len(self.basis) and len(rows):
            # What is explained in everyone is so in the subsample too, which is faster to check.
            in_subsample = calls.values(rows, self.subsample)
            candidates = rows[explained_features(in_subsample, self.subsample_basis)]
            explained = candidates[explained_features(calls.values(candidates), self.basis)]
            unfit[_EXPLAINED] = np.isin(np.arange(len(tally.called)), explained)
        return unfit


def either_unfit(first: Unfit, second: Unfit) -> Unfit:
    return first | {reason: first.get(reason, False) | rows for reason, rows in second.items()}
