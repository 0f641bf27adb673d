"""Statistics that take few values, because the feature and the outcome are both discrete."""

import numpy as np
import scipy

from vinemeff.arrays import Array
from vinemeff.marginal.calibration.saddlepoint import KNOTS

# A judgement: features with a wider range count as continuous. Twice this must fit into int16.
_WIDEST = 2000
# Enumeration stops at so many chosen samples off the mode, and so many possible sums. A judgement:
# it costs time, and the saddlepoint serves for wider laws.
_MOST_COUNTED = 120
_MOST_SUMS = 700


def whole_steps(values: Array) -> tuple[Array, Array]:
    """Which rows are whole multiples of some step, and those multiples. Gaps count as zero."""
    values = np.nan_to_num(values)
    largest = np.maximum(values.max(axis=1, keepdims=True), 1e-300)
    two_valued = np.all((values == 0) | (values == largest), axis=1, keepdims=True)
    doubled = np.where(two_valued, values > 0, 2 * values)  # Tied ranks end in a half.
    on_lattice = np.all(doubled == np.rint(doubled), axis=1) & (doubled.max(axis=1) <= 2 * _WIDEST)
    multiples = doubled[on_lattice].astype(np.int16)
    return on_lattice, multiples // np.maximum(np.gcd.reduce(multiples, axis=1), 1)[:, None]


def tallies(multiples: Array, counted: Array) -> Array:
    """For each row, how many of its counted entries are 0, 1, 2, …"""
    width = int(multiples.max(initial=0)) + 1
    places = multiples + width * np.arange(len(multiples))[:, None]
    return np.bincount(places[counted], minlength=width * len(multiples)).reshape(-1, width)


def can_enumerate(tally: Array, chosen: int | None) -> bool:
    others = tally.sum() - tally.max()
    if chosen is None:
        return bool(tally @ np.arange(len(tally)) <= 2 * _MOST_SUMS)
    return bool(min(chosen, others, _MOST_COUNTED) * (len(tally) - 1) <= _MOST_SUMS)


def sum_of_chosen(tally: Array, chosen: int) -> tuple[Array, Array]:
    """The multivariate hypergeometric law of the sum of `chosen` values: sums and their chances."""
    samples = tally.sum()
    mode = int(tally.argmax())
    most = min(chosen, samples - tally[mode], _MOST_COUNTED)
    below = most * mode
    width = most * (len(tally) - 1) + 1
    # chances[k, s]: k samples off the mode are chosen, and their distances from it sum to s.
    chances = np.zeros((most + 1, width))
    chances[0, below] = 1
    for value in np.flatnonzero(tally).tolist():
        if value != mode:
            before = chances
            chances = np.zeros_like(chances)
            taken = np.arange(min(tally[value], most) + 1)
            for count, chance in enumerate(_binomial(taken, tally[value], chosen / samples)):
                move = count * (value - mode)
                source = before[: most + 1 - count, max(-move, 0) : width - max(move, 0)]
                chances[count:, max(move, 0) : width + min(move, 0)] += chance * source
    by_sum = _binomial(chosen - np.arange(most + 1), tally[mode], chosen / samples) @ chances
    return chosen * mode - below + np.arange(width), by_sum / by_sum.sum()


def sum_of_flipped(tally: Array) -> tuple[Array, Array]:
    """The law of the sum of those values that get a plus sign."""
    chances = np.ones(1)
    for value in np.repeat(np.arange(1, len(tally)), tally[1:]).tolist():
        chances = (np.append(chances, np.zeros(value)) + np.append(np.zeros(value), chances)) / 2
    return np.arange(len(chances)), chances


def enumerated_tails(sums: Array, chances: Array) -> tuple[Array, Array]:
    """`KNOTS` centred sums and the normal quantiles of their exact tails: upper row, then lower."""
    possible = np.flatnonzero(chances)
    ends = slice(possible[0], possible[-1] + 1)
    centred = sums[ends] - sums @ chances
    chances = chances[ends]
    scores = np.empty((2, KNOTS))
    tails = np.empty((2, KNOTS))
    for side, (score, chance) in enumerate(((centred, chances), (-centred[::-1], chances[::-1]))):
        first = max(int(np.searchsorted(score, 0)) - 1, 0)
        last = len(score) - 1
        # All points if there are few; otherwise the last six, where the tail is least smooth.
        even = np.linspace(first, max(last - 6, min(first + KNOTS - 7, last)), KNOTS - 6)
        points = np.rint(even).astype(int)
        points = np.append(points, np.minimum(points[-1] + np.arange(1, 7), last))
        scores[side] = score[points]
        tails[side] = np.cumsum(chance[::-1])[::-1][points]
    return scores, -scipy.special.ndtri(np.clip(tails, 1e-300, 1 - 1e-12))


def _binomial(taken: Array, count: int, share: float) -> Array:
    gammaln = scipy.special.gammaln
    log_ways = gammaln(count + 1) - gammaln(taken + 1) - gammaln(np.maximum(count - taken, 0) + 1)
    chance = log_ways + taken * np.log(share) + (count - taken) * np.log1p(-share)
    return np.where(taken <= count, np.exp(np.minimum(chance, 0)), 0)
