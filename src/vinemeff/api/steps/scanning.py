"""Large genotype files: each job screens its own stretch, and keeps a subsample of it."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.api.needs import Needs, Size, needs_of
from vinemeff.api.shards import PartWriter
from vinemeff.api.steps.step import ByteRange, Context, Frame, Step, Windows
from vinemeff.arrays import Array, random_stream
from vinemeff.config.settings import Layout
from vinemeff.data.design import explained_features
from vinemeff.data.formats import genotype_format
from vinemeff.data.formats.calls import Calls, FileMap, Stretch, Tally
from vinemeff.data.formats.plink_companions import variant_frame
from vinemeff.data.formats.protocol import Batch
from vinemeff.data.lists import unlisted
from vinemeff.data.log import InputLog
from vinemeff.data.variants import too_rare, with_names
from vinemeff.marginal.design import Design
from vinemeff.null.subsample import made_independent, subsample, too_thin
from vinemeff.records import Ref

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class ScanSettings:
    """`span` is this job's share of the file's bytes to hash, and `rarest` of variants to keep."""

    stretch: Stretch
    number: int
    span: ByteRange
    min_maf: float
    window: int
    subsample: int
    rarest: int
    seed: int


@dataclass(frozen=True)
class ScanReads:
    file: Ref[FileMap]
    design: Ref[Design]
    variants: Ref[Frame] | None
    extract: Ref[Frame] | None
    exclude: Ref[Frame] | None


@dataclass(frozen=True)
class Screened:
    """For each variant of a stretch. The checksums tie later jobs to the very calls seen here."""

    checksum: Array
    tested: Array
    mean: Array


@dataclass(frozen=True)
class Scan:
    """`values` are the subsample's. `rarest` has a few variants of everyone, for the null fit."""

    layout: tuple[Layout, ...]
    values: tuple[Ref[Windows], ...]
    screened: Ref[Screened]
    features: Ref[Frame]
    excluded: Ref[Frame]
    rarest: Ref[Windows] | None
    n_read: int
    n_missing: int
    n_incomplete: int
    n_thin: int


def scan_genotypes(settings: ScanSettings, reads: ScanReads, context: Context) -> Scan:
    import pandas as pd

    file = reads.file.load()
    design = reads.design.load()
    log = InputLog()
    members = subsample(settings.seed, design.n_samples, settings.subsample)
    basis = design.of_samples(members).basis
    rng = random_stream(settings.seed, "thin", settings.number)
    extract, exclude = (
        set(names.load().data["name"]) if names else None
        for names in (reads.extract, reads.exclude)
    )
    writer = PartWriter(context, settings.window)
    seen = dict[str, int]()
    described = []
    screened = []
    gaps = [np.zeros(0, dtype=int)]
    n_thin = 0
    rarest: list[tuple[float, Array]] = []
    for variants, calls in _described_calls(settings.stretch, file, reads.variants):
        tally = calls.tally()
        names = variants["feature"].to_numpy()
        unfit = unlisted(names, extract, exclude) | _unfit(tally, settings.min_maf)
        tested = log.screen(names, unfit)
        values = calls.values(rows := np.flatnonzero(tested), members)
        thin = too_thin(values) & (len(members) < design.n_samples)
        if len(basis) and len(rows):
            # The subsample names the suspects, and everyone convicts them.
            suspects = rows[explained_features(values, basis)]
            explained = suspects[explained_features(calls.values(suspects), design.basis)]
            log.exclude("feature", names[explained], "explained fully by the covariates")
            tested[explained] = False
            values = values[tested[rows]]
            thin = thin[tested[rows]]
            rows = rows[tested[rows]]
        mean = tally.total / np.maximum(tally.called, 1)
        screened.append((_checksums(calls), tested, mean))
        described.append(variants[tested])
        if not len(rows):
            continue
        # A window ends where a new chromosome begins, and the variants keep the file's order.
        numbers = [seen.setdefault(name, len(seen)) for name in described[-1]["chromosome"]]
        numbers[0] = max(numbers[0], writer.n_chromosomes - 1)
        found, codes = np.unique(np.maximum.accumulate(numbers), return_inverse=True)
        writer.add(list(map(str, found)), codes, made_independent(values, thin, rng))
        gaps.append(design.n_samples - tally.called[rows])
        n_thin += int(thin.sum())
        minor = np.minimum(mean, 2 - mean)[rows]
        for row in np.argsort(minor)[: min(settings.rarest, 2)]:
            if len(rarest) < settings.rarest or minor[row] < rarest[-1][0]:
                rarest.append((minor[row], calls.values(rows[[row]])))
                rarest = sorted(rarest, key=lambda kept: kept[0])[: settings.rarest]
    context.witness(settings.span)
    parts = writer.finish()
    missing = np.concatenate(gaps)
    screened = screened or [(np.zeros(0, np.uint64), np.zeros(0, bool), np.zeros(0))]
    whole = [values for _, values in rarest]
    return Scan(
        layout=tuple(
            replace(part.layout, place=(settings.number, n)) for n, part in enumerate(parts)
        ),
        values=tuple(part.values for part in parts),
        screened=context.keep(Screened(*map(np.concatenate, zip(*screened, strict=True)))),
        features=context.keep(Frame(pd.concat(described or [pd.DataFrame()], ignore_index=True))),
        excluded=context.keep(Frame(log.excluded())),
        rarest=context.keep(Windows.of([np.concatenate(whole)])) if whole else None,
        n_read=sum(len(tested) for _, tested, _ in screened),
        n_missing=int(missing.sum()),
        n_incomplete=int(np.count_nonzero(missing)),
        n_thin=n_thin,
    )


