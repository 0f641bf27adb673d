"""The first step: read and check all inputs once, and keep them as shards named by content."""

import os
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.arrays import Array, gap_counts
from vinemeff.config.sections import Config
from vinemeff.config.settings import MOST_RELATED_SAMPLES, Counts, IndexSettings
from vinemeff.configure.derived import applied_min_maf, null_model, with_response
from vinemeff.data.extent import region_of
from vinemeff.data.formats import genotype_format
from vinemeff.data.formats.calls import FileMap
from vinemeff.data.formats.protocol import Chunk
from vinemeff.data.lists import FeatureLists
from vinemeff.data.results.keys import Tested
from vinemeff.data.stretches import cut_files
from vinemeff.data.tables.table import Table
from vinemeff.data.understanding import findings
from vinemeff.errors import InputError
from vinemeff.families.family import (
    ONLY,
    Family,
    Members,
    Outcomes,
    Subsampling,
    design_of,
    families_of,
    samples_name,
)
from vinemeff.families.index import Index, ManyOutcomes, Scanning, ToScan
from vinemeff.families.screening import counts_of
from vinemeff.marginal import marginal_kind, marginal_test
from vinemeff.marginal.design import Design, Response
from vinemeff.marginal.kind import MarginalTest
from vinemeff.marginal.stand_in import for_any_outcome
from vinemeff.null.subsample import MOST_WITHOUT_SUBSAMPLE, automatic_size
from vinemeff.records import Ref
from vinemeff.running.needs import Needs, Size, needs_of
from vinemeff.running.step import Context, Step
from vinemeff.shards.cutting import (
    Part,
    PartWriter,
    chromosomes_to_leave_out,
    deal_into_shards,
    shard_name,
)
from vinemeff.shards.features import Features, Shard
from vinemeff.shards.records import Frame, Kinship, Labels, Windows

if TYPE_CHECKING:
    import pandas as pd

    from vinemeff.data.study import Study

# A judgement: covariates may use up 2% of a subsample's dimensions, as chance correlations grow.
_SAMPLES_PER_COVARIATE = 50
# This only enters the estimate of memory.
_PEEKED_BYTES = 2**16


def index_settings(config: Config, fingerprint: str = "") -> IndexSettings:
    from vinemeff.configure.conflicts import can_scan

    scans = can_scan(config)
    return IndexSettings(
        data=config.data.without_results(),
        test=replace(config.test, alternative="two-sided", p_values="auto", variance="auto"),
        block_file=config.blocks.path,
        vine_is_null=null_model(config).uses_vine,
        seed=config.seed if scans else 0,  # Only a subsample is drawn.
        min_maf=applied_min_maf(config),
        fingerprint=fingerprint,
        can_scan=scans,
    )


@dataclass(frozen=True)
class IndexReads:
    """What `index_input` reads besides the files that its settings name.

    `tables` in memory, the data first, take the place of those files. If another tool has `tested`
    some features, only those are kept.
    """

    tables: tuple[Table, ...] = ()
    tested: Ref[Tested] | None = None


def open_study(settings: IndexSettings, tables: tuple[Table, ...] = ()) -> "Study":
    from vinemeff.data.study import read_study

    return read_study(settings, marginal_kind(settings.marginal).needs, tables)


def screening_test(study: "Study", settings: IndexSettings) -> MarginalTest:
    """The test of a lone outcome. Otherwise one that leaves out what no outcome could test."""
    kind = marginal_kind(settings.marginal)
    outcomes = study.outcomes
    n_levels = outcomes.n_levels if outcomes else 0
    config = with_response(settings.marginal, n_levels, study.inputs.genotypes)
    marginal = marginal_kind(config).settings_from(config, settings.data.missing == "observed")
    design = Design(study.basis, modifier=study.covariates.modifier)
    lacks_outcome = kind.needs.outcome and not outcomes
    if settings.several_outcomes or lacks_outcome or not kind.computes_p_values:
        return for_any_outcome(marginal, design)
    response = Response(outcomes.values[0], levels=outcomes.levels[0]) if outcomes else None
    return marginal_test(marginal, design, response)


def tested_chunks(
    study: "Study", settings: IndexSettings, tested: Tested | None
) -> Iterator[Chunk]:
    from vinemeff.data.features import tested_features

    test = screening_test(study, settings)
    needs = marginal_kind(settings.marginal).needs
    for features, values in tested_features(
        study, settings, needs, test.hypotheses.untestable, tested
    ):
        test.model.try_out(values)
        yield features, values


