"""Joining the families, with the false discovery rate across them and the study's error rate."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import scipy

from vinemeff.columns import DECISIONS, FAMILIES
from vinemeff.config.settings import Findings
from vinemeff.decisions.loci import count_loci
from vinemeff.decisions.other_tools.rows import UNKNOWN
from vinemeff.decisions.summary import FamilySummary
from vinemeff.errors import InputError, counted, examples
from vinemeff.meff.curve import LevelCurve
from vinemeff.outcomes.across import AuditedAs, said_of_all
from vinemeff.outcomes.places import with_distances
from vinemeff.outcomes.rows import FamilyRow
from vinemeff.records import Ref
from vinemeff.running.in_memory import InMemory
from vinemeff.running.needs import whole_study
from vinemeff.running.step import Context, Step
from vinemeff.shards.records import Frame
from vinemeff.steps.decide_families import DecidedFamilies, joined
from vinemeff.steps.study_meff import StudyThreshold

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class GatherFamiliesSettings:
    """The settings of `gather_families`. `order` has the outcomes' names as they were given."""

    audit: AuditedAs
    study: Findings
    order: tuple[str, ...]
    cis_window: int | None


@dataclass(frozen=True)
class GatherFamiliesReads:
    decided: tuple[Ref[DecidedFamilies], ...]
    threshold: Ref[StudyThreshold]
    excluded: Ref[Frame]
    places: Ref[Frame] | None


@dataclass(frozen=True)
class FamilyVerdict:
    """`points` are for the report's Manhattan plot. An exported result comes without them."""

    summary: FamilySummary
    families: Frame
    decisions: Frame
    excluded: Frame
    points: Ref[Frame] | None = None


def gather_families(
    settings: GatherFamiliesSettings, reads: GatherFamiliesReads, _: Context
) -> FamilyVerdict:
    import pandas as pd

    decided = joined([replace(part.load(), outline=None) for part in reads.decided], InMemory())
    of_all, of_some = reads.excluded.load().data, decided.excluded.load().data
    is_listed = of_some["name"].isin(of_all.query("kind == 'feature'")["name"])
    of_some = of_some[~is_listed | (of_some["kind"] != "feature")]
    left_out = pd.concat([of_all, of_some], ignore_index=True)
    overall = reads.threshold.load()
    if overall.curve is None:
        first = left_out.query("kind == 'outcome'").iloc[-1]
        raise InputError(f"No outcome can be tested. For {first['name']!r}: {first['reason']}")
    place = {name: number for number, name in enumerate(settings.order)}
    rows = sorted(decided.rows, key=lambda row: place[row.outcome])
    curve = overall.curve.load()
    families = _families_table(rows, curve)
    decisions = decided.decisions.load().data
    decisions = decisions.iloc[np.argsort(decisions["outcome"].map(place), kind="stable")]
    decisions = _with_study_p(_with_loci_of_all(decisions.reset_index(drop=True)), curve)
    if reads.places:
        decisions = with_distances(decisions, reads.places.load().data, settings.cis_window)
    decisions = DECISIONS.conformed(_filled(decisions))

    # A feature may be left out for several reasons, each for other outcomes.
    counts = pd.concat([of_all, of_some.drop_duplicates(["kind", "name"])])["kind"]
    summary = _summary(settings, rows, overall, of_some.query("kind == 'outcome'"))
    summary = replace(
        summary,
        excluded={k: int((counts == k).sum()) for k in ("outcome", "sample", "feature", "column")},
        study_m_eff=curve.effective_tests(summary.alpha),
        study_p_threshold=curve.local_level(summary.alpha),
    )
    if "q_value" in families:
        summary = replace(
            summary,
            n_discoveries=int((families["q_value"] <= summary.alpha).sum()),
            n_rejected=int(decisions["rejected"].sum()),
            n_study_rejected=int((decisions["study_adjusted_p"] <= summary.alpha).sum()),
            n_loci=count_loci(decisions),
        )
    return FamilyVerdict(
        summary, Frame(families), Frame(decisions), Frame(left_out), decided.points
    )