def _unfit(tally: Tally, min_maf: float) -> dict[str, Array]:
    unfit = {"all values missing": tally.called == 0, "constant": tally.constant}
    return unfit | too_rare(tally.called, tally.total, min_maf)


def _calls(stretch: Stretch, file: FileMap, skip: int = 0) -> Iterator[Batch]:
    format = genotype_format(stretch.path)
    assert format is not None
    return format.calls(stretch, file, skip)


def _described_calls(
    stretch: Stretch, file: FileMap, listed: Ref[Frame] | None
) -> Iterator[tuple["pd.DataFrame", Calls]]:
    start = 0
    variants = with_names(listed.load().data) if listed else None
    for own, calls in _calls(stretch, file):
        if variants is None:
            yield with_names(variant_frame(own or [])), calls
        else:
            yield variants.iloc[start : (start := start + len(calls.cells))], calls


def _checksums(calls: Calls) -> Array:
    digests = (hashlib.sha256(row).digest()[:8] for row in np.ascontiguousarray(calls.cells))
    return np.frombuffer(b"".join(digests), np.uint64)


def calls_again(
    stretch: Stretch, file: FileMap, screened: Screened, wanted: slice = slice(None)
) -> Iterator[tuple[Calls, Array, Array]]:
    """These of the tested variants, read again: each batch, its rows of them, and their means."""
    numbers = np.flatnonzero(screened.tested)[wanted]
    start = int(numbers[0])
    end = int(numbers[-1]) + 1
    for _, calls in _calls(stretch, file, start):
        rows = np.flatnonzero(screened.tested[start : min(start + len(calls.cells), end)])
        if np.any(_checksums(calls)[rows] != screened.checksum[start + rows]):
            break
        if len(rows):
            yield calls, rows, screened.mean[start + rows]
        if (start := start + len(calls.cells)) >= end:
            return
    raise RuntimeError(f"{stretch.path} changed during the run. Run again.")


def _needs(settings: ScanSettings, size: Size) -> Needs:
    """`size.shard` is a guess for a VCF, whose calls also take a hundred times as long to read."""
    memory = 450e6 + 12 * settings.subsample * settings.window + 8 * size.samples * size.columns
    return needs_of(memory + 600 * size.shard, 300 * size.cells)


SCAN_GENOTYPES = Step(scan_genotypes, ("scan.json",), _needs, "Lower data.dependence_samples")
