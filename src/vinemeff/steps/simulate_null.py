"""Step 4 of the paper's Scheme 1, for one shard: each family's joint null distribution."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from vinemeff.arrays import Array, random_stream
from vinemeff.config.sections import Config
from vinemeff.config.settings import Findings, Layout, MarginalSettings, NullSettings
from vinemeff.errors import InputError
from vinemeff.marginal import marginal_test
from vinemeff.marginal.carriers import made_independent, too_thin
from vinemeff.marginal.design import Design
from vinemeff.marginal.linear import linear
from vinemeff.marginal.protocol import MarginalTest
from vinemeff.meff.eigenvalues import sampled_windows, summed_formulas
from vinemeff.null import null_class
from vinemeff.null.overlapping import run_curves
from vinemeff.null.protocol import LEVELS, NullCurves, Request, Window
from vinemeff.null.spherical import spherical_law
from vinemeff.null.subsample import SamplingError, sampling_error
from vinemeff.records import Ref
from vinemeff.steps.fit_vine import Vines
from vinemeff.steps.shared.families import (
    Family,
    Members,
    Screens,
    lot,
    region_of,
    tested,
    tested_pieces,
)
from vinemeff.steps.shared.needs import DENSE_ROWS, Needs, Size, needs_of
from vinemeff.steps.shared.records import Labels, by_window
from vinemeff.steps.shared.settings import null_model
from vinemeff.steps.shared.shards import Features, Piece
from vinemeff.steps.shared.step import Context, Step

_MOST_JOINT_CELLS = 1e9
_FEWEST_DIMENSIONS_IN_SINGLE_PRECISION = 16


def null_settings(
    config: Config,
    test: MarginalSettings,
    parts: tuple[Layout, ...],
    only_shard: bool = True,
    joint: bool = False,
    compared: bool = True,
) -> NullSettings:
    settings = NullSettings(
        kind=config.null_model.kind,
        precision=config.null_model.precision,
        order=None if config.meff.order == "full" else config.meff.order,
        optimized=config.meff.optimized,
        test=test,
        seed=config.seed,
        parts=parts,
        only_shard=only_shard,
        joint=joint,
        compared=compared,
    )
    return null_model(config).adapted(settings, config.alpha)


def is_joint(config: Config, study: Findings) -> bool:
    """Whether M_eff is found for all features at once, and not as the sum over blocks."""
    wanted = config.meff.between_blocks
    most = null_model(config).widest_block
    cells = study.n_features * min(study.n_samples, study.n_features)
    fits = study.n_features <= most and cells <= _MOST_JOINT_CELLS
    if wanted == "exact" and not fits:
        raise InputError(
            f"meff.between_blocks: exact serves up to {most:,} features with this null model, "
            f"and up to {_MOST_JOINT_CELLS:,.0f} values. Set it to auto or independent."
        )
    return wanted != "independent" and fits


@dataclass(frozen=True)
class NullReads:
    features: Features
    screens: Ref[Screens] | None
    families: tuple[Family, ...]
    labels: Ref[Labels]
    vine: Ref[Vines] | None


@dataclass(frozen=True)
class ShardNull:
    """The blocks' curves, the eigenvalue formulas, and the curves of all features as one block."""

    curves: NullCurves
    formulas: Mapping[str, float] = field(default_factory=dict)
    joint: NullCurves | None = None
    sampling: SamplingError | None = None


@dataclass(frozen=True)
class ShardNulls:
    """Those of the families that have any feature in the shard."""

    by_name: Mapping[str, Ref[ShardNull]]


def simulate_null(settings: NullSettings, reads: NullReads, context: Context) -> ShardNulls:
    found = {}
    neighbours = defaultdict(list)
    for family in reads.families:
        if family.window and settings.order is None:
            neighbours[family.model].append(family)
        elif tested(family, reads.screens, len(reads.features)).any():
            found[family.name] = context.keep(_null_of(settings, reads, family))
    for families in neighbours.values():
        for family, curves in zip(families, _overlapping(settings, reads, families), strict=True):
            found[family.name] = context.keep(ShardNull(curves))
    return ShardNulls(found)


def total_formulas(nulls: Iterable[ShardNull]) -> dict[str, float]:
    totals: Counter[str] = Counter()
    for null in nulls:
        totals.update(null.formulas)
    return dict(totals)


def null_curves(
    settings: NullSettings, test: MarginalTest, windows: Iterable[Window], joint: bool = False
) -> NullCurves:
    request = Request(
        settings.order, settings.optimized, settings.precision, settings.compared and not joint
    )
    place = settings.parts[0].place
    rng = random_stream(settings.seed, "null", *((*place, 1) if joint else place))
    return null_class(settings.kind)(settings, test).curves(windows, request, rng)


def subsample_test(settings: MarginalSettings, family: Family, members: Members) -> MarginalTest:
    if len(members.subsample) == len(members.everyone):
        return family.test(settings)
    return marginal_test(settings, family.design.load().of_samples(members.subsample))


