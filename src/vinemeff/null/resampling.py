"""The smallest p-value of each permuted data set, after Westfall & Young."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from vinemeff.arrays import Array, in_pieces, random_stream
from vinemeff.marginal.calibration.calibrated import Calibrated
from vinemeff.marginal.resampling.protocol import Resampling, Scorer, Scoring, product_scorers
from vinemeff.marginal.statistics import oriented

# Smaller scorers are joined. It affects only speed.
_FEWEST_ROWS = 400
# About 30 times the rounding of single precision, so that a tie counts against rejection.
_TIE_TOLERANCE = 4e-6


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
        least = ceiling / calibrated.scale.tail_factor
        critical = np.array([side.critical_scores(least, rough=True) for side in calibrated.sides])
        smallest_of = partial(_by_tails, calibrated, _lenient(critical, -1).astype(np.float32))
    rng = random_stream(seed, "permutations")
    smallest = np.ones((len(groups), count))
    for part, scores_of in test.scorings(count, rng):
        smallest[:, part] = [smallest_of(scorers, scores_of) for scorers in groups]
    return np.minimum(smallest, ceiling) if calibrated else smallest


def _lenient(score: Array, direction: int = 1) -> Array:
    score = np.clip(score, -1e30, 1e30)
    return score + direction * _TIE_TOLERANCE * (np.abs(score) + 0.05)


def _by_model(test: Resampling, scorers: list[Scorer], scores_of: Scoring) -> Array:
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


def _by_tails(test: Calibrated, lowest: Array, scorers: list[Scorer], scores_of: Scoring) -> Array:
    """`lowest` has each side's and feature's least score that is worth looking up."""
    sides = test.sides
    found: list[list[tuple[Array, Array, Array]]] = [[] for _ in sides]
    for scorer in scorers:
        signed = scores_of(scorer)
        count = signed.shape[1]
        for side, least, own in zip(sides, lowest, found, strict=True):
            if side.scale.two_sided:
                scores = np.abs(signed, out=signed)
            else:
                scores = oriented(signed, side.scale.alternative)
            places = np.flatnonzero(scores > least[scorer.rows, None])
            own.append((scorer.rows[places // count], places % count, scores.flat[places]))
    smallest = np.ones(count)
    for side, own in zip(sides, found, strict=True):
        rows, columns, scores = map(np.concatenate, zip(*own, strict=True))
        tails = side[rows].tail(_lenient(scores.astype(float)))
        np.minimum.at(smallest, columns, test.scale.tail_factor * tails)
    return smallest
