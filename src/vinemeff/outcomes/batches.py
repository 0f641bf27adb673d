"""Dealing many outcomes to batches: by their place in cis, and otherwise by lot."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.arrays import Array, members_by_label
from vinemeff.data.chromosomes import as_the_variants_name_them, plain_names
from vinemeff.data.log import InputLog
from vinemeff.errors import InputError, examples
from vinemeff.families.family import Outcomes, lot, samples_name
from vinemeff.records import Ref
from vinemeff.running.step import Context
from vinemeff.shards.features import Features
from vinemeff.shards.records import Frame

if TYPE_CHECKING:
    import pandas as pd

# A judgement: more jobs run in parallel, but each reads the shards again.
_MOST_JOBS = 64
# Judgements of a job's memory against the number of jobs: a region's bases, and its outcomes.
# Regions count as independent, so shorter ones make the study's threshold a little stricter.
_REGION_BASES = 6_000_000
_FEWEST_IN_REGION = 32
_MOST_IN_REGION = 500
# Chromosomes are laid end to end, this far apart, so that a gene's cis variants are one run.
_BETWEEN_CHROMOSOMES = 2**42


@dataclass(frozen=True)
class BatchSettings:
    """The settings of `batch_outcomes`. `shard_sizes` has the number of features in each shard."""

    cis_window: int | None
    shard_sizes: tuple[int, ...]


@dataclass(frozen=True)
class CisRegion:
    """The `variants` near some outcomes, in order. Each is a `row` of a `shard` among `shards`."""

    variants: Ref[Frame]
    shards: tuple[int, ...]
    size: int

    def values(self, shards: Sequence[Features], samples: int) -> Array:
        """The variants' values, as variants × `samples`, read from the region's own `shards`."""
        variants = self.variants.load().data
        rows = variants["row"].to_numpy()
        values = np.empty((self.size, samples), dtype=np.float32)
        for features, own in zip(
            shards, members_by_label(variants["shard"].to_numpy()), strict=True
        ):
            wanted = np.zeros(len(features), dtype=bool)
            wanted[rows[own]] = True
            in_file_order = own[np.argsort(rows[own])]
            start = 0
            for some in features.values(wanted, np.arange(samples)):
                values[in_file_order[start : start + len(some)]] = some
                start += len(some)
        return values


@dataclass(frozen=True)
class Batch:
    """The outcomes of one job. `samples` names the sets of samples that they have."""

    names: tuple[str, ...]
    samples: tuple[str, ...]
    outcomes: Ref[Outcomes]
    region: CisRegion | None


def batch_of(outcomes: Outcomes, region: CisRegion | None, context: Context) -> Batch:
    sets = dict.fromkeys(map(samples_name, ~np.isnan(outcomes.values)))
    return Batch(outcomes.names, tuple(sets), context.keep(outcomes), region)


def by_lot(keys: list[str]) -> list[Array]:
    """The positions in `keys` for each job. Many keys are hashed, so a new one changes one job."""
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    if len(numbers) > _MOST_JOBS:
        numbers = {key: lot(key, 0) % _MOST_JOBS for key in numbers}
    return members_by_label(np.array([numbers[key] for key in keys]))


def by_region(
    outcomes: Outcomes,
    places: "pd.DataFrame",
    features: "pd.DataFrame",
    settings: BatchSettings,
    log: InputLog,
    context: Context,
) -> list[Batch]:
    variants, along, intervals = _laid_end_to_end(features, places, log)
    distance = settings.cis_window or 0
    runs = np.searchsorted(along, intervals + np.array([-distance, distance + 1]))
    names = np.array(outcomes.names, dtype=object)
    near = log.screen(names, {"no variant in its window": runs[:, 0] == runs[:, 1]}, "outcome")
    if not near.any():
        raise InputError(
            "No outcome has a variant within test.cis_window. The outcomes lie on "
            f"{examples(places['chromosome'].unique(), 3)}, and the variants on "
            f"{examples(features['chromosome'].unique(), 3)}."
        )
    in_order = np.flatnonzero(near)[np.argsort(intervals[near, 1], kind="stable")]
    ends = np.cumsum(settings.shard_sizes)
    batches = []
    for members in _regions(intervals[in_order, 1]):
        rows = in_order[members]
        reached = np.unique(np.concatenate([np.arange(*run) for run in runs[rows]]))
        own = variants.iloc[reached]
        slot = own["slot"].to_numpy()
        shard = np.searchsorted(ends, slot, side="right")
        shards, position = np.unique(shard, return_inverse=True)
        row = slot - (ends - settings.shard_sizes)[shard]
        own = own.assign(slot=np.arange(len(own)), shard=position, row=row)
        region = CisRegion(context.keep(Frame(own)), tuple(shards.tolist()), len(own))
        some = replace(outcomes.some(rows), cis=np.searchsorted(reached, runs[rows]))
        batches.append(batch_of(some, region, context))
    return batches


def _laid_end_to_end(
    features: "pd.DataFrame", places: "pd.DataFrame", log: InputLog
) -> tuple["pd.DataFrame", Array, Array]:
    """The variants in order, their positions on one line, and the outcomes' intervals there."""
    import pandas as pd

    if "position" not in features:
        raise InputError("test.cis_window needs the variants' positions, which this file lacks.")
    codes, known = pd.factorize(plain_names(features["chromosome"]))
    along = codes * _BETWEEN_CHROMOSOMES + features["position"].to_numpy()
    order = np.argsort(along, kind="stable")
    wanted = as_the_variants_name_them(plain_names(places["chromosome"]), set(known), log)
    if absent := sorted(set(wanted).difference(known)):
        log.warnings.append(
            f"Some outcomes lie on chromosomes without a tested variant: {examples(absent)}."
        )
    offsets = pd.Index(known).get_indexer(wanted) * _BETWEEN_CHROMOSOMES
    intervals = offsets[:, None] + places[["start", "end"]].to_numpy()
    return features.iloc[order], along[order], intervals


def _regions(positions: Array) -> list[Array]:
    """Fixed stretches of the genome, so that a new gene changes one job. Sparse ones are joined."""
    found: list[Array] = []
    for members in members_by_label(positions // _REGION_BASES):
        if found and len(found[-1]) + len(members) < _FEWEST_IN_REGION:
            found[-1] = np.append(found[-1], members)
        else:
            found += np.array_split(members, -(-len(members) // _MOST_IN_REGION))
    return found
