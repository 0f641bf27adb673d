"""The first step: read and check all inputs once, and keep them as shards named by content."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.api.needs import Needs, Size, needs_of
from vinemeff.api.shards import Part, PartWriter, deal_into_shards, shard_name
from vinemeff.api.steps.kinship import Kinship
from vinemeff.api.steps.step import Context, Frame, Labels, Step, Windows
from vinemeff.arrays import Array
from vinemeff.config.settings import Findings, IndexSettings, Layout
from vinemeff.data.formats import genotype_format
from vinemeff.data.formats.protocol import Chunk
from vinemeff.data.tables.table import Table
from vinemeff.marginal import marginal_class, marginal_test
from vinemeff.marginal.design import Response, Space
from vinemeff.records import Ref

if TYPE_CHECKING:
    import pandas as pd

    from vinemeff.data.study import Study


@dataclass(frozen=True)
class IndexReads:
    """Tables in memory, the data first, in place of the files that the settings would name."""

    tables: tuple[Table, ...] = ()


@dataclass(frozen=True)
class Shard:
    """What one job covers. `given` has the user's own blocks."""

    name: str
    layout: tuple[Layout, ...]
    values: tuple[Ref[Windows], ...]
    given: Ref[Labels] | None


@dataclass(frozen=True)
class Index:
    """The `slot` of the features is each one's position when the shards are joined."""

    study: Findings
    features: Ref[Frame]
    excluded: Ref[Frame]
    space: Ref[Space]
    response: Ref[Response] | None
    kinship: Ref[Kinship] | None
    shards: tuple[Shard, ...]


def open_study(settings: IndexSettings, tables: tuple[Table, ...] = ()) -> "Study":
    from vinemeff.data.study import Study

    return Study(settings, marginal_class(settings.test).needs, tables)


def tested_chunks(study: "Study", settings: IndexSettings) -> Iterator[Chunk]:
    observed = settings.data.missing == "observed"
    marginal = marginal_class(settings.test).settings_from(settings.test, observed)
    response = None if study.outcome is None else Response(study.outcome)
    test = marginal_test(marginal, Space(study.basis, study.strata), response)
    for features, values in study.tested_chunks(test.untestable):
        test.try_out(values)
        yield features, values


def index_input(settings: IndexSettings, reads: IndexReads, context: Context) -> Index:
    from vinemeff.data.per_feature import read_blocks

    study = open_study(settings, reads.tables)
    features, parts = _write_parts(study, settings, context)
    shards = deal_into_shards(parts, study.n_samples)
    rows = [np.concatenate([got for part in shard for got in part.features]) for shard in shards]
    given: list[Ref[Labels] | None] = [None] * len(shards)
    if settings.block_file:
        labels, names = read_blocks(settings.block_file, features["feature"].tolist())
        features["block_name"] = names
        _warn_of_cut_blocks(study, labels, parts)
        given = [context.keep(Labels(labels[got])) for got in rows]
    features["slot"] = np.argsort(np.concatenate(rows))
    return Index(
        study=study.findings(),
        features=context.keep(Frame(features)),
        excluded=context.keep(Frame(study.remarks.excluded())),
        space=context.keep(Space(study.basis, study.strata)),
        response=None if study.outcome is None else context.keep(Response(study.outcome)),
        kinship=None if study.kinship is None else context.keep(Kinship.of(study.kinship)),
        shards=tuple(
            Shard(
                shard_name(shard),
                tuple(part.layout for part in shard),
                tuple(part.values for part in shard),
                blocks,
            )
            for shard, blocks in zip(shards, given, strict=True)
        ),
    )


def _write_parts(
    study: "Study", settings: IndexSettings, context: Context
) -> tuple["pd.DataFrame", list[Part]]:
    import pandas as pd

    from vinemeff.data.per_feature import unique_names

    writer = PartWriter(context, settings.data.window if study.genotypes else None)
    described = []
    for features, values in _read_ahead(tested_chunks(study, settings)):
        if study.genotypes and "chromosome" in features:
            codes, names = pd.factorize(features["chromosome"])
            writer.add([f"chromosome {name}" for name in names], codes, values)
        else:
            writer.add(["variants" if study.genotypes else "table"], np.zeros(len(values)), values)
        described.append(features)
    features = pd.concat(described, ignore_index=True)
    return features.assign(feature=unique_names(features["feature"])), writer.finish()


def _read_ahead(chunks: Iterator[Chunk]) -> Iterator[Chunk]:
    """Read the next chunk while the last is written."""
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(next, chunks, None)
        while chunk := coming.result():
            coming = reader.submit(next, chunks, None)
            yield chunk


def _warn_of_cut_blocks(study: "Study", labels: Array, parts: list[Part]) -> None:
    pieces = sum(len(np.unique(labels[window])) for part in parts for window in part.features)
    if extra := pieces - len(np.unique(labels)):
        study.remarks.warnings.append(
            f"The given blocks were cut {extra:,} times where they cross a chromosome or a window, "
            "which can only make the threshold stricter. A larger data.window cuts fewer."
        )


def _needs(settings: IndexSettings, _: Size) -> Needs:
    """Genotypes are streamed, and only their names are kept. A table is held whole."""
    paths = [path for path in (*settings.data.path, *settings.data.samples) if os.path.isfile(path)]
    size = sum(map(os.path.getsize, paths))
    streams = any((format := genotype_format(path)) and format.streamed for path in paths[:1])
    return needs_of(600e6 + min(2 * size, 6e9) if streams else 8 * size, 2000 * size, 1 + streams)


INDEX_INPUT = Step(index_input, ("index.json",), _needs, "Split the file in data.path")
