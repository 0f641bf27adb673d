"""The result in plain words, for the screen and the report. Light enough for the command."""

import textwrap

from vinemeff.decisions.summary import FamilySummary, Summary
from vinemeff.errors import counted


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def effective_number(value: float) -> str:
    return (
        f"{value:,.0f}"
        if value >= 1000 or round(value, 6) % 1 == 0
        else f"{value:.{1 + (value < 100)}f}"
    )


def with_error(summary: Summary) -> str:
    m_eff = summary.m_eff
    error = summary.m_eff_se
    digits = 0 if m_eff >= 1000 else 1 if m_eff >= 100 else 2
    return effective_number(m_eff) + (f" ± {error:,.{digits}f}" if error else "")


def decider(summary: Summary) -> str:
    if summary.decided_by == "m_eff":
        return "the effective number of tests (M_eff)"
    if summary.audit:
        cause = "they found it too strict" if summary.audit.passed else "the audit failed"
        return f"the permutations, not M_eff, because {cause}"
    return f"{summary.n_permutations:,} permutations, as configured"


def audit_outcome(summary: Summary) -> str:
    audit = summary.audit
    if not audit:
        return "not needed" if summary.decided_by == "permutation" else "not run"
    if audit.share_of_features < 1:
        return (
            f"{'passed' if audit.passed else 'failed'} on {percent(audit.share_of_features)} of "
            "the "
            f"variants: their own threshold gave a false positive in {percent(audit.fwer)} of "
            f"{audit.permutations:,} permutations"
        )
    return (
        f"{'passed' if audit.passed else 'failed'}: the threshold from M_eff gave a false "
        f"positive in {percent(audit.fwer)} of {audit.permutations:,} permutations"
    )


def reasons(summary: Summary | FamilySummary) -> str:
    return ", and ".join(summary.caveats)


def left_out(summary: Summary | FamilySummary) -> str:
    return ", ".join(counted(count, kind) for kind, count in summary.excluded.items() if count)


def labelled(label: str, text: str) -> str:
    return textwrap.fill(
        text, 100, initial_indent=f"{label + ':':13}", subsequent_indent=" " * 13,
        break_long_words=False, break_on_hyphens=False,
    )  # fmt: skip


def summary_lines(summary: Summary) -> list[str]:
    tested = f"{counted(summary.n_features, 'feature')} in {summary.n_samples:,} samples"
    if summary.n_missing:
        tested += f", with {counted(summary.n_missing, 'value')} missing"
    if omitted := left_out(summary):
        tested += f"; left out {omitted} (see excluded.tsv)"
    sidak = summary.comparison["sidak"]
    rate = f"family-wise error rate {percent(summary.alpha)}"
    if summary.caveats:
        rate = f"the error rate is not assured, because {reasons(summary)}"
    return [
        *(labelled("Note", note) for note in summary.notes),
        *(labelled("Warning", warning) for warning in summary.warnings),
        labelled("Tested", tested),
        labelled("M_eff", f"{with_error(summary)} effectively independent tests"),
        labelled("Audit", audit_outcome(summary)),
        labelled("Decided by", decider(summary)),
        labelled("Threshold", f"p ≤ {summary.p_threshold:.3g} ({rate})"),
        labelled(
            "Significant",
            f"{counted(summary.n_rejected, 'feature')} "
            f"(Šidák: {sidak.n_rejected:,} at p ≤ {sidak.p_threshold:.3g})",
        ),
    ]


def two_error_rates(summary: FamilySummary) -> str:
    rate = percent(summary.alpha)
    return (
        f"Within one outcome, the chance that any feature is falsely significant is {rate}. Across "
        f"outcomes that chance adds up, so go by q: on average at most {rate} of the outcomes with "
        f"q ≤ {summary.alpha:g} are false."
    )


def family_audit(summary: FamilySummary) -> str:
    if not (audit := summary.audit):
        return "was not run"
    return (
        f"{'passed' if audit.passed else 'failed'}: the thresholds of "
        f"{counted(summary.n_audited, 'outcome')} gave a false positive in {percent(audit.fwer)} "
        f"of {audit.permutations:,} permutations"
    )


def family_lines(summary: FamilySummary) -> list[str]:
    tested = f"{counted(summary.n_outcomes, 'outcome')} in up to {summary.n_samples:,} samples"
    if omitted := left_out(summary):
        tested += f"; left out {omitted} (see excluded.tsv)"
    doubt = f"Not assured, because {reasons(summary)}. " * bool(summary.caveats)
    return [
        *(labelled("Note", note) for note in summary.notes),
        *(labelled("Warning", warning) for warning in summary.warnings),
        labelled("Tested", tested),
        labelled("Audit", family_audit(summary)),
        labelled("Error rates", doubt + two_error_rates(summary)),
        labelled(
            "Significant",
            f"{counted(summary.n_discoveries, 'outcome')} at q ≤ {summary.alpha:g}; "
            f"{counted(summary.n_rejected, 'pair')} of outcome and feature",
        ),
    ]
