"""Step 5 of the paper's Scheme 1: the effective number of tests, and the local level."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from vinemeff.families.threshold import SolveSettings, Threshold, threshold_of
from vinemeff.records import Ref
from vinemeff.running.needs import Needs, Size, needs_of
from vinemeff.running.step import Context, Step
from vinemeff.steps.simulate_null import ShardNulls


@dataclass(frozen=True)
class SolveReads:
    nulls: tuple[Ref[ShardNulls], ...]


@dataclass(frozen=True)
class Thresholds:
    by_name: Mapping[str, Threshold]


def block_meff(settings: SolveSettings, reads: SolveReads, context: Context) -> Thresholds:
    by_name = defaultdict(list)
    for shard in reads.nulls:
        for name, null in shard.load().by_name.items():
            by_name[name].append(null)
    return Thresholds(
        {
            name: threshold_of(settings, [null.load() for null in nulls], context)
            for name, nulls in by_name.items()
        }
    )


def _needs(_: SolveSettings, size: Size) -> Needs:
    return needs_of(20 * size.study, 1e3 * size.study * size.families)


BLOCK_MEFF = Step(block_meff, ("thresholds.json",), _needs)
