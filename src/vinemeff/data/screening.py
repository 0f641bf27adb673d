"""Which features can be tested in some samples, given as values or as a file's calls."""

from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array, gap_counts
from vinemeff.data.design import explained_features
from vinemeff.data.formats.calls import Calls, Tally

# For each reason, which of some features have to be left out.
Unfit = dict[str, Array]

_EXPLAINED = "explained fully by the covariates"


@dataclass(frozen=True)
class Rarity:
    """A variant is too rare below `min_maf`.

    If an outcome is `lacking` so many samples, a variant stays that could be common enough in the
    others. That outcome then screens the variants again.
    """

    min_maf: float
    lacking: int = 0

    def unfit(self, called: Array, total: Array) -> Unfit:
        minor = np.minimum(total, 2 * called - total)
        too_few = minor < self.min_maf * 2 * (called - self.lacking) - 1e-9
        return {f"minor allele frequency below {self.min_maf:g}": too_few}


def unfit_values(values: Array, basis: Array, rarity: Rarity | None) -> Unfit:
    """`rarity` is for genotypes alone."""
    lowest = np.fmin.reduce(values, axis=1)
    highest = np.fmax.reduce(values, axis=1)
    unfit = {
        "all values missing": np.isnan(lowest),
        "constant": highest - lowest <= 1e-14 * np.abs(highest),
    }
    if rarity:
        called = values.shape[1] - gap_counts(values)
        total = np.fmax(values, 0).sum(axis=1).astype(np.float64)
        unfit |= rarity.unfit(called, total)
    if len(basis):
        unfit[_EXPLAINED] = explained_features(values, basis)
    return unfit


@dataclass(frozen=True)
class CallScreen:
    """`basis` spans the covariates of everyone, and `subsample_basis` those of the `subsample`."""

    rarity: Rarity
    basis: Array
    subsample: Array
    subsample_basis: Array

    def unfit(self, calls: Calls, tally: Tally) -> Unfit:
        unfit = {"all values missing": tally.called == 0, "constant": tally.constant}
        unfit |= self.rarity.unfit(tally.called, tally.total)
        rows = np.flatnonzero(~np.any(list(unfit.values()), axis=0))
        if len(self.basis) and len(rows):
            # What is explained in everyone is so in the subsample too, which is faster to check.
            sampled = calls.values(rows, self.subsample)
            candidates = rows[explained_features(sampled, self.subsample_basis)]
            explained = candidates[explained_features(calls.values(candidates), self.basis)]
            unfit[_EXPLAINED] = np.isin(np.arange(len(tally.called)), explained)
        return unfit


def either_unfit(first: Unfit, second: Unfit) -> Unfit:
    return first | {reason: first.get(reason, False) | rows for reason, rows in second.items()}
