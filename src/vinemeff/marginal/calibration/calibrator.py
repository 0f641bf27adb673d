"""Sorting a shard's features into sets that share a tail, and tabulating each tail once."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy

from vinemeff.arrays import Array, batches
from vinemeff.marginal.calibration.atoms import Atoms
from vinemeff.marginal.calibration.lattice import enumerated_tails
from vinemeff.marginal.calibration.saddlepoint import Flips, Law, upper_tails
from vinemeff.marginal.calibration.tails import Shapes, Tails

# How much of a step below a lattice point still counts as that point: on exact lattices only
# rounding, and half where gaps or covariates blur them.
EXACT = 0.01
BLURRED = 0.5
# Statistics that are tabulated at once. It affects only speed and memory.
_BATCH = 1024


@dataclass(frozen=True)
class Lattices:
    """For each statistic: the spacing, or zero; a point, relative to the mean; and the slack."""

    step: Array
    offset: Array
    slack: Array

    @staticmethod
    def none(count: int) -> "Lattices":
        return Lattices(step=np.zeros(count), offset=np.zeros(count), slack=np.zeros(count))


def saddlepoint_shapes(
    law: Callable[[slice], Law], sd: Array, lattices: Lattices, log_ways: Array
) -> Shapes:
    """Saddlepoint tables of the tails. `law(part)` gives some statistics, then their negatives.

    No tail is less than one in the number of ways to permute, whose logarithm is given.
    """
    tables = []
    for part in batches(len(sd), _BATCH):
        found = np.array(upper_tails(law(part), np.tile(lattices.step[part], 2)))
        tables.append(found.reshape(2, 2, part.stop - part.start, -1).transpose(0, 2, 1, 3))
    score, quantile = np.concatenate(tables, axis=1)
    # A tail is at most about a half, e^−0.7. Beyond a quantile of 38 it underflows.
    most = -scipy.special.ndtri_exp(-np.maximum(log_ways, 0.7))
    quantile = np.minimum(np.nan_to_num(quantile), np.minimum(most, 38)[:, None, None])
    return _standardised(np.nan_to_num(score), quantile, sd, lattices)


def sign_flip_shapes(sizes: Atoms) -> Shapes:
    """Tail tables for sums of these sizes with random signs, which are symmetric about zero."""
    return saddlepoint_shapes(
        lambda part: Flips(Atoms.join([sizes[part], sizes[part]])),
        sd=np.sqrt(sizes.squares()),
        lattices=Lattices.none(len(sizes.value)),
        log_ways=sizes.count.sum(axis=1) * np.log(2),
    )


def enumerated_shapes(laws: Sequence[tuple[Array, Array]], slack: Array) -> Shapes:
    """Exact tail tables, from the sums that each statistic can take and their chances."""
    tables = [enumerated_tails(sums, chances) for sums, chances in laws]
    score = np.array([scores for scores, _ in tables])
    quantile = np.array([quantiles for _, quantiles in tables])
    mean = np.array([sums @ chances for sums, chances in laws])
    sd = np.sqrt([(sums - m) ** 2 @ chances for (sums, chances), m in zip(laws, mean, strict=True)])
    return _standardised(score, quantile, sd, Lattices(np.ones(len(sd)), -mean, slack))


def _standardised(score: Array, quantile: Array, sd: Array, lattices: Lattices) -> Shapes:
    sd = np.maximum(sd, 1e-300)
    offset = lattices.offset % np.where(lattices.step > 0, lattices.step, 1)
    return Shapes(
        score=(score / sd[:, None, None]).astype(np.float32),
        quantile=quantile.astype(np.float32),
        step=lattices.step / sd,
        offset=offset / sd,
        slack=lattices.slack,
    )


class Calibrating(Protocol):
    """Takes features by `add`, and then gives their `tails` under the draws."""

    def add(self, values: Array) -> None: ...

    def tails(self) -> Tails: ...


class Calibrator(ABC):
    """Tabulates the features' tails. If `shared`, similar ones get one table, as a genome needs."""

    def __init__(self, shared: bool) -> None:
        self.shared = shared
        self._features: list[tuple[Array, Array, Array]] = []
        self._kinds: dict[tuple[str, Hashable], int] = {}
        self._members: dict[str, list[int]] = {}
        self._count = 0

    def add(self, values: Array) -> None:
        for part in batches(len(values), max(2**21 // values.shape[1], 1)):
            self._features.append(self._describe(values[part]))

    def tails(self) -> Tails:
        shapes = Shapes.join([self._shapes(method) for method in self._members])
        order = np.argsort(np.concatenate(list(self._members.values())))
        kind, scale, power = map(np.concatenate, zip(*self._features, strict=True))
        return Tails(shapes[order], kind, scale, power)

    def _enrol(self, method: str, keys: Sequence[Hashable]) -> tuple[Array, Array]:
        """Each feature's table number, one for each key, and each new table's first feature."""
        kinds = np.empty(len(keys), dtype=np.int32)
        new: list[int] = []
        for feature, key in enumerate(keys):
            if (method, key) not in self._kinds:
                self._kinds[method, key] = self._count + len(new)
                new.append(feature)
            kinds[feature] = self._kinds[method, key]
        self._new_kinds(method, len(new))
        return kinds, np.array(new, dtype=np.intp)

    def _new_kinds(self, method: str, count: int) -> Array:
        """Reserve `count` further table numbers, and return them."""
        kinds = self._count + np.arange(count, dtype=np.int32)
        if count:
            self._members.setdefault(method, []).extend(kinds.tolist())
        self._count += count
        return kinds

    @abstractmethod
    def _describe(self, values: Array) -> tuple[Array, Array, Array]:
        """The features' `kind`, `scale` and `power` for `Tails`. It keeps what new tables need."""

    @abstractmethod
    def _shapes(self, method: str) -> Shapes:
        """The tables that one method computes, in the order of their enrolment."""
