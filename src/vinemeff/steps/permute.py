"""The smallest p-value of each permutation, for the audit or for the permutation null."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from vinemeff.arrays import Array
from vinemeff.config.sections import Config
from vinemeff.config.settings import MarginalSettings, NullSettings
from vinemeff.decisions.audit import FEWEST_PERMUTATIONS, affordable_permutations
from vinemeff.marginal.calibration.calibrated import Calibrated
from vinemeff.marginal.linear import LinearTest, Scorer, linear
from vinemeff.null.protocol import NullCurves, Window
from vinemeff.null.resampling import all_scorers, ceiling_for, smallest_among
from vinemeff.records import Ref
from vinemeff.steps.compute_statistics import ShardStatistics
from vinemeff.steps.fit_null import NullFit
from vinemeff.steps.shared.families import Family, Screens, lot, tested, tested_pieces
from vinemeff.steps.shared.needs import Needs, Size, needs_of
from vinemeff.steps.shared.settings import null_model
from vinemeff.steps.shared.shards import Features
from vinemeff.steps.shared.step import Context, Step
from vinemeff.steps.simulate_null import null_curves, subsample_test, subsample_windows

_CHEAP_WORK = 2e11
_COUNT_IN_CIS = 1000


@dataclass(frozen=True)
class Permuting:
    """One family's. `effort` is the number of products for each feature.

    Where they are `calibrated`, p-values stop at `ceiling`.
    """

    count: int
    seed: int
    effort: int = 1
    calibrated: bool = False
    ceiling: float = 1


def permuting_of(config: Config, fit: NullFit, features: int, genotypes: bool) -> Permuting:
    """`features` is the number that will be permuted."""
    effort = 1
    if config.data.missing == "observed" and not genotypes:
        effort += round((fit.n_covariates + 2) * fit.counts.incomplete / fit.counts.features)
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
    """If the features are a share of the study's, `null` says how to find their own curves."""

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


@dataclass(frozen=True)
class PermuteReads:
    """The `statistics` of a whole shard are read for their tails. A share finds its own."""

    segments: tuple[Segment, ...]
    families: tuple[Family, ...]
    statistics: Ref[ShardStatistics] | None


@dataclass(frozen=True)
class Permuted:
    smallest_p: Array
    curves: NullCurves | None


@dataclass(frozen=True)
class Permutations:
    """Those of the families that have any of these features."""

    by_name: Mapping[str, Ref[Permuted]]


def permute(settings: PermuteSettings, reads: PermuteReads, context: Context) -> Permutations:
    found = {}
    for family in reads.families:
        if any(segment.of(family).any() for segment in reads.segments):
            smallest = _smallest_p(settings, reads, family)
            curves = _own_curves(settings.null, reads.segments, family) if settings.null else None
            found[family.name] = context.keep(Permuted(smallest, curves))
    return Permutations(found)


def _smallest_p(settings: PermuteSettings, reads: PermuteReads, family: Family) -> Array:
    own = settings.families[family.name]
    everyone = family.members.load().everyone
    observed = None
    if own.calibrated and reads.statistics:
        observed = reads.statistics.load().by_name[family.name].load()
    smallest = np.ones(own.count)
    done = 0
    for tested_as, segments in _tested_alike(family, reads.segments):
        test = linear(tested_as.test(settings.test))
        windows = (
            test.mapped(values)
            for segment in segments
            for values in segment.features.values(segment.of(family), everyone)
        )
        calibrated = None
        if not own.calibrated:
            test, prepared = test.for_permutations(windows, settings.decides)
            scorers = all_scorers(test, prepared)
        elif observed:
            calibrated = observed.calibrated(test)
            scorers = all_scorers(test, windows, start=done)
        else:
            scorers, calibrated = _with_own_tails(test, windows)
        [found] = smallest_among(test, [scorers], own.count, own.seed, calibrated, own.ceiling)
        np.minimum(smallest, found, out=smallest)
        done += sum(int(segment.of(family).sum()) for segment in segments)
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


def _with_own_tails(test: LinearTest, windows: Iterator[Array]) -> tuple[list[Scorer], Calibrated]:
    calibrator = test.calibrator(shared=True)

    def enrolled(values: Array) -> Array:
        calibrator.add(values)
        return values

    scorers = all_scorers(test, map(enrolled, windows))
    df = np.empty(sum(len(scorer.rows) for scorer in scorers))
    for scorer in scorers:
        df[scorer.rows] = scorer.df
    return scorers, Calibrated(test, calibrator.tails(), df)


def _own_curves(
    settings: NullSettings, segments: tuple[Segment, ...], family: Family
) -> NullCurves:
    """Each segment is one block."""
    members = family.members.load()

    def windows() -> Iterator[Window]:
        for segment in segments:
            stored = subsample_windows(segment.features, segment.of(family), members, settings.seed)
            if parts := [values for _, values in stored]:
                values = np.concatenate(parts)
                yield Window(values, np.zeros(len(values), dtype=int))

    return null_curves(settings, subsample_test(settings.test, family, members), windows())


def _needs(settings: PermuteSettings, size: Size) -> Needs:
    """`size.shard` is the number of features that are permuted."""
    effort = max(own.effort for own in settings.families.values())
    counts = [own.count for own in settings.families.values()]
    memory = size.in_pieces(4) + 1000 * size.window + 4 * size.cells * effort + 3000 * size.samples
    work = 2 * size.cells * effort * sum(counts)
    if size.subsample:
        memory += 300e6 + 2 * size.cells
        # A VCF has to be read up to each segment, through `size.study` variants in all.
        work += 300 * size.samples * size.study * size.families
    return needs_of(memory + 16 * max(counts), work)


PERMUTE = Step(
    permute,
    ("permutations.json",),
    _needs,
    "Lower audit.permutations, or raise null_model.precision",
)
