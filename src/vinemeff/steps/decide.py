"""Step 6 of the paper's Scheme 1, for a lone outcome: a decision for every feature."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.arrays import Array
from vinemeff.columns import BLOCKS, DECISIONS
from vinemeff.config.settings import VerdictSettings
from vinemeff.data.results.matching import best_reading
from vinemeff.decisions.other_tools.deciding import Decided, on_results, threshold_alone
from vinemeff.decisions.summary import Summary
from vinemeff.decisions.table import decision_columns
from vinemeff.decisions.units import in_own_units
from vinemeff.decisions.verdict import judge
from vinemeff.meff.curve import EffectiveTests
from vinemeff.records import Ref, held
from vinemeff.running.needs import whole_study
from vinemeff.running.step import Context, Step
from vinemeff.shards.records import Frame, Vines, Windows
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
    found = everything.of(family, settings) if reads.evidence.shards else None
    test = family.test(settings.test)
    excluded = reads.excluded.load().data
    if reads.results:
        evidence = found.evidence if found else None
        readings = reads.results.readings
        possible = [reading.rows.load().data for reading in readings]
        best, matches = best_reading(possible, everything.features)
        decided = on_results(
            settings,
            test,
            evidence,
            everything.features,
            rows=possible[best],
            matches=matches,
            account=readings[best].account,
            excluded=excluded if reads.results.expects_features else None,
        )
        excluded = _with_untested(excluded, readings[best].excluded.load().data)
    elif found is None:
        raise ValueError("Only another tool's results can be decided on without features.")
    elif test.kind.computes_p_values:
        judgement = judge(settings, test, found.evidence)
        tests = np.arange(len(found.rows))
        columns = decision_columns(settings, test, found.evidence, judgement, tests)
        features = everything.features.iloc[found.rows].reset_index(drop=True)
        decisions = in_own_units(features.assign(**columns))
        decided = Decided(judgement, decisions, decisions)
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
    details = Details(context.keep(effective))
    if found:
        p_values = decided.features["p_value"].to_numpy().reshape(-1, test.n_terms)
        strongest = int(decided.features["p_value"].argmin()) // test.n_terms
        details = _details(strongest, everything.slot, reads, details.meff)
        # A feature is drawn by its strongest term.
        best = test.n_terms * np.arange(len(p_values)) + p_values.argmin(axis=1)
        details = replace(details, rows=tuple(best[list(details.rows)].tolist()))
    details = replace(details, families=settings.copulas_on_demand)
    if not test.kind.computes_p_values:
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
                return Details(meff, values, group, vine, number, tuple(rows))
    raise IndexError(feature)


# summary.json is removed first and written last, so that it marks a complete result.
DECIDED = ("summary.json", "decisions.parquet", "decisions.tsv", "blocks.parquet", "excluded.tsv")
DECIDE = Step(decide, (*DECIDED, "details.json"), whole_study, uses_pandas=True)
