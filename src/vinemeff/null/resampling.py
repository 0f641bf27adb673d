"""The smallest p-value of each permuted data set, after Westfall & Young."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from vinemeff.arrays import Array, batches, in_pieces, random_stream
from vinemeff.marginal.calibration.calibrated import Calibrated
from vinemeff.marginal.resampling.protocol import Resampling, Scorer, product_scorers
from vinemeff.marginal.resampling.swaps import FEWEST_FLIPPED, FlippedHands, Hands, SwappedOutcomes
from vinemeff.marginal.statistics import oriented

# The sizes of a batch of draws, and of its shuffles where hands are swapped. They are set for speed
# and memory, but also decide which permutations a seed gives.
_BATCH_CELLS = 2**21
_MOST_SWAPPED = 256
# Smaller scorers are joined. It affects only speed.
_FEWEST_ROWS = 400
# About 30 times the rounding of single precision, so that a tie counts against rejection.
_TIE_TOLERANCE = 4e-6

# A row for each of the scorer's, and a column for each permutation of a batch.
_Scoring = Callable[[Scorer], Array]


def all_scorers(test: Resampling, windows: Iterable[Array], start: int = 0) -> list[Scorer]:
    """Scorers for all features, with rows counted from `start`. Small ones are joined for speed."""
    scorers: list[Scorer] = []
    small: list[Scorer] = []
    for values in in_pieces(windows):
        for scorer in test.scorers(values):
            is_small = scorer.weights is not None and len(scorer.rows) < _FEWEST_ROWS
            (small if is_small else scorers).append(replace(scorer, rows=start + scorer.rows))
        start += len(values)
        if sum(len(scorer.rows) for scorer in small) >= _FEWEST_ROWS:
            scorers += _joined(small)
            small = []
    return scorers + _joined(small)


def with_own_tails(test: Resampling, windows: Iterator[Array]) -> tuple[list[Scorer], Calibrated]:
    """The scorers of these features, and their calibration, from one pass over them."""
    calibrator = test.calibrator(shared=True)

    def enrolled(values: Array) -> Array:
        calibrator.add(values)
        return values

    scorers = all_scorers(test, map(enrolled, windows))
    df = np.empty(sum(len(scorer.rows) for scorer in scorers))
    for scorer in scorers:
        df[scorer.rows] = scorer.df
    return scorers, Calibrated(test.scale, calibrator.tails(), df)


def _joined(scorers: list[Scorer]) -> list[Scorer]:
    if len(scorers) < 2:
        return scorers
    weights = np.concatenate([scorer.weights for scorer in scorers if scorer.weights is not None])
    df = np.concatenate([scorer.df for scorer in scorers])
    return product_scorers(weights, df, np.concatenate([scorer.rows for scorer in scorers]))


def ceiling_for(features: int) -> float:
    """A p-value below which a permutation of so many features has about 8 to 32 of its own."""
    return min(8 / 4 ** int(math.log(features, 4)), 1.0)


def smallest_among(
    test: Resampling,
    groups: Sequence[list[Scorer]],
    count: int,
    seed: int,
    calibrated: Calibrated | None,
    ceiling: float,
) -> Array:
    """The smallest p-value in each group of features, a row, under each permutation, a column.

    The permutations depend on the seed and the design alone, so all shards see the same.
    Calibrated p-values are looked up only below `ceiling`, which stands in for larger ones.
    """
    smallest_of = partial(_by_model, test)
    if calibrated:
        lowest = _lenient(calibrated.critical_scores(ceiling, rough=True), -1).astype(np.float32)
        smallest_of = partial(_by_tails, calibrated, lowest)
    rng = random_stream(seed, "permutations")
    smallest = np.ones((len(groups), count))
    for part, scores_of in _permutations(test, count, rng):
        smallest[:, part] = [smallest_of(scorers, scores_of) for scorers in groups]
    return np.minimum(smallest, ceiling) if calibrated else smallest


def _permutations(
    test: Resampling, count: int, rng: np.random.Generator
) -> Iterator[tuple[slice, _Scoring]]:
    size = int(np.clip(_BATCH_CELLS // test.design.n_samples, 128, 1024))
    residual = test.shuffled_residual
    if residual is not None and (hands := Hands.of(test.design)):
        for part in batches(count, len(hands) * min(size, _MOST_SWAPPED)):
            swapped = SwappedOutcomes(hands, residual, test.design, part.stop - part.start, rng)
            yield part, partial(_swapped_scores, swapped)
        return
    if test.flipped_subjects >= FEWEST_FLIPPED:
        for part in batches(count, FlippedHands.hands * min(size, _MOST_SWAPPED)):
            flipped = FlippedHands(test.flipped_subjects, part.stop - part.start, rng)
            yield part, partial(_flipped_scores, flipped)
        return
    for part in batches(count, size):
        outcomes = test.draws(part.stop - part.start, rng)
        yield part, partial(_plain_scores, outcomes.astype(np.float32, copy=False))


def _plain_scores(outcomes: Array, scorer: Scorer) -> Array:
    return scorer.scores(outcomes)


def _swapped_scores(outcomes: SwappedOutcomes, scorer: Scorer) -> Array:
    return outcomes.cosines(cast(Array, scorer.weights))


def _flipped_scores(signs: FlippedHands, scorer: Scorer) -> Array:
    return signs.products(cast(Array, scorer.weights))


def _lenient(score: Array, direction: int = 1) -> Array:
    score = np.clip(score, -1e30, 1e30)
    return score + direction * _TIE_TOLERANCE * (np.abs(score) + 0.05)


def _by_model(test: Resampling, scorers: list[Scorer], scores_of: _Scoring) -> Array:
    """Among features with the same degrees of freedom, the largest score has the smallest p."""
    largest: dict[float, Array] = {}
    for scorer in scorers:
        scores = scores_of(scorer)
        for df in np.unique(scorer.df).tolist():
            own = scores if np.all(scorer.df == df) else scores[scorer.df == df]
            best = largest.setdefault(df, np.full(scores.shape[1], -np.inf))
            if test.scale.alternative != "less":
                np.maximum(best, own.max(axis=0), out=best)
            if test.scale.alternative != "greater":
                np.maximum(best, -own.min(axis=0), out=best)
    return np.min(
        [test.scale.score_p_values(_lenient(best), df) for df, best in largest.items()], axis=0
    )


def _by_tails(test: Calibrated, lowest: Array, scorers: list[Scorer], scores_of: _Scoring) -> Array:
    found = []
    for scorer in scorers:
        scores = scores_of(scorer)
        if test.scale.two_sided:
            np.abs(scores, out=scores)
        else:
            scores = oriented(scores, test.scale.alternative)
        places = np.flatnonzero(scores > lowest[scorer.rows, None])
        count = scores.shape[1]
        found.append((scorer.rows[places // count], places % count, scores.flat[places]))
    rows, columns, scores = map(np.concatenate, zip(*found, strict=True))
    smallest = np.ones(count)
    np.minimum.at(smallest, columns, test[rows].score_p_values(_lenient(scores.astype(float))))
    return smallest
