"""The first step: read and check all inputs once, and keep them as shards named by content."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.api.needs import Needs, Size, needs_of
from vinemeff.api.shards import Part, PartWriter, deal_into_shards, shard_name
from vinemeff.api.steps.kinship import Kinship
from vinemeff.api.steps.scanning import Screened
from vinemeff.api.steps.step import ByteRange, Context, Frame, Labels, Step, Windows
from vinemeff.arrays import Array
from vinemeff.config.settings import MOST_RELATED_SAMPLES, Findings, IndexSettings, Layout
from vinemeff.data.formats import genotype_format
from vinemeff.data.formats.calls import FileMap, Stretch
from vinemeff.data.formats.protocol import Chunk
from vinemeff.data.stretches import cut_files
from vinemeff.data.tables.table import Table
from vinemeff.marginal import marginal_class, marginal_test
from vinemeff.marginal.design import Design, Response
from vinemeff.null.subsample import MOST_WITHOUT_SUBSAMPLE, automatic_size
from vinemeff.records import Ref

if TYPE_CHECKING:
    import pandas as pd

    from vinemeff.data.study import Study


@dataclass(frozen=True)
class IndexReads:
    """Tables in memory, the data first, in place of the files that the settings would name."""

    tables: tuple[Table, ...] = ()


@dataclass(frozen=True)
class InFile:
    """Where everyone's calls are, for a shard whose `values` are those of a subsample."""

    stretch: Stretch
    file: Ref[FileMap]
    screened: Ref[Screened]
    rarest: Ref[Windows] | None


@dataclass(frozen=True)
class ToScan:
    """A stretch that is left to a job of its own. For a VCF, `n_variants` is a guess.

    `n_in_file` is the number that all stretches of its file must have together, if that is known.
    """

    name: str
    stretch: Stretch
    span: ByteRange
    n_variants: int
    file: Ref[FileMap]
    variants: Ref[Frame] | None
    n_in_file: int | None


@dataclass(frozen=True)
class Shard:
    """What one job covers. `given` has the user's own blocks."""

    name: str
    layout: tuple[Layout, ...]
    values: tuple[Ref[Windows], ...]
    given: Ref[Labels] | None
    in_file: InFile | None = None


@dataclass(frozen=True)
class Index:
    """The `slot` of the features is each one's position when the shards are joined.

    A large study has stretches `to_scan`, and as yet no features and no shards.
    """

    study: Findings
    features: Ref[Frame]
    excluded: Ref[Frame]
    design: Ref[Design]
    response: Ref[Response] | None
    kinship: Ref[Kinship] | None
    shards: tuple[Shard, ...]
    to_scan: tuple[ToScan, ...] = ()
    extract: Ref[Frame] | None = None
    exclude: Ref[Frame] | None = None


def open_study(
    settings: IndexSettings, tables: tuple[Table, ...] = (), lacking: Array | None = None
) -> "Study":
    from vinemeff.data.study import Study

    return Study(settings, marginal_class(settings.test).needs, tables, lacking)


def tested_chunks(study: "Study", settings: IndexSettings) -> Iterator[Chunk]:
    observed = settings.data.missing == "observed"
    marginal = marginal_class(settings.test).settings_from(settings.test, observed)
    # With several outcomes, a feature is judged against one that varies everywhere.
    outcome = np.sin(np.arange(study.n_samples)) if study.outcomes else study.outcome
    response = None if outcome is None else Response(outcome)
    test = marginal_test(marginal, Design(study.basis, study.strata), response)
    for features, values in study.tested_chunks(test.untestable):
        test.try_out(values)
        yield features, values


def index_input(settings: IndexSettings, reads: IndexReads, context: Context) -> Index:
    return index_study(open_study(settings, reads.tables), settings, context)


