"""Where the features are: stored in a shard's windows, or left in a stretch of the user's file."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from vinemeff.arrays import Array
from vinemeff.config.settings import Layout
from vinemeff.data.formats import streamed_format
from vinemeff.data.formats.calls import CallBatch, FileMap, Stretch, few_at_a_time
from vinemeff.records import Ref
from vinemeff.shards.records import Labels, Windows, by_window, streamed, window_sizes

# This affects only speed: runs of samples this long are copied whole, and not one by one.
_SHORTEST_COPIED_RUN = 8


@dataclass(frozen=True)
class ScannedCalls:
    """What a scan found for each variant of a stretch. Later jobs verify the checksums."""

    checksum: Array
    kept: Array
    mean: Array


@dataclass(frozen=True)
class InFile:
    """The stretch of the user's file that holds a shard's calls for all samples."""

    stretch: Stretch
    file: Ref[FileMap]
    scanned: Ref[ScannedCalls]

    def batches(self, wanted: Array) -> Iterator[CallBatch]:
        """Read the calls of the features that `wanted` marks, and fail if they have changed."""
        scanned = self.scanned.load()
        features = np.flatnonzero(wanted)
        numbers = np.flatnonzero(scanned.kept)[features]
        if not len(numbers):
            return
        start = int(numbers[0])
        format = streamed_format(self.stretch.path)
        for _, calls in format.calls(self.stretch, self.file.load(), start):
            stop = start + len(calls.cells)
            part = slice(*np.searchsorted(numbers, [start, stop]))
            rows = numbers[part] - start
            if np.any(calls.checksums()[rows] != scanned.checksum[numbers[part]]):
                break
            if len(rows):
                yield CallBatch(features[part], calls, rows, scanned.mean[numbers[part]])
            if stop > numbers[-1]:
                return
            start = stop
        raise RuntimeError(f"{self.stretch.path} changed during the run. Run again.")


@dataclass(frozen=True)
class Features:
    """The features of one shard. If they are `in_file`, the `windows` hold only a subsample.

    Where the kinship leaves out one chromosome at a time, `chromosomes` has that of each part. The
    `baselines` of a table's features follow them in their rows, wherever values are read.
    """

    layout: tuple[Layout, ...]
    windows: tuple[Ref[Windows], ...]
    in_file: InFile | None = None
    chromosomes: tuple[str, ...] = ()
    baselines: Ref[Windows] | None = None

    def __len__(self) -> int:
        return sum(window_sizes(self.layout))

    def stored(self, wanted: Array, columns: Array) -> Iterator[tuple[int, Array]]:
        """Each window that has any of the `wanted` features: its number, and their values."""
        by_part = iter(by_window(wanted, self.layout))
        number = 0
        for layout, part in zip(self.layout, self.windows, strict=True):
            marks = [next(by_part) for _ in layout.windows]
            needed = [window for window, rows in enumerate(marks) if rows.any()]
            if needed:
                for window, values in zip(needed, part.load().read(needed), strict=True):
                    blocks = [values, *streamed([self.baselines] if self.baselines else [])]
                    own = [_selected(block, marks[window], columns) for block in blocks]
                    yield number + window, np.hstack(own) if self.baselines else own[0]
            number += len(marks)

    def values(self, wanted: Array, samples: Array) -> Iterator[Array]:
        """The `wanted` features' values in these `samples`, in batches of features × samples."""
        if self.in_file is None:
            yield from (values for _, values in self.stored(wanted, samples))
            return
        for batch in self.in_file.batches(wanted):
            for rows in few_at_a_time(batch.rows, len(samples)):
                yield batch.calls.coded(rows, samples, np.asarray)

    def pieces(self) -> Iterator["Piece"]:
        """The runs of features with one design: all of them, or with `loco` each chromosome's."""
        if not self.chromosomes:
            yield Piece(None, self, slice(0, len(self)))
            return
        start = 0
        for chromosome, run in groupby(range(len(self.layout)), self.chromosomes.__getitem__):
            parts = list(run)
            own = slice(parts[0], parts[-1] + 1)
            features = Features(self.layout[own], self.windows[own])
            yield Piece(chromosome, features, slice(start, start + len(features)))
            start += len(features)

    def without_file(self) -> "Features":
        """A copy for steps that read the windows alone, so that their keys ignore the stretch."""
        return replace(self, in_file=None)


@dataclass(frozen=True)
class Piece:
    """The `features` of a shard that have one design, and their `span` within the shard."""

    chromosome: str | None
    features: Features
    span: slice


def _selected(values: Array, rows: Array, columns: Array) -> Array:
    if not rows.all():
        values = values[rows]
    if len(columns) == values.shape[1]:
        return values
    breaks = np.flatnonzero(np.diff(columns) != 1) + 1
    if len(breaks) * _SHORTEST_COPIED_RUN > len(columns):
        return values.take(columns, axis=1)
    runs = np.split(columns, breaks)
    return np.concatenate([values[:, run[0] : run[-1] + 1] for run in runs], axis=1)


@dataclass(frozen=True)
class Shard:
    """What one job covers.

    `given` has the user's own blocks. `rarest` has a few variants of everyone, if the windows are
    those of a subsample.
    """

    name: str
    features: Features
    given: Ref[Labels] | None = None
    rarest: Ref[Windows] | None = None
