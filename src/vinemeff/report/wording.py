"""The result in plain words, for the screen and the report. Light enough for the command."""

import textwrap
from collections.abc import Iterable

from vinemeff.data.understanding import TO_TEST
from vinemeff.decisions.summary import Audit, FamilySummary, Summary, percent
from vinemeff.errors import counted

_LABEL_WIDTH = 13


def effective_number(value: float) -> str:
    is_whole = round(value, 6) % 1 == 0
    if is_whole or value >= 1000:
        return f"{value:,.0f}"
    return f"{value:.{_decimals(value)}f}"


def _decimals(m_eff: float) -> int:
    if m_eff >= 1000:
        return 0
    return 1 if m_eff >= 100 else 2


def with_error(summary: Summary) -> str:
    text = effective_number(summary.m_eff)
    if summary.m_eff_se:
        text += f" ± {summary.m_eff_se:,.{_decimals(summary.m_eff)}f}"
    return text


def decider(summary: Summary) -> str:
    if summary.decided_by == "m_eff":
        return "the effective number of tests (M_eff)"
    if summary.audit:
        cause = "they found it too strict" if summary.audit.passed else "the audit failed"
        return f"the permutations, not M_eff, because {cause}"
    return f"{summary.n_permutations:,} permutations, as configured"


def audit_outcome(summary: Summary) -> str:
    audit = summary.audit
    if summary.p_values in ("external", "none"):
        return "not possible, since the tests are another tool's"
    if not audit:
        return "not needed" if summary.decided_by == "permutation" else "not run"
    if audit.share_of_features < 1:
        share = percent(audit.share_of_features)
        return f"{_verdict(audit)} on {share} of the variants: their own threshold {_rate(audit)}"
    return f"{_verdict(audit)}: the threshold from M_eff {_rate(audit)}"


def step_down_offer(count: int | None, setting: str) -> str:
    return f"finds {count:,} at the same error rate (column step_down_p); {setting} lets it decide"


def step_down_outcome(summary: Summary) -> str:
    """Empty unless it decided, or would find more."""
    if summary.step_down:
        single = summary.comparison.get(single_step_method(summary))
        if single is None:  # The permutations allow no threshold above zero.
            return "decided"
        return f"decided; a single step finds {single.n_rejected:,} at p ≤ {single.p_threshold:.3g}"
    if (summary.n_rejected_step_down or 0) > (summary.n_rejected or 0):
        return step_down_offer(summary.n_rejected_step_down, "meff.step_down: true")
    return ""


def applied_method(summary: Summary) -> str:
    """Its name in the comparison."""
    if summary.step_down:
        return "step_down"
    return single_step_method(summary)


def single_step_method(summary: Summary) -> str:
    return "configured" if summary.decided_by == "m_eff" else "permutation"


def _verdict(audit: Audit) -> str:
    return "passed" if audit.passed else "failed"


def _rate(audit: Audit) -> str:
    return f"gave a false positive in {audit.rate} of {audit.permutations:,} permutations"


def loci(count: int) -> str:
    return f"{count:,} {'locus' if count == 1 else 'loci'}"


def reasons(summary: Summary | FamilySummary) -> str:
    return ", and ".join(summary.caveats)


def left_out(summary: Summary | FamilySummary) -> str:
    return ", ".join(counted(count, kind) for kind, count in summary.excluded.items() if count)


def labelled(label: str, text: str) -> str:
    return textwrap.fill(
        text,
        width=100,
        initial_indent=f"{label}:".ljust(_LABEL_WIDTH),
        subsequent_indent=" " * _LABEL_WIDTH,
        break_long_words=False,
        break_on_hyphens=False,
    )


def notes(summary: Summary | FamilySummary) -> list[str]:
    """Without those that repeat what was understood of the inputs."""
    said = tuple(text for label, text in summary.understood if label in ("Outcome", "Joined"))
    return [note for note in summary.notes if not note.endswith(said)]


def understood_lines(understood: Iterable[tuple[str, str]]) -> list[str]:
    """Without what is to be tested, since the summary's lines say what was."""
    return [labelled(label, text) for label, text in understood if label != TO_TEST]


def change_lines(changes: Iterable[tuple[str, str]]) -> list[str]:
    return [labelled(label, f"{text}.") for label, text in changes]


def _opening_lines(summary: Summary | FamilySummary) -> list[str]:
    lines = [labelled("Note", note) for note in notes(summary)]
    return lines + [labelled("Warning", warning) for warning in summary.warnings]


def _with_left_out(summary: Summary | FamilySummary, tested: str, has_files: bool = True) -> str:
    omitted = left_out(summary)
    if not omitted:
        return tested
    return f"{tested}; left out {omitted}" + (" (see excluded.tsv)" if has_files else "")


def _size_line(summary: Summary, has_files: bool) -> str:
    tested = f"{counted(summary.n_features, 'feature')} in {summary.n_samples:,} samples"
    if len(summary.terms) > 1:
        tested += f", each in {len(summary.terms)} ways"
    if summary.n_missing:
        tested += f", with {counted(summary.n_missing, 'value')} missing"
    label = "Counted" if summary.p_values in ("external", "none") else "Tested"
    return labelled(label, _with_left_out(summary, tested, has_files))


