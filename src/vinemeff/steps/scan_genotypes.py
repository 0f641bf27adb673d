"""Large genotype files: each job screens its own stretch, and keeps a subsample of it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.arrays import Array, random_stream
from vinemeff.config.settings import Counts, Layout
from vinemeff.data.formats import streamed_format
from vinemeff.data.formats.calls import Calls, FileMap, Stretch
from vinemeff.data.lists import FeatureLists
from vinemeff.data.log import InputLog
from vinemeff.data.regions import Regions
from vinemeff.data.results.keys import with_keys
from vinemeff.data.results.tested import Tested
from vinemeff.data.screening import Rarity, SampleSets
from vinemeff.data.variants import (
    of_other_allele,
    variant_frame,
    with_counts,
    with_names,
    with_other_allele,
)
from vinemeff.families.family import Family
from vinemeff.families.screening import call_screen, counts_of
from vinemeff.marginal.carriers import made_independent, too_thin
from vinemeff.records import Ref
from vinemeff.running.needs import Needs, Size, needs_of
from vinemeff.running.step import ByteRange, Context, Step
from vinemeff.shards.cutting import PartWriter
from vinemeff.shards.features import ScannedCalls
from vinemeff.shards.rarest import Rarest
from vinemeff.shards.records import Frame, Windows

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class ScanSettings:
    """One scan's settings. It hashes the bytes of `piece`, and keeps so many `rarest` variants."""

    stretch: Stretch
    number: int
    piece: ByteRange
    min_maf: float
    window: int
    rarest: int
    seed: int


@dataclass(frozen=True)
class ScanReads:
    file: Ref[FileMap]
    everyone: Family
    sample_sets: Ref[SampleSets] | None
    variants: Ref[Frame] | None
    extract: Ref[Frame] | None
    exclude: Ref[Frame] | None
    regions: Ref[Regions] | None
    tested: Ref[Tested] | None


@dataclass(frozen=True)
class Scan:
    """A scanned stretch. `windows` hold the subsample, and `rarest` a few variants of everyone."""

    layout: tuple[Layout, ...]
    windows: tuple[Ref[Windows], ...]
    scanned: Ref[ScannedCalls]
    features: Ref[Frame]
    excluded: Ref[Frame]
    rarest: Ref[Windows] | None
    counts: Counts
    n_read: int
    n_thin: int


class _Subsample:
    """Writes its calls in windows that end with their chromosome, and keep the file's order."""

    def __init__(
        self, settings: ScanSettings, samples: Array, partial: bool, context: Context
    ) -> None:
        self.writer = PartWriter(context, settings.window)
        self.n_thin = 0
        self._samples = samples
        self._partial = partial
        self._rng = random_stream(settings.seed, "thin", settings.number)
        self._chromosomes: dict[str, int] = {}

    def add(self, calls: Calls, rows: Array, chromosomes: "pd.Series", swapped: Array) -> None:
        """The rows that are marked as `swapped` count their other allele."""
        values = calls.coded(rows, self._samples, np.asarray)
        if swapped.any():
            values = of_other_allele(values, swapped)
        thin = too_thin(values) if self._partial else np.zeros(len(rows), dtype=bool)
        self.n_thin += int(thin.sum())
        seen = self._chromosomes
        numbers = [seen.setdefault(name, len(seen)) for name in chromosomes]
        numbers[0] = max(numbers[0], self.writer.n_chromosomes - 1)
        found, codes = np.unique(np.maximum.accumulate(numbers), return_inverse=True)
        self.writer.add(list(map(str, found)), codes, made_independent(values, thin, self._rng))


def scan_genotypes(settings: ScanSettings, reads: ScanReads, context: Context) -> Scan:
    import pandas as pd

    members = reads.everyone.members.load()
    samples = len(members.everyone)
    rarity = Rarity(settings.min_maf, reads.sample_sets.load() if reads.sample_sets else None)
    screen = call_screen(rarity, reads.everyone.design.load(), members)
    regions = reads.regions.load() if reads.regions else None
    lists = FeatureLists(_names(reads.extract), _names(reads.exclude), regions)
    in_results = reads.tested.load() if reads.tested else Tested({})
    subsample = _Subsample(settings, members.subsample, len(members.subsample) < samples, context)
    rarest = Rarest(settings.rarest)
    log = InputLog()
    counts = Counts()
    described = [pd.DataFrame()]
    scanned = [(np.zeros(0, np.uint64), np.zeros(0, bool), np.zeros(0))]
    for variants, calls in _described_calls(settings.stretch, reads.file.load(), reads.variants):
        variants = with_keys(variants) if reads.tested else variants
        tally = calls.tally()
        names = variants["feature"].to_numpy()
        unlisted = lists.unlisted(variants) | in_results.lacking(variants)
        tested = log.screen(names, unlisted | screen.unfit(calls, tally))
        scanned.append((calls.checksums(), tested, tally.mean))
        if tested.any():
            kept = variants[tested]
            swapped = in_results.count_other_allele(kept)
            if swapped.any():
                kept = with_other_allele(kept, swapped)
            total, called = tally.total[tested], tally.called[tested]
            total = np.where(swapped, 2 * called - total, total)
            described.append(with_counts(kept, total, called))
            subsample.add(calls, np.flatnonzero(tested), kept["chromosome"], swapped)
            rarest.add(calls, tally, tested)
            counts += counts_of(samples - tally.called[tested])
    context.witness(settings.piece)

    parts = subsample.writer.finish()
    whole = ScannedCalls(*map(np.concatenate, zip(*scanned, strict=True)))
    return Scan(
        layout=tuple(
            replace(part.layout, place=(settings.number, number))
            for number, part in enumerate(parts)
        ),
        windows=tuple(part.values for part in parts),
        scanned=context.keep(whole),
        features=context.keep(Frame(pd.concat(described[1:] or described, ignore_index=True))),
        excluded=context.keep(Frame(log.excluded())),
        rarest=rarest.kept(context),
        counts=counts,
        n_read=len(whole.kept),
        n_thin=subsample.n_thin,
    )


def _names(listed: Ref[Frame] | None) -> set[str] | None:
    return set(listed.load().data["name"]) if listed else None


def _described_calls(
    stretch: Stretch, file: FileMap, listed: Ref[Frame] | None
) -> Iterator[tuple["pd.DataFrame", Calls]]:
    variants = with_names(listed.load().data) if listed else None
    start = 0
    for own, calls in streamed_format(stretch.path).calls(stretch, file):
        if variants is None:
            yield with_names(variant_frame(own or [])), calls
        else:
            yield variants.iloc[start : start + len(calls.cells)], calls
        start += len(calls.cells)


def _needs(settings: ScanSettings, size: Size) -> Needs:
    """`size.shard` is a guess for a VCF, whose calls also take a hundred times as long to read.

    `size.study` is the number of another tool's results.
    """
    memory = 450e6 + 12 * size.subsample * settings.window + 8 * size.samples * size.columns
    return needs_of(memory + 600 * size.shard + 50 * size.study, 300 * size.cells)


SCAN_GENOTYPES = Step(
    scan_genotypes, ("scan.json",), _needs, "Lower data.dependence_samples", uses_pandas=True
)