def subsample_windows(
    features: Features, rows: Array, members: Members, seed: int
) -> Iterator[tuple[int, Array]]:
    """A variant may have too few carriers in one outcome's subsample, though not in all."""
    is_subsample = len(members.subsample) < len(members.everyone)
    rng = random_stream(seed, "thin", *features.layout[0].place, 1)
    for number, values in features.stored(rows, members.stored):
        if is_subsample and not members.has_all_stored:
            values = made_independent(np.array(values), too_thin(values), rng)
        yield number, values


def _null_of(settings: NullSettings, reads: NullReads, family: Family) -> ShardNull:
    pieces = list(tested_pieces(family, reads.screens, reads.features))
    # The pieces' errors are independent, and the precision is that of their sum.
    settings = replace(settings, precision=settings.precision * len(pieces) ** 0.5)
    nulls = [_null_of_piece(settings, reads, *piece) for piece in pieces]
    curves = NullCurves.join([null.curves for null in nulls])
    return replace(nulls[0], curves=curves, formulas=total_formulas(nulls))


def _null_of_piece(
    settings: NullSettings, reads: NullReads, family: Family, piece: Piece, rows: Array
) -> ShardNull:
    settings = replace(settings, parts=piece.features.layout)
    members = family.members.load()
    test = subsample_test(settings.test, family, members)
    marks = by_window(rows, settings.parts)
    labels = by_window(reads.labels.load().label[piece.span], settings.parts)
    vines = reads.vine.load().vines if reads.vine else None
    sizes = [int(own.sum()) for own in marks if own.any()]
    wanted = set(sampled_windows(sizes))
    sampled: list[Window] = []

    def windows() -> Iterator[Window]:
        stored = subsample_windows(piece.features, rows, members, settings.seed)
        for position, (number, values) in enumerate(stored):
            vine = vines[position] if vines else None
            window = Window(test.mapped(values), labels[number][marks[number]], vine)
            if position in wanted:
                sampled.append(window)
            yield window

    if settings.joint and not settings.compared:
        [window] = windows()
        return ShardNull(_joint_curves(settings, test, window))
    curves = null_curves(settings, test, windows())
    found = ShardNull(curves)
    if settings.compared:
        values = [window.values for window in sampled]
        formulas = summed_formulas(test, values, sum(sizes), only_shard=settings.only_shard)
        found = replace(found, formulas=formulas)
    if settings.joint:
        joint = curves if len(curves.size) == 1 else _joint_curves(settings, test, sampled[0])
        found = replace(found, joint=joint)
    if test.design.unseen:
        found = replace(found, sampling=_sampling_error(settings, test, sampled[0], sum(sizes)))
    return found


def _joint_curves(settings: NullSettings, test: MarginalTest, window: Window) -> NullCurves:
    whole = replace(window, labels=np.zeros_like(window.labels))
    return null_curves(settings, test, [whole], joint=bool(np.ptp(window.labels)))


def _sampling_error(
    settings: NullSettings, test: MarginalTest, window: Window, features: int
) -> SamplingError:
    def by_block(design: Design, part: Window) -> Array:
        """At order 2, which has a formula, and so no error but the subsample's."""
        pairwise = replace(settings, order=2, optimized=True)
        found = null_curves(pairwise, marginal_test(settings.test, design), [part])
        return found.product[:, np.searchsorted(LEVELS, 1e-6)]

    rng = random_stream(settings.seed, "thin", *settings.parts[0].place)
    return sampling_error(window, test.design, features, by_block, rng)


def _overlapping(
    settings: NullSettings, reads: NullReads, families: list[Family]
) -> list[NullCurves]:
    """Cis windows with one design share their random draws."""
    test = linear(families[0].test(replace(settings.test, observed=False)))
    rows, runs = region_of(families, reads.screens, len(reads.features))
    [(_, values)] = reads.features.stored(rows, families[0].members.load().stored)
    [sphere] = test.spheres(values)
    directions = sphere.rows
    if directions.shape[1] >= _FEWEST_DIMENSIONS_IN_SINGLE_PRECISION:
        directions = directions.astype(np.float32)
    law = spherical_law(directions.shape[1], test.two_sided, 1)
    rng = random_stream(settings.seed, "null", lot(families[0].name, 0))
    curves = run_curves(directions, runs, law, settings.precision, rng)
    return [curves.of_run(run, int(stop - start)) for run, (start, stop) in enumerate(runs)]


def _needs(settings: NullSettings, size: Size) -> Needs:
    samples = size.samples
    block = size.window if settings.joint else size.block
    rank = min(samples, block)
    memory = size.in_pieces(4, 2.5) + 4 * size.shard * rank + 24 * min(block, DENSE_ROWS) ** 2
    work = 6 * size.cells * size.block + 100 * block * rank / settings.precision**2
    more_memory, more_work = null_class(settings.kind).added_cost(samples, size.window, size.shard)
    return needs_of(memory + more_memory, (work + more_work) * size.families)


SIMULATE_NULL = Step(simulate_null, ("nulls.json",), _needs)
