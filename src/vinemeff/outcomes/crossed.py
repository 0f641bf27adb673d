"""The effective number of the pairs of outcome and feature, in the whole study or a part of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from vinemeff.arrays import Array, batches, random_stream, unit_rows
from vinemeff.blocks.sizes import DEFAULT_SIZE
from vinemeff.config.sections import AuditConfig
from vinemeff.config.settings import MarginalSettings
from vinemeff.families.family import Family
from vinemeff.marginal.stand_in import stand_in
from vinemeff.meff.curve import LevelCurve
from vinemeff.meff.solve import dense_curve, fine_levels
from vinemeff.null.kinds.rotation import rotation_curves
from vinemeff.null.outcomes import Meeting, crossed_share, meeting_in_cis, outcome_share
from vinemeff.null.protocol import LEVELS, Request, Window
from vinemeff.null.spherical import SphericalLaw, spherical_law
from vinemeff.outcomes.traits import Outline, Traits
from vinemeff.shards.features import Features

# Judgements of precision against time for the outcomes' overlap: the fewest and most draws, the
# products that set their number, and the fewest that one region gets.
_DRAWS = (2000, 30_000)
_WORK_FOR_DRAWS = 1e11
_FEWEST_DRAWS_IN_A_REGION = 100
# Above this share of the outcomes' summed M_eff, their overlap saves 2% at most.
_NEARLY_INDEPENDENT = 0.98
# Judgements of precision against time: the features that stand for all in `crossed_share`, and the
# relative error of the M_eff of an audited share.
_TYPICAL_FEATURES = 3000
_PRECISION_OF_A_SHARE = 0.015


@dataclass(frozen=True)
class StudySettings:
    alpha: float
    bound: str
    precision: float
    seed: int
    in_cis: bool
    test: MarginalSettings
    audit: AuditConfig


@dataclass(frozen=True)
class Overlap:
    """How some outcomes' statistics of one feature depend on each other.

    Those that are marked `is_linked` have unit `rows`, which correlate as the statistics do under
    the `law`. The others count as independent. It `is_crossed` if all have the same features, and
    otherwise has a `meeting`. The rows' `source` is the outcomes' values, or their results.
    """

    is_linked: Array
    rows: Array
    law: SphericalLaw
    meeting: Meeting | None = None
    is_crossed: bool = True
    source: str | None = "outcomes"
    warnings: tuple[str, ...] = ()


class CrossedStudy:
    """Computes the M_eff of all pairs of outcome and feature.

    The `shards` hold the `stored` samples, which have the `stored_design`.
    """

    def __init__(
        self, settings: StudySettings, shards: Sequence[Features], everyone: Family
    ) -> None:
        self.settings = settings
        self.shards = shards
        self.rng = random_stream(settings.seed, "study")
        self.stored = everyone.members.load().subsample
        self._design = everyone.design.load()
        self.has_everyone = len(self.stored) == self._design.n_samples
        self.stored_design = self._design
        if not self.has_everyone:
            self.stored_design = replace(self._design.of_samples(self.stored), unseen=0)

    def curve(self, m_eff: Array, tests: int) -> LevelCurve:
        return dense_curve(m_eff, max(tests, int(m_eff[0]) + 1), self.settings.bound, exact=False)

    def fine_curve(self, m_eff: Array, tests: int) -> LevelCurve:
        return LevelCurve(fine_levels(), m_eff, max(tests, int(m_eff[0]) + 1), self.settings.bound)

    def overlap_of(self, traits: Traits) -> Overlap:
        """By the outcomes' values."""
        linked = traits[traits.has_direction]
        design = self._design
        rows = design.coordinates(unit_rows(design.residuals(linked.direction)))
        # An outcome with gaps has a t of fewer degrees of freedom, which overlaps others less.
        fewest = int(linked.dimension.min(initial=design.dimension))
        dimension = min(max(fewest, len(rows)), design.dimension)
        law = spherical_law(dimension, self.settings.test.alternative == "two-sided")
        if not self.settings.in_cis:
            return Overlap(traits.has_direction, rows, law)
        return Overlap(traits.has_direction, rows, law, partial(meeting_in_cis, linked.cis), False)

    def applied_m_eff(self, outline: Outline, overlap: Overlap, outcomes: int) -> Array:
        """The outcomes' joint M_eff at `fine_levels()`, from the curves that were applied."""
        share = self.m_eff(outline.traits, overlap, outcomes) / outline.traits.m_eff.sum(axis=0)
        return outline.summed * np.interp(np.log(fine_levels()), np.log(LEVELS), share)

    def m_eff(self, traits: Traits, overlap: Overlap, outcomes: int) -> Array:
        """The joint M_eff of `traits` at each of `LEVELS`. They are some of so many `outcomes`."""
        alone = traits.m_eff[~overlap.is_linked].sum(axis=0)
        linked = traits.m_eff[overlap.is_linked]
        if not len(linked):
            return alone
        rows = overlap.rows
        draws = np.clip(_WORK_FOR_DRAWS / (len(rows) * min(rows.shape)), *_DRAWS)
        draws = max(int(draws * len(linked) / outcomes), _FEWEST_DRAWS_IN_A_REGION)
        # The outcomes' M_eff at one level weigh them at all levels.
        weights = linked[:, np.searchsorted(LEVELS, 1e-6)]
        share = outcome_share(overlap.law, rows, weights, overlap.meeting, draws, self.rng)
        return alone + share * linked.sum(axis=0)

    def crossed_share(self, outline: Outline, overlap: Overlap, product: LevelCurve) -> float:
        """The pairs' M_eff over the `product` of outcomes' and features', at its threshold."""
        level = product.local_level(self.settings.alpha)
        summed = np.interp(level, fine_levels(), outline.summed)
        is_independent = product.m_eff_at(np.array(level)) > _NEARLY_INDEPENDENT * summed
        if is_independent or not (overlap.is_crossed and overlap.is_linked.all() and self.shards):
            return 1.0
        values = self.some_features(_TYPICAL_FEATURES).values
        test = stand_in(self.settings.test, self.stored_design)
        features = test.model.directions(test.tests_of(values))
        return crossed_share(features, overlap.rows, level, overlap.law, self.rng)

    def independent_features(self) -> float:
        """How many independent features would give the outcomes' correlations as precisely as all.

        That is one over the mean r² of all pairs, less what chance gives to unlinked ones.
        """
        if not self.shards:
            return np.inf
        some = self.some_features(_TYPICAL_FEATURES)
        rows = unit_rows(self.stored_design.residuals(some.values)).astype(np.float32)
        squares = np.square(rows @ rows.T) - 1 / self.stored_design.dimension
        is_near = some.labels[:, None] == some.labels
        near = squares[is_near].sum(dtype=float) / len(rows) / sum(map(len, self.shards))
        far = squares[~is_near].mean(dtype=float) if not is_near.all() else 0
        return float(1 / (max(near, 0) + max(far, 0) + np.finfo(float).eps))

    def some_features(self, count: int) -> Window:
        """About `count` features in random runs. Each run of variants is a block, as is a table."""
        runs = [
            (number, run)
            for number, shard in enumerate(self.shards)
            for run in batches(len(shard), min(DEFAULT_SIZE, count))
        ]
        sizes = np.array([run.stop - run.start for _, run in runs])
        order = self.rng.permutation(len(runs))
        chosen = np.sort(order[: np.searchsorted(np.cumsum(sizes[order]), count) + 1])
        marks = [np.zeros(len(shard), dtype=bool) for shard in self.shards]
        for number, run in (runs[place] for place in chosen):
            marks[number][run] = True
        values = [
            some
            for shard, wanted in zip(self.shards, marks, strict=True)
            for some in shard.values(wanted, np.arange(len(self.stored)))
        ]
        labels = np.repeat(np.arange(len(chosen)), sizes[chosen])
        return Window(np.concatenate(values), 0 * labels if self.settings.test.table else labels)

    def m_eff_of(self, features: Window) -> Array:
        """The M_eff of `features` at each of `LEVELS`, for any outcome of the stored samples."""
        test = stand_in(self.settings.test, self.stored_design)
        request = Request(None, True, _PRECISION_OF_A_SHARE, pairwise=False)
        tests = features.of_tests(test)
        curves = rotation_curves(test, test.model.spheres, [tests], request, self.rng)
        return curves.of_bound(self.settings.bound)[0].sum(axis=0)
