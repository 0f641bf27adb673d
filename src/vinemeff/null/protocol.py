"""What step 4 is asked for, and what it hands to step 5."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import ClassVar

import numpy as np

from vinemeff.arrays import Array
from vinemeff.config.sections import Config
from vinemeff.config.settings import NullSettings
from vinemeff.marginal.caveat import Caveat
from vinemeff.marginal.kind import Kind, MarginalTest
from vinemeff.vine.dilution import Statistic, needed_dilution
from vinemeff.vine.model import Star, Vine
from vinemeff.vine.sampling import VineSampler, without_chance_edges

# M_eff depends on the local level, so it is found on this grid and α is applied later. A judgement:
# each level costs time, so they lie further apart at the low end, where M_eff changes slowly.
LEVELS = np.append(10 ** np.r_[-13, -11, -9, -8, -7, -6:-2:0.5, -2:-0.25:0.25], 0.45)

# What one independent test adds to −log P(no rejection).
HAZARD = -np.log1p(-LEVELS)
# A judgement: larger chances count as unknown, since the logarithm magnifies their error.
LARGEST_PROBABILITY = 0.9


@dataclass(frozen=True)
class Request:
    """The bound of Theorem 1 that is wanted. An `order` of None is full order.

    Without `pairwise`, the comparison at order 2 is left out, whose tree is slow in a wide block.
    """

    order: int | None
    optimized: bool
    precision: float
    pairwise: bool = True

    def is_full(self, size: int) -> bool:
        return self.order is None or self.order >= size


@dataclass(frozen=True)
class Window:
    """Features that one vine covers: their values, a row each, and their blocks."""

    values: Array
    labels: Array
    vine: Vine | None = None

    def of_tests(self, test: MarginalTest) -> "Window":
        """From a row for each feature to a row for each of its tests, which share its block."""
        return Window(test.tests_of(self.values), np.repeat(self.labels, test.n_terms), self.vine)

    def sampler(self, margins: Array, statistic: Statistic | None = None) -> VineSampler:
        """A sampler of the vine, without dependence that the data do not support.

        `margins` are the values as the `statistic` sees them. Without one, it is a mean.
        """
        if self.vine is None:
            raise ValueError("This null model needs a fitted vine, and the window has none.")
        if not isinstance(self.vine, Star):
            return VineSampler(without_chance_edges(self.vine, margins.shape[1]))
        sampler = VineSampler(self.vine)
        return sampler.diluted(needed_dilution(sampler, margins, statistic))


@dataclass(frozen=True)
class Removal:
    """How a step-down takes features out: by their `rank`, for as long as that is below `steps`.

    Only so many of the lowest `levels` matter. Each test that remains is worth so many `draws`.
    """

    rank: Array
    steps: int
    levels: int
    draws: float

    def of(self, rows: Array) -> "Removal":
        return replace(self, rank=self.rank[rows])

    @property
    def order(self) -> Array:
        return np.argsort(self.rank, kind="stable")

    @property
    def removed(self) -> int:
        """How many of these features go, though the last one stays."""
        return min(int(np.count_nonzero(self.rank < self.steps)), len(self.rank) - 1)

    def added_tests(self, union: Array, two_sided: bool) -> Array:
        """What each feature adds to the M_eff of those ranked after it, at each of `LEVELS`.

        `union` is the chance of any rejection over the level, with a row for each number that has
        been removed. The first feature that stays stands for all that do.
        """
        chance = np.where(union * LEVELS < LARGEST_PROBABILITY, union * LEVELS, np.nan)
        count = len(self.rank) - np.arange(len(union))
        m_eff = _completed(-np.log1p(-chance) / HAZARD, count, two_sided)
        added = np.zeros((len(self.rank), len(LEVELS)))
        added[self.order[: len(union)]] = -np.diff(m_eff, axis=0, append=0)
        return added


@dataclass(frozen=True)
class NullCurves:
    """Effective numbers of tests, with a row per block and a column per entry of `LEVELS`.

    `product` belongs to the product bound and `union` to the union bound, both of the requested
    order. `pairwise` is the product bound of order 2, optimized. `distinct` counts a block's
    tests without their copies, which bounds all of them at any level.
    """

    size: Array
    distinct: Array
    product: Array
    product_variance: Array
    union: Array
    union_variance: Array
    pairwise: Array

    def of_bound(self, bound: str) -> tuple[Array, Array]:
        """The effective numbers and their variances."""
        if bound == "union":
            return self.union, self.union_variance
        return self.product, self.product_variance

    def columns(self) -> dict[str, Array]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @staticmethod
    def join(parts: Sequence["NullCurves"]) -> "NullCurves":
        columns = [part.columns() for part in parts]
        return NullCurves(
            **{name: np.concatenate([part[name] for part in columns]) for name in columns[0]}
        )


@dataclass(frozen=True)
class Bounds:
    """One block's row of `NullCurves` for one order. NaN marks a level that is out of reach."""

    product: Array
    product_variance: Array
    union: Array
    union_variance: Array

    @staticmethod
    def exact(product: Array, union: Array) -> "Bounds":
        return Bounds(
            product=product,
            product_variance=np.zeros_like(product),
            union=union,
            union_variance=np.zeros_like(union),
        )

    @staticmethod
    def independent(tests: int) -> "Bounds":
        return Bounds.exact(np.full(len(LEVELS), float(tests)), np.full(len(LEVELS), float(tests)))


