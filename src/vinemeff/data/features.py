"""The stream of a study's features that can be tested."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from vinemeff.arrays import Array
from vinemeff.config.settings import DataNeeds, IndexSettings
from vinemeff.data.formats.protocol import Chunk
from vinemeff.data.kinship import require_markers
from vinemeff.data.lists import FeatureLists, require_exclusions
from vinemeff.data.log import require_features
from vinemeff.data.per_feature import read_numbers, unique_names
from vinemeff.data.screening import Rarity, Unfit, either_unfit, unfit_values
from vinemeff.data.study import Study
from vinemeff.data.tables.table import TableOptions
from vinemeff.data.variants import with_names
from vinemeff.errors import InputError


def _sample_sets(study: Study) -> Array | None:
    """A column for each set of samples that an outcome has, unless all have everyone."""
    if study.outcomes is None or not np.isnan(study.outcomes.values).any():
        return None
    return np.unique(~np.isnan(study.outcomes.values), axis=0).T.astype(float)


def _rare_for_every_outcome(values: Array, sample_sets: Array, min_maf: float) -> Unfit:
    """A variant that is too rare in everyone may be common enough in one outcome's samples."""
    rarity = Rarity(min_maf)
    [(reason, too_rare)] = rarity.unfit(
        *_called_and_total(values, np.ones(len(sample_sets)))
    ).items()
    for rows in np.array_split(np.flatnonzero(too_rare), 1 + sample_sets.shape[1] // 256):
        called, total = _called_and_total(values[rows], sample_sets)
        [for_each] = rarity.unfit(called, total).values()
        too_rare[rows] = np.all(for_each | (called == 0), axis=1)
    return {reason: too_rare}


def _called_and_total(values: Array, samples: Array) -> tuple[Array, Array]:
    return ~np.isnan(values) @ samples, np.nan_to_num(values) @ samples


def tested_features(
    study: Study, settings: IndexSettings, needs: DataNeeds, untestable: Callable[[Array], Unfit]
) -> Iterator[Chunk]:
    """For z and t they have the null mean 0 and, for z, the standard deviation 1."""
    data = settings.data
    log = study.log
    genotypes = study.inputs.genotypes
    sample_sets = _sample_sets(study) if genotypes else None
    rarity = Rarity(data.min_maf) if genotypes and sample_sets is None else None
    lists = FeatureLists.of_variants(data, log) if genotypes else None
    count = 0
    for described, values in study.inputs.source.chunks(study.samples):
        described = _identifiable(described, genotypes)
        names = described["feature"].to_numpy()
        if lists is None:  # A table comes as one chunk, so these are all of its names.
            lists = FeatureLists.of_features(data, names.tolist(), log)
        unfit = lists.unlisted(names) | unfit_values(values, study.basis, rarity)
        if sample_sets is not None:
            unfit |= _rare_for_every_outcome(values, sample_sets, data.min_maf)
        keep = log.screen(names, either_unfit(unfit, untestable(values)))
        if not keep.any():
            continue
        if needs.standardised:
            values = _standardised(values, names.tolist(), keep, settings)
        if not keep.all():
            described = described[keep]
            values = values[keep]
        if settings.test.kinship == "genotypes" and not genotypes:
            require_markers(names[keep], values)
        if needs.complete or data.missing == "error":
            _require_complete(study, names[keep], values, needs)
        count += len(values)
        yield described, values
    require_features(count, log.excluded())
    if data.exclude:
        require_exclusions(data.exclude, log.reasons("feature"))


def _identifiable(described: pd.DataFrame, genotypes: bool) -> pd.DataFrame:
    """Variants arrive in chunks, so their repeated names are told apart once all are known."""
    if genotypes:
        return with_names(described)
    named = described.assign(feature=unique_names(described["feature"]))
    return named.drop(columns=["start", "end"], errors="ignore")  # Only a cis window needs them.


def _standardised(values: Array, names: list[str], keep: Array, settings: IndexSettings) -> Array:
    options = TableOptions(decimal=settings.data.decimal, encoding=settings.data.encoding)

    def per_feature(given: float | str, key: str) -> Array:
        if isinstance(given, str):
            return read_numbers(given, names, f"test.{key}", [key], options)[:, None]
        return np.full((1, 1), given)

    sd = per_feature(settings.test.sd, "sd")
    wrong = (sd[:, 0] <= 0) & keep
    if wrong.any():
        raise InputError(f"test.sd: the value for {names[wrong.argmax()]!r} is not positive.")
    return (values - per_feature(settings.test.mu, "mu")) / np.where(sd > 0, sd, 1)


def _require_complete(study: Study, names: Array, values: Array, needs: DataNeeds) -> None:
    gaps = np.isnan(values)
    if not gaps.any():
        return
    feature, sample = np.argwhere(gaps)[0]
    label = study.inputs.source.ids.labels()[study.samples[sample]]
    if needs.complete:
        advice = "This statistic needs complete data: set data.missing: drop-samples."
    else:
        advice = "Set data.missing to observed, mean or drop-samples to go on."
    raise InputError(f"The value of {names[feature]!r} is missing for sample {label!r}. {advice}")
