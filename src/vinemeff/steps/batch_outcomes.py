"""The jobs of many outcomes, and the sets of samples that several of those share."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from vinemeff.data.log import InputLog
from vinemeff.families.family import Family, Subsampling, family_of_samples, samples_name
from vinemeff.families.index import ManyOutcomes
from vinemeff.outcomes.batches import Batch, BatchSettings, batch_of, by_lot, by_region
from vinemeff.records import Ref
from vinemeff.running.needs import Needs, Size, needs_of
from vinemeff.running.step import Context, Step
from vinemeff.shards.records import Frame

# A judgement of repeated work against more jobs: so many sets of samples get steps of their own.
_MOST_COMMON_SETS = 16


@dataclass(frozen=True)
class BatchReads:
    many: ManyOutcomes
    places: Ref[Frame] | None
    features: Ref[Frame]
    excluded: Ref[Frame]


@dataclass(frozen=True)
class Batches:
    """The batches of outcomes. The steps of the `common` sets of samples are done once for all."""

    batches: tuple[Batch, ...]
    common: tuple[Family, ...]
    order: tuple[str, ...]
    excluded: Ref[Frame]
    warnings: tuple[str, ...]


def batch_outcomes(settings: BatchSettings, reads: BatchReads, context: Context) -> Batches:
    import pandas as pd

    outcomes = reads.many.outcomes.load()
    seen = ~np.isnan(outcomes.values)
    sets = list(map(samples_name, seen))
    commonest = Counter(sets).most_common(_MOST_COMMON_SETS)
    common = sorted(name for name, count in commonest if count > 1)
    log = InputLog()
    if reads.places and settings.cis_window is not None:
        places = reads.places.load().data
        features = reads.features.load().data
        batches = by_region(outcomes, places, features, settings, log, context)
    else:
        # An uncommon set of samples stays in one batch, which does its steps once.
        first = dict(zip(reversed(sets), reversed(outcomes.names), strict=True))
        keys = [
            n if its in common else first[its] for n, its in zip(outcomes.names, sets, strict=True)
        ]
        batches = [batch_of(outcomes.some(rows), None, context) for rows in by_lot(keys)]

    covariates = reads.many.covariates.load()
    whole = Subsampling.none(seen.shape[1])
    shared = [
        family_of_samples(seen[sets.index(name)], covariates, whole, context) for name in common
    ]
    excluded = pd.concat([reads.excluded.load().data, log.excluded()], ignore_index=True)
    return Batches(
        batches=tuple(batches),
        common=tuple(shared),
        order=outcomes.names,
        excluded=context.keep(Frame(excluded)),
        warnings=tuple(log.warnings),
    )


def _needs(_: BatchSettings, size: Size) -> Needs:
    return needs_of(500 * size.study + 30 * size.samples * size.families, 1e5 * size.study)


BATCH_OUTCOMES = Step(batch_outcomes, ("batches.json",), _needs, uses_pandas=True)