def block_curves(
    size: int, distinct: int, bounds: Bounds, pairwise: Array, two_sided: bool
) -> NullCurves:
    """One block's `NullCurves`, with the levels out of reach filled in on the safe side."""

    def completed(m_eff: Array, variance: Array) -> tuple[Array, Array]:
        variance = np.append(0, variance)[_nearest_known(m_eff[None])]
        return _completed(m_eff[None], np.array([distinct]), two_sided), variance

    product, product_variance = completed(bounds.product, bounds.product_variance)
    union, union_variance = completed(bounds.union, bounds.union_variance)
    pairwise, _ = completed(pairwise, np.zeros_like(pairwise))
    return NullCurves(
        size=np.array([size]),
        distinct=np.array([distinct]),
        product=product,
        product_variance=product_variance,
        union=union,
        union_variance=union_variance,
        pairwise=pairwise,
    )


def _completed(m_eff: Array, distinct: Array, two_sided: bool) -> Array:
    """Each row is the curve of so many `distinct` tests, with NaN at the levels out of reach."""
    padded = np.column_stack([distinct, m_eff])
    filled = np.take_along_axis(padded, _nearest_known(m_eff), axis=1)
    # Šidák's inequality caps two-sided tests. One-sided ones can pass it, and are left to.
    return np.clip(filled, 1, distinct[:, None] if two_sided else None)


def _nearest_known(m_eff: Array) -> Array:
    """M_eff falls as the level rises, so a lower level stands in. They are counted from one."""
    known = np.where(np.isnan(m_eff), 0, np.arange(1, len(LEVELS) + 1))
    return np.maximum.accumulate(known, axis=1)


class NullModel(ABC):
    """A joint null distribution of the statistics."""

    # For the methods paragraph: the words after "Under".
    description: ClassVar[str]
    uses_vine: ClassVar[bool] = False
    prefers_star: ClassVar[bool] = False
    uses_outcome: ClassVar[bool] = False
    samples_tails: ClassVar[bool] = True
    # The most features that it can take as one block.
    widest_block: ClassVar[int] = 1_000_000
    # If permutations decide, the curves serve only for comparison, and there are no blocks.
    permutations_decide: ClassVar[bool] = False

    def __init__(self, settings: NullSettings, test: MarginalTest) -> None:
        self.settings = settings
        self.test = test

    @classmethod
    def conflicts(cls, config: Config, test: Kind) -> Iterator[str]:
        """A message for each thing in the config that it cannot work with."""
        if cls.uses_vine and config.test.kinship:
            yield "null_model.kind: test.kinship needs rotation or permutation."
        has_terms = config.test.interaction or config.test.has_genetic_models
        if cls.uses_vine and (has_terms or config.test.contrasts or config.test.baselines):
            yield (
                "null_model.kind: contrasts, interactions, baselines and genetic models need "
                "rotation or permutation."
            )
        if cls.uses_vine and not test.can_be_simulated:
            yield f"null_model.kind: test.kind: {config.test.kind} needs rotation or permutation."

    @classmethod
    def adapted(cls, settings: NullSettings, alpha: float) -> NullSettings:
        """The settings with which this model's step runs."""
        return settings

    @classmethod
    def permutation_count(cls, config: Config) -> int | None:
        """How many permutations it needs; None if only the audit does."""
        return None

    @classmethod
    def caveats(cls, test: MarginalTest) -> list[Caveat]:
        return []

    @classmethod
    def added_cost(cls, samples: int, window: int, shard: int) -> tuple[float, float]:
        """The bytes and operations that it takes beyond tail sampling."""
        return 0, 0

    @abstractmethod
    def curves(
        self, windows: Iterable[Window], request: Request, rng: np.random.Generator
    ) -> NullCurves:
        """The curves of all blocks in order, drawn until their sum is as precise as requested."""

    @abstractmethod
    def added_tests(self, window: Window, removal: Removal, rng: np.random.Generator) -> Array:
        """`Removal.added_tests` of the window's features, each within its block."""
