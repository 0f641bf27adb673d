"""Step 6 of the paper's Scheme 1, for a lone outcome: a decision for every feature."""

from dataclasses import dataclass, replace

import numpy as np

from vinemeff.arrays import Array
from vinemeff.columns import BLOCKS, DECISIONS
from vinemeff.config.settings import VerdictSettings
from vinemeff.data.variants import per_copy
from vinemeff.decisions.summary import Summary
from vinemeff.decisions.verdict import decision_columns, judge
from vinemeff.meff.curve import EffectiveTests
from vinemeff.records import Ref, held
from vinemeff.steps.fit_vine import Vines
from vinemeff.steps.shared.evidence import AllEvidence, EvidenceReads
from vinemeff.steps.shared.needs import whole_study
from vinemeff.steps.shared.records import Frame, Windows
from vinemeff.steps.shared.shards import Features
from vinemeff.steps.shared.step import Context, Step


@dataclass(frozen=True)
class DecideReads:
    """`shards` and `vines` are not read. The result points to them, for the figures."""

    evidence: EvidenceReads
    excluded: Ref[Frame]
    shards: tuple[Features, ...]
    vines: tuple[Ref[Vines], ...]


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
    import pandas as pd

    everything = AllEvidence(reads.evidence)
    [family] = reads.evidence.families
    found = everything.of(family)
    test = family.test(settings.test)
    judgement = judge(settings, test, found.evidence)

    with_effects = settings.study.genotypes or test.reports_effect
    columns = decision_columns(test, found.evidence, judgement, found.rows, with_effects)
    decisions = per_copy(everything.features.assign(**columns))
    effective = judgement.effective
    blocks = {
        "block": np.arange(1, len(judgement.order) + 1),
        "size": effective.block_sizes[judgement.order],
        "m_eff": effective.block_m_eff[judgement.order],
    }
    excluded = reads.excluded.load()
    left_out = excluded.data["kind"].value_counts()
    counts = {kind: int(left_out.get(kind, 0)) for kind in ("sample", "feature", "column")}
    strongest = int(np.argmin(found.evidence.p_values))
    return Verdict(
        summary=replace(judgement.summary, excluded=counts),
        decisions=Frame(DECISIONS.conformed(decisions)),
        blocks=Frame(BLOCKS.conformed(pd.DataFrame(blocks))),
        excluded=excluded,
        details=held(_details(strongest, everything.slot, reads, context.keep(effective))),
    )


def _details(feature: int, slot: Array, reads: DecideReads, meff: Ref[EffectiveTests]) -> Details:
    end = 0
    for shard, features in enumerate(reads.shards):
        parts = zip(features.layout, features.windows, strict=True)
        windows = [
            (values, group, size)
            for layout, values in parts
            for group, size in enumerate(layout.windows)
        ]
        for number, (values, group, size) in enumerate(windows):
            end += size
            if end > slot[feature]:
                rows = np.flatnonzero((slot >= end - size) & (slot < end)).tolist()
                vine = reads.vines[shard] if reads.vines else None
                return Details(values, group, vine, number, tuple(rows), meff)
    raise IndexError(feature)


# summary.json is removed first and written last, so that it marks a complete result.
DECIDED = ("summary.json", "decisions.parquet", "decisions.tsv", "blocks.parquet", "excluded.tsv")
DECIDE = Step(decide, (*DECIDED, "details.json"), whole_study, uses_pandas=True)
