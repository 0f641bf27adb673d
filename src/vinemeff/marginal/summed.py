"""The statistics of a large file's variants in single precision, and of the strong ones in double.

Most tests follow from two sums of each variant. Flipped scores and a kinship need its residuals.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array, batches, row_dots
from vinemeff.data.formats.calls import CallBatch, FileMap, Multipliers, few_at_a_time, less
from vinemeff.marginal.calibration.sharing import class_keys
from vinemeff.marginal.kind import MarginalTest
from vinemeff.marginal.observed import Observed, sums_of
from vinemeff.marginal.statistics import Rough, Statistics

# Variants beyond this statistic or with fewer copies are done again in double precision, as are all
# of a short stretch, whose threshold may be low. Judgements of accuracy against time.
_STRONG = 3
_FEW_COPIES = 500
_SHORT = 200
# Where the covariates leave less than this share of a variant, single precision loses its digits.
_LEAST_LEFT = 0.01
# A judgement: variants whose log odds and log variance round alike to this step share their tails.
_CLASS_STEPS = (0.2, 0.2)
# So many residuals stay in the cache. It affects only speed.
_RESIDUALS_AT_ONCE = 2**19


@dataclass(frozen=True)
class InStretch:
    """A family in a stretch: the variants that it tests, and their means if it lacks samples."""

    test: MarginalTest
    model: tuple[str, str]
    samples: Array
    tested: Array
    means: Array | None
    calibrated: bool

    @property
    def needs_residuals(self) -> bool:
        return self.test.sums is None or self.test.design.whitening is not None

    def own(self, batch: CallBatch) -> CallBatch:
        """The variants that it tests, with their means in its samples."""
        own = self.tested[batch.features]
        means = batch.means if self.means is None else self.means[batch.features]
        return CallBatch(batch.features[own], batch.calls, batch.rows[own], means[own])


def in_stretch(
    families: Sequence[InStretch], file: FileMap, batches: Iterable[CallBatch], has_gaps: bool
) -> list[Observed]:
    """Each family's statistics and p-values, from one pass over the calls."""
    summed = [family for family in families if not family.needs_residuals]
    sums = _Sums(summed, file, has_gaps) if summed else None
    growing = list(map(_Growing, families))
    for batch in batches:
        by_sums = sums.of(batch) if sums else iter(())
        for family, found in zip(families, growing, strict=True):
            own = family.own(batch)
            if family.needs_residuals:
                parts = _from_residuals(family, own)
            else:
                parts = iter([(own, next(by_sums))])
            for some, estimate in parts:
                found.add(some, estimate)
    return [family.observed() for family in growing]


@dataclass(frozen=True)
class _Estimate:
    """Some variants' `rough` statistics, and their squares with and without the covariates."""

    rough: Rough
    squares: Array
    residual_squares: Array


def _from_residuals(family: InStretch, batch: CallBatch) -> Iterator[tuple[CallBatch, _Estimate]]:
    test = family.test
    for part in batches(len(batch.rows), _RESIDUALS_AT_ONCE // len(family.samples)):
        some = batch.some(part)
        centred = some.calls.coded(some.rows, family.samples, less(some.means))
        squares = row_dots(centred, centred)
        residuals = test.design.of_centred(centred)
        rough = test.resampling.roughly(residuals)
        yield some, _Estimate(rough, squares, row_dots(residuals, residuals))


class _Sums:
    """The rows to multiply the calls by: each outcome's, and each design's once."""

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
            outcomes.append(rows[:1])
            if family.model not in self._designs:
                self._designs[family.model] = len(weights), slice(width, width + len(rows) - 1)
                width += len(rows) - 1
                covariates.append(rows[1:])
                weights.append(weight)
        self._first_weight = width
        all_rows = np.vstack([*outcomes, *covariates, *(weights if self._shifted else [])])
        self._rows = Multipliers(all_rows)
        self._with_squares = Multipliers(np.vstack([all_rows, *weights]), len(weights))
        self._totals = all_rows.sum(axis=1, dtype=float)

    def of(self, batch: CallBatch) -> Iterator[_Estimate]:
        """For each family, the variants that it tests."""
        both = batch.calls.products(batch.rows, less(batch.means), self._with_squares)
        products, squares = np.hsplit(both, [self._with_squares.plain])
        # Each row's sum over the samples in which a variant was called.
        called = np.tile(self._totals, (len(batch.rows), 1))
        if self._has_gaps:
            called -= batch.calls.products(batch.rows, np.isnan, self._rows)
        for number, family in enumerate(self._families):
            design, covariates = self._designs[family.model]
            own, total = products, squares[:, design]
            if family.means is not None:  # The calls were centred on the study's means.
                shift = family.means[batch.features] - batch.means
                own = products - shift[:, None] * called
                weight = self._first_weight + design
                total = total - shift * (products[:, weight] + own[:, weight])
            rest = np.maximum(total - np.sum(own[:, covariates] ** 2, axis=1), 1e-9 * total)
            tested = family.tested[batch.features]
            sums = sums_of(family.test)
            found = sums.from_sums(own[tested, number], rest[tested])
            yield _Estimate(Rough(found, sums.is_rough(found)), total[tested], rest[tested])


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
        self._by_model: list[Array] = []

    def add(self, batch: CallBatch, estimate: _Estimate) -> None:
        test = self._family.test
        samples = self._family.samples
        means = batch.means
        found = estimate.rough.statistics
        careful = estimate.rough.is_doubtful | ~(np.abs(found.statistic) < _STRONG)
        careful |= estimate.residual_squares < _LEAST_LEFT * estimate.squares
        careful |= (np.minimum(means, 2 - means) * len(samples) < _FEW_COPIES) | self._is_short
        for some in few_at_a_time(np.flatnonzero(careful), len(samples)):
            exact = test.evaluate(batch.calls.values(batch.rows[some], samples))
            for name, column in vars(exact).items():
                if column is not None:
                    getattr(found, name)[some] = column
        self._parts.append(found)
        if self._calibrator:
            keys = _class_keys(means, estimate.residual_squares)
            by_model = ~careful & estimate.rough.has_model_tail
            self._by_model.append(by_model)
            # Those have one key, since their table is not read.
            new = self._new_kinds(np.where(by_model, np.inf, keys), careful)
            for some in few_at_a_time(new, len(samples)):
                self._calibrator.add(batch.calls.values(batch.rows[some], samples))

    def _new_kinds(self, keys: Array, careful: Array) -> Array:
        """The variants that need tails of their own."""
        new = []
        for row, key in enumerate(keys.tolist()):
            place = self._enrolled if careful[row] else self._alike.setdefault(key, self._enrolled)
            self._standing_for.append(place)
            if place == self._enrolled:
                new.append(row)
                self._enrolled += 1
        return np.array(new, dtype=int)

    def observed(self) -> Observed:
        tails = None
        if self._calibrator:
            tails = self._calibrator.tails()[np.array(self._standing_for)]
            tails = tails.by_model(np.concatenate(self._by_model))
        return Observed.of(self._family.test, Statistics.join(self._parts), tails)


def _class_keys(means: Array, residual_squares: Array) -> Array:
    shape = np.log([means / (2 - means), residual_squares / (means * (2 - means))])
    return class_keys(shape, _CLASS_STEPS)
