"""Cutting the stream of features into windows, parts and shards.

A window is what one vine covers, a part is a run of windows of one chromosome in one file, and a
shard is the parts that one job covers. None of it depends on the number of cores.
"""

import itertools
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from vinemeff.arrays import Array
from vinemeff.pipeline.files import PARTIAL_SUFFIX, sha256, short
from vinemeff.pipeline.parquet import WindowWriter
from vinemeff.pipeline.plan import DATA_FOLDER

SHARD_CELLS = 2**25
_FEWEST_SHARDS = (4, 6)


def scratch_file(work: Path) -> Path:
    (work / DATA_FOLDER).mkdir(parents=True, exist_ok=True)
    return work / DATA_FOLDER / f".{os.urandom(6).hex()}{PARTIAL_SUFFIX}"


def store_by_content(work: Path, written: Path) -> str:
    """Move a file to the name of its digest. A sound copy that is there already stays."""
    content = sha256(written)
    name = f"{DATA_FOLDER}/{short(content)}.parquet"
    if (work / name).exists() and sha256(work / name) == content:
        written.unlink()
    else:
        written.replace(work / name)
    return name


@dataclass
class Part:
    chromosome: str
    place: tuple[int, int]  # The chromosome's position in the input, and the part's within it.
    windows: list[int] = field(default_factory=list)
    features: list[Array] = field(default_factory=list)  # Positions among all tested features.
    file: str = ""
    full: bool = False


class _Chromosome:
    def __init__(self, name: str, position: int, work: Path, window: int | None) -> None:
        self._name, self._position, self._work, self._window = name, position, work, window
        self.parts: list[Part] = []
        self._pending: list[tuple[Array, Array]] = []
        self._open: tuple[Path, WindowWriter] | None = None

    def add(self, features: Array, values: Array) -> None:
        self._pending.append((features, values))
        if self._window and sum(len(got) for got, _ in self._pending) >= self._window:
            features, values = self._take_pending()
            whole = len(features) - len(features) % self._window
            for start in range(0, whole, self._window):
                window = slice(start, start + self._window)
                self._write(features[window], values[window])
            if whole < len(features):
                self._pending = [(features[whole:], values[whole:].copy())]

    def finish(self) -> None:
        if self._pending:
            self._write(*self._take_pending())
        self._close()

    def _take_pending(self) -> tuple[Array, Array]:
        features, values = zip(*self._pending, strict=True)
        self._pending = []
        return np.concatenate(features), np.concatenate(values)

    def _write(self, features: Array, values: Array) -> None:
        if self._open is None:
            path = scratch_file(self._work)
            self._open = path, WindowWriter(path, values.shape[1], values.dtype)
            self.parts.append(Part(self._name, (self._position, len(self.parts))))
        part = self.parts[-1]
        self._open[1].write(values)
        part.windows.append(len(values))
        part.features.append(features)
        if sum(part.windows) * values.shape[1] >= SHARD_CELLS:
            part.full = True
            self._close()

    def _close(self) -> None:
        if self._open is not None:
            self._open[1].close()
            self.parts[-1].file = store_by_content(self._work, self._open[0])
            self._open = None


class PartWriter:
    """Writes features as they arrive. A `window` of None keeps them all together."""

    def __init__(self, work: Path, window: int | None) -> None:
        self._work, self._window = work, window
        self._chromosomes: dict[str, _Chromosome] = {}
        self._count = 0

    def add(self, names: list[str], codes: Array, values: Array) -> None:
        """`codes` gives each row's chromosome as a position in `names`."""
        for name in self._chromosomes.keys() - set(names):
            self._chromosomes[name].finish()
        for code, name in enumerate(names):
            if name not in self._chromosomes:
                position = len(self._chromosomes)
                self._chromosomes[name] = _Chromosome(name, position, self._work, self._window)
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
    small = [part for part in parts if not part.full]
    cells = samples * sum(sum(part.windows) for part in small)
    ladder = (count << doublings for doublings in itertools.count() for count in _FEWEST_SHARDS)
    count = next(count for count in ladder if count * SHARD_CELLS >= cells)
    dealt = [small[start::count] for start in range(min(count, len(small)))]
    return dealt + [[part] for part in parts if part.full]


def describe_shard(parts: list[Part]) -> dict[str, Any]:
    def name(part: Part) -> str:
        return part.chromosome + (f" (part {part.place[1] + 1})" if part.place[1] else "")

    return {
        "name": ", ".join(map(name, parts)),
        "parts": [{"file": p.file, "place": p.place, "windows": p.windows} for p in parts],
    }
