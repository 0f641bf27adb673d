"""The outcomes' audits, warnings and caveats, taken together."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import scipy

from vinemeff.decisions.audit import AUDIT_LEVEL
from vinemeff.decisions.summary import Audit, rate_interval
from vinemeff.errors import counted, examples
from vinemeff.outcomes.joint_audit import JointAudit
from vinemeff.outcomes.rows import FamilyRow

# A judgement: texts that begin with so many like characters, but for their numbers and files, are
# of one sort.
_SAME_START = 16
_DETAILS = re.compile(r"\S*[\d/]\S*")
# A judgement: tools give no p-value for a few variants of each trait, but for fewer than a tenth.
_LEAST_SHARE = 0.9
_REMEDIES = "Try test.transform: rank-normal, or a higher data.min_maf."
# A judgement: outcomes may share their permutations, so together they count as no more than this,
# or than the largest single audit.
_MOST_POOLED_TRIALS = 10_000
# A judgement: this share of sound genes in cis is allowed to get a warning by chance.
_CIS_FALSE_ALARMS = 0.02


@dataclass(frozen=True)
class AuditedAs:
    """The pooled audit's settings. `precision` is each threshold's relative standard error."""

    alpha: float
    precision: float
    in_cis: bool
    on_failure: str


@dataclass(frozen=True)
class SaidOfAll:
    """The outcomes' audits as one, and their notes, warnings and caveats with each said once."""

    audit: Audit | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    caveats: tuple[str, ...]


def said_of_all(
    rows: list[FamilyRow], together: JointAudit | None, settings: AuditedAs
) -> SaidOfAll:
    audits = [row.audit for row in rows if row.audit]
    audit = _pooled(audits, settings)
    warnings, caveats = _said_once(rows, _CIS_FALSE_ALARMS if settings.in_cis else 0)
    warnings += _of_short_results(rows)
    worst = _failed_alone(rows, settings) if settings.in_cis else None
    if audit and worst and worst.audit:
        audit = replace(audit, passed=False)
        caveats.append("the audit failed")
        warnings.append(
            f"The audit failed: the threshold of {worst.outcome!r} gave a false positive in "
            f"{worst.audit.rate} of its permutations, and others may be too lenient as well. "
            f"{_REMEDIES}"
        )
    elif audit and not audit.passed:
        if len(audits) < len(rows) or all(own.passed for own in audits):
            caveats.append("the audit failed")
        if len(audits) < len(rows):
            warnings.append(
                f"The audit failed: the thresholds of {counted(len(audits), 'outcome')} gave a "
                f"false positive in {audit.rate} of their permutations, so the others' may be "
                f"too lenient. {_REMEDIES}"
            )
    if together and not together.audit.passed:
        warnings.append(_failed_together(together.audit, settings))
        if not (together.is_exact and settings.on_failure == "permutation"):
            caveats.append("the audit of the whole study's threshold failed")
    return SaidOfAll(audit, tuple(_notes(rows)), tuple(warnings), tuple(caveats))


def _notes(rows: list[FamilyRow]) -> Iterator[str]:
    """Of another tool's results, the first outcome's notes, and each other sort of note once."""
    if read := rows[0].read:
        yield f"For {rows[0].outcome!r}: {' '.join(read.notes)}"
        fewest_first = sorted(rows, key=lambda row: row.n_tests)
        notes = ((row.outcome, note) for row in fewest_first if row.read for note in row.read.notes)
        shown = set(map(_sort_of, read.notes))
        yield from _each_sort_once((own for own in notes if _sort_of(own[1]) not in shown), 0)
    if unequal := [row.outcome for row in rows if row.variance == "unequal"]:
        yield (
            f"The tests of {counted(len(unequal), 'outcome')} allow for a spread that differs with "
            f"the outcome (test.variance: unequal): {examples(unequal, 3)}."
        )


