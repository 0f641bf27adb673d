"""The smallest p-value of each permutation, for the audit or for the permutation null."""

from collections.abc import Mapping
from dataclasses import dataclass

from vinemeff.arrays import Array
from vinemeff.families.family import Family
from vinemeff.families.permuting import PermuteSettings, Segment, curves_of_share, smallest_p_values
from vinemeff.null.protocol import NullCurves
from vinemeff.records import Ref
from vinemeff.running.needs import Needs, Size, needs_of
from vinemeff.running.step import Context, Step
from vinemeff.steps.compute_statistics import ShardStatistics


@dataclass(frozen=True)
class PermuteReads:
    """The features to permute. A whole shard reads its tails from `statistics`, unlike a share."""

    segments: tuple[Segment, ...]
    families: tuple[Family, ...]
    statistics: Ref[ShardStatistics] | None


@dataclass(frozen=True)
class Permuted:
    smallest_p: Array
    curves: NullCurves | None


@dataclass(frozen=True)
class Permutations:
    """The permutations of each family that has any of the permuted features."""

    by_name: Mapping[str, Ref[Permuted]]


def permute(settings: PermuteSettings, reads: PermuteReads, context: Context) -> Permutations:
    found = {}
    for family in reads.families:
        if any(segment.of(family).any() for segment in reads.segments):
            observed = None
            if settings.families[family.name].calibrated and reads.statistics:
                observed = reads.statistics.load().by_name[family.name].load()
            smallest = smallest_p_values(settings, reads.segments, family, observed)
            curves = (
                curves_of_share(settings.null, reads.segments, family) if settings.null else None
            )
            found[family.name] = context.keep(Permuted(smallest, curves))
    return Permutations(found)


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
