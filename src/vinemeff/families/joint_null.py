"""The joint null distribution of a family's tests in one shard."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from vinemeff.arrays import Array, random_stream
from vinemeff.config.settings import NullSettings
from vinemeff.families.family import Family, Screens, cis_span, lot, tested_pieces
from vinemeff.families.subsample import subsample_test, subsample_windows
from vinemeff.marginal import marginal_test
from vinemeff.marginal.copies import exact_copies
from vinemeff.marginal.design import Design
from vinemeff.marginal.kind import MarginalTest
from vinemeff.meff.eigenvalues import sampled_windows, summed_formulas
from vinemeff.null import null_class
from vinemeff.null.overlapping import run_curves
from vinemeff.null.protocol import LEVELS, NullCurves, Request, Window
from vinemeff.null.spherical import spherical_law
from vinemeff.null.subsample import SamplingError, sampling_error
from vinemeff.records import Ref
from vinemeff.shards.features import Features, Piece
from vinemeff.shards.records import Labels, Vines, by_window

# A judgement: single precision is faster, but in few dimensions critical cosines lie too near 1.
_FEWEST_DIMENSIONS_IN_SINGLE_PRECISION = 16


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


def total_formulas(nulls: Iterable[ShardNull]) -> dict[str, float]:
    totals: Counter[str] = Counter()
    for null in nulls:
        totals.update(null.formulas)
    return dict(totals)


def null_curves(
    settings: NullSettings, test: MarginalTest, windows: Iterable[Window], joint: bool = False
) -> NullCurves:
    """The `windows` have a row for each feature, as it is stored."""
    request = Request(
        settings.order, settings.optimized, settings.precision, settings.compared and not joint
    )
    place = settings.parts[0].place
    windows = (window.of_tests(test) for window in windows)
    rng = random_stream(settings.seed, "null", *((*place, 1) if joint else place))
    return null_class(settings.kind)(settings, test).curves(windows, request, rng)


def null_of(settings: NullSettings, reads: NullReads, family: Family) -> ShardNull:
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
    typical: list[Window] = []

    def windows() -> Iterator[Window]:
        stored = subsample_windows(piece.features, rows, members, settings.seed)
        for position, (number, values) in enumerate(stored):
            vine = vines[position] if vines else None
            window = Window(values, labels[number][marks[number]], vine)
            if position in wanted:
                typical.append(window)
            yield window

    if settings.joint and not settings.compared:
        [window] = windows()
        return ShardNull(_joint_curves(settings, test, window))
    curves = null_curves(settings, test, windows())
    found = ShardNull(curves)
    if settings.compared:
        values = [test.tests_of(window.values) for window in typical]
        formulas = summed_formulas(
            test, values, sum(sizes) * test.n_terms, only_shard=settings.only_shard
        )
        found = replace(found, formulas=formulas)
    if settings.joint:
        joint = curves if len(curves.size) == 1 else _joint_curves(settings, test, typical[0])
        found = replace(found, joint=joint)
    if test.design.unseen:
        found = replace(found, sampling=_sampling_error(settings, test, typical[0], sum(sizes)))
    return found


def _joint_curves(settings: NullSettings, test: MarginalTest, window: Window) -> NullCurves:
    whole = replace(window, labels=np.zeros_like(window.labels))
    return null_curves(settings, test, [whole], joint=bool(np.ptp(window.labels)))


def _sampling_error(
    settings: NullSettings, test: MarginalTest, window: Window, features: int
) -> SamplingError:
    def by_block(design: Design, part: Window) -> Array:
        """At order 2, which has a formula, and so no error but the subsample's."""
        at_order_two = replace(settings, order=2, optimized=True)
        found = null_curves(at_order_two, marginal_test(settings.test, design), [part])
        # One level, of the order of a large study's threshold, stands for all.
        return found.product[:, np.searchsorted(LEVELS, 1e-6)]

    rng = random_stream(settings.seed, "thin", *settings.parts[0].place)
    return sampling_error(window, test.design, features, by_block, rng)


def overlapping_curves(
    settings: NullSettings, reads: NullReads, families: list[Family]
) -> list[NullCurves]:
    """The M_eff curves of families in cis that have one design, from draws that they share."""
    test = families[0].test(replace(settings.test, observed=False))
    rows, runs = cis_span(families, reads.screens, len(reads.features))
    [(_, values)] = reads.features.stored(rows, families[0].members.load().stored)
    distinct, distinct_runs = _without_copies(values, runs)
    [spheres_of] = test.resampling.geometries()
    [sphere] = spheres_of(test.tests_of(distinct))
    directions = sphere.rows
    if directions.shape[1] >= _FEWEST_DIMENSIONS_IN_SINGLE_PRECISION:
        directions = directions.astype(np.float32)
    law = spherical_law(directions.shape[1], test.scale.two_sided, 1)
    rng = random_stream(settings.seed, "null", lot(families[0].name, 0))
    curves = run_curves(directions, distinct_runs * test.n_terms, law, settings.precision, rng)
    sizes = (runs[:, 1] - runs[:, 0]) * test.n_terms
    return [curves.of_run(run, int(size)) for run, size in enumerate(sizes)]


def _without_copies(values: Array, runs: Array) -> tuple[Array, Array]:
    """The variants and their runs, less each copy of a variant that is in the very same runs."""
    is_kept = np.zeros(len(values), dtype=bool)
    for start, stop in pairwise(np.unique(runs)):
        is_kept[start + exact_copies(values[start:stop])[0]] = True
    return values[is_kept], np.append(0, np.cumsum(is_kept))[runs]
