"""Permuting the samples within their strata."""

import numpy as np

from vinemeff.arrays import Array, batches, members_by_label
from vinemeff.marginal.design import Design
from vinemeff.span import Cells

# Judgements that keep a shuffle's shifts all but independent: one is used for every 64 samples, and
# none where the strata average under 200.
_SAMPLES_FOR_EACH_SHIFT = 64
_SAMPLES_FOR_EACH_STRATUM = 200


def barely_varies_in_strata(design: Design, outcome: Array) -> bool:
    """Whether the outcome is all but constant within strata, as a product of covariates is.

    That is, the share of its variance within them is less than half of what noise would have.
    """
    if design.strata is None:
        return False
    strata = Cells(np.unique(design.strata, return_inverse=True)[1])
    residual = design.residuals(outcome[None])[0]
    within = residual - strata.means(residual)
    of_noise = min((design.n_samples - len(strata)) / design.dimension, 1)
    return bool(within @ within < of_noise / 2 * (residual @ residual))


def shuffled(rows: Array, strata: Array | None, rng: np.random.Generator) -> Array:
    """Permute each row by itself within the strata, in place."""
    if strata is None:
        return rng.permuted(rows, axis=1, out=rows)
    for members in members_by_label(strata):
        rows[:, members] = rng.permuted(rows[:, members], axis=1)
    return rows


def shifted_shuffles(
    outcome: Array, strata: Array | None, count: int, rng: np.random.Generator
) -> Array:
    """`count` permutations of the outcome as float32 rows, most of them cyclic shifts of others.

    That makes the draws cheap, for any score. The swaps of swaps.py make the products cheap, but
    serve only plain cosines.
    """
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
    """The roots of shuffled outcomes' residual sums of squares; infinite where those are zero.

    A shuffle of a few cases may match the covariates, or be constant on a feature's samples.
    """
    return np.sqrt(np.where(squares > 1e-5, squares, np.inf))
