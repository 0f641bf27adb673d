"""Joining the families, with the false discovery rate across them and the study's error rate."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import scipy

from vinemeff.columns import DECISIONS, FAMILIES
from vinemeff.config.settings import Findings
from vinemeff.decisions.summary import FamilySummary
from vinemeff.decisions.units import in_own_units
from vinemeff.errors import InputError, counted, examples
from vinemeff.meff.curve import LevelCurve
from vinemeff.outcomes.across import AuditedAs, said_of_all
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


@dataclass(frozen=True)
class GatherFamiliesReads:
    decided: tuple[Ref[DecidedFamilies], ...]
    threshold: Ref[StudyThreshold]
    excluded: Ref[Frame]


@dataclass(frozen=True)
class FamilyVerdict:
    summary: FamilySummary
    families: Frame
    decisions: Frame
    excluded: Frame


def gather_families(
    settings: GatherFamiliesSettings, reads: GatherFamiliesReads, _: Context
) -> FamilyVerdict:
    import pandas as pd

    decided = joined([replace(part.load(), outline=None) for part in reads.decided], InMemory())
    excluded = [reads.excluded.load().data, decided.excluded.load().data]
    left_out = pd.concat(excluded, ignore_index=True)
    overall = reads.threshold.load()
    if overall.curve is None:
        first = left_out.query("kind == 'outcome'").iloc[-1]
        raise InputError(f"No outcome can be tested. For {first['name']!r}: {first['reason']}")
    place = {name: number for number, name in enumerate(settings.order)}
    rows = sorted(decided.rows, key=lambda row: place[row.outcome])
    families = pd.DataFrame(rows).filter(FAMILIES.names)
    if families["term"].isna().all():
        families = families.drop(columns=["term", "n_tests"])
    families["q_value"] = scipy.stats.false_discovery_control(families["adjusted_p"])
    decisions = decided.decisions.load().data
    decisions = decisions.iloc[np.argsort(decisions["outcome"].map(place), kind="stable")]

    curve = overall.curve.load()
    families, decisions = (_with_study_p(table, curve) for table in (families, decisions))
    together = overall.audit
    said = said_of_all(rows, together, settings.audit)
    warnings = list(said.warnings)
    unfitted = decided.excluded.load().data.query("kind == 'outcome'")
    if len(unfitted):
        name, reason = unfitted[["name", "reason"]].iloc[0]
        warnings.append(
            f"{counted(len(unfitted), 'outcome')} could not be tested, such as {name!r}: {reason}"
        )
    unequal = [row.outcome for row in rows if row.variance == "unequal"]
    notes = []
    if unequal:
        notes.append(
            f"The tests of {counted(len(unequal), 'outcome')} allow for a spread that differs with "
            f"the outcome (test.variance: unequal): {examples(unequal, 3)}."
        )
    study = settings.study
    # A feature may be left out for several reasons, each for other outcomes.
    for_some = decided.excluded.load().data.drop_duplicates(["kind", "name"])
    counts = pd.concat([excluded[0], for_some])["kind"].value_counts()
    summary = FamilySummary(
        n_outcomes=len(rows),
        n_samples=max(row.n_samples for row in rows),
        n_features=study.n_features
        if settings.audit.in_cis
        else max(row.n_features for row in rows),
        alpha=settings.audit.alpha,
        n_discoveries=int((families["q_value"] <= settings.audit.alpha).sum()),
        n_rejected=int(decisions["rejected"].sum()),
        n_calibrated=sum(row.calibrated for row in rows if row.variance == "equal"),
        n_audited=sum(row.audit is not None for row in rows),
        audit=said.audit,
        excluded={k: int(counts.get(k, 0)) for k in ("outcome", "sample", "feature", "column")},
        notes=(*study.notes, *notes),
        n_weighted=sum(row.weighted for row in rows),
        n_unequal=len(unequal),
        n_flipped=sum(row.calibrated for row in rows if row.variance == "unequal"),
        study_m_eff=curve.effective_tests(settings.audit.alpha),
        study_p_threshold=curve.local_level(settings.audit.alpha),
        study_audit=together.audit if together else None,
        n_study_audited=together.n_outcomes if together else 0,
        n_study_rejected=int((decisions["study_adjusted_p"] <= settings.audit.alpha).sum()),
        warnings=(*warnings, *study.warnings),
        caveats=(*said.caveats, *study.caveats),
        understood=study.understood,
        dependence_samples=None if settings.audit.in_cis else study.n_dependence,
    )
    return FamilyVerdict(
        summary=summary,
        families=Frame(FAMILIES.conformed(families)),
        decisions=Frame(DECISIONS.conformed(in_own_units(decisions.reset_index(drop=True)))),
        excluded=Frame(left_out),
    )


def _with_study_p(table: "pd.DataFrame", curve: LevelCurve) -> "pd.DataFrame":
    adjusted = np.maximum(curve.error_rate(table["p_value"].to_numpy()), table["adjusted_p"])
    return table.assign(study_adjusted_p=adjusted)


GATHERED = (
    "summary.json",
    "families.parquet",
    "families.tsv",
    "decisions.parquet",
    "decisions.tsv",
    "excluded.tsv",
)
GATHER_FAMILIES = Step(gather_families, GATHERED, whole_study, uses_pandas=True)
