"""The stream of a study's features that can be tested."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from vinemeff.arrays import Array, gap_counts, rows_of
from vinemeff.config.settings import DataNeeds, IndexSettings
from vinemeff.data.baselines import baselines_of
from vinemeff.data.counts import (
    FEWEST_TO_SHOW_DEPTH,
    Normalising,
    are_raw_counts,
    depths,
    warn_of_depth,
)
from vinemeff.data.formats.protocol import Chunk
from vinemeff.data.inventory import Checksummer
from vinemeff.data.kinship import require_markers
from vinemeff.data.lists import FeatureLists, require_exclusions
from vinemeff.data.log import require_features
from vinemeff.data.per_feature import read_numbers, unique_names
from vinemeff.data.results.keys import with_keys
from vinemeff.data.results.tested import Tested
from vinemeff.data.screening import Rarity, Unfit, either_unfit, unfit_values
from vinemeff.data.study import Study
from vinemeff.data.tables.table import TableOptions
from vinemeff.data.variants import of_other_allele, with_names, with_other_allele
from vinemeff.errors import InputError


def tested_features(
    study: Study,
    settings: IndexSettings,
    needs: DataNeeds,
    untestable: Callable[[Array], Unfit],
    tested: Tested | None,
    summer: Checksummer | None,
) -> Iterator[Chunk]:
    """For z and t they have the null mean 0 and, for z, the standard deviation 1.

    If another tool has `tested` some, the others are left out. With test.baselines, a feature's
    row goes on with its baseline. The `summer` gets all features as they were read.
    """
    data = settings.data
    log = study.log
    genotypes = study.inputs.genotypes
    rarity = Rarity(settings.min_maf, study.sample_sets) if genotypes else None
    lists = FeatureLists.of_variants(data, log) if genotypes else None
    count = 0
    for described, values in study.inputs.source.chunks(study.samples):
        described = _identifiable(described, genotypes)
        names = described["feature"].to_numpy()
        if summer:
            summer.add(names, values)
        if lists is None:  # A table comes as one chunk, so these are all of its names.
            lists = FeatureLists.of_features(data, names.tolist(), log)
        baselines = None
        if settings.test.baselines:
            baselines = baselines_of(settings.test.baselines, names.tolist(), values, study)
            described = described[baselines.are_features]
            names = names[baselines.are_features]
            values = values[baselines.are_features]
        given = values
        normalising = None if genotypes else _normalising(given, names, data.normalize, needs)
        if normalising:
            values = normalising.applied(given)
            log.notes += normalising.notes(is_asked=data.normalize != "none")
        rows = baselines.after(values, names, data.normalize) if baselines else values
        values = rows[:, : study.n_samples]
        unfit = lists.unlisted(described)
        if tested:
            described = with_keys(described)
            unfit |= tested.lacking(described)
        unfit |= unfit_values(values, gap_counts(values), study.basis, rarity)
        if normalising:  # Normalising would give these the samples' depth to vary with.
            unfit["constant"] |= np.fmin.reduce(given, axis=1) == np.fmax.reduce(given, axis=1)
        keep = log.screen(names, either_unfit(unfit, untestable(rows)))
        if normalising and study.outcomes and not needs.normalised:
            counts = rows_of(given, np.flatnonzero(keep))
            warn_of_depth(counts, normalising, study.outcomes.terms(), study.basis, log)
        if not keep.any():
            continue
        if genotypes:
            described, values = _as_counted(described, values, tested)
        if needs.standardised:
            values, sd = _standardised(values, names.tolist(), keep, settings)
            if np.any(sd != 1):
                described = described.assign(sd=sd)
        if not keep.all():
            described = described[keep]
            values = values[keep]
        if settings.test.kinship == "genotypes" and not genotypes:
            require_markers(names[keep], values)
        if needs.complete or data.missing == "error":
            _require_complete(study, names[keep], values, needs)
        count += len(values)
        yield described, rows[keep] if baselines else values
    if tested is None or tested.expected:
        require_features(count, log.excluded())
    if data.exclude:
        require_exclusions(data.exclude, log.reasons("feature"))


def _as_counted(variants: pd.DataFrame, copies: Array, tested: Tested | None) -> Chunk:
    """For the allele that another tool has counted, if that matters."""
    if tested and (rows := tested.count_other_allele(variants)).any():
        return with_other_allele(variants, rows), of_other_allele(copies, rows)
    return variants, copies


def _normalising(values: Array, names: Array, method: str, needs: DataNeeds) -> Normalising | None:
    """None for a table that holds no counts, and is to stay as it is."""
    if method == "none" and needs.normalised:  # As the other tool's model sees them.
        return Normalising("counts", 1.0, depths(values)) if are_raw_counts(values) else None
    if method == "none" and not are_raw_counts(values, FEWEST_TO_SHOW_DEPTH):
        return None
    return Normalising.of(method, values, names)


def _identifiable(described: pd.DataFrame, genotypes: bool) -> pd.DataFrame:
    """Variants arrive in chunks, so their repeated names are told apart once all are known."""
    if genotypes:
        return with_names(described)
    named = described.assign(feature=unique_names(described["feature"]))
    return named.drop(columns=["start", "end"], errors="ignore")  # Only tests in cis need them.


def _standardised(
    values: Array, names: list[str], keep: Array, settings: IndexSettings
) -> tuple[Array, Array]:
    """With the standard deviation that each was divided by."""
    options = TableOptions(decimal=settings.data.decimal, encoding=settings.data.encoding)

    def per_feature(given: float | str, key: str) -> Array:
        if isinstance(given, str):
            return read_numbers(given, names, f"test.{key}", [key], options)[:, None]
        return np.full((1, 1), given)

    sd = per_feature(settings.test.sd, "sd")
    wrong = (sd[:, 0] <= 0) & keep
    if wrong.any():
        raise InputError(f"test.sd: the value for {names[wrong.argmax()]!r} is not positive.")
    sd = np.broadcast_to(np.where(sd > 0, sd, 1), (len(values), 1))
    standardised = values - per_feature(settings.test.mu, "mu")
    return np.divide(standardised, sd, out=standardised), sd[:, 0]


def _require_complete(study: Study, names: Array, values: Array, needs: DataNeeds) -> None:
    gaps = np.isnan(values)
    if not gaps.any():
        return
    feature, sample = np.argwhere(gaps)[0]
    label = study.ids[sample]
    if needs.complete:
        advice = "This statistic needs complete data: set data.missing: drop-samples."
    else:
        advice = "Set data.missing to observed, mean or drop-samples to go on."
    raise InputError(f"The value of {names[feature]!r} is missing for sample {label!r}. {advice}")