def index_input(settings: IndexSettings, reads: IndexReads, context: Context) -> Index:
    import pandas as pd

    study = open_study(settings, reads.tables)
    in_cis = settings.test.cis_window is not None
    size = _subsample_size(study, settings)
    scanning = _left_to_scans(study, settings, reads, context) if size else None
    if scanning:
        features, shards, counts = pd.DataFrame({"slot": []}), list[Shard](), None
    else:
        features, shards, counts = _stored(study, settings, reads, context)

    seen = np.ones((1, study.n_samples), dtype=bool)
    if study.outcomes:
        seen = ~np.isnan(study.outcomes.values)
    subsampling = Subsampling.none(study.n_samples)
    if size:  # Tests in cis take everyone, so their outcomes need no subsample of their own.
        drawn_for = np.any(seen, axis=0, keepdims=True) if in_cis else seen
        subsampling = Subsampling.of(drawn_for, size, settings.seed)
    everyone = _everyone(study, subsampling, context)

    # Large files are read once for all outcomes, and stored shards again by each batch of them.
    has_batches = in_cis or (settings.several_outcomes and not scanning)
    families = [] if has_batches else _families(study, settings, everyone, subsampling, context)
    test = screening_test(study, settings)
    one_feature = np.zeros((1, study.n_samples * (2 if settings.test.baselines else 1)))
    return Index(
        study=replace(
            findings(study, counts, test.hypotheses.terms),
            growth=test.hypotheses.tests_of(one_feature).size // study.n_samples,
            n_dependence=size or study.n_samples,
            region=region_of(features) if study.inputs.genotypes else None,
        ),
        features=context.keep(Frame(features)),
        excluded=context.keep(Frame(study.log.excluded())),
        shards=tuple(shards),
        scanning=scanning,
        everyone=everyone,
        sample_sets=context.keep(study.sample_sets) if study.sample_sets else None,
        kinship=None if study.kinship is None else context.keep(Kinship.of(study.kinship)),
        families=tuple(families),
        many=_many_outcomes(study, in_cis, context) if has_batches else None,
    )


def _subsample_size(study: "Study", settings: IndexSettings) -> int | None:
    """None unless the genotypes are left to jobs that scan them."""
    wanted = settings.data.dependence_samples
    samples = study.n_samples
    is_large = samples > MOST_WITHOUT_SUBSAMPLE
    if not (settings.can_scan and (is_large or (isinstance(wanted, int) and wanted < samples))):
        if is_large and study.inputs.genotypes and not settings.test.kinship:
            study.log.notes.append(
                "These settings or files need a copy of all genotypes, which is slow for so many "
                "samples."
            )
        return None
    if not isinstance(wanted, int):
        wanted = automatic_size(samples, settings.data.min_maf) if wanted == "auto" else samples
    return min(max(wanted, _SAMPLES_PER_COVARIATE * len(study.basis)), samples)


def _everyone(study: "Study", subsampling: Subsampling, context: Context) -> Family:
    stored = subsampling.stored
    members = Members(np.arange(study.n_samples), stored, np.arange(len(stored)))
    name = samples_name(np.ones(study.n_samples, dtype=bool))
    return Family(name, name, context.keep(members), context.keep(design_of(study.covariates)))


def _families(
    study: "Study",
    settings: IndexSettings,
    everyone: Family,
    subsampling: Subsampling,
    context: Context,
) -> list[Family]:
    if study.outcomes is None:
        return [replace(everyone, name=ONLY)]
    names = study.outcomes.names if settings.several_outcomes else [ONLY]
    outcomes = Outcomes(tuple(names), study.outcomes.values, tuple(study.outcomes.levels))
    transform = settings.test.transform
    families, left_out = families_of(outcomes, study.covariates, subsampling, transform, context)
    for outcome in left_out:
        study.log.exclude("outcome", [outcome.outcome], outcome.reason)
    if not families:
        raise InputError("test.covariates explain every outcome fully.")
    return families


def _many_outcomes(study: "Study", in_cis: bool, context: Context) -> ManyOutcomes:
    found = study.outcomes
    if found is None or (in_cis and found.places is None):
        raise InputError("test.cis_window needs positions: give data.outcomes as a phenotype BED.")
    return ManyOutcomes(
        count=len(found.names),
        outcomes=context.keep(Outcomes(tuple(found.names), found.values, tuple(found.levels))),
        covariates=context.keep(study.covariates),
        places=context.keep(Frame(found.places)) if in_cis else None,
    )


