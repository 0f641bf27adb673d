"""The smallest p-value of each permuted data set, after Westfall & Young."""

from collections.abc import Iterable

import numpy as np

from vinemeff.arrays import Array, batches, random_stream
from vinemeff.marginal.linear import LinearTest, t_from_cosine, tail_probability

_BATCH_CELLS = 2**21
# Covers the rounding of single precision, so that a tie counts against rejection.
_TIE_TOLERANCE = 4e-6


def smallest_p_values(test: LinearTest, windows: Iterable[Array], count: int, seed: int) -> Array:
    """The permutations depend on the seed and the outcome alone, so all shards see the same."""
    groups: dict[float, list[Array]] = {}
    for values in windows:
        weights, df = test.permutation_weights(values)
        weights = weights.astype(np.float32)
        for value in np.unique(df):
            own = df == value
            groups.setdefault(float(value), []).append(weights if own.all() else weights[own])

    rng, smallest = random_stream(seed, "permutations"), np.ones(count)
    for part in batches(count, int(np.clip(_BATCH_CELLS // test.n_samples, 128, 1024))):
        outcomes = test.permuted_outcomes(part.stop - part.start, rng).astype(np.float32)
        for df_of_group, stacks in groups.items():
            score = _largest_scores(stacks, outcomes, test.alternative)
            score += _TIE_TOLERANCE * (np.abs(score) + 0.05)
            if np.isfinite(df_of_group):
                score = t_from_cosine(score, df_of_group)
            p_value = tail_probability(score, df_of_group, test.alternative == "two-sided")
            np.minimum(smallest[part], p_value, out=smallest[part])
    return smallest


def _largest_scores(stacks: list[Array], outcomes: Array, alternative: str) -> Array:
    largest = np.full(len(outcomes), -np.inf)
    for weights in stacks:
        for part in batches(len(weights), 1024):
            scores = weights[part] @ outcomes.T
            if alternative != "less":
                np.maximum(largest, scores.max(axis=0), out=largest)
            if alternative != "greater":
                np.maximum(largest, -scores.min(axis=0), out=largest)
    return largest
