"""What a way to resample answers: the null draws, one score's tail, and the joint null's space."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal, cast

import numpy as np

from vinemeff.arrays import Array, batches, row_dots
from vinemeff.config.sections import MarginalConfig
from vinemeff.marginal.adjustment import Sphere
from vinemeff.marginal.calibration.calibrator import Calibrating
from vinemeff.marginal.hypotheses import Hypotheses
from vinemeff.marginal.models.protocol import Sums
from vinemeff.marginal.statistics import Rough, Statistics

# So many features' scores of a batch of draws fit the cache. It changes no result.
SCORED_AT_ONCE = 1024
# The size of a batch of draws. It is set for speed and memory, but also decides which permutations
# a seed gives.
_BATCH_CELLS = 2**21


@dataclass(frozen=True)
class Scorer:
    """Scores the features in some `rows` of a window against draws.

    `scores(draws)` has a row for each of those features, and a column for each draw.
    """

    rows: Array
    df: Array
    scores: Callable[[Array], Array]
    # If the scores are just the products of these rows with the draws.
    weights: Array | None = None


# The scores of a batch of draws: a row for each of the scorer's, and a column for each draw.
Scoring = Callable[[Scorer], Array]


def by_weights(products: Callable[[Array], Array]) -> Scoring:
    """For draws that are never written out, and only give their `products` with some rows."""
    return lambda scorer: products(cast(Array, scorer.weights))


def _by_draws(draws: Array) -> Scoring:
    return lambda scorer: scorer.scores(draws)


def product_scorers(weights: Array, df: Array, rows: Array | None = None) -> list[Scorer]:
    """Scorers whose scores are the products of the rows of `weights` with the draws."""
    rows = np.arange(len(df)) if rows is None else rows
    weights = weights.astype(np.float32, copy=False)

    def scorer(part: slice) -> Scorer:
        return Scorer(rows[part], df[part], lambda draws: weights[part] @ draws.T, weights[part])

    return list(map(scorer, batches(len(weights), SCORED_AT_ONCE)))


class Resampling(ABC):
    """The null distribution of the hypotheses' scores, given the data."""

    # When `test.p_values: auto` takes each feature's own tail.
    calibration: ClassVar[Literal["never", "if needed", "always"]] = "if needed"

    def __init__(self, hypotheses: Hypotheses) -> None:
        self.hypotheses = hypotheses
        self.model = hypotheses.model
        self.design = self.model.design
        self.adjustment = self.model.adjustment
        self.scale = hypotheses.scale

    @classmethod
    @abstractmethod
    def described(cls, test: MarginalConfig) -> str:
        """For the methods paragraph: the words after the number of draws."""

    @abstractmethod
    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """`count` null draws for the scorers, usually with a row each and a column per sample."""

    def scorings(self, count: int, rng: np.random.Generator) -> Iterator[tuple[slice, Scoring]]:
        """`count` null draws in batches, each with its place among them."""
        for part in batches(count, self.batch_size):
            draws = self.draws(part.stop - part.start, rng)
            yield part, _by_draws(draws.astype(np.float32, copy=False))

    @property
    def batch_size(self) -> int:
        return int(np.clip(_BATCH_CELLS // self.design.n_samples, 128, 1024))

    def permuted_contrasts(self, count: int, rng: np.random.Generator) -> Array:
        """The hypotheses' `contrasts` under so many draws: contrast × draw × sample."""
        return self.draws(count, rng).reshape(len(self.hypotheses.contrasts), count, -1)

    @abstractmethod
    def scorers(self, values: Array) -> list[Scorer]: ...

    @abstractmethod
    def finest_p(self, values: Array) -> Array:
        """For each feature, the smallest p-value that its draws can give."""

    def calibrator(self, shared: bool) -> Calibrating:
        """A new calibrator of the tails under these draws. If `shared`, like features share one."""
        raise TypeError(f"{type(self).__name__} cannot be calibrated.")

    def evaluate(self, values: Array) -> Statistics:
        """The statistics whose null this is, with the classical p-values."""
        return self.hypotheses.evaluate(values)

    def uncalibrated_p(self, found: Statistics) -> Array:
        """The p-values that decide without a calibration."""
        return found.p_value

    def geometries(self) -> list[Callable[[Array], list[Sphere]]]:
        """Functions from features to spheres for the rotation null. The largest M_eff counts."""
        return [self.model.spheres]

    def audit_advice(self, transform: str, genotypes: bool) -> tuple[str, list[str]]:
        return self.model.audit_advice(transform, genotypes)

    def for_permutations(
        self, windows: Iterable[Array], decides: bool
    ) -> tuple["Resampling", Iterable[Array]]:
        """The resampling and values to use uncalibrated, in the audit or if it `decides`."""
        return self, windows

    @property
    def sums(self) -> Sums | None:
        """The faster way from two sums, or None if `evaluate` does not follow from them."""
        return self.hypotheses.sums

    @property
    def can_be_rough(self) -> bool:
        return self.sums is not None

    def roughly(self, residuals: Array) -> Rough:
        """From the residuals of many samples in single precision, if it `can_be_rough`."""
        sums = self.hypotheses.sums
        if sums is None:
            raise TypeError(f"{type(self.model).__name__} does not follow from two sums.")
        product = residuals @ self._single_residual
        found = sums.from_sums(product.astype(float), row_dots(residuals, residuals).astype(float))
        return Rough(found, sums.is_rough(found))

    @cached_property
    def _single_residual(self) -> Array:
        return self.model.residual.astype(np.float32)

    @property
    def scores_cosines(self) -> bool:
        """Whether each score is a plain cosine with a shuffle of the outcome's residuals."""
        return False

    @property
    def is_plain_regression(self) -> bool:
        """Whether the outcome keeps its null when it is shuffled together with other outcomes."""
        return False