def _left_to_scans(
    study: "Study", settings: IndexSettings, reads: IndexReads, context: Context
) -> Scanning:
    import pandas as pd

    data = settings.data
    source = study.inputs.source
    files = cut_files(data.path, study.n_samples, data.window, study.log)
    stretches = []
    for path, order, cut in zip(data.path, source.orders, files, strict=True):
        columns = study.samples if order is None else order[study.samples]
        file = context.keep(FileMap(len(source.ids), columns, cut.catalogue.alleles))
        pieces = context.ranges(path, len(cut.stretches))
        for number, (stretch, piece) in enumerate(zip(cut.stretches, pieces, strict=True)):
            variants = cut.catalogue.variants
            if variants is not None:
                variants = variants.iloc[stretch.start : stretch.stop]
            stretches.append(
                ToScan(
                    name=f"{os.path.basename(path)} (part {number + 1})",
                    stretch=stretch,
                    piece=piece,
                    n_variants=cut.n_variants // len(pieces) if variants is None else len(variants),
                    file=file,
                    variants=None if variants is None else context.keep(Frame(variants)),
                    n_in_file=cut.catalogue.count,
                )
            )

    def kept(names: Collection[str] | None) -> Ref[Frame] | None:
        if names is None:
            return None
        return context.keep(Frame(pd.DataFrame({"name": sorted(names)}, dtype=str)))

    lists = FeatureLists.of_variants(data, study.log)
    return Scanning(tuple(stretches), kept(lists.extract), kept(lists.exclude), reads.tested)


def _stored(
    study: "Study", settings: IndexSettings, reads: IndexReads, context: Context
) -> tuple["pd.DataFrame", list[Shard], Counts]:
    from vinemeff.data.per_feature import read_blocks

    features, parts, baselines, counts = _write_parts(study, settings, reads, context)
    labels = None
    if settings.block_file:
        names = features["feature"].tolist()
        labels, features["block_name"] = read_blocks(
            settings.block_file, names, settings.data.encoding
        )
        _warn_of_cut_blocks(study, labels, parts)
    shards = []
    in_shard_order = []
    left_out = chromosomes_to_leave_out(parts) if settings.test.leaves_chromosomes_out else {}
    for own in deal_into_shards(parts, study.n_samples):
        rows = np.concatenate([window for part in own for window in part.features])
        in_shard_order.append(rows)
        stored = Features(
            layout=tuple(part.layout for part in own),
            windows=tuple(part.values for part in own),
            chromosomes=tuple(left_out[part.chromosome] for part in own) if left_out else (),
            baselines=baselines,
        )
        given = None if labels is None else context.keep(Labels(labels[rows]))
        shards.append(Shard(shard_name(own), stored, given))
    features["slot"] = np.argsort(np.concatenate([np.zeros(0, dtype=int), *in_shard_order]))
    return features, shards, counts


def _write_parts(
    study: "Study", settings: IndexSettings, reads: IndexReads, context: Context
) -> tuple["pd.DataFrame", list[Part], Ref[Windows] | None, Counts]:
    import pandas as pd

    from vinemeff.data.per_feature import all_features

    genotypes = study.inputs.genotypes
    writer = PartWriter(context, settings.data.window if genotypes else None)
    described = []
    counts = Counts()
    tested = reads.tested.load() if reads.tested else None
    baselines = None
    for features, values in _read_ahead(tested_chunks(study, settings, tested)):
        if settings.test.baselines:  # A table comes as one chunk.
            values, own = map(np.ascontiguousarray, np.hsplit(values, 2))
            baselines = context.keep(Windows.of([own]))
        if genotypes and "chromosome" in features:
            codes, names = pd.factorize(features["chromosome"])
            writer.add([f"chromosome {name}" for name in names], codes, values)
        else:
            writer.add(["variants" if genotypes else "table"], np.zeros(len(values)), values)
        described.append(features)
        counts += counts_of(gap_counts(values))
    return all_features(described), writer.finish(), baselines, counts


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


def _needs(settings: IndexSettings, results: Size) -> Needs:
    """Genotypes are streamed, and only their names are kept. A table is held whole."""
    data = settings.data
    paths = list(filter(os.path.isfile, [*data.path, *data.samples, data.outcomes or ""]))
    size = sum(map(os.path.getsize, paths))
    tables = _kinship_bytes(settings.test.kinship) + 50 * results.study
    if data.outcomes in paths:
        tables += 40 * os.path.getsize(data.outcomes)
    format = genotype_format(paths[0]) if paths else None
    if not (format and format.streamed):
        return needs_of(tables + sum(map(_table_bytes, paths)), 2000 * size)
    # Beyond some gigabytes the calls are left to other jobs, if the settings allow that.
    read = min(size, 2e10) if settings.can_scan else size
    return needs_of(tables + 600e6 + min(2 * size, 1.2e9) + min(size / 200, 6e9), 2000 * read, 2)


def _table_bytes(path: str) -> float:
    """Of a large text, only the numbers are held, twice. Its middle shows how long a cell is."""
    size = os.path.getsize(path)
    with open(path, "rb") as file:
        file.seek(size // 2)
        middle = file.read(_PEEKED_BYTES)
    if not (middle and middle.isascii()):
        return 8 * size
    cells = size * sum(map(middle.count, b",;\t \n")) / len(middle)
    return min(8 * size, 1.7e9 + 19 * cells)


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


INDEX_INPUT = Step(
    index_input, ("index.json",), _needs, "Split the file in data.path", uses_pandas=True
)
