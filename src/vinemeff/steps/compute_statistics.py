"""Each family's statistics and p-values, for one shard."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain

import numpy as np

from vinemeff.config.sections import Config
from vinemeff.config.settings import MarginalSettings
from vinemeff.marginal import marginal_class
from vinemeff.marginal.calibration.calibrated import ROOM
from vinemeff.marginal.kinds.regression import Regression
from vinemeff.marginal.linear import LinearTest
from vinemeff.records import Ref
from vinemeff.steps.fit_null import NullFit
from vinemeff.steps.shared.families import Family, Screens, region_of, tested, tested_pieces
from vinemeff.steps.shared.needs import Needs, Size, needs_of
from vinemeff.steps.shared.observing import (
    Calibration,
    InStretch,
    Observed,
    from_region,
    from_sums,
    from_values,
)
from vinemeff.steps.shared.settings import usual_alpha
from vinemeff.steps.shared.shards import Features, InFile
from vinemeff.steps.shared.step import Context, Step


@dataclass(frozen=True)
class StatisticSettings:
    """The families that have none of the `calibrations` keep the model's p-values."""

    test: MarginalSettings
    calibrations: Mapping[str, Calibration]


def calibration_of(config: Config, fit: NullFit, genotypes: bool) -> Calibration:
    level = usual_alpha(config) / fit.counts.features
    if fit.unequal:
        return Calibration(genotypes, 1 if genotypes else level / ROOM)
    kind = marginal_class(config.marginal)
    is_optional = issubclass(kind, LinearTest) and kind.calibration != "always"
    # A genome's number of variants stays out, so that an edit leaves the other shards alone.
    if is_optional and config.test.p_values == "auto" and fit.counts.incomplete and not genotypes:
        return Calibration(False, level / ROOM)
    return Calibration(genotypes)


@dataclass(frozen=True)
class StatisticReads:
    features: Features
    screens: Ref[Screens] | None
    families: tuple[Family, ...]


@dataclass(frozen=True)
class ShardStatistics:
    """Those of the families that have any feature in the shard."""

    by_name: Mapping[str, Ref[Observed]]


def compute_statistics(
    settings: StatisticSettings, reads: StatisticReads, context: Context
) -> ShardStatistics:
    features = reads.features
    families = [f for f in reads.families if tested(f, reads.screens, len(features)).any()]
    kind = marginal_class(settings.test)
    shares_residuals = not (kind.fits_design or settings.test.observed)
    # The faster ways take a statistic from a few sums, which flipped scores are not.
    flipped = [family for family in families if family.design.load().flips is not None]
    classical = [family for family in families if family not in flipped]
    found = _one_by_one(settings, reads, flipped)
    if features.in_file:
        found = chain(found, _in_file(settings, reads, classical, features.in_file))
    elif shares_residuals and all(family.window for family in families):
        found = chain(found, _by_region(settings, reads, classical))
    else:
        found = chain(found, _one_by_one(settings, reads, classical))
    return ShardStatistics({family.name: context.keep(observed) for family, observed in found})


def _one_by_one(
    settings: StatisticSettings, reads: StatisticReads, families: list[Family]
) -> Iterator[tuple[Family, Observed]]:
    for family in families:
        everyone = family.members.load().everyone
        calibration = settings.calibrations.get(family.name)
        parts = [
            from_values(own.test(settings.test), piece.features.values(rows, everyone), calibration)
            for own, piece, rows in tested_pieces(family, reads.screens, reads.features)
        ]
        yield family, Observed.join(parts)


def _by_region(
    settings: StatisticSettings, reads: StatisticReads, families: list[Family]
) -> Iterator[tuple[Family, Observed]]:
    by_model = defaultdict(list)
    for family in families:
        by_model[family.model].append(family)
    for alike in by_model.values():
        rows, runs = region_of(alike, reads.screens, len(reads.features))
        [values] = reads.features.values(rows, alike[0].members.load().everyone)
        tests = [_regression(settings.test, family) for family in alike]
        found = from_region(tests, values, runs, alike[0].name in settings.calibrations)
        yield from zip(alike, found, strict=True)


def _in_file(
    settings: StatisticSettings, reads: StatisticReads, families: list[Family], in_file: InFile
) -> Iterator[tuple[Family, Observed]]:
    if not families:
        return
    screens = [reads.screens.load().of(family) if reads.screens else None for family in families]
    own = [
        InStretch(
            test=_regression(settings.test, family),
            model=family.model,
            samples=family.members.load().everyone,
            tested=tested(family, reads.screens, len(reads.features)),
            means=screen.mean if screen else None,
            calibrated=family.name in settings.calibrations,
        )
        for family, screen in zip(families, screens, strict=True)
    ]
    batches = in_file.batches(np.any([family.tested for family in own], axis=0))
    has_gaps = any(screen.counts.missing for screen in screens if screen)
    yield from zip(families, from_sums(own, in_file.file.load(), batches, has_gaps), strict=True)


def _regression(settings: MarginalSettings, family: Family) -> Regression:
    test = family.test(settings)
    if not isinstance(test, Regression):
        raise TypeError("A test of genotypes has to be a regression.")
    return test


def _needs(_: StatisticSettings, size: Size) -> Needs:
    if not size.subsample:
        return needs_of(size.in_pieces(6) + 2500 * size.window, 1000 * size.cells * size.families)
    each = 40 * size.samples * size.columns + 300 * size.shard
    return needs_of(600e6 + each * size.families, 400 * size.cells * size.families)


COMPUTE_STATISTICS = Step(compute_statistics, ("statistics.json",), _needs)
