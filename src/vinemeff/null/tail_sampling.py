"""Rare-event estimates for one block: draw one statistic from its tail, and the rest given it.

The relative error does not grow as the level falls (Naiman & Priebe 2001; Owen, Maximov &
Chertkov 2019). All levels share their random numbers, so the curves are smooth.
"""

import math
from collections.abc import Iterator

import numpy as np

from vinemeff.arrays import Array, batches, evenly_drawn, row_dots, unit_rows
from vinemeff.errors import InputError
from vinemeff.limits import MOST_DRAWS
from vinemeff.null.exceedances import TailDraws, other_exceedances
from vinemeff.null.frames import exceeding_contrasts
from vinemeff.null.protocol import HAZARD, LARGEST_PROBABILITY, LEVELS, Bounds
from vinemeff.null.spherical import SphericalLaw

# It is set for speed and memory, but also decides which draws a seed gives.
_BATCH_CELLS = 2**16
# It bounds the memory, and is even, so that the two draws of a stratum stay together.
_BATCHES_HELD = 16
# A judgement: from so many tests, `other_exceedances` is the faster way to count.
_WIDE = 200


def require_affordable(draws: float, error: float) -> None:
    """Refuse the run if the `draws` that this relative `error` in M_eff needs are too many."""
    if draws > MOST_DRAWS:
        factor = math.ceil(math.sqrt(2 * draws / MOST_DRAWS))
        raise InputError(
            f"An error of {error:.2g} in M_eff would take about {draws:,.0f} random draws, and the "
            f"limit is {MOST_DRAWS:,}. Make null_model.precision at least {factor} times as large."
        )


