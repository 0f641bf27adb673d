"""Which of a shard's features a family can test."""

from dataclasses import dataclass, replace

import numpy as np

from vinemeff.arrays import Array, gap_counts
from vinemeff.config.settings import Counts, MarginalSettings
from vinemeff.data.results.keys import NOT_IN_RESULTS
from vinemeff.data.screening import CallScreen, Rarity, Unfit, either_unfit, unfit_values
from vinemeff.families.family import Family, Members, Screen
from vinemeff.marginal.design import Design
from vinemeff.marginal.stand_in import for_any_outcome
from vinemeff.running.step import Context
from vinemeff.shards.features import Features, InFile
from vinemeff.shards.rarest import Rarest


@dataclass(frozen=True)
class ScreenSettings:
    """A screen's settings. `rarity` is for genotypes, and a large file keeps so many `rarest`."""

    test: MarginalSettings
    rarity: Rarity | None
    rarest: int = 0


def counts_of(gaps: Array) -> Counts:
    """Count features, missing values and incomplete features, from each feature's `gaps`."""
    return Counts(len(gaps), int(gaps.sum()), int(np.count_nonzero(gaps)))


def call_screen(rarity: Rarity, design: Design, members: Members) -> CallScreen:
    some = members.subsample
    return CallScreen(rarity, design.basis, some, design.of_samples(some).basis)


class Screening:
    """Builds one family's `Screen` from batches of features."""

    def __init__(self, rarest: int = 0) -> None:
        self.rarest = Rarest(rarest)
        self._codes: dict[str, int] = {}
        self._reasons: list[Array] = []
        self._counts = Counts()
        self._means = [np.zeros(0)]
        self._called = [np.zeros(0, dtype=np.int32)]

    def add(self, unfit: Unfit, gaps: Array) -> Array:
        """Record why features of this batch are unfit, and return a mask of the tested ones."""
        reason = np.zeros(len(gaps), dtype=np.uint8)
        for name, rows in unfit.items():
            reason[rows & (reason == 0)] = self._codes.setdefault(name, len(self._codes) + 1)
        self._reasons.append(reason)
        self._counts += counts_of(gaps[reason == 0])
        return reason == 0

    def add_tally(self, total: Array, called: Array) -> None:
        self._means.append(total / np.maximum(called, 1))
        self._called.append(called.astype(np.int32))

    def screen(self, context: Context) -> Screen:
        return Screen(
            reason=np.concatenate(self._reasons),
            reasons=tuple(self._codes),
            counts=self._counts,
            mean=np.concatenate(self._means),
            called=np.concatenate(self._called),
            rarest=self.rarest.kept(context),
        )


def screen_values(settings: ScreenSettings, features: Features, family: Family) -> Screening:
    design = family.design.load()
    test = family.test(settings.test) if family.response else None
    test = test or for_any_outcome(settings.test, design)
    found = Screening()
    everything = np.ones(len(features), dtype=bool)
    for values in features.values(everything, family.members.load().everyone):
        own = test.model.adjustment.tested(values)
        gaps = gap_counts(own)
        unfit = unfit_values(own, gaps, design.basis, settings.rarity)
        found.add(either_unfit(unfit, test.hypotheses.untestable(values)), gaps)
        if settings.rarity:
            found.add_tally(np.fmax(own, 0).sum(axis=1, dtype=float), own.shape[1] - gaps)
    return found


def screen_calls(
    rarity: Rarity, rarest: int, in_file: InFile, size: int, families: tuple[Family, ...]
) -> list[Screening]:
    """Screen a stretch's variants for each family, in one pass over the file."""
    file = in_file.file.load()
    members = [family.members.load() for family in families]
    files = [file.among(own.everyone) for own in members]
    screens = [
        call_screen(rarity, family.design.load(), own)
        for family, own in zip(families, members, strict=True)
    ]
    found = [Screening(rarest) for _ in families]
    for batch in in_file.batches(np.ones(size, dtype=bool)):
        cells = batch.calls.cells[batch.rows]
        for own_file, screen, findings in zip(files, screens, found, strict=True):
            calls = replace(batch.calls, cells=cells, file=own_file)
            tally = calls.tally()
            tested = findings.add(screen.unfit(calls, tally), len(own_file.columns) - tally.called)
            findings.rarest.add(calls, tally, tested)
            findings.add_tally(tally.total, tally.called)
    return found


def narrowed(screen: Screen | None, wanted: Array) -> Screen:
    """The screen, or one that passed all, without the features that another tool did not test."""
    none = Screen(np.zeros(len(wanted), np.uint8), (), Counts(), np.zeros(0), np.zeros(0), None)
    screen = screen or none
    reason = np.where(wanted, screen.reason, len(screen.reasons) + 1).astype(np.uint8)
    return replace(screen, reason=reason, reasons=(*screen.reasons, NOT_IN_RESULTS))
