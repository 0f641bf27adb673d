"""Storing the features that can be tested, as shards."""

from collections import Counter
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.arrays import Array, gap_counts
from vinemeff.config.settings import Counts, IndexSettings
from vinemeff.data.formats.protocol import Chunk
from vinemeff.data.inventory import Checksummer, Checksums
from vinemeff.data.log import InputLog
from vinemeff.data.results.tested import Tested
from vinemeff.data.variants import with_counts
from vinemeff.families.opening import tested_chunks
from vinemeff.families.screening import counts_of
from vinemeff.records import Ref
from vinemeff.running.step import Context
from vinemeff.shards.cutting import (
    Part,
    PartWriter,
    chromosomes_to_leave_out,
    deal_into_shards,
    shard_name,
)
from vinemeff.shards.features import Features, Shard
from vinemeff.shards.records import Labels, Windows

if TYPE_CHECKING:
    import pandas as pd

    from vinemeff.data.study import Study


@dataclass(frozen=True)
class Stored:
    """The tested `features` with their `shards`.

    Where only some regions are tested, a kinship still comes from the shards of the whole `genome`.
    """

    features: "pd.DataFrame"
    shards: tuple[Shard, ...]
    counts: Counts
    genome: tuple[Shard, ...]
    checksums: Checksums | None = None

    @property
    def kinship_variants(self) -> tuple[int, int] | None:
        sizes: Counter[str | None] = Counter()
        for piece in (piece for shard in self.genome for piece in shard.features.pieces()):
            sizes[piece.chromosome] += len(piece.features)
        return (sizes.total(), max(sizes.values())) if sizes else None


@dataclass(frozen=True)
class _Written:
    features: "pd.DataFrame"
    parts: list[Part]
    baselines: Ref[Windows] | None
    counts: Counts


def stored(
    study: "Study", settings: IndexSettings, tested: Tested | None, context: Context
) -> Stored:
    from vinemeff.data.per_feature import read_blocks

    summer = Checksummer(study.ids)
    written = _written(study, settings, tested, context, summer)
    features = written.features
    labels = None
    if settings.block_file:
        names = features["feature"].tolist()
        labels, features["block_name"] = read_blocks(
            settings.block_file, names, settings.data.encoding
        )
        _warn_of_cut_blocks(study.log, labels, written.parts)
    genome = None
    if settings.data.regions and settings.test.has_own_kinship and study.inputs.genotypes:
        data = replace(settings.data, regions=())
        everywhere = replace(settings, data=data, min_maf=data.min_maf)
        genome = _written(replace(study, log=InputLog()), everywhere, None, context, None)
    left_out = {}
    if settings.test.leaves_chromosomes_out:
        left_out = chromosomes_to_leave_out((genome or written).parts)
    dealt = deal_into_shards(written.parts, study.n_samples)
    rows = [np.concatenate([window for part in own for window in part.features]) for own in dealt]
    features["slot"] = np.argsort(np.concatenate([np.zeros(0, dtype=int), *rows]))
    shards = []
    for parts, own in zip(dealt, rows, strict=True):
        given = None if labels is None else context.keep(Labels(labels[own]))
        shards.append(replace(_shard(parts, left_out, written.baselines), given=given))
    of_genome = deal_into_shards(genome.parts, study.n_samples) if genome else []
    whole = tuple(_shard(parts, left_out, None) for parts in of_genome)
    return Stored(features, tuple(shards), written.counts, whole, summer.checksums())


def _shard(parts: list[Part], left_out: Mapping[str, str], baselines: Ref[Windows] | None) -> Shard:
    features = Features(
        layout=tuple(part.layout for part in parts),
        windows=tuple(part.values for part in parts),
        chromosomes=tuple(left_out[part.chromosome] for part in parts) if left_out else (),
        baselines=baselines,
    )
    return Shard(shard_name(parts), features)


def _written(
    study: "Study",
    settings: IndexSettings,
    tested: Tested | None,
    context: Context,
    summer: Checksummer | None,
) -> _Written:
    import pandas as pd

    from vinemeff.data.per_feature import all_features

    genotypes = study.inputs.genotypes
    writer = PartWriter(context, settings.data.window if genotypes else None)
    described = []
    counts = Counts()
    baselines = None
    for features, values in _read_ahead(tested_chunks(study, settings, tested, summer)):
        if settings.test.baselines:  # A table comes as one chunk.
            values, own = map(np.ascontiguousarray, np.hsplit(values, 2))
            baselines = context.keep(Windows.of([own]))
        if genotypes and "chromosome" in features:
            codes, names = pd.factorize(features["chromosome"])
            writer.add([f"chromosome {name}" for name in names], codes, values)
        else:
            writer.add(["variants" if genotypes else "table"], np.zeros(len(values)), values)
        gaps = gap_counts(values)
        if genotypes:
            total = np.fmax(values, 0).sum(axis=1, dtype=float)
            features = with_counts(features, total, values.shape[1] - gaps)
        described.append(features)
        counts += counts_of(gaps)
    return _Written(all_features(described), writer.finish(), baselines, counts)


def _read_ahead(chunks: Iterator[Chunk]) -> Iterator[Chunk]:
    """Read the next chunk while the last is written."""
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(next, chunks, None)
        while chunk := coming.result():
            coming = reader.submit(next, chunks, None)
            yield chunk


def _warn_of_cut_blocks(log: InputLog, labels: Array, parts: list[Part]) -> None:
    pieces = sum(len(np.unique(labels[window])) for part in parts for window in part.features)
    if extra := pieces - len(np.unique(labels)):
        log.warnings.append(
            f"The given blocks were cut {extra:,} times where they cross a chromosome or a window, "
            "which can only make the threshold stricter. A larger data.window cuts fewer."
        )
