"""Joining the families, and the false discovery rate across them."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import scipy

from vinemeff.api.families.records import Remark, Tested
from vinemeff.api.needs import whole_study
from vinemeff.api.steps.step import Context, Frame, Step
from vinemeff.columns import DECISIONS, FAMILIES
from vinemeff.config.settings import Findings
from vinemeff.data.variants import per_copy
from vinemeff.decisions.audit import AUDIT_LEVEL
from vinemeff.decisions.summary import Audit, FamilySummary
from vinemeff.errors import InputError, counted, examples
from vinemeff.records import Ref


@dataclass(frozen=True)
class JoinSettings:
    """`precision` is the relative error that each threshold may have by chance.

    A remark is passed on if it concerns more than the share of outcomes that get it `by_chance`.
    """

    alpha: float
    precision: float
    by_chance: float
    study: Findings


@dataclass(frozen=True)
class JoinReads:
    tested: tuple[Ref[Tested], ...]
    excluded: Ref[Frame]
    order: Ref[Frame]


@dataclass(frozen=True)
class FamilyVerdict:
    summary: FamilySummary
    families: Frame
    decisions: Frame
    excluded: Frame


def decide_families(settings: JoinSettings, reads: JoinReads, _: Context) -> FamilyVerdict:
    import pandas as pd

    tested = [part.load() for part in reads.tested]
    study = settings.study
    order = pd.Index(reads.order.load().data["outcome"])

    def joined(parts: list[Ref[Frame]]) -> pd.DataFrame:
        if not (frames := [frame for part in parts if len(frame := part.load().data)]):
            raise InputError("No outcome has a variant that varies in its samples.")
        table = pd.concat(frames, ignore_index=True)
        places = np.argsort(order.get_indexer(table["outcome"]), kind="stable")
        return table.iloc[places].reset_index(drop=True)

    families = joined([part.families for part in tested])
    families["q_value"] = scipy.stats.false_discovery_control(families["adjusted_p"])
    decisions = joined([part.decisions for part in tested])
    left_out = [reads.excluded, *(part.excluded for part in tested)]
    excluded = pd.concat([part.load().data for part in left_out], ignore_index=True)
    audits = [audit for part in tested for audit in part.audits]
    audit = _pooled(audits, settings)
    chance = scipy.stats.binom.isf(AUDIT_LEVEL, len(families), settings.by_chance)
    remarks = [remark for part in tested for remark in part.remarks]
    warnings, caveats = _said_once(remarks, chance if settings.by_chance else 0)
    if audit and not audit.passed and len(audits) < len(families):
        caveats.append("the audit failed")
        warnings.append(
            f"The audit failed: the thresholds of {counted(len(audits), 'outcome')} gave a false "
            f"positive in {audit.fwer:.1%} of their permutations, so the others' may be too "
            "lenient. Try test.transform: rank-normal, or a higher data.min_maf."
        )
    elif audit and not audit.passed and all(own.passed for own in audits):
        caveats.append("the audit failed")
    counts = excluded["kind"].value_counts()
    summary = FamilySummary(
        n_outcomes=len(families),
        n_samples=int(families["n_samples"].max()),
        n_features=study.n_features,
        alpha=settings.alpha,
        n_discoveries=int((families["q_value"] <= settings.alpha).sum()),
        n_rejected=int(decisions["rejected"].sum()),
        n_calibrated=sum(part.n_calibrated for part in tested),
        n_audited=len(audits),
        audit=audit,
        excluded={k: int(counts.get(k, 0)) for k in ("outcome", "sample", "feature", "column")},
        notes=study.notes,
        warnings=(*warnings, *study.warnings),
        caveats=(*caveats, *study.caveats),
        understood=study.understood,
    )
    tables = FAMILIES.conformed(families), DECISIONS.conformed(per_copy(decisions)), excluded
    return FamilyVerdict(summary, *map(Frame, tables))


def _pooled(audits: list[Audit], settings: JoinSettings) -> Audit | None:
    """Outcomes may share their permutations, so the test does not count on all of them."""
    if not audits:
        return None
    count = sum(audit.permutations for audit in audits)
    fwer = sum(audit.fwer * audit.permutations for audit in audits) / count
    allowed = min(settings.alpha * (1 + 2 * settings.precision), 1)
    trials = min(count, max(10_000, *(audit.permutations for audit in audits)))
    passed = scipy.stats.binom.sf(round(fwer * trials) - 1, trials, allowed) > AUDIT_LEVEL
    return Audit(count, fwer, bool(passed))


def _said_once(remarks: list[Remark], by_chance: float) -> tuple[list[str], list[str]]:
    """Warnings that begin alike are one warning, about several outcomes."""
    alike: dict[tuple[bool, str], list[Remark]] = defaultdict(list)
    for remark in remarks:
        alike[bool(remark.caveat), remark.caveat or remark.warning[:16]].append(remark)
    warnings = []
    caveats = []
    for first, *others in (group for group in alike.values() if len(group) > by_chance):
        names = examples([remark.outcome for remark in (first, *others)], 3)
        if first.caveat:
            caveats.append(f"{first.caveat} (for {names})")
        else:
            warnings.append(f"For {names}: {first.warning}")
    return warnings, caveats


JOINED = (
    "summary.json", "families.parquet", "families.tsv", "decisions.parquet", "decisions.tsv",
    "excluded.tsv",
)  # fmt: skip
DECIDE_FAMILIES = Step(decide_families, JOINED, whole_study)