def _of_short_results(rows: list[FamilyRow]) -> list[str]:
    """A file that ends after a whole line shows that it was cut only beside the others."""
    fullest = max(rows, key=lambda row: row.n_tests)
    whole = [row for row in rows if row.read and not row.read.is_replication]
    short = [row for row in whole if row.n_tests < _LEAST_SHARE * fullest.n_tests]
    if not short:
        return []
    return [
        f"The results of {examples((row.outcome for row in short), 3)} have fewer tests than the "
        f"{fullest.n_tests:,} of {fullest.outcome!r}, down to "
        f"{min(row.n_tests for row in short):,}. Check that their files are whole."
    ]


def _failed_together(audit: Audit, settings: AuditedAs) -> str:
    action = "It was lowered accordingly."
    if settings.on_failure != "permutation":
        action = "It stands all the same, as audit.on_failure is warn."
    return (
        "With all outcomes permuted together, the threshold for the whole study gave a false "
        f"positive in {audit.rate} of {audit.permutations:,} permutations. {action}"
    )


def _pooled(audits: list[Audit], settings: AuditedAs) -> Audit | None:
    """The outcomes' audits as one, with a binomial test of their mean error rate."""
    if not audits:
        return None
    count = sum(audit.permutations for audit in audits)
    fwer = sum(audit.fwer * audit.permutations for audit in audits) / count
    # The thresholds may be off by two of their standard errors.
    allowed = min(settings.alpha * (1 + 2 * settings.precision), 1)
    trials = min(count, max(_MOST_POOLED_TRIALS, *(audit.permutations for audit in audits)))
    passed = scipy.stats.binom.sf(round(fwer * trials) - 1, trials, allowed) > AUDIT_LEVEL
    share = min(audit.share_of_features for audit in audits)
    return Audit(count, fwer, bool(passed), share, rate_interval(fwer, trials))


def _failed_alone(rows: list[FamilyRow], settings: AuditedAs) -> FamilyRow | None:
    """The outcome with the highest error rate, if that is too high even for the worst."""
    audited = [(row.audit, row) for row in rows if row.audit]
    if not audited:
        return None
    audit, worst = max(audited, key=lambda pair: pair[0].fwer)
    # The worst of many thresholds may be off by three standard errors.
    allowed = min(settings.alpha * (1 + 3 * settings.precision), 1)
    hits = round(audit.fwer * audit.permutations)
    chance = scipy.stats.binom.sf(hits - 1, audit.permutations, allowed)
    return worst if chance <= AUDIT_LEVEL / len(audited) else None


def _said_once(rows: list[FamilyRow], by_chance: float) -> tuple[list[str], list[str]]:
    """The warnings and caveats that more outcomes have than would `by_chance`, with their names."""
    most = scipy.stats.binom.isf(AUDIT_LEVEL, len(rows), by_chance) if by_chance else 0

    warnings = _each_sort_once(((row.outcome, text) for row in rows for text in row.warnings), most)
    unassured = defaultdict(list)
    for row in rows:
        for text in row.caveats:
            unassured[text].append(row.outcome)
    caveats = [
        f"{text} (for {examples(own, 3)})" for text, own in unassured.items() if len(own) > most
    ]
    return list(warnings), caveats


def _each_sort_once(said: Iterable[tuple[str, str]], most: float) -> Iterator[str]:
    """From pairs of outcome and text. A sort must have more outcomes than the `most`."""
    alike = defaultdict(list)
    for outcome, text in said:
        alike[_sort_of(text)].append((outcome, text))
    for group in (own for own in alike.values() if len(own) > most):
        first = group[0][1]
        line = f"For {examples((name for name, text in group if text == first), 3)}: {first}"
        if others := [name for name, text in group if text != first]:
            line += f" With other details, that holds for {examples(others, 3)} too."
        yield line


def _sort_of(text: str) -> str:
    return _DETAILS.sub("", text)[:_SAME_START]
