"""Some of a family's features, which stand for all where its model is checked."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from vinemeff.arrays import Array, random_stream
from vinemeff.config.settings import Counts, Region
from vinemeff.families.family import Family, Members, Screens, tested
from vinemeff.families.fit_settings import FitSettings
from vinemeff.marginal.checks.evidence import Genome
from vinemeff.marginal.checks.structure import (
    are_linked,
    inflation_in_study,
    unlinked_ends,
)
from vinemeff.records import Ref
from vinemeff.shards.features import Features
from vinemeff.shards.records import Windows, by_window, streamed

# A judgement: more windows cover the genome better, and each is one more read.
_TYPICAL_WINDOWS = 16
# A judgement: fewer variants may be one locus, unless they show a structure.
_FEWEST_IN_A_GENOME = 2000
# Judgements of power against time for the check of structure: the calls that it takes, the fewest
# and the most variants, and the windows that they come from.
_GENOME_CELLS = 2e7
_GENOME_VARIANTS = (1024, 8192)
_GENOME_WINDOWS = 64


@dataclass(frozen=True)
class _Drawing:
    """So many `features` from so many `windows`. Those of a window are neighbours if `in_runs`."""

    features: int
    windows: int
    seed: int
    in_runs: bool = False


@dataclass(frozen=True)
class _Drawn:
    """Each row of `values` has its `place` among all features, from 0 to 1."""

    values: Array
    place: Array


def _drawn(
    shards: tuple[Features, ...], marks: list[Array], members: Members, drawing: _Drawing
) -> _Drawn:
    """Windows are drawn evenly over the features, so that short ones count for less."""
    windows = []
    for features, rows in zip(shards, marks, strict=True):
        places = [part.place for part in features.layout for _ in part.windows]
        positions = by_window(np.arange(len(features)), features.layout)
        pairs = zip(places, positions, strict=True)
        windows += [(place, features, own[rows[own]]) for place, own in pairs]
    windows.sort(key=lambda window: window[0])
    sizes = np.array([len(rows) for _, _, rows in windows])

    rng = random_stream(drawing.seed, "features")
    points = (np.arange(drawing.windows) + rng.random()) * sizes.sum() / drawing.windows
    chosen, times = np.unique(np.searchsorted(np.cumsum(sizes), points), return_counts=True)
    parts = []
    ranks = []
    for window, count in zip(chosen, times * (drawing.features // drawing.windows), strict=True):
        _, features, rows = windows[window]
        wanted = np.zeros(len(features), dtype=bool)
        if drawing.in_runs:
            wanted[np.roll(rows, -rng.integers(len(rows)))[:count]] = True
        else:
            wanted[rows[rng.permutation(len(rows))[:count]]] = True
        parts += [values for _, values in features.stored(wanted, members.stored)]
        ranks.append(sizes[:window].sum() + np.flatnonzero(wanted[rows]))
    return _Drawn(np.concatenate(parts), (np.concatenate(ranks) + 0.5) / sizes.sum())


@dataclass(frozen=True)
class TypicalFeatures:
    """Some of a family's features: `typical` ones in its subsample, and `whole` ones in everyone.

    `genome` has more variants of the subsample, where they can show a structure. At most so many
    lie `on_one_chromosome` that a kinship leaves out.
    """

    counts: Counts
    typical: Array
    whole: Array
    structure: float
    linked_region: Region | None
    genome: Genome | None
    on_one_chromosome: int


def typical_features(
    settings: FitSettings,
    family: Family,
    shards: tuple[Features, ...],
    screened: tuple[Ref[Screens] | None, ...],
    rarest: tuple[Ref[Windows], ...],
    has_kinship: bool,
) -> TypicalFeatures | None:
    """Draw a family's typical features, and measure structure in them. None if it tests none.

    `screened` has an entry for each of the `shards`.
    """
    marks = [tested(family, own, len(shard)) for shard, own in zip(shards, screened, strict=True)]
    screens = [shard.load().of(family) for shard in screened if shard]
    counts = sum((screen.counts for screen in screens), Counts()) if screens else settings.counts
    counts = replace(counts, features=sum(int(rows.sum()) for rows in marks))
    if not counts.features:
        return None
    members = family.members.load()
    # Without an outcome, the kinship's variance is chosen by what it does to neighbours.
    in_runs = has_kinship and family.response is None
    drawing = _Drawing(settings.sampled, _TYPICAL_WINDOWS, settings.seed, in_runs)
    drawn = _drawn(shards, marks, members, drawing)
    typical = drawn.values
    whole = typical
    if len(members.subsample) < len(members.everyone):
        own = [screen.rarest for screen in screens if screen.rarest]
        rare = list(streamed(own if screens else rarest))
        whole = np.concatenate(rare or [np.zeros((0, len(members.everyone)))])
    structure = 0.0
    genome = None
    region = settings.region if settings.region and are_linked(typical) else None
    knows_ancestry = has_kinship and not settings.kinship_lacks_ancestry
    if settings.genotypes and not (knows_ancestry or family.cis):
        if not has_kinship and (ends := unlinked_ends(typical, drawn.place, region)):
            structure = inflation_in_study(typical, ends, family.design.load(), members.subsample)
        # The two ends of one locus may share a true effect.
        if family.response and (structure or counts.features >= _FEWEST_IN_A_GENOME):
            count = int(np.clip(_GENOME_CELLS / typical.shape[1], *_GENOME_VARIANTS))
            drawing = _Drawing(count, _GENOME_WINDOWS, settings.seed)
            more = _drawn(shards, marks, members, drawing)
            if ends := unlinked_ends(more.values, more.place, region):
                genome = Genome(more.values, ends, is_region=region is not None)
    by_chromosome: Counter[str | None] = Counter()
    for features, rows in zip(shards, marks, strict=True):
        for piece in features.pieces():
            by_chromosome[piece.chromosome] += int(rows[piece.span].sum())
    return TypicalFeatures(
        counts=counts,
        typical=typical,
        whole=whole,
        structure=structure,
        linked_region=region,
        genome=genome,
        on_one_chromosome=max(by_chromosome.values()),
    )
