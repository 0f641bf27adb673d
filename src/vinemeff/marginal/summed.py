"""The statistics of a large file's variants, from two sums of each in single precision."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array
from vinemeff.data.formats.calls import CallBatch, FileMap, few_at_a_time
from vinemeff.marginal.calibration.sharing import class_keys
from vinemeff.marginal.kind import MarginalTest
from vinemeff.marginal.observed import Observed, sums_of
from vinemeff.marginal.statistics import Statistics

# Variants beyond this statistic or with fewer copies are done again in double precision, as are all
# of a short stretch, whose threshold may be low. Judgements of accuracy against time.
_STRONG = 3
_FEW_COPIES = 500
_SHORT = 200
# A judgement: variants whose log odds and log variance round alike to this step share their tails.
_CLASS_STEPS = (0.2, 0.2)


@dataclass(frozen=True)
class InStretch:
    """A family in a stretch: the variants that it tests, and their means if it lacks samples."""

    test: MarginalTest
    model: tuple[str, str]
    samples: Array
    tested: Array
    means: Array | None
    calibrated: bool


def from_sums(
    families: Sequence[InStretch], file: FileMap, batches: Iterable[CallBatch], has_gaps: bool
) -> list[Observed]:
    """Each family's statistics and p-values, from one pass over the calls in single precision."""
    sums = _Sums(families, file, has_gaps)
    growing = list(map(_Growing, families))
    for batch in batches:
        for family, own in zip(growing, sums.of(batch), strict=True):
            family.add(batch, own)
    return [family.observed() for family in growing]


@dataclass(frozen=True)
class _Summed:
    """Each variant's product with the outcome, and its squares with and without covariates."""

    means: Array
    product: Array
    squares: Array
    residual_squares: Array


class _Sums:
    """The columns to multiply the calls by: each outcome's, and each design's once."""

    def __init__(self, families: Sequence[InStretch], file: FileMap, has_gaps: bool) -> None:
        self._families = families
        self._shifted = any(family.means is not None for family in families)
        self._has_gaps = has_gaps and self._shifted
        self._designs: dict[tuple[str, str], tuple[int, slice]] = {}
        outcomes: list[Array] = []
        covariates: list[Array] = []
        weights: list[Array] = []
        width = len(families)
        for family in families:
            rows, weight = map(file.among(family.samples).in_file_order, _multipliers(family.test))
            outcomes.append(rows[:, :1])
            if family.model not in self._designs:
                self._designs[family.model] = len(weights), slice(width, width + len(rows.T) - 1)
                width += len(rows.T) - 1
                covariates.append(rows[:, 1:])
                weights.append(weight)
        self._weights = np.hstack(weights)
        self._first_weight = width
        self._columns = np.hstack([*outcomes, *covariates, *(weights if self._shifted else [])])
        self._totals = self._columns.sum(axis=0, dtype=float)

    def of(self, batch: CallBatch) -> Iterator[_Summed]:
        products = np.zeros((len(batch.rows), self._columns.shape[1]))
        squares = np.zeros((len(batch.rows), self._weights.shape[1]))
        for part, tile in batch.calls.centred(batch.rows, batch.means):
            products += tile @ self._columns[part]
            squares += np.square(tile, out=tile) @ self._weights[part]
        # Each column's sum over the samples in which a variant was called.
        called = np.tile(self._totals, (len(batch.rows), 1))
        if self._has_gaps:
            for part, tile in batch.calls.gaps(batch.rows):
                called -= tile @ self._columns[part]
        for number, family in enumerate(self._families):
            design, covariates = self._designs[family.model]
            means, own, total = batch.means, products, squares[:, design]
            if family.means is not None:  # The calls were centred on the study's means.
                means = family.means[batch.features]
                shift = means - batch.means
                own = products - shift[:, None] * called
                weight = self._first_weight + design
                total = total - shift * (products[:, weight] + own[:, weight])
            rest = np.maximum(total - np.sum(own[:, covariates] ** 2, axis=1), 1e-9 * total)
            yield _Summed(means, own[:, number], total, rest)


def _multipliers(test: MarginalTest) -> tuple[Array, Array]:
    """Rows to multiply a centred variant by, the outcome's first, and a row for its squares."""
    design = test.design
    weights = np.ones(design.n_samples) if design.weights is None else design.weights
    return np.vstack([test.model.residual, design.basis.dense]) * weights, weights[None] ** 2


class _Growing:
    """One family's statistics, and the variants whose tails stand for all like them."""

    def __init__(self, family: InStretch) -> None:
        self._family = family
        self._parts: list[Statistics] = []
        self._calibrator = family.test.resampling.calibrator(True) if family.calibrated else None
        self._is_short = np.count_nonzero(family.tested) <= _SHORT
        self._enrolled = 0
        self._alike: dict[float, int] = {}
        self._standing_for: list[int] = []

    def add(self, batch: CallBatch, summed: _Summed) -> None:
        test = self._family.test
        samples = self._family.samples
        own = self._family.tested[batch.features]
        rows = batch.rows[own]
        means = summed.means[own]
        variance = summed.residual_squares[own]
        sums = sums_of(test)
        found = sums.from_sums(summed.product[own], variance)
        # Where the covariates explain 99% of a variant, the difference of its sums loses digits.
        careful = ~(np.abs(found.statistic) < _STRONG) | (variance < 0.01 * summed.squares[own])
        careful |= (np.minimum(means, 2 - means) * len(samples) < _FEW_COPIES) | self._is_short
        for some in few_at_a_time(np.flatnonzero(careful | sums.is_rough(found)), len(samples)):
            exact = test.evaluate(batch.calls.values(rows[some], samples))
            for name, column in vars(exact).items():
                if column is not None:
                    getattr(found, name)[some] = column
        self._parts.append(found)
        if self._calibrator:
            for some in few_at_a_time(self._new_kinds(means, variance, careful), len(samples)):
                self._calibrator.add(batch.calls.values(rows[some], samples))

    def _new_kinds(self, means: Array, variance: Array, careful: Array) -> Array:
        """The variants that need tails of their own."""
        shape = np.log([means / (2 - means), variance / (means * (2 - means))])
        new = []
        for row, key in enumerate(class_keys(shape, _CLASS_STEPS).tolist()):
            place = self._enrolled if careful[row] else self._alike.setdefault(key, self._enrolled)
            self._standing_for.append(place)
            if place == self._enrolled:
                new.append(row)
                self._enrolled += 1
        return np.array(new, dtype=int)

    def observed(self) -> Observed:
        tails = self._calibrator.tails()[np.array(self._standing_for)] if self._calibrator else None
        return Observed.of(self._family.test, Statistics.join(self._parts), tails)
