"""Shuffling the outcome's residuals among the samples, within the strata of the covariates."""

from collections.abc import Iterator
from functools import partial
from typing import final

import numpy as np
import scipy

from vinemeff.arrays import Array, batches, row_dots, unit_rows
from vinemeff.config.sections import MarginalConfig
from vinemeff.marginal.calibration.calibrator import Calibrator
from vinemeff.marginal.calibration.relabelling import Relabelling, Residuals
from vinemeff.marginal.gaps import ResidualProducts
from vinemeff.marginal.hypotheses import Hypotheses
from vinemeff.marginal.models.protocol import Model
from vinemeff.marginal.resampling.orders import residual_lengths, shifted_shuffles, shuffled
from vinemeff.marginal.resampling.protocol import (
    Resampling,
    Scorer,
    Scoring,
    by_weights,
    product_scorers,
)
from vinemeff.marginal.resampling.swaps import MOST_SWAPPED, Hands, SwappedOutcomes

# A judgement: beyond so many samples a shuffle for each draw is slow, and shifts take its place.
_MOST_SHUFFLED = 1000
# Each feature has a score for each contrast, so half as many fit the cache. It affects only speed.
_GROUPS_SCORED_AT_ONCE = 512
# Rounding leaves less than these of a contrast's squares, in double and in single precision.
_LEAST_LEFT = 1e-12
_LEAST_LEFT_WITH_GAPS = 1e-4


def finest_of_shuffles(hypotheses: Hypotheses, values: Array) -> Array:
    """Each feature's smallest possible p-value: one in the outcome's distinct arrangements."""
    model = hypotheses.model
    levels = model.levels
    strata = np.zeros_like(levels) if model.design.strata is None else model.design.strata
    cells = np.unique(strata * (levels.max() + 1) + levels, return_inverse=True)[1]
    seen = model.adjustment.seen(values)

    def log_orders(labels: Array) -> Array:
        order = np.argsort(labels, kind="stable")
        starts = np.flatnonzero(np.diff(labels[order], prepend=-1))
        counts = np.add.reduceat(seen[:, order].astype(np.int32), starts, axis=1)
        return np.asarray(scipy.special.gammaln(counts + 1).sum(axis=1))

    finest = hypotheses.equal_arrangements() * np.exp(log_orders(cells) - log_orders(strata))
    return np.broadcast_to(finest, len(values))


def relabelling(model: Model, shared: bool, lost: int | None = None) -> Calibrator:
    """A calibrator of cosines with the shuffled residuals; with `lost`, times √(n − lost)."""
    design = model.design

    def unit_residuals(values: Array) -> Residuals:
        paired = model.adjustment.paired(values, model.residual)
        # A feature's own covariates hardly change the outcome's shape, so tables can be shared.
        y = paired.y if model.adjustment.observed else model.residual[None]
        has_own = len(y) == len(paired.x)
        seen = model.adjustment.seen(values) if has_own else np.ones(y.shape, dtype=bool)
        return Residuals(unit_rows(paired.x), unit_rows(y), seen, paired.df)

    is_adjusted = design.dimension < design.n_samples - 1 or design.whitening is not None
    is_adjusted |= bool(model.settings.baselines)
    cases = model.levels == 1 if model.has_two_levels and not is_adjusted else None
    return Relabelling(
        unit_residuals, model.residual, design.strata, cases, shared=shared, lost=lost
    )


