"""The first step of a run with several outcomes: read all inputs, and deal the outcomes to jobs."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.api.families.records import Outcomes, lot
from vinemeff.api.steps.indexing import (
    INDEX_INPUT,
    Index,
    IndexReads,
    index_study,
    open_study,
)
from vinemeff.api.steps.step import Context, Frame, Step, Windows
from vinemeff.arrays import Array, members_by_label
from vinemeff.config.settings import Findings, IndexSettings
from vinemeff.data.chromosomes import as_the_variants_name_them, plain_names
from vinemeff.errors import InputError, examples
from vinemeff.records import Ref

if TYPE_CHECKING:
    import pandas as pd

    from vinemeff.data.study import Study

_MOST_SETS_OF_SAMPLES = 32
_MOST_JOBS = 64
_REGION = 6_000_000
_FEWEST_IN_REGION = 32
_MOST_IN_REGION = 500
_AUDITED_CELLS = 3e8
_FEWEST_AUDITED = 2
_MOST_AUDITED = 20


@dataclass(frozen=True)
class FamilySettings:
    index: IndexSettings
    seed: int


@dataclass(frozen=True)
class Batch:
    """The outcomes of one job.

    For cis windows it has the `variants` near them, which say where in `windows` they are.
    """

    name: str
    outcomes: Ref[Outcomes]
    n_outcomes: int
    variants: Ref[Frame] | None = None
    windows: tuple[Ref[Windows], ...] = ()
    n_variants: int = 0


@dataclass(frozen=True)
class SameSamples:
    index: Index
    batches: tuple[Batch, ...]


@dataclass(frozen=True)
class FamilyIndex:
    """`order` has the outcomes' names as they were given."""

    study: Findings
    groups: tuple[SameSamples, ...]
    excluded: Ref[Frame]
    order: Ref[Frame]


def index_families(settings: FamilySettings, reads: IndexReads, context: Context) -> FamilyIndex:
    import pandas as pd

    first = open_study(settings.index, reads.tables)
    cis = settings.index.test.cis_window
    assert first.outcomes is not None
    variables = first.outcomes.variables
    places = first.outcomes.places
    if cis is not None and places is None:
        raise InputError("test.cis_window needs positions: give data.outcomes as a phenotype BED.")
    names = np.array([variable.name for variable in variables], dtype=object)
    values = np.array([first.coded(variable) for variable in variables])
    usable = np.flatnonzero(_screened(first, names, values))
    patterns = np.unique(np.isnan(values[usable]), axis=0, return_inverse=True)[1].ravel()
    if cis is None and patterns.max() >= _MOST_SETS_OF_SAMPLES:
        raise InputError(
            f"The outcomes are missing in {patterns.max() + 1:,} different sets of samples, and "
            "each "
            f"needs steps 1 to 4 of its own. Up to {_MOST_SETS_OF_SAMPLES} are taken: fill the "
            "gaps, or split the run."
        )
    groups = []
    studies = []
    for members in members_by_label(patterns * (cis is None)):
        rows = usable[members]
        study = first
        seen = ~np.isnan(values[rows]).all(axis=0)
        if not seen.all():
            study = open_study(settings.index, reads.tables, first.without(~seen))
        index = index_study(study, settings.index, context)
        own = Outcomes(
            tuple(names[rows]), values[rows][:, seen], 0 * rows, np.zeros(len(rows), bool)
        )
        if cis is None or places is None:
            batches = _dealt(own, index, settings.seed, context)
        else:
            batches = _by_region(own, places.iloc[rows], index, cis, settings.seed, first, context)
        groups.append(SameSamples(index, batches))
        studies.append(study)
    # A sample that only some outcomes lack is not left out of the study.
    excluded = [
        first.log.excluded(),
        *(s.log.excluded().query("kind == 'feature'") for s in studies),
    ]
    widest = max((group.index.study for group in groups), key=lambda study: study.n_samples)
    return FamilyIndex(
        study=replace(
            widest, warnings=tuple(dict.fromkeys([*widest.warnings, *first.log.warnings]))
        ),
        groups=tuple(groups),
        excluded=context.keep(Frame(pd.concat(excluded).drop_duplicates(ignore_index=True))),
        order=context.keep(Frame(pd.DataFrame({"outcome": names}, dtype=str))),
    )


def _screened(study: "Study", names: Array, values: Array) -> Array:
    from vinemeff.data.design import explained_features

    whole = ~np.isnan(values).any(axis=1)
    unfit = {
        "observed in too few samples": np.sum(values == values, axis=1) < len(study.basis) + 5,
        "constant": np.fmin.reduce(values, axis=1) == np.fmax.reduce(values, axis=1),
        "explained fully by the covariates": whole & explained_features(values, study.basis),
    }
    usable = study.log.screen(names, unfit, "outcome")
    if not usable.any():
        raise InputError("No outcome is left to test: each is constant, or has too few values.")
    return usable


