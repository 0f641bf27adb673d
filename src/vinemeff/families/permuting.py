"""Permuting a family's outcome: how often, and each permutation's smallest p-value."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from vinemeff.arrays import Array
from vinemeff.config.sections import Config
from vinemeff.config.settings import MarginalSettings, NullSettings
from vinemeff.configure.derived import null_model
from vinemeff.data.design import MOST_LEVELS_AS_ROWS
from vinemeff.decisions.audit import FEWEST_PERMUTATIONS, affordable_permutations
from vinemeff.families.family import Family, Screens, lot, tested, tested_pieces
from vinemeff.families.joint_null import null_curves
from vinemeff.families.null_fit import NullFit
from vinemeff.families.subsample import subsample_test, subsample_windows
from vinemeff.marginal.observed import Observed
from vinemeff.null.protocol import NullCurves, Window
from vinemeff.null.resampling import all_scorers, ceiling_for, smallest_among, with_own_tails
from vinemeff.records import Ref
from vinemeff.shards.features import Features

# A judgement of the audit's time against its precision, in samples × features × permutations.
_CHEAP_WORK = 2e11
# A judgement: few for each gene will do, since the audits of several genes are pooled.
_COUNT_IN_CIS = 1000


@dataclass(frozen=True)
class Permuting:
    """How one family is permuted. `effort` is the number of products for each feature.

    Where they are `calibrated`, p-values stop at `ceiling`.
    """

    count: int
    seed: int
    effort: int = 1
    calibrated: bool = False
    ceiling: float = 1


def permuting_of(config: Config, fit: NullFit, features: int, genotypes: bool) -> Permuting:
    """Choose the number of permutations and their seed, for so many permuted `features`."""
    features *= fit.n_terms
    effort = 2 if config.test.interaction or config.test.baselines else 1
    if config.data.missing == "observed" and not genotypes:
        effort += round(
            (min(fit.n_covariates, MOST_LEVELS_AS_ROWS) + 2)
            * fit.counts.incomplete
            / fit.counts.features
        )
    count = config.audit.permutations
    if count == "auto":
        cells = fit.n_samples * features * effort
        if needed := null_model(config).permutation_count(config):
            count = max(needed, FEWEST_PERMUTATIONS)
        else:
            count = _COUNT_IN_CIS if config.in_cis else affordable_permutations(cells, _CHEAP_WORK)
    # Neighbouring genes are audited together, so each has permutations of its own.
    seed = lot(fit.family.name, config.seed) if config.in_cis else config.seed
    ceiling = ceiling_for(features) if fit.calibrated else 1
    return Permuting(int(count), seed, effort, fit.calibrated, ceiling)


@dataclass(frozen=True)
class PermuteSettings:
    """The settings of `permute`. If only a share is permuted, `null` is for that share's M_eff."""

    test: MarginalSettings
    decides: bool
    families: Mapping[str, Permuting]
    null: NullSettings | None = None


@dataclass(frozen=True)
class Segment:
    """The features of a shard from `start` up to `stop`."""

    features: Features
    screens: Ref[Screens] | None
    start: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.start

    def of(self, family: Family) -> Array:
        rows = tested(family, self.screens, len(self.features))
        rows[: self.start] = False
        rows[self.stop :] = False
        return rows


def smallest_p_values(
    settings: PermuteSettings,
    segments: tuple[Segment, ...],
    family: Family,
    observed: Observed | None,
) -> Array:
    """The smallest p-value of each permutation. Calibration uses the `observed` tails, if any."""
    own = settings.families[family.name]
    everyone = family.members.load().everyone
    smallest = np.ones(own.count)
    done = 0
    for tested_as, alike in _tested_alike(family, segments):
        test = tested_as.test(settings.test)
        resampling = test.resampling
        windows = (
            test.tests_of(values)
            for segment in alike
            for values in segment.features.values(segment.of(family), everyone)
        )
        calibrated = None
        if not own.calibrated:
            resampling, prepared = resampling.for_permutations(windows, settings.decides)
            scorers = all_scorers(resampling, prepared)
        elif observed:
            calibrated = observed.calibrated(test.scale)
            scorers = all_scorers(resampling, windows, start=done)
        else:
            scorers, calibrated = with_own_tails(resampling, windows)
        [found] = smallest_among(
            resampling, [scorers], own.count, own.seed, calibrated, own.ceiling
        )
        np.minimum(smallest, found, out=smallest)
        done += test.n_terms * sum(int(segment.of(family).sum()) for segment in alike)
    return smallest


def _tested_alike(
    family: Family, segments: tuple[Segment, ...]
) -> Iterator[tuple[Family, tuple[Segment, ...]]]:
    if not family.without:
        yield family, segments
        return
    [shard] = segments  # A mixed model is never audited on a share.
    for own, piece, _ in tested_pieces(family, shard.screens, shard.features):
        yield own, (replace(shard, start=piece.span.start, stop=piece.span.stop),)


def curves_of_share(
    settings: NullSettings, segments: tuple[Segment, ...], family: Family
) -> NullCurves:
    """The M_eff curves of the audited share of the features, with each segment as one block."""
    members = family.members.load()

    def windows() -> Iterator[Window]:
        for segment in segments:
            stored = subsample_windows(segment.features, segment.of(family), members, settings.seed)
            if parts := [values for _, values in stored]:
                values = np.concatenate(parts)
                yield Window(values, np.zeros(len(values), dtype=int))

    return null_curves(settings, subsample_test(settings.test, family, members), windows())
