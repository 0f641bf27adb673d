"""Step 6 of the paper's Scheme 1, for a lone outcome: a decision for every feature."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.arrays import Array
from vinemeff.columns import BLOCKS, DECISIONS
from vinemeff.config.settings import VerdictSettings
from vinemeff.data.results.matching import UNMATCHED
from vinemeff.decisions.loci import count_loci
from vinemeff.decisions.summary import Summary
from vinemeff.meff.curve import EffectiveTests
from vinemeff.records import Ref, held
from vinemeff.running.needs import whole_study
from vinemeff.running.step import Context, Step
from vinemeff.shards.records import Frame, Vines, Windows
from vinemeff.steps.evidence.judging import JudgedFamily, judged_family, matched
from vinemeff.steps.evidence.loading import AllEvidence, EvidenceReads
from vinemeff.steps.read_results import Results

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class DecideReads:
    """What `decide` reads. The `vines` are only passed on to the result, for the figures."""

    evidence: EvidenceReads
    results: Results | None
    excluded: Ref[Frame]
    vines: tuple[Ref[Vines], ...] = ()


@dataclass(frozen=True)
class Details:
    """What the figures need: the curve, and the window of the strongest result with its `rows`.

    Where the decisions are not about the data's features, those of the window are in `features`. If
    the vine has its trees alone, `families` are the copulas to fit to its edges. There are no
    `values` if the data have none of another tool's features.
    """

    meff: Ref[EffectiveTests]
    values: Ref[Windows] | None = None
    row_group: int = 0
    vine: Ref[Vines] | None = None
    window: int = 0
    rows: tuple[int, ...] = ()
    features: Ref[Frame] | None = None
    families: tuple[str, ...] = ()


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
    excluded = reads.excluded.load().data
    results = None
    if reads.results:
        results = matched(reads.results, everything.features, family.test(settings.test))
        untested = reads.results.readings[results.reading].excluded.load().data
        excluded = _with_untested(excluded, untested)
    own = judged_family(settings, family, everything, results)
    judgement = own.judged.judgement
    decisions = DECISIONS.conformed(own.table(slice(None)))
    blocks = {
        "block": np.arange(1, len(judgement.order) + 1),
        "size": judgement.effective.block_sizes[judgement.order],
        "m_eff": judgement.effective.block_m_eff[judgement.order],
    }
    left_out = excluded["kind"].value_counts()
    counts = {kind: int(left_out.get(kind, 0)) for kind in ("sample", "feature", "column")}
    details = Details(context.keep(judgement.effective), families=settings.copulas_on_demand)
    return Verdict(
        summary=replace(judgement.summary, excluded=counts, n_loci=count_loci(decisions)),
        decisions=Frame(decisions),
        blocks=Frame(BLOCKS.conformed(pd.DataFrame(blocks))),
        excluded=Frame(excluded),
        details=held(_with_window(details, own, reads, context) if own.found else details),
    )


def _with_window(
    details: Details, own: JudgedFamily, reads: DecideReads, context: Context
) -> Details:
    """With the window of the strongest result, where a feature is drawn by its best test."""
    judged = own.judged
    features = own.everything.features
    strength = judged.strength if len(judged.strength) else np.zeros(len(judged.feature))
    strongest = int(np.where(judged.feature == UNMATCHED, -1, strength).argmax())
    details = _located(details, max(judged.feature[strongest], 0), own.everything.slot, reads)
    window = np.array(details.rows)
    rows = np.flatnonzero(np.isin(judged.feature, window))
    rows = rows[np.argsort(-strength[rows], kind="stable")]
    tested, first = np.unique(judged.feature[rows], return_index=True)
    if own.test.kind.computes_p_values:
        return replace(details, rows=tuple(rows[first].tolist()))
    p_values = np.ones(len(window))
    p_values[np.searchsorted(window, tested)] = 10 ** -strength[rows[first]]
    blocks = judged.judgement.blocks[window * own.test.n_terms]
    known = features[["feature"]].iloc[window].assign(block=blocks, p_value=p_values)
    return replace(details, features=context.keep(Frame(known)))


def _with_untested(excluded: "pd.DataFrame", untested: "pd.DataFrame") -> "pd.DataFrame":
    """A feature whose row has no p-value is listed once, with that reason."""
    import pandas as pd

    is_untested = (excluded["kind"] == "feature") & excluded["name"].isin(untested["name"])
    return pd.concat([excluded[~is_untested], untested], ignore_index=True)


def _located(details: Details, feature: int, slot: Array, reads: DecideReads) -> Details:
    end = 0
    for shard, features in enumerate(reads.evidence.shards):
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
                return replace(
                    details,
                    values=values,
                    row_group=group,
                    vine=vine,
                    window=number,
                    rows=tuple(rows),
                )
    raise IndexError(feature)


# summary.json is removed first and written last, so that it marks a complete result.
DECIDED = (
    "summary.json",
    "decisions.parquet",
    "decisions.tsv",
    "loci.tsv",
    "blocks.parquet",
    "excluded.tsv",
)
DECIDE = Step(decide, (*DECIDED, "details.json"), whole_study, uses_pandas=True)