def _some(outcomes: Outcomes, rows: Array) -> Outcomes:
    names = tuple(outcomes.names[row] for row in rows)
    return Outcomes(names, outcomes.values[rows], outcomes.positions[rows], outcomes.audited[rows])


def _with_audits(outcomes: Outcomes, count: int, seed: int) -> Outcomes:
    lots = np.array([lot(name, seed) for name in outcomes.names])
    return replace(outcomes, audited=lots <= np.sort(lots)[:count][-1])


def _dealt(outcomes: Outcomes, index: Index, seed: int, context: Context) -> tuple[Batch, ...]:
    """A few outcomes have a job each. Many are dealt by lot, so that a new one changes one job."""
    cells = index.study.n_samples * index.study.n_features
    count = len(outcomes.names)
    audited = int(np.clip(_AUDITED_CELLS / cells, _FEWEST_AUDITED, _MOST_AUDITED))
    outcomes = _with_audits(outcomes, audited, seed)
    lots = np.array([lot(name, 0) % _MOST_JOBS for name in outcomes.names])
    jobs = np.arange(count) if count <= _MOST_JOBS else np.unique(lots, return_inverse=True)[1]
    return tuple(
        Batch(outcomes.names[rows[0]], context.keep(_some(outcomes, rows)), len(rows))
        for rows in members_by_label(jobs)
    )


def _by_region(
    outcomes: Outcomes,
    places: "pd.DataFrame",
    index: Index,
    distance: int,
    seed: int,
    study: "Study",
    context: Context,
) -> tuple[Batch, ...]:
    """Chromosomes are laid end to end, far apart, so that a window is a run of sorted variants."""
    import pandas as pd

    features = index.features.load().data
    if "position" not in features:
        raise InputError("test.cis_window needs the variants' positions, which this file lacks.")
    codes, known = pd.factorize(plain_names(features["chromosome"]))
    apart = 2**42
    features = features.assign(along=codes * apart + features["position"].to_numpy())
    features = features.sort_values("along", kind="stable", ignore_index=True)
    along = features["along"].to_numpy()
    wanted = as_the_variants_name_them(plain_names(places["chromosome"]), known, study.log)
    if absent := [name for name in dict.fromkeys(wanted) if name not in known]:
        study.log.warnings.append(
            f"Some outcomes lie on chromosomes without a tested variant: {examples(absent)}."
        )
    offsets = pd.Index(known).get_indexer(wanted) * apart
    positions = offsets[:, None] + places[["start", "end"]].to_numpy()
    starts, stops = np.searchsorted(along, positions + np.array([-distance, distance + 1])).T
    names = np.array(outcomes.names, dtype=object)
    near = study.log.screen(names, {"no variant in its window": starts == stops}, "outcome")
    if not near.any():
        raise InputError(
            f"No outcome has a variant within test.cis_window. The outcomes lie on "
            f"{examples(dict.fromkeys(wanted), 3)}, and the variants on {examples(known, 3)}."
        )
    rows = np.flatnonzero(near)[np.argsort(positions[near, 1], kind="stable")]
    outcomes = _with_audits(
        _some(replace(outcomes, positions=positions), rows), _MOST_AUDITED, seed
    )
    parts = [
        part for shard in index.shards for part in zip(shard.values, shard.layout, strict=True)
    ]
    sizes = [size for _, layout in parts for size in layout.windows]
    windows = np.array([(p, n) for p, (_, at) in enumerate(parts) for n in range(len(at.windows))])
    window = np.searchsorted(ends := np.cumsum(sizes), slot := features["slot"].to_numpy(), "right")
    features = features.drop(columns="slot").assign(
        part=windows[window, 0], group=windows[window, 1], row=slot - (ends - sizes)[window]
    )
    batches = []
    for members in _regions(outcomes.positions[:, 1]):
        reached = np.zeros(len(features), dtype=bool)
        for start, stop in zip(starts[rows[members]], stops[rows[members]], strict=True):
            reached[start:stop] = True
        used, own = np.unique(features["part"][reached], return_inverse=True)
        variants = context.keep(Frame(features[reached].assign(part=own)))
        some = _some(outcomes, members)
        held = tuple(parts[part][0] for part in used)
        batches.append(
            Batch(some.names[0], context.keep(some), len(members), variants, held, len(own))
        )
    return tuple(batches)


def _regions(positions: Array) -> list[Array]:
    """Fixed stretches of the genome, so that a new gene changes one job. Sparse ones are joined."""
    found: list[Array] = []
    for members in members_by_label(np.unique(positions // _REGION, return_inverse=True)[1]):
        if found and len(found[-1]) + len(members) < _FEWEST_IN_REGION:
            found[-1] = np.append(found[-1], members)
        else:
            found += np.array_split(members, -(-len(members) // _MOST_IN_REGION))
    return found


INDEX_FAMILIES = Step(
    index_families,
    ("index.json",),
    lambda settings, size: INDEX_INPUT.needs(settings.index, size),
    INDEX_INPUT.advice,
)
