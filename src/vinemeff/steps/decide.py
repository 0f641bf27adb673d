"""Step 6 of the paper's Scheme 1, for a lone outcome: a decision for every feature."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.arrays import Array
from vinemeff.columns import BLOCKS, DECISIONS
from vinemeff.config.settings import VerdictSettings
from vinemeff.decisions.summary import Summary
from vinemeff.decisions.table import decision_columns
from vinemeff.decisions.units import in_own_units
from vinemeff.decisions.verdict import judge
from vinemeff.meff.curve import EffectiveTests
from vinemeff.records import Ref, held
from vinemeff.steps.fit_vine import Vines
from vinemeff.steps.read_results import Results
from vinemeff.steps.shared.evidence import AllEvidence, EvidenceReads
from vinemeff.steps.shared.external import Decided, on_results, threshold_alone
from vinemeff.steps.shared.needs import whole_study
from vinemeff.steps.shared.records import Frame, Windows
from vinemeff.steps.shared.step import Context, Step

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class DecideReads:
    """`vines` are not read. The result points to them, for the figures."""

    evidence: EvidenceReads
    results: Results | None
    excluded: Ref[Frame]
    vines: tuple[Ref[Vines], ...]


@dataclass(frozen=True)
class Details:
    """Where the curve is, and the window of the strongest result, with its rows of decisions.

    Where the decisions are not about the data's features, those of the window are in `features`.
    If the vine has its trees alone, `families` are those to fit to its edges.
    """

    values: Ref[Windows]
    row_group: int
    vine: Ref[Vines] | None
    window: int
    rows: tuple[int, ...]
    meff: Ref[EffectiveTests]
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
    found = everything.of(family, settings)
    test = family.test(settings.test)
    excluded = reads.excluded.load().data
    if test.computes_p_values:
        judgement = judge(settings, test, found.evidence)
        columns = decision_columns(settings, test, found.evidence, judgement, found.rows)
        decisions = in_own_units(everything.features.assign(**columns))
        decided = Decided(judgement, decisions, decisions)
    elif reads.results:
        results = reads.results
        decided = on_results(settings, test, found.evidence, everything.features, results, excluded)
        excluded = _with_untested(excluded, results.excluded.load().data)
    else:
        decided = threshold_alone(settings, test, found.evidence, everything.features)

    order = decided.judgement.order
    effective = decided.judgement.effective
    blocks = {
        "block": np.arange(1, len(order) + 1),
        "size": effective.block_sizes[order],
        "m_eff": effective.block_m_eff[order],
    }
    left_out = excluded["kind"].value_counts()
    counts = {kind: int(left_out.get(kind, 0)) for kind in ("sample", "feature", "column")}
    strongest = int(decided.features["p_value"].argmin())
    details = _details(strongest, everything.slot, reads, context.keep(effective))
    details = replace(details, families=settings.families_on_demand)
    if not test.computes_p_values:
        window = decided.features.iloc[list(details.rows)]
        details = replace(details, features=context.keep(Frame(window)))
    return Verdict(
        summary=replace(decided.judgement.summary, excluded=counts),
        decisions=Frame(DECISIONS.conformed(decided.decisions)),
        blocks=Frame(BLOCKS.conformed(pd.DataFrame(blocks))),
        excluded=Frame(excluded),
        details=held(details),
    )


def _with_untested(excluded: "pd.DataFrame", untested: "pd.DataFrame") -> "pd.DataFrame":
    """A feature whose row has no p-value is listed once, with that reason."""
    import pandas as pd

    is_untested = (excluded["kind"] == "feature") & excluded["name"].isin(untested["name"])
    return pd.concat([excluded[~is_untested], untested], ignore_index=True)


def _details(feature: int, slot: Array, reads: DecideReads, meff: Ref[EffectiveTests]) -> Details:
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
                return Details(values, group, vine, number, tuple(rows), meff)
    raise IndexError(feature)


# summary.json is removed first and written last, so that it marks a complete result.
DECIDED = ("summary.json", "decisions.parquet", "decisions.tsv", "blocks.parquet", "excluded.tsv")
DECIDE = Step(decide, (*DECIDED, "details.json"), whole_study, uses_pandas=True)
