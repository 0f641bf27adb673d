"""The smallest p-value of each permuted data set, after Westfall & Young."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from vinemeff.arrays import Array, batches, random_stream
from vinemeff.marginal.calibration.calibrated import Calibrated
from vinemeff.marginal.linear import LinearTest, Scorer
from vinemeff.marginal.protocol import oriented

_BATCH_CELLS = 2**21
# Covers the rounding of single precision, so that a tie counts against rejection.
_TIE_TOLERANCE = 4e-6


def smallest_p_values(
    test: LinearTest,
    windows: Iterable[Array],
    count: int,
    seed: int,
    calibrated: Calibrated | None = None,
    ceiling: float = 1,
) -> Array:
    """The permutations depend on the seed and the design alone, so all shards see the same.

    Calibrated p-values are looked up only below `ceiling`, which stands in for larger ones.
    """
    scorers = []
    start = 0
    for values in windows:
        scorers += [replace(got, rows=start + got.rows) for got in test.scorers(values)]
        start += len(values)
    return smallest_among(test, scorers, count, seed, calibrated, ceiling)


def smallest_among(
    test: LinearTest,
    scorers: list[Scorer],
    count: int,
    seed: int,
    calibrated: Calibrated | None,
    ceiling: float,
) -> Array:
    lowest = calibrated and _lenient(calibrated.critical_scores(ceiling), -1).astype(np.float32)
    rng = random_stream(seed, "permutations")
    smallest = np.ones(count)
    for part in batches(count, int(np.clip(_BATCH_CELLS // test.n_samples, 128, 1024))):
        outcomes = test.permuted_outcomes(part.stop - part.start, rng).astype(
            np.float32, copy=False
        )
        if calibrated is None:
            smallest[part] = _by_model(test, scorers, outcomes)
        else:
            assert isinstance(lowest, np.ndarray)
            smallest[part] = np.minimum(_by_tails(calibrated, scorers, outcomes, lowest), ceiling)
    return smallest


def _lenient(score: Array, direction: int = 1) -> Array:
    score = np.clip(score, -1e30, 1e30)
    return score + direction * _TIE_TOLERANCE * (np.abs(score) + 0.05)


def _by_model(test: LinearTest, scorers: list[Scorer], outcomes: Array) -> Array:
    """Among features with the same degrees of freedom, the largest score has the smallest p."""
    largest: dict[float, Array] = {}
    for scorer in scorers:
        scores = scorer.scores(outcomes)
        for df in np.unique(scorer.df).tolist():
            own = scores if np.all(scorer.df == df) else scores[scorer.df == df]
            best = largest.setdefault(df, np.full(scores.shape[1], -np.inf))
            if test.alternative != "less":
                np.maximum(best, own.max(axis=0), out=best)
            if test.alternative != "greater":
                np.maximum(best, -own.min(axis=0), out=best)
    return np.min([test.score_p_values(_lenient(best), df) for df, best in largest.items()], axis=0)


def _by_tails(test: Calibrated, scorers: list[Scorer], outcomes: Array, lowest: Array) -> Array:
    found = []
    for scorer in scorers:
        scores = scorer.scores(outcomes)
        scores = (
            np.abs(scores, out=scores)
            if test.test.two_sided
            else oriented(scores, test.test.alternative)
        )
        places = np.flatnonzero(scores > lowest[scorer.rows, None])
        found.append(
            (scorer.rows[places // len(outcomes)], places % len(outcomes), scores.flat[places])
        )
    rows, columns, scores = map(np.concatenate, zip(*found, strict=True))
    smallest = np.ones(len(outcomes))
    np.minimum.at(smallest, columns, test[rows].score_p_values(_lenient(scores.astype(float))))
    return smallest
