"""Bringing a family's results together from all shards, for step 6."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.arrays import Array
from vinemeff.config.settings import VerdictSettings
from vinemeff.data.variants import frequencies
from vinemeff.decisions.evidence import Evidence
from vinemeff.decisions.judged import TestedFeatures
from vinemeff.decisions.linkage import as_bits
from vinemeff.families.family import WHOLE_STUDY, Family, Screens, tested, tested_pieces
from vinemeff.families.subsets import InPiece, StoredSubsets
from vinemeff.families.threshold import Threshold
from vinemeff.marginal.observed import Observed
from vinemeff.meff.solve import of_some_tests
from vinemeff.null.protocol import NullCurves
from vinemeff.records import Ref
from vinemeff.shards.features import Features
from vinemeff.shards.records import Frame, Labels, Vines
from vinemeff.steps.block_meff import Thresholds
from vinemeff.steps.compute_statistics import ShardStatistics
from vinemeff.steps.permute import Permutations

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class EvidenceReads:
    """References to all that step 6 reads.

    `labels` and `screens` have an entry for each of the `shards`. So do the `statistics` of our
    tests, and the `vines` if they are the families' null.
    """

    features: Ref[Frame]
    families: tuple[Family, ...]
    shards: tuple[Features, ...] = ()
    vines: tuple[Ref[Vines], ...] = ()
    labels: tuple[Ref[Labels], ...] = ()
    screens: tuple[Ref[Screens] | None, ...] = ()
    statistics: tuple[Ref[ShardStatistics], ...] = ()
    permutations: tuple[Ref[Permutations], ...] = ()
    thresholds: tuple[Ref[Thresholds], ...] = ()


@dataclass(frozen=True)
class FamilyEvidence:
    """One family's evidence and threshold, and which of the study's features it has `tested`."""

    tested: TestedFeatures
    evidence: Evidence
    threshold: Threshold


class AllEvidence:
    def __init__(self, reads: EvidenceReads) -> None:
        features = reads.features.load().data
        self.slot = features["slot"].to_numpy()
        self.features = features.drop(columns="slot").reset_index(drop=True)
        self._shards = reads.shards
        self._vines = reads.vines or (None,) * len(reads.shards)
        self._screens = reads.screens
        labels = [shard.load().label for shard in reads.labels]
        starts = np.cumsum([0, *(own.max() + 1 for own in labels[:-1])])
        self._labels = np.concatenate([np.zeros(0, dtype=int), *map(np.add, labels, starts)])[
            self.slot
        ]
        self._statistics = [shard.load().by_name for shard in reads.statistics]
        self._permutations = [part.load().by_name for part in reads.permutations]
        self._thresholds: dict[str, Threshold] = {}
        for part in reads.thresholds:
            self._thresholds |= part.load().by_name

    def of(self, family: Family, settings: VerdictSettings) -> FamilyEvidence:
        name = family.name
        shards = list(zip(self._shards, self._screens, self._vines, strict=True))
        marks = np.concatenate([tested(family, screens, len(own)) for own, screens, _ in shards])
        pieces = [
            InPiece(there, piece.features, own, vine)
            for features, screens, vine in shards
            for there, piece, own in tested_pieces(family, screens, features)
        ]
        rows = np.flatnonzero(marks[self.slot])
        terms = family.test(settings.test).n_terms
        first = terms * (np.cumsum(marks) - 1)[self.slot[rows]]
        order = (first[:, None] + np.arange(terms)).ravel()
        rows = np.repeat(rows, terms)

        observed = Observed.join(
            [shard[name].load() for shard in self._statistics if name in shard]
        )
        own = order if self._statistics else slice(0)
        permuted = [part[name].load() for part in self._permutations if name in part]
        curves = [part.curves for part in permuted if part.curves]
        is_share = curves and sum(part.size.sum() for part in curves) < len(rows)
        threshold = self._thresholds.get(name) or self._thresholds.get(family.samples)
        labels = self._labels[rows]
        if threshold:
            effective = threshold.effective.load()
        else:
            threshold = self._thresholds[WHOLE_STUDY]
            effective = of_some_tests(threshold.effective.load(), labels, settings.alpha)
        evidence = Evidence(
            labels=labels,
            statistics=observed.statistics[own],
            p_values=observed.p_value[own],
            tails=observed.tails[order] if observed.tails else None,
            effective=effective,
            formulas=threshold.formulas,
            smallest_p=np.min([part.smallest_p for part in permuted], axis=0) if permuted else None,
            covered=NullCurves.join(curves) if is_share else None,
            subsets=StoredSubsets(settings, family, pieces, order, labels, effective),
        )
        own_features = TestedFeatures(len(self.slot), rows, partial(self._described, family))
        return FamilyEvidence(own_features, evidence, threshold)

    def bits(self, family: Family, features: Array) -> Array:
        """The calls of these distinct variants in the family's stored samples, `as_bits`."""
        wanted = np.zeros(len(self.slot), dtype=bool)
        wanted[self.slot[features]] = True
        stored = family.members.load().stored
        ends = np.cumsum([len(shard) for shard in self._shards])
        parts = [
            as_bits(values)
            for shard, own in zip(self._shards, np.split(wanted, ends[:-1]), strict=True)
            if own.any()
            for _, values in shard.stored(own, stored)
        ]
        return np.concatenate(parts)[np.argsort(np.argsort(self.slot[features]))]

    def _described(self, family: Family, features: Array) -> "pd.DataFrame":
        """With the frequencies in the family's own samples."""
        is_all = len(features) == len(self.slot) and np.all(np.diff(features) == 1)
        described = self.features if is_all else self.features.iloc[features]
        screens = [shard.load().of(family) for shard in self._screens if shard]
        if not any(len(screen.called) for screen in screens):
            return described
        slots = self.slot[features]
        mean = np.concatenate([screen.mean for screen in screens])[slots]
        called = np.concatenate([screen.called for screen in screens])[slots]
        return described.assign(frequency=frequencies(mean), n_samples=called)

    def unfit(self, family: Family) -> Iterator[tuple[str, Array]]:
        """Each reason why the family left out some of the study's features, with their rows."""
        in_input = np.argsort(self.slot)
        start = 0
        for screens, size in zip(self._screens, map(len, self._shards), strict=True):
            if screens:
                screen = screens.load().of(family)
                for code, reason in enumerate(screen.reasons, 1):
                    yield reason, in_input[start + np.flatnonzero(screen.reason == code)]
            start += size