class ResidualShuffles(Resampling):
    """Permutes the outcome's residuals (Freedman & Lane 1983). A score is a cosine with them."""

    @classmethod
    def described(cls, test: MarginalConfig) -> str:
        if test.kinship:
            return "permutations of the outcome's whitened residuals"
        if test.adjusted_for:
            return "permutations of the outcome's residuals"
        return "permutations of the outcome"

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        design = self.design
        residual = self.hypotheses.residual
        if design.n_samples <= _MOST_SHUFFLED:
            rows = shuffled(np.tile(residual, (count, 1)), design.strata, rng)
            return unit_rows(design.basis.taken_from(rows))
        rows = design.basis.taken_from(shifted_shuffles(residual, design.strata, count, rng))
        rows /= np.sqrt([row @ row for row in rows])[:, None]
        return rows

    def scorers(self, values: Array) -> list[Scorer]:
        directions = self.model.directions(values)
        scorers = []
        whole = np.ones(len(values), dtype=bool)
        for rows, fit in self.adjustment.fits(values):
            own = directions[rows].astype(np.float32)
            scores = partial(_cosines_with_gaps, own, ResidualProducts(fit))
            scorers.append(Scorer(rows, fit.dimension - 1.0, scores))
            whole[rows] = False
        rows = np.flatnonzero(whole)
        df = np.full(len(rows), self.design.dimension - 1.0)
        return scorers + product_scorers(directions[rows] if scorers else directions, df, rows)

    def finest_p(self, values: Array) -> Array:
        return finest_of_shuffles(self.hypotheses, values)

    def calibrator(self, shared: bool) -> Calibrator:
        return relabelling(self.model, shared)

    def scorings(self, count: int, rng: np.random.Generator) -> Iterator[tuple[slice, Scoring]]:
        hands = Hands.of(self.design) if self.scores_cosines else None
        if hands is None:
            yield from super().scorings(count, rng)
            return
        residual = self.hypotheses.residual
        for part in batches(count, len(hands) * min(self.batch_size, MOST_SWAPPED)):
            swapped = SwappedOutcomes(hands, residual, self.design, part.stop - part.start, rng)
            yield part, by_weights(swapped.cosines)

    @property
    def scores_cosines(self) -> bool:
        has_own_covariates = self.design.modifier or self.model.settings.baselines
        return not (self.adjustment.observed or has_own_covariates)

    @property
    def is_plain_regression(self) -> bool:
        is_unweighted = self.design.whitening is None and self.design.weights is None
        return self.model.is_least_squares and is_unweighted


@final
class Shuffles(ResidualShuffles):
    """The model's p-values serve where their tail is right."""


def _cosines_with_gaps(directions: Array, products: ResidualProducts, draws: Array) -> Array:
    return np.asarray(directions @ draws.T / residual_lengths(products.between(draws, draws)))


class GroupShuffles(Resampling):
    """Permutes all contrasts of an F test. Its draws have the axes contrast, draw and sample."""

    calibration = "never"

    @classmethod
    def described(cls, test: MarginalConfig) -> str:
        return Shuffles.described(test)

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """The permuted contrasts, made orthonormal again within each draw."""
        design = self.design
        orders = shuffled(np.tile(np.arange(design.n_samples), (count, 1)), design.strata, rng)
        contrasts = design.basis.taken_from(self.hypotheses.contrasts[:, orders])
        for number, row in enumerate(contrasts):
            for earlier in contrasts[:number]:
                row -= row_dots(row, earlier)[:, None] * earlier
            row[:] = unit_rows(row) * (row_dots(row, row) > _LEAST_LEFT)[:, None]
        return contrasts

    def scorers(self, values: Array) -> list[Scorer]:
        directions = self.model.directions(values).astype(np.float32)
        whole = np.ones(len(values), bool)
        scorers = []
        lost = float(self.design.contrasts)
        for rows, fit in self.adjustment.fits(values):
            scores = partial(_lengths_with_gaps, directions[rows], ResidualProducts(fit))
            scorers.append(Scorer(rows, fit.dimension - lost, scores))
            whole[rows] = False
        for part in batches(int(whole.sum()), _GROUPS_SCORED_AT_ONCE):
            rows = np.flatnonzero(whole)[part]
            df = np.full(len(rows), self.design.dimension - lost)
            scorers.append(Scorer(rows, df, partial(_lengths, directions[rows])))
        return scorers

    def finest_p(self, values: Array) -> Array:
        return finest_of_shuffles(self.hypotheses, values)

    def audit_advice(self, transform: str, genotypes: bool) -> tuple[str, list[str]]:
        return "skewed or heavy-tailed values in small groups", ["taking logarithms"]


def _lengths(directions: Array, contrasts: Array) -> Array:
    """The length of each direction's projection on each draw's contrasts."""
    squares = np.square(directions @ contrasts[0].T)
    for row in contrasts[1:]:
        squares += np.square(directions @ row.T)
    return np.asarray(np.sqrt(squares, out=squares))


def _lengths_with_gaps(directions: Array, products: ResidualProducts, contrasts: Array) -> Array:
    """On each feature's samples the contrasts are made orthogonal again, one after the other."""
    rows = list(contrasts)
    along = [directions @ row.T for row in rows]
    gram = []
    for number, row in enumerate(rows):
        gram.append([products.between(row, other) for other in rows[: number + 1]])
    squares = np.zeros_like(along[0])
    for pivot in range(len(rows)):
        length = np.where(gram[pivot][pivot] > _LEAST_LEFT_WITH_GAPS, gram[pivot][pivot], np.inf)
        squares += along[pivot] ** 2 / length
        for later in range(pivot + 1, len(rows)):
            share = gram[later][pivot] / length
            along[later] -= share * along[pivot]
            for other in range(pivot + 1, later + 1):
                gram[later][other] -= share * gram[other][pivot]
    return np.asarray(np.sqrt(squares))
