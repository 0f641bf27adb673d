"""How the thresholds of two results differ, and which findings were gained and lost."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from vinemeff.changes.inputs import Line
from vinemeff.columns import CHANGES
from vinemeff.decisions.summary import FamilySummary, Summary

KEYS = ("outcome", "feature", "term")
NUMBERS = ("p_value", "adjusted_p")
# The usual bound of a 95% interval, in standard errors.
_ERRORS = 2


@dataclass(frozen=True)
class Decided:
    """A result's `decisions`, and with several outcomes its `families`.

    A lone `outcome` is named here, since its decisions do not name it.
    """

    summary: Summary | FamilySummary
    decisions: pd.DataFrame
    families: pd.DataFrame | None
    outcome: str

    def relative_error(self, outcomes: pd.Series) -> pd.Series | float:
        """The Monte Carlo error of these outcomes' thresholds."""
        summary = self.summary
        if isinstance(summary, FamilySummary):
            if self.families is None or "adjusted_p_se" not in self.families:
                return 0.0
            own = self.families.set_index("outcome")
            return outcomes.map(own["adjusted_p_se"] / own["adjusted_p"]).astype(float).fillna(0)
        if summary.decided_by == "m_eff":
            return summary.m_eff_se / summary.m_eff
        return float(np.sqrt((1 - summary.alpha) / (summary.alpha * summary.n_permutations)))


def changes_table(old: Decided, new: Decided) -> pd.DataFrame:
    """A row for each finding that only one of them has, the strongest first."""
    findings = [
        own.decisions.query("rejected") for own in (old, new) if "rejected" in own.decisions
    ]
    features = {name for own in findings for name in own["feature"]}
    rows = _keyed(old, features).merge(
        _keyed(new, features), "outer", [*KEYS, "copy"], suffixes=("_before", "_now")
    )
    was, is_now = (rows[f"rejected_{when}"].eq(True) for when in ("before", "now"))
    rows = rows.assign(change=np.where(is_now, "gained", "lost"))[was != is_now]
    rows["borderline"] = _is_near(old, rows, "before") | _is_near(new, rows, "now")
    rows["best"] = np.fmin(rows["adjusted_p_before"], rows["adjusted_p_now"])
    rows = rows.sort_values(["change", "best"], kind="stable", ignore_index=True)
    absent = [key for key in KEYS if key not in old.decisions and key not in new.decisions]
    return CHANGES.conformed(rows.filter(CHANGES.names).drop(columns=absent))


def _keyed(result: Decided, features: set[str]) -> pd.DataFrame:
    """Its rows of these features. Another tool's may share a key, and differ in their `copy`."""
    rows = result.decisions[result.decisions["feature"].isin(features)]
    absent = {"outcome": result.outcome, "term": "", "rejected": False}
    absent |= dict.fromkeys(NUMBERS, np.nan)
    rows = rows.assign(**{name: value for name, value in absent.items() if name not in rows})
    rows = rows.astype(dict.fromkeys(KEYS, str))
    return rows.assign(copy=rows.groupby(list(KEYS)).cumcount())


def _is_near(result: Decided, rows: pd.DataFrame, when: str) -> pd.Series:
    distance = (rows[f"adjusted_p_{when}"] / result.summary.alpha - 1).abs()
    return distance < _ERRORS * result.relative_error(rows["outcome"])


def result_lines(old: Decided, new: Decided, changes: pd.DataFrame) -> Iterator[Line]:
    before, now = old.summary, new.summary
    yield "Thresholds", _before_and_now(_threshold(before), _threshold(now))
    if before.caveats != now.caveats:
        reasons = (", and ".join(own.caveats) or "none" for own in (before, now))
        yield "Doubts", _before_and_now(*reasons)
    if before.n_rejected is None and now.n_rejected is None:
        return
    counts = changes["change"].value_counts()
    text = _before_and_now(f"{before.n_rejected or 0:,}", f"{now.n_rejected or 0:,}")
    text += f": {counts.get('gained', 0):,} gained and {counts.get('lost', 0):,} lost"
    if near := int(changes["borderline"].sum()):
        text += (
            f". The Monte Carlo error alone could have moved {near:,} of those across the threshold"
        )
    yield "Findings", text
    if isinstance(before, FamilySummary) and isinstance(now, FamilySummary):
        found = (f"{own.n_discoveries or 0:,}" for own in (before, now))
        yield "Outcomes", f"at q ≤ alpha, {_before_and_now(*found)}"


def _before_and_now(before: str, now: str) -> str:
    return f"{now}, as before" if before == now else f"{before} before, and {now} now"


def _threshold(summary: Summary | FamilySummary) -> str:
    if isinstance(summary, Summary):
        decider = "M_eff" if summary.decided_by == "m_eff" else "permutations"
        return f"p ≤ {summary.p_threshold:.3g} by {decider}"
    if summary.study_p_threshold is None:
        return "none for the whole study"
    return f"p ≤ {summary.study_p_threshold:.3g} for the whole study"
