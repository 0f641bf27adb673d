"""Step 6 of the paper's Scheme 1, which sees all shards."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from vinemeff.api.needs import whole_study
from vinemeff.api.steps.at_scale import AuditedShare
from vinemeff.api.steps.dependence import Vines
from vinemeff.api.steps.step import Context, Frame, Labels, Step, Windows
from vinemeff.api.steps.testing import Observed, SmallestP
from vinemeff.api.steps.threshold import ShardNull
from vinemeff.arrays import Array
from vinemeff.config.settings import VerdictSettings
from vinemeff.decisions.summary import Summary
from vinemeff.marginal import marginal_test
from vinemeff.marginal.calibration.tails import Tails
from vinemeff.marginal.design import Design
from vinemeff.marginal.protocol import Statistics
from vinemeff.meff.curve import EffectiveTests
from vinemeff.null.protocol import NullCurves
from vinemeff.records import Ref, held


@dataclass(frozen=True)
class DecideReads:
    """`windows` and `vine` are not read. The result points to them, for the figures."""

    features: Ref[Frame]
    excluded: Ref[Frame]
    design: Ref[Design]
    meff: Ref[EffectiveTests]
    labels: tuple[Ref[Labels], ...]
    curves: tuple[Ref[ShardNull], ...]
    statistics: tuple[Ref[Observed], ...]
    smallest_p: tuple[Ref[SmallestP], ...]
    shares: tuple[Ref[AuditedShare], ...]
    windows: tuple[Ref[Windows], ...]
    vine: tuple[Ref[Vines], ...]


@dataclass(frozen=True)
class Details:
    """Where the curve is, and the window of the strongest result, with its rows of decisions."""

    values: Ref[Windows]
    row_group: int
    vine: Ref[Vines] | None
    window: int
    rows: tuple[int, ...]
    meff: Ref[EffectiveTests]


@dataclass(frozen=True)
class Verdict:
    summary: Summary
    decisions: Frame
    blocks: Frame
    excluded: Frame
    details: Ref[Details]


def decide(settings: VerdictSettings, reads: DecideReads, context: Context) -> Verdict:
    from vinemeff.decisions.verdict import Evidence, verdict

    features = reads.features.load().data
    excluded = reads.excluded.load()
    slot = features["slot"].to_numpy()
    labels = [shard.load().label for shard in reads.labels]
    offsets = np.cumsum([0] + [part.max() + 1 for part in labels])
    formulas: Counter[str] = Counter()
    for shard in reads.curves:
        formulas.update(shard.load().formulas)
    smallest = [shard.load().smallest_p for shard in reads.smallest_p]
    shares = [share.load() for share in reads.shares]
    smallest += [share.smallest_p for share in shares]
    covered = NullCurves.join([share.curves for share in shares]) if shares else None
    observed = [shard.load() for shard in reads.statistics]
    tails = [shard.tails for shard in observed if shard.tails]
    evidence = Evidence(
        features=features.drop(columns="slot"),
        excluded=excluded.data,
        labels=np.concatenate(list(map(np.add, labels, offsets)))[slot],
        statistics=Statistics.join([shard.statistics for shard in observed], slot),
        p_values=np.concatenate([shard.p_value for shard in observed])[slot],
        tails=Tails.join(tails)[slot] if tails else None,
        effective=reads.meff.load(),
        formulas=formulas,
        smallest_p=np.min(smallest, axis=0) if smallest else None,
        covered=covered if covered and covered.size.sum() < len(slot) else None,
    )
    test = marginal_test(settings.test, reads.design.load())
    summary, decisions, blocks, effective = verdict(settings, test, evidence)
    final = replace(reads, meff=context.keep(effective))
    details = _details(int(np.argmin(evidence.p_values)), slot, settings, final)
    return Verdict(summary, Frame(decisions), Frame(blocks), excluded, held(details))


def _details(feature: int, slot: Array, settings: VerdictSettings, reads: DecideReads) -> Details:
    parts = iter(reads.windows)
    end = 0
    for shard, layouts in enumerate(settings.shards):
        position = 0
        for layout, values in zip(layouts, parts, strict=False):
            for group, size in enumerate(layout.windows):
                if (end := end + size) > slot[feature]:
                    rows = np.flatnonzero((slot >= end - size) & (slot < end)).tolist()
                    vine = reads.vine[shard] if reads.vine else None
                    return Details(values, group, vine, position, tuple(rows), reads.meff)
                position += 1
    raise IndexError(feature)


# summary.json is removed first and written last, so that it marks a complete result.
DECIDED = ("summary.json", "decisions.parquet", "decisions.tsv", "blocks.parquet", "excluded.tsv")
DECIDE = Step(decide, (*DECIDED, "details.json"), whole_study)
