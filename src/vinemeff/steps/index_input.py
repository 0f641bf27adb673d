"""The first step: read and check all inputs once, and keep them as shards named by content."""

import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.config.sections import Config
from vinemeff.config.settings import MOST_RELATED_SAMPLES, Counts, IndexSettings
from vinemeff.configure.derived import applied_min_maf, null_model
from vinemeff.data.extent import is_human, region_of
from vinemeff.data.formats import genotype_format
from vinemeff.data.inventory import Inventory, of_variables
from vinemeff.data.results.tested import Tested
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
from vinemeff.families.index import Index, ManyOutcomes
from vinemeff.families.opening import open_study, screening_test
from vinemeff.families.scanning import left_to_scans
from vinemeff.families.storing import Stored, stored
from vinemeff.null.subsample import MOST_WITHOUT_SUBSAMPLE, automatic_size, random_order
from vinemeff.records import Ref
from vinemeff.relatives import SparseKinship
from vinemeff.running.needs import Needs, Size, needs_of
from vinemeff.running.step import Context, Step
from vinemeff.shards.records import Frame, Kinship

if TYPE_CHECKING:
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
        several_outcomes=config.several_outcomes,
    )


@dataclass(frozen=True)
class IndexReads:
    """What `index_input` reads besides the files that its settings name.

    `tables` in memory, the data first, take the place of those files. The data are None if they
    are in files. If another tool has `tested` some features, only those are kept.
    """

    tables: tuple[Table | None, ...] = ()
    tested: Ref[Tested] | None = None


def index_input(settings: IndexSettings, reads: IndexReads, context: Context) -> Index:
    import pandas as pd

    study = open_study(settings, reads.tables)
    in_cis = settings.test.cis_window is not None
    size = _subsample_size(study, settings)
    scanning = left_to_scans(study, settings.data, reads.tested, context) if size else None
    found = Stored(pd.DataFrame({"slot": []}), (), Counts(), ())
    if not scanning:
        found = stored(study, settings, reads.tested.load() if reads.tested else None, context)

    seen = np.ones((1, study.n_samples), dtype=bool)
    if study.outcomes:
        seen = ~np.isnan(study.outcomes.values)
    subsampling = Subsampling.none(study.n_samples)
    if size:  # Tests in cis take everyone, so their outcomes need no subsample of their own.
        drawn_for = np.any(seen, axis=0, keepdims=True) if in_cis else seen
        clans = study.relatives.clans() if study.relatives else np.arange(study.n_samples)
        subsampling = Subsampling.of(drawn_for, size, random_order(settings.seed, clans))
    everyone = _everyone(study, subsampling, context)

    # Large files are read once for all outcomes, and stored shards again by each batch of them.
    # Another tool's results have a job for each outcome.
    is_dealt = settings.several_outcomes and not (scanning or reads.tested)
    has_batches = in_cis or is_dealt
    families = [] if has_batches else _families(study, settings, everyone, subsampling, context)
    test = screening_test(study, settings)
    one_feature = np.zeros((1, study.n_samples * (2 if settings.test.baselines else 1)))
    variables = of_variables(study.variables, study.samples, study.ids)
    ids = study.inputs.source.ids
    has_ids = bool(ids.origin) and not ids.counts_rows
    return Index(
        study=replace(
            findings(study, None if scanning else found.counts, test.hypotheses.terms),
            growth=test.hypotheses.tests_of(one_feature).size // study.n_samples,
            n_dependence=size or study.n_samples,
            region=region_of(found.features) if study.inputs.genotypes else None,
            is_human=study.inputs.genotypes and is_human(found.features),
            kinship_variants=found.kinship_variants,
            related_pairs=len(study.relatives.between) if study.relatives else None,
            kinship_lacks_ancestry=study.kinship_lacks_ancestry,
        ),
        features=context.keep(Frame(found.features)),
        excluded=context.keep(Frame(study.log.excluded())),
        shards=found.shards,
        genome=found.genome,
        scanning=scanning,
        everyone=everyone,
        sample_sets=context.keep(study.sample_sets) if study.sample_sets else None,
        kinship=_kinship(study, context),
        families=tuple(families),
        many=_many_outcomes(study, context) if has_batches else None,
        places=_places(study, in_cis, context),
        inventory=context.keep(Inventory(study.ids, variables, found.checksums, has_ids)),
    )


def _subsample_size(study: "Study", settings: IndexSettings) -> int | None:
    """None unless the genotypes are left to jobs that scan them."""
    wanted = settings.data.dependence_samples
    samples = study.n_samples
    is_large = samples > MOST_WITHOUT_SUBSAMPLE
    if settings.test.kinship and not study.relatives:
        if isinstance(wanted, int):
            raise InputError(
                "data.dependence_samples can go with test.kinship only if that is a list with a "
                "few relatives for each sample."
            )
        return None
    if not (settings.can_scan and (is_large or (isinstance(wanted, int) and wanted < samples))):
        if is_large and study.inputs.genotypes:
            study.log.notes.append(
                "These settings or files need a copy of all genotypes, which is slow for so many "
                "samples."
            )
        return None
    if not isinstance(wanted, int):
        wanted = automatic_size(samples, settings.data.min_maf) if wanted == "auto" else samples
    return min(max(wanted, _SAMPLES_PER_COVARIATE * len(study.basis)), samples)


def _kinship(study: "Study", context: Context) -> Ref[Kinship | SparseKinship] | None:
    if isinstance(study.kinship, np.ndarray):
        return context.keep(Kinship.of(study.kinship))
    return None if study.kinship is None else context.keep(study.kinship)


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


def _many_outcomes(study: "Study", context: Context) -> ManyOutcomes | None:
    found = study.outcomes
    if found is None:
        return None
    return ManyOutcomes(
        count=len(found.names),
        outcomes=context.keep(Outcomes(tuple(found.names), found.values, tuple(found.levels))),
        covariates=context.keep(study.covariates),
    )


def _places(study: "Study", in_cis: bool, context: Context) -> Ref[Frame] | None:
    found = study.outcomes
    if found and found.places is not None:
        return context.keep(Frame(found.places.assign(outcome=found.names)))
    if in_cis:
        raise InputError("test.cis_window needs positions: give data.outcomes as a phenotype BED.")
    return None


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
    return (30 if path.endswith((".gz", ".zst")) else 12) * size


INDEX_INPUT = Step(
    index_input, ("index.json",), _needs, "Split the file in data.path", uses_pandas=True
)
