"""Each family's statistics and p-values, for one shard."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain

import numpy as np

from vinemeff.config.sections import Config
from vinemeff.config.settings import MarginalSettings
from vinemeff.configure.derived import usual_alpha
from vinemeff.families.family import Family, Screens, cis_span, tested, tested_pieces
from vinemeff.families.null_fit import NullFit
from vinemeff.marginal import marginal_kind
from vinemeff.marginal.calibration.calibrated import ROOM
from vinemeff.marginal.observed import (
    Calibration,
    Observed,
    can_share_region,
    from_distinct,
    from_region,
    from_values,
)
from vinemeff.marginal.summed import InStretch, in_stretch
from vinemeff.records import Ref
from vinemeff.running.needs import Needs, Size, needs_of
from vinemeff.running.step import Context, Step
from vinemeff.shards.features import Features, InFile


@dataclass(frozen=True)
class StatisticSettings:
    """The test, and `calibrations` by family. A family without one keeps the model's p-values."""

    test: MarginalSettings
    calibrations: Mapping[str, Calibration]


def calibration_of(config: Config, fit: NullFit, genotypes: bool) -> Calibration:
    level = usual_alpha(config) / fit.n_tests
    if fit.unequal:
        return Calibration(genotypes, 1 if genotypes else level / ROOM)
    usual = marginal_kind(config.marginal).resamplings.get("usual")
    is_optional = usual is not None and usual.calibration != "always"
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
    """The statistics and p-values of each family that has features in the shard."""

    by_name: Mapping[str, Ref[Observed]]


def compute_statistics(
    settings: StatisticSettings, reads: StatisticReads, context: Context
) -> ShardStatistics:
    features = reads.features
    families = [f for f in reads.families if tested(f, reads.screens, len(features)).any()]
    fast = [family for family in families if _has_faster_way(settings.test, features, family)]
    found = _one_by_one(settings, reads, [family for family in families if family not in fast])
    if fast and features.in_file:
        found = chain(found, _in_file(settings, reads, fast, features.in_file))
    else:
        found = chain(found, _by_region(settings, reads, fast))
    return ShardStatistics({family.name: context.keep(observed) for family, observed in found})


def _has_faster_way(settings: MarginalSettings, features: Features, family: Family) -> bool:
    if features.in_file:
        return family.test(settings).can_be_rough
    return family.cis is not None and can_share_region(family.test(settings))


def _one_by_one(
    settings: StatisticSettings, reads: StatisticReads, families: list[Family]
) -> Iterator[tuple[Family, Observed]]:
    for family in families:
        everyone = family.members.load().everyone
        calibration = settings.calibrations.get(family.name)
        observed_from = from_distinct if family.cis else from_values
        parts = [
            observed_from(
                own.test(settings.test), piece.features.values(rows, everyone), calibration
            )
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
        rows, runs = cis_span(alike, reads.screens, len(reads.features))
        [values] = reads.features.values(rows, alike[0].members.load().everyone)
        tests = [family.test(settings.test) for family in alike]
        found = from_region(tests, values, runs, alike[0].name in settings.calibrations)
        yield from zip(alike, found, strict=True)


def _in_file(
    settings: StatisticSettings, reads: StatisticReads, families: list[Family], in_file: InFile
) -> Iterator[tuple[Family, Observed]]:
    screens = [reads.screens.load().of(family) if reads.screens else None for family in families]
    own = [
        InStretch(
            test=family.test(settings.test),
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
    yield from zip(families, in_stretch(own, in_file.file.load(), batches, has_gaps), strict=True)


def _needs(_: StatisticSettings, size: Size) -> Needs:
    if not size.subsample:
        return needs_of(size.in_pieces(6) + 2500 * size.window, 1000 * size.cells * size.families)
    each = 40 * size.samples * size.columns + 300 * size.shard
    return needs_of(600e6 + each * size.families, 400 * size.cells * size.families)


COMPUTE_STATISTICS = Step(compute_statistics, ("statistics.json",), _needs)