class TailSampler:
    """Estimates one block's chance of any exceedance, by importance sampling.

    `rows` are unit vectors, in coordinates of the law's space. `before` lists each test's
    predecessors; None is full order.
    """

    def __init__(self, law: SphericalLaw, rows: Array, before: Array | None) -> None:
        self._law = law
        self._before = before
        self.size = len(rows)
        if rows.shape[1] > self.size and law.is_of_one_vector:
            # Only the span of the rows matters. The ridge lets dependent rows through.
            rows = np.linalg.cholesky(rows @ rows.T + 1e-11 * np.eye(self.size))
        # With very few samples, critical cosines are too close to one for single precision.
        crowded = not law.is_gaussian and law.critical[0] > 0.999
        self._rows: Array = rows.astype(np.float64 if crowded else np.float32)
        self._is_wide = self.size >= _WIDE and law.is_of_one_vector and not crowded

    def estimate(self, strata: int, levels: int, rng: np.random.Generator) -> Bounds:
        """Bounds at the lowest `levels` levels, from two draws in each stratum of the tests."""
        places = np.arange(strata)[:, None] + rng.random((strata, 2))
        tests = (places * self.size / strata).ravel().astype(np.intp)
        tests = np.minimum(tests, self.size - 1)
        sums = np.zeros((2, len(LEVELS)))
        squared_gaps = np.zeros((2, len(LEVELS)))
        for part in batches(len(tests), _BATCHES_HELD * self._batch_size):
            terms = self._terms(tests[part], levels, rng)
            sums += terms.sum(axis=2, dtype=np.float64)
            gaps = terms[:, :, ::2] - terms[:, :, 1::2]
            squared_gaps += (gaps**2).sum(axis=2, dtype=np.float64)
        product, union = self.size * (sums / len(tests))
        product_variance, union_variance = squared_gaps * (self.size / len(tests)) ** 2
        if self._before is None:
            chance = np.where(union * LEVELS < LARGEST_PROBABILITY, union * LEVELS, np.nan)
            product = -np.log1p(-chance) / HAZARD
            product_variance = union_variance * (LEVELS / (1 - chance) / HAZARD) ** 2
            # No chance is above one. A flat end would bend the curve before it.
            union[levels:] = np.minimum(union[levels - 1], 1 / LEVELS[levels:])
            union_variance[levels:] = 0
        return Bounds(product, product_variance, union, union_variance)

    def shares(self, tests: Array, watched: Array | None, rng: np.random.Generator) -> Array:
        """One over the number of exceedances when each of `tests` has one; a row per level.

        Only those in its row of `watched` count, which is padded with −1. None watches all.
        """
        counts = [
            self._exceedances(tests[p], None if watched is None else watched[p], len(LEVELS), rng)
            for p in batches(len(tests), self._batch_size)
        ]
        return 1 / np.hstack(counts)

    def nested(self, removed: int, draws: int, levels: int, rng: np.random.Generator) -> Array:
        """P(any exceeds) over the level, for the tests from each of the first few on.

        A draw counts for each set that has its last exceeding test. The tests that remain longest
        are drawn most often, so that small sets are as precise as large ones.
        """
        chance = 1 / (self.size - np.minimum(np.arange(self.size), removed))
        chance /= chance.sum()
        tests = evenly_drawn(chance, rng.random(draws))
        places = np.arange(removed, dtype=np.min_scalar_type(removed))[:, None]
        by_last = np.full((removed + 1, len(LEVELS)), np.nan)
        by_last[:, :levels] = 0
        for part in batches(draws, self._batch_size):
            drawn = tests[part]
            for level, exceeds in enumerate(self._exceeding(drawn, None, levels, rng)):
                exceeds[drawn, np.arange(len(drawn))] = True
                early = exceeds[:removed]
                late = _counted(exceeds[removed:])
                weight = 1 / (chance[:removed].astype(np.float32) @ early + chance[-1] * late)
                last = np.where(late > 0, removed, (early * places).max(axis=0, initial=0))
                by_last[:, level] += np.bincount(last, weight, removed + 1)
        return np.cumsum(by_last[::-1], axis=0)[::-1] / draws

    @property
    def _batch_size(self) -> int:
        return max(256 if self._is_wide else 128, _BATCH_CELLS // max(self._rows.shape))

    def _terms(self, tests: Array, levels: int, rng: np.random.Generator) -> Array:
        """The axes are the bound (product, then union), the level and the draw."""
        terms = np.full((2, len(LEVELS), len(tests)), np.nan, dtype=np.float32)
        for part in batches(len(tests), self._batch_size):
            drawn = tests[part]
            if self._before is None:
                terms[:, :levels, part] = self._full_order(drawn, levels, rng)
            else:
                terms[:, :levels, part] = self._finite_order(
                    drawn, self._before[drawn], levels, rng
                )
        return terms

    def _full_order(self, tests: Array, levels: int, rng: np.random.Generator) -> Array:
        """P(any exceeds) = size × level × E[1 / S], where S counts the exceedances."""
        return 1 / self._exceedances(tests, None, levels, rng)

    def _finite_order(
        self, tests: Array, before: Array, levels: int, rng: np.random.Generator
    ) -> Array:
        """κ from 1 − γ = level × P(no predecessor exceeds | the test does) / P(none does)."""
        first = self._exceedances(tests, before, levels, rng) == 1
        second = self._exceedances(tests, before, levels, rng) == 1
        count = np.count_nonzero(before >= 0, axis=1)
        picked = before[np.arange(len(tests)), (rng.random(len(tests)) * count).astype(np.intp)]
        level = LEVELS[:levels, None]
        any_before = count * level / self._exceedances(picked, before, levels, rng)
        rate = level / np.where(any_before + level < LARGEST_PROBABILITY, 1 - any_before, np.nan)
        alone = (first.astype(float) + second) / 2
        # −log(1 − x) = x + x²/2 + …, and two independent draws give the square without bias.
        hazard = rate * alone + (first & second) * (-np.log1p(-rate) - rate)
        return np.array([hazard / HAZARD[:levels, None], alone])

    def _exceedances(
        self, tests: Array, watched: Array | None, levels: int, rng: np.random.Generator
    ) -> Array:
        """How many tests exceed when each of `tests` does, itself included; a row per level."""
        if watched is None and self._is_wide:
            counts = other_exceedances(self._rows, self._tail_draws(tests, levels, rng))
            # Only one over the count is used, so the harmonic mean stands for both signs.
            return 1 / np.mean(1 / (1 + counts), axis=1)
        counted = list(map(_counted, self._exceeding(tests, watched, levels, rng)))
        return 1 + np.array(counted, dtype=np.float32)

    def _noise(self, tests: Array, rng: np.random.Generator) -> Array:
        """A row for each of `tests`, at right angles to it."""
        own = self._rows[tests]
        noise = rng.standard_normal(own.shape, dtype=own.dtype)
        own *= row_dots(noise, own)[:, None]
        return np.subtract(noise, own, out=noise)

    def _tail_draws(self, tests: Array, levels: int, rng: np.random.Generator) -> TailDraws:
        law = self._law
        noise = self._noise(tests, rng)
        tail = law.tail_draws(len(tests), rng, noise.dtype)[:levels]
        across = np.ones_like(tail)
        if not law.is_gaussian:
            across[:] = np.sqrt(np.abs(1 - tail**2) / self._squared_length(noise, rng))
        critical = law.critical[:levels, None].astype(noise.dtype)
        return TailDraws(tests, noise, tail / critical, across / critical, law.two_sided)

    def _exceeding(
        self, tests: Array, watched: Array | None, levels: int, rng: np.random.Generator
    ) -> Iterator[Array]:
        """For each level, which other tests exceed when each of `tests`, a column, does."""
        law = self._law
        rows = self._rows
        draws = np.arange(len(tests))
        if law.frame:
            for exceeds in exceeding_contrasts(law, rows, tests, levels, rng):
                exceeds[tests, draws] = False
                yield _of_watched(exceeds, watched)
            return
        distinct, position = np.unique(tests, return_inverse=True)
        along = (rows @ rows[distinct].T).take(position, axis=1)
        noise = self._noise(tests, rng)
        across = rows @ noise.T
        along[tests, draws] = 0
        across[tests, draws] = 0
        along = _of_watched(along, watched)
        across = _of_watched(across, watched)
        aside = None
        if law.rank > 1:
            aside = self._other_contrasts(rows[tests], noise, rng)
            aside[tests, draws] = 0
            aside = _of_watched(aside, watched)
        tail = law.tail_draws(len(tests), rng, rows.dtype)[:levels]
        if not law.is_gaussian:
            across /= np.sqrt(self._squared_length(noise, rng)).astype(rows.dtype)
        value = np.empty_like(along)
        for level, own in enumerate(tail):
            np.multiply(along, own, out=value)
            value += across if law.is_gaussian else across * np.sqrt(np.abs(1 - own**2))
            if aside is not None:
                np.sqrt(value * value + aside, out=value)
            elif law.two_sided:
                np.abs(value, out=value)
            yield value > float(law.critical[level])

    def _other_contrasts(self, own: Array, noise: Array, rng: np.random.Generator) -> Array:
        """The squared projections on the random space's axes other than `own` and `noise`."""
        frame = [own, unit_rows(noise)]
        squares = np.zeros((self.size, len(own)), dtype=own.dtype)
        for _ in range(self._law.rank - 1):
            axis = rng.standard_normal(own.shape, dtype=own.dtype)
            for earlier in frame:
                axis -= row_dots(axis, earlier)[:, None] * earlier
            frame.append(unit_rows(axis))
            squares += np.square(self._rows @ frame[-1].T)
        return squares

    def _squared_length(self, noise: Array, rng: np.random.Generator) -> Array:
        """The squared length of the noise within the sphere's space."""
        unseen = int(self._law.dimension) - noise.shape[1]
        squares = row_dots(noise, noise)
        if unseen:
            return squares + rng.chisquare(unseen, len(noise))
        return squares


def _counted(exceeds: Array) -> Array:
    return exceeds.view(np.uint8).sum(axis=0, dtype=np.min_scalar_type(len(exceeds)))


def _of_watched(values: Array, watched: Array | None) -> Array:
    """For each draw, a column, the rows of the tests that it watches. None watches all."""
    if watched is None:
        return values
    rows = np.ascontiguousarray(watched.T)
    return values[rows, np.arange(values.shape[1])] * (rows >= 0)
