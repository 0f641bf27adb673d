"""Permuting the samples within their strata."""

import numpy as np

from vinemeff.arrays import Array, batches, members_by_label

# Few enough of a shuffle's shifts are used for them to be all but independent.
_SAMPLES_FOR_EACH_SHIFT = 64
_SAMPLES_FOR_EACH_STRATUM = 200


def shuffled(rows: Array, strata: Array | None, rng: np.random.Generator) -> Array:
    """Each row in an order of its own. It overwrites them."""
    if strata is None:
        return rng.permuted(rows, axis=1, out=rows)
    for members in members_by_label(strata):
        rows[:, members] = rng.permuted(rows[:, members], axis=1)
    return rows


def shifted_shuffles(
    outcome: Array, strata: Array | None, count: int, rng: np.random.Generator
) -> Array:
    """Permutations in single precision, for so many samples that a shuffle for each is slow."""
    members = [np.arange(len(outcome))] if strata is None else members_by_label(strata)
    if len(members) * _SAMPLES_FOR_EACH_STRATUM > len(outcome):  # Small ones have too few shifts.
        return shuffled(np.tile(outcome.astype(np.float32), (count, 1)), strata, rng)
    parts = batches(count, len(outcome) // _SAMPLES_FOR_EACH_SHIFT)
    rows = [_cyclic_shifts(outcome, members, part.stop - part.start, rng) for part in parts]
    return rows[0] if len(rows) == 1 else np.concatenate(rows)


def _cyclic_shifts(
    outcome: Array, strata: list[Array], count: int, rng: np.random.Generator
) -> Array:
    """One shuffle of each stratum, shifted by random amounts, which costs next to nothing.

    Each shift is a uniform permutation, and with many samples they are all but independent.
    """
    rows = np.empty((count, len(outcome)), dtype=np.float32)
    start = 0
    for members in strata:
        size = len(members)
        twice = np.tile(rng.permutation(outcome[members]), 2).astype(np.float32)
        shifts = np.lib.stride_tricks.sliding_window_view(twice, size)
        rows[:, start : start + size] = shifts[rng.choice(size, count, replace=size < count)]
        start += size
    if len(strata) == 1:
        return rows
    return rows.take(np.argsort(np.concatenate(strata)), axis=1)


def residual_lengths(squares: Array) -> Array:
    """Of shuffled unit outcomes, from their sums of squares. Infinite where nothing is left.

    A shuffle of a few cases may match the covariates, or be constant on a feature's samples.
    """
    return np.sqrt(np.where(squares > 1e-5, squares, np.inf))