def _lacking_lines(summary: Summary) -> list[str]:
    """What the size line has besides the size."""
    lines = [labelled("Missing", counted(summary.n_missing, "value"))] if summary.n_missing else []
    if omitted := left_out(summary):
        lines.append(labelled("Left out", f"{omitted} (see excluded.tsv)"))
    return lines


def summary_lines(summary: Summary, has_files: bool = True, says_size: bool = True) -> list[str]:
    is_ours = summary.p_values not in ("external", "none")
    rate = f"family-wise error rate {percent(summary.alpha)}"
    if summary.caveats:
        rate = f"the error rate is not assured, because {reasons(summary)}"
    elif not is_ours:
        rate += ", if the p-values are right"
    lines = [
        *_opening_lines(summary),
        *([_size_line(summary, has_files)] if says_size else _lacking_lines(summary)),
        labelled("M_eff", f"{with_error(summary)} effectively independent tests"),
        labelled("Audit", audit_outcome(summary)),
        labelled("Decided by", decider(summary)),
        labelled("Threshold", f"p ≤ {summary.p_threshold:.3g} ({rate})"),
    ]
    sidak = summary.comparison["sidak"]
    if summary.n_rejected is None:
        lines.append(labelled("Šidák", f"would demand p ≤ {sidak.p_threshold:.3g}"))
    else:
        found = counted(summary.n_rejected, "test" if summary.terms else "feature")
        if summary.n_loci:
            found += f" in {loci(summary.n_loci)}"
        others = f"Šidák: {sidak.n_rejected:,} at p ≤ {sidak.p_threshold:.3g}"
        lines.append(labelled("Significant", f"{found} ({others})"))
    if words := step_down_outcome(summary):
        lines.append(labelled("Step-down", words))
    return lines


def answers(summary: FamilySummary) -> list[tuple[str, str]]:
    """Each has a label, and says which question it serves."""
    rate = percent(summary.alpha)
    if summary.n_discoveries is None:
        return [
            (
                "One outcome",
                "For an outcome that you chose beforehand, go by its own p_threshold. The chance "
                f"of any false positive is {rate} for each outcome, and adds up across them.",
            ),
            (
                "Whole study",
                f"If you look at all outcomes, go by p ≤ {summary.study_p_threshold:.3g} "
                f"({effective_number(summary.study_m_eff or 0)} effective tests). The chance of "
                f"any false positive in the whole study is {rate}.",
            ),
        ]
    return [
        (
            "One outcome",
            "Which features matter for an outcome that you chose beforehand? Go by adjusted_p. The "
            f"chance of any false positive is {rate} for each outcome, and adds up across them.",
        ),
        (
            "Whole study",
            "Which pairs of outcome and feature can you claim, having looked at all? Go by "
            f"study_adjusted_p, which means p ≤ {summary.study_p_threshold:.3g} "
            f"({effective_number(summary.study_m_eff or 0)} effective tests). The chance of any "
            f"false positive in the whole study is {rate}.",
        ),
        (
            "Discoveries",
            "Which outcomes are worth following up? Go by q_value. On average, at most "
            f"{rate} of the outcomes with q ≤ {summary.alpha:g} are false, which is the false "
            "discovery rate.",
        ),
    ]


def family_audit(summary: FamilySummary) -> str:
    audit = summary.audit
    if summary.p_values != "own":
        return "was not possible, since the tests are another tool's"
    if not audit:
        return "was not run"
    outcomes = counted(summary.n_audited, "outcome")
    text = f"{_verdict(audit)}: the thresholds of {outcomes} {_rate(audit)}"
    if together := summary.study_audit:
        covered = counted(summary.n_study_audited, "outcome")
        if together.share_of_features < 1:
            covered += f" and {percent(together.share_of_features)} of the features"
        text += f". With {covered} permuted together, it {_verdict(together)}: "
        text += f"their joint threshold {_rate(together)}"
    return text


def correlations(summary: FamilySummary) -> str:
    """Where the outcomes' correlations came from."""
    if summary.correlations_from is None:
        return "The outcomes counted as independent of each other."
    source = "their values"
    if summary.correlations_from == "results":
        source = "their z scores away from the findings, less what many small effects could add"
    return f"The outcomes' correlations came from {source}."


def family_lines(summary: FamilySummary, has_files: bool = True) -> list[str]:
    is_ours = summary.p_values == "own"
    tested = f"{counted(summary.n_outcomes, 'outcome')} in up to {summary.n_samples:,} samples"
    lines = [
        *_opening_lines(summary),
        labelled("Tested" if is_ours else "Counted", _with_left_out(summary, tested, has_files)),
        labelled("Audit", family_audit(summary)),
    ]
    if not is_ours:
        lines.append(labelled("Overlap", correlations(summary)))
    if summary.caveats:
        lines.append(labelled("Error rates", f"Not assured, because {reasons(summary)}."))
    lines += [labelled(*answer) for answer in answers(summary)]
    if summary.n_discoveries is None or summary.n_rejected is None:
        return lines
    pairs = f"{counted(summary.n_rejected, 'pair')} of outcome and feature within their outcome"
    if summary.n_loci:
        pairs += f", in {loci(summary.n_loci)}"
    found = f"{counted(summary.n_discoveries, 'outcome')} at q ≤ {summary.alpha:g}; {pairs}"
    found += f", and {summary.n_study_rejected:,} in the whole study"
    return [*lines, labelled("Significant", found)]
