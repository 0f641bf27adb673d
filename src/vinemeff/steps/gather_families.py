"""Joining the families, with the false discovery rate across them and the study's error rate."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import scipy

from vinemeff.columns import DECISIONS, FAMILIES
from vinemeff.config.settings import Findings
from vinemeff.decisions.audit import AUDIT_LEVEL
from vinemeff.decisions.summary import Audit, FamilySummary
from vinemeff.decisions.units import in_own_units
from vinemeff.errors import InputError, counted, examples
from vinemeff.meff.curve import LevelCurve
from vinemeff.records import Ref
from vinemeff.steps.decide_families import DecidedFamilies, FamilyRow, joined
from vinemeff.steps.shared.in_memory import InMemory
from vinemeff.steps.shared.needs import whole_study
from vinemeff.steps.shared.records import Frame
from vinemeff.steps.shared.step import Context, Step
from vinemeff.steps.study_meff import StudyThreshold

if TYPE_CHECKING:
    import pandas as pd

# Warnings that begin with so many like characters are one warning.
_SAME_START = 16
_REMEDIES = "Try test.transform: rank-normal, or a higher data.min_maf."
_MOST_POOLED_TRIALS = 10_000
# The share of sound cis windows that get a warning.
_CIS_FALSE_ALARMS = 0.02


@dataclass(frozen=True)
class GatherFamiliesSettings:
    """`precision` is the relative error that each threshold may have by chance.

    `order` has the outcomes' names as they were given.
    """

    alpha: float
    precision: float
    in_cis: bool
    study: Findings
    order: tuple[str, ...]
    on_failure: str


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
    families["q_value"] = scipy.stats.false_discovery_control(families["adjusted_p"])
    decisions = decided.decisions.load().data
    decisions = decisions.iloc[np.argsort(decisions["outcome"].map(place), kind="stable")]

    curve = overall.curve.load()
    families, decisions = (_with_study_p(table, curve) for table in (families, decisions))
    audits = [row.audit for row in rows if row.audit]
    audit = _pooled(audits, settings)
    warnings, caveats = _said_once(rows, _CIS_FALSE_ALARMS if settings.in_cis else 0)
    worst = _failed_alone(rows, settings) if settings.in_cis else None
    if audit and worst and worst.audit:
        audit = replace(audit, passed=False)
        caveats.append("the audit failed")
        warnings.append(
            f"The audit failed: the threshold of {worst.outcome!r} gave a false positive in "
            f"{worst.audit.fwer:.1%} of its permutations, and others may be too lenient as well. "
            f"{_REMEDIES}"
        )
    elif audit and not audit.passed:
        if len(audits) < len(rows) or all(own.passed for own in audits):
            caveats.append("the audit failed")
        if len(audits) < len(rows):
            warnings.append(
                f"The audit failed: the thresholds of {counted(len(audits), 'outcome')} gave a "
                f"false positive in {audit.fwer:.1%} of their permutations, so the others' may be "
                f"too lenient. {_REMEDIES}"
            )
    together = overall.audit
    if together and not together.audit.passed:
        warnings.append(_failed_together(together.audit, settings))
        if not (together.is_exact and settings.on_failure == "permutation"):
            caveats.append("the audit of the whole study's threshold failed")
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
        n_features=study.n_features if settings.in_cis else max(row.n_features for row in rows),
        alpha=settings.alpha,
        n_discoveries=int((families["q_value"] <= settings.alpha).sum()),
        n_rejected=int(decisions["rejected"].sum()),
        n_calibrated=sum(row.calibrated for row in rows if row.variance == "equal"),
        n_audited=len(audits),
        audit=audit,
        excluded={k: int(counts.get(k, 0)) for k in ("outcome", "sample", "feature", "column")},
        notes=(*study.notes, *notes),
        n_unequal=len(unequal),
        n_flipped=sum(row.calibrated for row in rows if row.variance == "unequal"),
        study_m_eff=curve.effective_tests(settings.alpha),
        study_p_threshold=curve.local_level(settings.alpha),
        study_audit=together.audit if together else None,
        n_study_audited=together.n_outcomes if together else 0,
        n_study_rejected=int((decisions["study_adjusted_p"] <= settings.alpha).sum()),
        warnings=(*warnings, *study.warnings),
        caveats=(*caveats, *study.caveats),
        understood=study.understood,
        dependence_samples=None if settings.in_cis else study.n_dependence,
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


def _failed_together(audit: Audit, settings: GatherFamiliesSettings) -> str:
    action = "It was lowered accordingly."
    if settings.on_failure != "permutation":
        action = "It stands all the same, as audit.on_failure is warn."
    return (
        "With all outcomes permuted together, the threshold for the whole study gave a false "
        f"positive in {audit.fwer:.1%} of {audit.permutations:,} permutations. {action}"
    )


def _pooled(audits: list[Audit], settings: GatherFamiliesSettings) -> Audit | None:
    """Outcomes may share their permutations, so the test does not count on all of them."""
    if not audits:
        return None
    count = sum(audit.permutations for audit in audits)
    fwer = sum(audit.fwer * audit.permutations for audit in audits) / count
    allowed = min(settings.alpha * (1 + 2 * settings.precision), 1)
    trials = min(count, max(_MOST_POOLED_TRIALS, *(audit.permutations for audit in audits)))
    passed = scipy.stats.binom.sf(round(fwer * trials) - 1, trials, allowed) > AUDIT_LEVEL
    share = min(audit.share_of_features for audit in audits)
    return Audit(count, fwer, bool(passed), share)


def _failed_alone(rows: list[FamilyRow], settings: GatherFamiliesSettings) -> FamilyRow | None:
    """The outcome with the highest error rate, if that is too high even for the worst."""
    audited = [(row.audit, row) for row in rows if row.audit]
    if not audited:
        return None
    audit, worst = max(audited, key=lambda pair: pair[0].fwer)
    allowed = min(settings.alpha * (1 + 3 * settings.precision), 1)
    hits = round(audit.fwer * audit.permutations)
    chance = scipy.stats.binom.sf(hits - 1, audit.permutations, allowed)
    return worst if chance <= AUDIT_LEVEL / len(audited) else None


def _said_once(rows: list[FamilyRow], by_chance: float) -> tuple[list[str], list[str]]:
    """The warnings and caveats that more outcomes have than would `by_chance`, with their names."""
    most = scipy.stats.binom.isf(AUDIT_LEVEL, len(rows), by_chance) if by_chance else 0

    def gathered(said: Iterable[tuple[str, str, str]]) -> Iterator[tuple[str, str]]:
        alike = defaultdict(list)
        for key, outcome, text in said:
            alike[key].append((outcome, text))
        for group in alike.values():
            if len(group) > most:
                yield examples([outcome for outcome, _ in group], 3), group[0][1]

    warned = ((text[:_SAME_START], row.outcome, text) for row in rows for text in row.warnings)
    unassured = ((text, row.outcome, text) for row in rows for text in row.caveats)
    warnings = [f"For {names}: {text}" for names, text in gathered(warned)]
    return warnings, [f"{text} (for {names})" for names, text in gathered(unassured)]


GATHERED = (
    "summary.json",
    "families.parquet",
    "families.tsv",
    "decisions.parquet",
    "decisions.tsv",
    "excluded.tsv",
)
GATHER_FAMILIES = Step(gather_families, GATHERED, whole_study, uses_pandas=True)