def _families_table(rows: list[FamilyRow], curve: LevelCurve) -> "pd.DataFrame":
    import pandas as pd

    families = pd.DataFrame(map(vars, rows)).filter(FAMILIES.names).dropna(axis=1, how="all")
    if (families["n_tests"] == families["n_features"]).all() and "term" not in families:
        families = families.drop(columns="n_tests")
    if "adjusted_p" in families:
        families["q_value"] = scipy.stats.false_discovery_control(families["adjusted_p"])
    return FAMILIES.conformed(_with_study_p(families, curve))


def _with_study_p(table: "pd.DataFrame", curve: LevelCurve) -> "pd.DataFrame":
    if "p_value" not in table:
        return table
    adjusted = np.maximum(curve.error_rate(table["p_value"].to_numpy()), table["adjusted_p"])
    return table.assign(study_adjusted_p=adjusted)


def _with_loci_of_all(decisions: "pd.DataFrame") -> "pd.DataFrame":
    """Each outcome has counted its loci from 1. The outcomes' rows stand together."""
    if "locus" not in decisions:
        return decisions
    counts = decisions.groupby("outcome", sort=False)["locus"].nunique()
    before = decisions["outcome"].map(counts.cumsum() - counts)
    return decisions.assign(locus=decisions["locus"] + before)


def _filled(decisions: "pd.DataFrame") -> "pd.DataFrame":
    """The results of some outcomes may lack a column that others have."""
    unknown = {"term": "", **UNKNOWN}
    return decisions.assign(
        **{
            name: decisions[name].astype(object).fillna(value)
            for name, value in unknown.items()
            if name in decisions and decisions[name].isna().any()
        }
    )


def _summary(
    settings: GatherFamiliesSettings,
    rows: list[FamilyRow],
    overall: StudyThreshold,
    unfitted: "pd.DataFrame",
) -> FamilySummary:
    """Without what follows from the tables."""
    study = settings.study
    in_cis = settings.audit.in_cis
    together = overall.audit
    said = said_of_all(rows, together, settings.audit)
    warnings = [*said.warnings, *overall.warnings]
    if len(unfitted):
        name, reason = unfitted[["name", "reason"]].iloc[0]
        warnings.append(
            f"{counted(len(unfitted), 'outcome')} could not be tested, such as {name!r}: {reason}"
        )
    read = rows[0].read
    understood = study.understood
    if read:
        more = f" It is the first of {len(rows):,} outcomes: {examples(settings.order, 3)}."
        understood += (("Results", read.description + more),)
    return FamilySummary(
        n_outcomes=len(rows),
        n_samples=max(row.n_samples for row in rows),
        n_features=study.n_features if in_cis else max(row.n_features for row in rows),
        alpha=settings.audit.alpha,
        n_discoveries=None,
        n_rejected=None,
        n_calibrated=sum(row.calibrated for row in rows if row.variance == "equal"),
        n_audited=sum(row.audit is not None for row in rows),
        audit=said.audit,
        excluded={},
        notes=(*study.notes, *said.notes),
        n_weighted=sum(row.weighted for row in rows),
        n_unequal=sum(row.variance == "unequal" for row in rows),
        n_flipped=sum(row.calibrated for row in rows if row.variance == "unequal"),
        study_audit=together.audit if together else None,
        n_study_audited=together.n_outcomes if together else 0,
        warnings=(*warnings, *study.warnings),
        caveats=(*said.caveats, *study.caveats),
        understood=understood,
        dependence_samples=None if in_cis else study.n_dependence,
        p_values=rows[0].p_values if rows[0].p_values in ("external", "none") else "own",
        results_tool=read.tool if read else None,
        groups=study.groups,
        correlations_from=overall.correlations_from,
    )


GATHERED = (
    "summary.json",
    "families.parquet",
    "families.tsv",
    "decisions.parquet",
    "decisions.tsv",
    "loci.tsv",
    "excluded.tsv",
)
GATHER_FAMILIES = Step(
    gather_families,
    (*GATHERED, "points.parquet"),
    whole_study,
    "Lower decisions.rows",
    uses_pandas=True,
)
