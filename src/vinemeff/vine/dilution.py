"""Checking a star against its data, and mixing in noise where it claims more than they show.

A copula family extends what it sees in the middle of the data into the tails. Ties, or a batch of
samples that lies apart, can make that far more dependence than there is. The limits here are
judgements, which the tables `vine-nulls` and `vine-batches` of docs/validation.md exercise.
"""

from collections.abc import Callable

import numpy as np
import scipy

from vinemeff.arrays import Array, centred, unit_rows
from vinemeff.vine.sampling import VineSampler, diluted, with_margins

# The star is checked on so many simulated data sets, of at most so many samples, and its
# correlations on so many draws. More would be more precise, and slower.
_DATA_SETS = 100
_MOST_SAMPLES = 500
_DRAWS_FOR_CORRELATIONS = 2**14
# The extremes are this share of the values, and at least 3. A smaller share is further in the tail,
# and noisier. At most 9 are clipped to see which tail a statistic reads.
_EXTREME_SHARE = 0.03
_FEWEST_EXTREMES = 3
_MOST_CLIPPED = 9
# In standard errors of the statistic. Clipping moves a maximum by over one, a mean by a fifth.
_DECIDING = 0.5
# The star fails if a smaller share of its data sets has extremes together as seldom as the data do.
# The share is high, since the data that it was fitted to stray far less than new ones.
_UNLIKELY = 0.1
# The data's correlations may be lower by this share. Noise would spoil a maximum's far tail.
_TOLERANCE_FOR_MEANS = 0.01
_TOLERANCE = 0.05
# They find the share of noise to 1/256, rounded up.
_BISECTIONS = 8

# From a row of values for each feature. It may overwrite them.
Statistic = Callable[[Array], Array]
# So many draws of the star, with this share of noise.
_Draws = Callable[[float, int], Array]


def needed_dilution(sampler: VineSampler, data: Array, statistic: Statistic | None) -> float:
    """The share of noise with which the draws are no more dependent than these rows of data.

    A `statistic` of None stands for the mean.
    """
    rng = np.random.default_rng(0)  # It is part of the fit, which has no seed.
    samples = min(data.shape[1], _MOST_SAMPLES)
    count = max(_DATA_SETS * samples if statistic else 0, _DRAWS_FOR_CORRELATIONS)
    draws = sampler.random(count, rng)
    noise = rng.random(draws.shape)

    def drawn(share: float, count: int) -> Array:
        return diluted(draws[:, :count], noise[:, :count], share)

    if statistic is None:
        return _for_correlations(drawn, data, _TOLERANCE_FOR_MEANS)
    share = _for_correlations(drawn, data, _TOLERANCE)
    untied = np.lexsort((rng.random(data.shape), data)).argsort(axis=1)
    deciding = _deciding_tails(statistic, data, rng)
    if deciding.any():  # A batch raises the correlations of the values more than those of ranks.
        ranks = scipy.stats.rankdata(data, axis=1)
        share = max(share, _for_correlations(drawn, ranks, _TOLERANCE))
    return _for_extremes(_Extremes(drawn, untied, samples, deciding.any()), deciding, share)


def _deciding_tails(statistic: Statistic, data: Array, rng: np.random.Generator) -> Array:
    """Whether the few lowest values move the statistic much, and whether the few highest do."""
    samples = data.shape[1]
    count = min(_extreme_count(samples), _MOST_CLIPPED, samples - 1)
    ordered = np.sort(data, axis=1)
    clipped = np.maximum(data, ordered[:, [count]]), np.minimum(data, ordered[:, [-count - 1]])
    with np.errstate(invalid="ignore"):
        moved = np.abs([statistic(some) for some in clipped] - statistic(data.copy()))
        resampled = [statistic(data[:, rng.integers(samples, size=samples)]) for _ in range(30)]
        return np.mean(moved > _DECIDING * np.std(resampled, axis=0), axis=1) > 0.5


def _for_correlations(drawn: _Draws, data: Array, tolerance: float) -> float:
    def implied(share: float) -> Array:
        return _correlations(with_margins(drawn(share, _DRAWS_FOR_CORRELATIONS), data))

    claimed = implied(0)
    # Strong correlations decide M_eff, so they count the most.
    weights = claimed**3
    shown = np.sum(weights * _correlations(data))
    if shown >= (1 - tolerance) * np.sum(weights * claimed):
        return 0
    return _least_share(lambda share: np.sum(weights * implied(share)) <= shown)


class _Extremes:
    """How often extremes come together. Arrays are indexed by depth, tail and data set.

    The model's data sets have `samples` samples. The very end of a tail is a depth of its own.
    """

    def __init__(self, drawn: _Draws, ranks: Array, samples: int, to_the_end: np.bool_) -> None:
        self._drawn = drawn
        self._samples = samples
        self._correlation = _correlations(drawn(0, _DRAWS_FOR_CORRELATIONS))
        self._depths = [_extreme_count(samples), 1] if to_the_end else [_extreme_count(samples)]
        self._to_error_of_data = np.sqrt(samples / ranks.shape[1])
        self.in_data = self._together(ranks[:, None])

    def in_model(self, share: float) -> Array:
        draws = self._drawn(share, _DATA_SETS * self._samples)
        return self._together(draws.reshape(len(draws), -1, self._samples))

    def too_rare_in_data(self, in_model: Array) -> Array:
        mean = in_model.mean(axis=2, keepdims=True)
        deviations = (in_model - mean) * self._to_error_of_data
        return np.mean(deviations <= self.in_data - mean, axis=2) < _UNLIKELY

    def _together(self, sets: Array) -> Array:
        size = sets.shape[2]
        counts = [min(round(depth * size / self._samples), size) for depth in self._depths]
        return np.array([_extremes_together(sets, self._correlation, count) for count in counts])


def _for_extremes(extremes: _Extremes, deciding: Array, least: float) -> float:
    """The deciding tails are checked. Without any, the heavier tail stands in."""
    expected = extremes.in_model(least)
    heavier = np.arange(2) == np.argmax(expected[0].mean(axis=1))
    checked = deciding if deciding.any() else heavier
    # A star that has failed one check has to match the data in all. So has its lighter tail
    # always, since the copulas were chosen for the other.
    if not least and checked[heavier] and not extremes.too_rare_in_data(expected)[:, checked].any():
        return 0

    def matches(share: float) -> np.bool_:
        claimed = extremes.in_model(share).mean(axis=2, keepdims=True)
        return np.all((claimed <= extremes.in_data)[:, checked])

    return max(least, _least_share(matches))


def _extreme_count(samples: int) -> int:
    return max(round(_EXTREME_SHARE * samples), _FEWEST_EXTREMES)


def _correlations(values: Array) -> Array:
    """With zeros on the diagonal."""
    rows = unit_rows(centred(values))
    correlation = rows @ rows.T
    np.fill_diagonal(correlation, 0)
    return correlation


def _extremes_together(sets: Array, correlation: Array, count: int) -> Array:
    """How often an extreme value comes with one of a correlated feature, low then high.

    The axes of `sets` are feature, data set and sample. There is a column for each data set.
    """
    samples = sets.shape[2]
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
