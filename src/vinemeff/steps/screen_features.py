"""Which of a shard's features each family can test, where its samples are not the study's."""

from dataclasses import dataclass, replace

import numpy as np

from vinemeff.arrays import Array, gap_counts
from vinemeff.config.settings import Counts, MarginalSettings
from vinemeff.data.screening import CallScreen, Rarity, Unfit, either_unfit, unfit_values
from vinemeff.marginal.design import Design, Response
from vinemeff.marginal.kinds.regression import Regression
from vinemeff.marginal.protocol import MarginalTest
from vinemeff.steps.shared.families import Family, Members, Screen, Screens
from vinemeff.steps.shared.needs import Needs, Size, needs_of
from vinemeff.steps.shared.rarest import Rarest
from vinemeff.steps.shared.shards import Features, InFile
from vinemeff.steps.shared.step import Context, Step


@dataclass(frozen=True)
class ScreenSettings:
    """`rarity` is for genotypes. Of those in a large file, so many of the `rarest` are kept."""

    test: MarginalSettings
    rarity: Rarity | None
    rarest: int = 0


@dataclass(frozen=True)
class ScreenReads:
    features: Features
    families: tuple[Family, ...]


def screen_features(settings: ScreenSettings, reads: ScreenReads, context: Context) -> Screens:
    features = reads.features
    if features.in_file and settings.rarity:
        found = _screen_calls(
            settings.rarity, settings.rarest, features.in_file, len(features), reads.families
        )
    else:
        found = [_screen_values(settings, features, family) for family in reads.families]
    pairs = zip(reads.families, found, strict=True)
    return Screens({family.name: context.keep(own.screen(context)) for family, own in pairs})


def counts_of(gaps: Array) -> Counts:
    """From the number of each feature's missing values."""
    return Counts(len(gaps), int(gaps.sum()), int(np.count_nonzero(gaps)))


def any_outcome_test(settings: MarginalSettings, design: Design) -> MarginalTest:
    """One that finds what no outcome could be tested against, since its own varies everywhere."""
    return Regression(settings, design, Response(np.sin(np.arange(design.n_samples))))


def call_screen(rarity: Rarity, design: Design, members: Members) -> CallScreen:
    some = members.subsample
    return CallScreen(rarity, design.basis, some, design.of_samples(some).basis)


class _Findings:
    """One family's screen, as it grows."""

    def __init__(self, rarest: int = 0) -> None:
        self.rarest = Rarest(rarest)
        self._codes: dict[str, int] = {}
        self._reasons: list[Array] = []
        self._counts = Counts()
        self.means = [np.zeros(0)]

    def add(self, unfit: Unfit, gaps: Array) -> Array:
        """Returns which of these features are tested."""
        reason = np.zeros(len(gaps), dtype=np.uint8)
        for name, rows in unfit.items():
            reason[rows & (reason == 0)] = self._codes.setdefault(name, len(self._codes) + 1)
        self._reasons.append(reason)
        self._counts += counts_of(gaps[reason == 0])
        return reason == 0

    def screen(self, context: Context) -> Screen:
        return Screen(
            reason=np.concatenate(self._reasons),
            reasons=tuple(self._codes),
            counts=self._counts,
            mean=np.concatenate(self.means),
            rarest=self.rarest.kept(context),
        )


def _screen_values(settings: ScreenSettings, features: Features, family: Family) -> _Findings:
    design = family.design.load()
    test = family.test(settings.test) if family.response else None
    test = test or any_outcome_test(settings.test, design)
    found = _Findings()
    everything = np.ones(len(features), dtype=bool)
    for values in features.values(everything, family.members.load().everyone):
        gaps = gap_counts(values)
        unfit = unfit_values(values, gaps, design.basis, settings.rarity)
        found.add(either_unfit(unfit, test.untestable(values)), gaps)
    return found


def _screen_calls(
    rarity: Rarity, rarest: int, in_file: InFile, size: int, families: tuple[Family, ...]
) -> list[_Findings]:
    """The file is read once for all."""
    file = in_file.file.load()
    members = [family.members.load() for family in families]
    files = [file.among(own.everyone) for own in members]
    screens = [
        call_screen(rarity, family.design.load(), own)
        for family, own in zip(families, members, strict=True)
    ]
    found = [_Findings(rarest) for _ in families]
    for batch in in_file.batches(np.ones(size, dtype=bool)):
        cells = batch.calls.cells[batch.rows]
        for own_file, screen, findings in zip(files, screens, found, strict=True):
            calls = replace(batch.calls, cells=cells, file=own_file)
            tally = calls.tally()
            tested = findings.add(screen.unfit(calls, tally), len(own_file.columns) - tally.called)
            findings.rarest.add(calls, tally, tested)
            findings.means.append(tally.mean)
    return found


def _needs(settings: ScreenSettings, size: Size) -> Needs:
    each = 8 * size.samples * (size.columns + 2 + settings.rarest) + 20 * size.shard
    return needs_of(
        200e6 + 6 * size.window_bytes + size.families * each, 300 * size.cells * size.families
    )


SCREEN_FEATURES = Step(screen_features, ("screens.json",), _needs)