def index_study(study: "Study", settings: IndexSettings, context: Context) -> Index:
    from vinemeff.data.per_feature import read_blocks

    wanted = settings.data.dependence_samples
    large = study.n_samples > MOST_WITHOUT_SUBSAMPLE
    if settings.can_scan and (large or (isinstance(wanted, int) and wanted < study.n_samples)):
        return _left_to_scans(study, settings, context)
    if large and study.genotypes and not settings.test.kinship:
        study.log.notes.append(
            "These settings or files need a copy of all genotypes, which is slow for so many "
            "samples."
        )
    features, parts = _write_parts(study, settings, context)
    shards = deal_into_shards(parts, study.n_samples)
    rows = [np.concatenate([got for part in shard for got in part.features]) for shard in shards]
    given: list[Ref[Labels] | None] = [None] * len(shards)
    if settings.block_file:
        labels, names = read_blocks(
            settings.block_file, features["feature"].tolist(), settings.data.encoding
        )
        features["block_name"] = names
        _warn_of_cut_blocks(study, labels, parts)
        given = [context.keep(Labels(labels[got])) for got in rows]
    features["slot"] = np.argsort(np.concatenate(rows))
    return Index(
        study=study.findings(),
        features=context.keep(Frame(features)),
        excluded=context.keep(Frame(study.log.excluded())),
        design=context.keep(Design(study.basis, study.strata)),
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


def _left_to_scans(study: "Study", settings: IndexSettings, context: Context) -> Index:
    import pandas as pd

    data = settings.data
    samples = study.n_samples
    to_scan = []
    files = cut_files(data.path, samples, data.window, study.log)
    for path, columns, cut in zip(data.path, study.columns(), files, strict=True):
        own = cut.stretches
        variants = cut.catalogue.variants
        file = context.keep(FileMap(*columns, cut.catalogue.alleles))
        for number, (stretch, span) in enumerate(
            zip(own, context.spans(path, len(own)), strict=True)
        ):
            name = f"{os.path.basename(path)} (part {number + 1})"
            listed = None
            size = cut.n_variants // len(own)
            if variants is not None:
                listed = context.keep(Frame(variants.iloc[stretch.start : stretch.stop]))
                size = (stretch.stop or 0) - stretch.start
            to_scan.append(ToScan(name, stretch, span, size, file, listed, cut.catalogue.count))
    extract, exclude = (
        None
        if names is None
        else context.keep(Frame(pd.DataFrame({"name": sorted(names)}, dtype=str)))
        for names in study.variant_lists()
    )
    wanted = data.dependence_samples
    if not isinstance(wanted, int):
        wanted = automatic_size(samples, data.min_maf) if wanted == "auto" else samples
    # Covariates use up a subsample's dimensions, and chance correlations grow.
    some = min(max(wanted, 50 * len(study.basis)), samples)
    assert study.outcome is not None
    return Index(
        study=replace(study.findings(), n_dependence=some),
        features=context.keep(Frame(pd.DataFrame({"slot": []}))),
        excluded=context.keep(Frame(study.log.excluded())),
        design=context.keep(Design(study.basis, study.strata)),
        response=context.keep(Response(study.outcome)),
        kinship=None,
        shards=(),
        to_scan=tuple(to_scan),
        extract=extract,
        exclude=exclude,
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
        study.log.warnings.append(
            f"The given blocks were cut {extra:,} times where they cross a chromosome or a window, "
            "which can only make the threshold stricter. A larger data.window cuts fewer."
        )


def _needs(settings: IndexSettings, _: Size) -> Needs:
    """Genotypes are streamed, and only their names are kept. A table is held whole."""
    data = settings.data
    paths = list(filter(os.path.isfile, [*data.path, *data.samples, data.outcomes or ""]))
    tables = 40 * os.path.getsize(data.outcomes) if data.outcomes in paths else 0
    tables += _kinship_bytes(settings.test.kinship)
    size = sum(map(os.path.getsize, paths))
    streams = any((format := genotype_format(path)) and format.streamed for path in paths[:1])
    if not streams:
        return needs_of(tables + 8 * size, 2000 * size)
    # Beyond some gigabytes the calls are left to other jobs, if the settings allow that.
    read = min(size, 2e10) if settings.can_scan else size
    return needs_of(tables + 600e6 + min(2 * size, 1.2e9) + min(size / 200, 6e9), 2000 * read, 2)


def _kinship_bytes(path: str | None) -> int:
    """An entry has about eight bytes as text, and takes ten times that while it is read."""
    if not (path and os.path.isfile(path)):
        return 0
    size = os.path.getsize(path)
    if path.endswith(".bin"):  # It is mapped, and a triangle becomes a few squares.
        return min(16 * size, 32 * MOST_RELATED_SAMPLES**2)
    if path.endswith(".sp"):
        return 32 * min(size // 6, MOST_RELATED_SAMPLES) ** 2
    return (30 if path.endswith((".gz", ".zst")) else 12) * size


INDEX_INPUT = Step(index_input, ("index.json",), _needs, "Split the file in data.path")
