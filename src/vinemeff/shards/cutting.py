"""Cutting the stream of features into windows, parts and shards.

A window is what one vine covers, a part is a run of windows of one chromosome in one file, and a
shard is the parts that one job covers. None of it depends on the number of cores.
"""

import itertools
import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array
from vinemeff.config.settings import Layout
from vinemeff.errors import InputError
from vinemeff.records import Ref
from vinemeff.running.step import Context
from vinemeff.shards.packing import Packed, packed
from vinemeff.shards.records import Windows

# Judgements of a job's memory against the number of jobs. Draws are seeded by part and by shard, so
# these move M_eff a little.
SHARD_CELLS = 2**25
_FEWEST_SHARDS = (4, 6)
# Judgements, as shares of all variants: each chromosome that `loco` leaves out costs a
# decomposition, so small ones are pooled, and a pool leaves most of the kinship in.
_SMALL_CHROMOSOME = 0.005
_LARGEST_POOL = 0.05


@dataclass(frozen=True)
class Part:
    """A run of windows of one chromosome.

    Its layout's place is the chromosome's position in the input, and the part's within that.
    `features` has, for each window, the positions among all tested features.
    """

    chromosome: str
    layout: Layout
    features: tuple[Array, ...]
    values: Ref[Windows]


class _Chromosome:
    def __init__(self, name: str, position: int, context: Context, window: int | None) -> None:
        self._name = name
        self._position = position
        self._context = context
        self._window = window
        self.parts: list[Part] = []
        self._pending: list[tuple[Array, Array]] = []
        self._windows: list[tuple[Array, Array | Packed]] = []

    def add(self, features: Array, values: Array) -> None:
        self._pending.append((features, values))
        if self._window and sum(len(features) for features, _ in self._pending) >= self._window:
            features, values = self._take_pending()
            whole = len(features) - len(features) % self._window
            for start in range(0, whole, self._window):
                window = slice(start, start + self._window)
                self._append(features[window], values[window])
            if whole < len(features):
                self._pending = [(features[whole:], values[whole:].copy())]

    def finish(self) -> None:
        if self._pending:
            self._append(*self._take_pending())
        self._close()

    def _take_pending(self) -> tuple[Array, Array]:
        features, values = zip(*self._pending, strict=True)
        self._pending = []
        if len(values) == 1:
            return features[0], values[0]
        return np.concatenate(features), np.concatenate(values)

    def _append(self, features: Array, values: Array) -> None:
        # A table is one window, and is written at once.
        self._windows.append((features, (packed(values) if self._window else None) or values))
        if sum(math.prod(own.shape) for _, own in self._windows) >= SHARD_CELLS:
            self._close()

    def _close(self) -> None:
        if self._windows:
            features, values = zip(*self._windows, strict=True)
            layout = Layout((self._position, len(self.parts)), tuple(map(len, features)))
            kept = self._context.keep(Windows.of(values))
            self.parts.append(Part(self._name, layout, features, kept))
            self._windows = []


class PartWriter:
    """Stores features in windows and parts as they arrive. A `window` of None means just one."""

    def __init__(self, context: Context, window: int | None) -> None:
        self._context = context
        self._window = window
        self._chromosomes: dict[str, _Chromosome] = {}
        self._count = 0

    @property
    def n_chromosomes(self) -> int:
        return len(self._chromosomes)

    def add(self, names: list[str], codes: Array, values: Array) -> None:
        """Add `values`, as features × samples. `codes` has each row's chromosome among `names`."""
        for name in self._chromosomes.keys() - set(names):
            self._chromosomes[name].finish()
        for code, name in enumerate(names):
            if name not in self._chromosomes:
                position = len(self._chromosomes)
                self._chromosomes[name] = _Chromosome(name, position, self._context, self._window)
            rows = np.flatnonzero(codes == code)
            own = values if len(names) == 1 else values[rows]
            self._chromosomes[name].add(self._count + rows, own)
        self._count += len(values)

    def finish(self) -> list[Part]:
        for chromosome in self._chromosomes.values():
            chromosome.finish()
        return [part for chromosome in self._chromosomes.values() for part in chromosome.parts]


def deal_into_shards(parts: list[Part], samples: int) -> list[list[Part]]:
    """A full part is a shard. The others are dealt in turn to 4, 6, 8, 12, … shards.

    Packing by size would balance better, but an edit to one chromosome would then move others.
    """

    def cells(part: Part) -> int:
        return samples * sum(part.layout.windows)

    small = [part for part in parts if cells(part) < SHARD_CELLS]
    ladder = (count << doublings for doublings in itertools.count() for count in _FEWEST_SHARDS)
    total = sum(map(cells, small))
    count = next(count for count in ladder if count * SHARD_CELLS >= total)
    dealt = [small[start::count] for start in range(min(count, len(small)))]
    return dealt + [[part] for part in parts if cells(part) >= SHARD_CELLS]


def chromosomes_to_leave_out(parts: list[Part]) -> dict[str, str]:
    """Map each chromosome to what `loco` leaves out for it: itself, or its pool if it is small."""
    sizes: Counter[str] = Counter()
    for part in parts:
        sizes[part.chromosome] += sum(part.layout.windows)
    small = [name for name, size in sizes.items() if size < _SMALL_CHROMOSOME * sizes.total()]
    count = math.ceil(sum(sizes[name] for name in small) / (_LARGEST_POOL * sizes.total()))
    pools = {name: f"small chromosomes {number % count + 1}" for number, name in enumerate(small)}
    names = {name: pools.get(name, name) for name in sizes}
    if len(set(names.values())) < 2:
        raise InputError(
            "test.kinship: loco needs variants on several chromosomes. List the files of all in "
            "data.path, or give a kinship file that was made from the other chromosomes."
        )
    return names


def shard_name(parts: list[Part]) -> str:
    def name(part: Part) -> str:
        number = part.layout.place[1]
        return part.chromosome + (f" (part {number + 1})" if number else "")

    return ", ".join(map(name, parts))
