"""Checking a star against its data, and mixing in noise where it claims more than they show.

Each family extends what it sees in the middle of the data into the tails. Ties, or a batch of
samples that lies apart, can make that far more dependence than there is.
"""

from collections.abc import Callable

import numpy as np

from vinemeff.arrays import Array, centred, unit_rows
from vinemeff.vine.sampling import VineSampler, diluted, with_margins

_DATA_SETS = 100
_MOST_SAMPLES = 500
_DRAWS_FOR_CORRELATIONS = 2**14
_EXTREME_SHARE = 0.03
_FEWEST_EXTREMES = 3
# In standard deviations of new data. The data that it was fitted to stray far less.
_TOO_FEW_TOGETHER = -1
# The data's correlations may be lower by this share. Noise would spoil a maximum's far tail.
_TOLERANCE_FOR_MEANS = 0.01
_TOLERANCE = 0.05
_BISECTIONS = 8


def needed_dilution(sampler: VineSampler, data: Array, is_mean: bool) -> float:
    """The share of noise with which the draws are no more dependent than these rows of data."""
    rng = np.random.default_rng(0)  # It is part of the fit, which has no seed.
    samples = min(data.shape[1], _MOST_SAMPLES)
    count = _DRAWS_FOR_CORRELATIONS if is_mean else max(_DATA_SETS * samples, 2**14)
    draws = sampler.random(count, rng)
    noise = rng.random(draws.shape)
    observed = _correlations(data)

    def implied(share: float) -> Array:
        some = slice(_DRAWS_FOR_CORRELATIONS)
        return _correlations(with_margins(diluted(draws[:, some], noise[:, some], share), data))

    claimed = implied(0)
    # Strong correlations decide M_eff, so they count the most.
    weights = claimed**3
    shown = np.sum(weights * observed)
    share = 0.0
    if shown < (1 - (_TOLERANCE_FOR_MEANS if is_mean else _TOLERANCE)) * np.sum(weights * claimed):
        share = _least_share(lambda share: np.sum(weights * implied(share)) <= shown)
    if is_mean:
        return share

    def in_model(share: float) -> Array:
        some = slice(_DATA_SETS * samples)
        sets = diluted(draws[:, some], noise[:, some], share).reshape(len(data), -1, samples)
        return _extremes_together(sets, claimed)

    untied = np.lexsort((rng.random(data.shape), data)).argsort(axis=1)
    in_data = _extremes_together(untied[:, None], claimed)[:, 0]
    expected = in_model(share)
    tail = np.argmax(expected.mean(axis=1))
    error = expected[tail].std() * np.sqrt(samples / data.shape[1])
    if in_data[tail] >= expected[tail].mean() + _TOO_FEW_TOGETHER * error:
        return share
    return _least_share(lambda share: in_model(share)[tail].mean() <= in_data[tail])


def _correlations(values: Array) -> Array:
    """With zeros on the diagonal."""
    rows = unit_rows(centred(values))
    correlation = rows @ rows.T
    np.fill_diagonal(correlation, 0)
    return correlation


def _extremes_together(sets: Array, correlation: Array) -> Array:
    """How often an extreme value comes with one of a correlated feature, low then high.

    The axes of `sets` are feature, data set and sample. There is a column for each data set.
    """
    samples = sets.shape[2]
    count = max(round(_EXTREME_SHARE * samples), _FEWEST_EXTREMES)
    cuts = np.partition(sets, [count - 1, samples - count], axis=2)
    low = (sets <= cuts[:, :, count - 1, None]).astype(np.float32)
    high = (sets >= cuts[:, :, samples - count, None]).astype(np.float32)
    alike, opposed = np.maximum([correlation, -correlation], 0).astype(np.float32)
    together = [
        np.sum(own * (np.tensordot(alike, own, 1) + np.tensordot(opposed, other, 1)), axis=(0, 2))
        for own, other in ((low, high), (high, low))
    ]
    return np.array(together) / count


def _least_share(is_enough: Callable[[float], bool | np.bool_]) -> float:
    low, high = 0.0, 1.0
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high
