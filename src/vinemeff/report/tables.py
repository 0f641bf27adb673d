"""Rows of the result tables, as the page lists them."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from vinemeff.decisions.intervals import NEXT_TO_ZERO

MOST_ROWS = 500
# The columns that a page shows, if a table has them, in this order.
_TITLES = {
    "outcome": "Outcome",
    "feature": "Feature",
    "term": "Test",
    "change": "Change",
    "description": "Description",
    "chromosome": "Chr",
    "position": "Position",
    "effect_allele": "Allele",
    "frequency": "Freq.",
    "side": "Cis or trans",
    "effect": "Effect",
    "standard_error": "SE",
    "interval": "Simultaneous interval",
    "statistic": "Statistic",
    "p_value": "p",
    "neg_log10_p": "−log₁₀ p",
    "adjusted_p": "Adjusted p",
    "adjusted_p_before": "Adjusted p before",
    "adjusted_p_now": "Adjusted p now",
    "step_down_p": "Step-down p",
    "study_adjusted_p": "Whole study",
    "q_value": "q",
    "start": "From",
    "end": "To",
    "n_variants": "Variants",
    "n_features": "Features",
    "m_eff": "Effective tests",
    "p_threshold": "Threshold",
}


@dataclass(frozen=True)
class Listing:
    """`columns` has their titles by name. The rows that are `marked` are shaded."""

    columns: Mapping[str, str]
    rows: list[dict[Hashable, object]]

    @staticmethod
    def of(
        table: pd.DataFrame, marked: "pd.Series | bool" = False, **titles: str | None
    ) -> "Listing":
        """`titles` replace the usual ones, and None leaves a column out."""
        shown = _for_readers(table)
        named = {
            name: title for name, title in (_TITLES | titles).items() if title and name in shown
        }
        rows = shown[list(named)].astype(object).where(shown[list(named)].notna(), "")
        return Listing(named, rows.assign(marked=marked).to_dict("records"))


def interval_end(value: float) -> str:
    if 0 < abs(value) < NEXT_TO_ZERO**0.5:  # It may have been converted to the feature's unit.
        return "over 0" if value > 0 else "under 0"
    return f"{value:.3g}".replace("inf", "∞")


def _for_readers(table: pd.DataFrame) -> pd.DataFrame:
    if "position" in table:  # Files mark an unknown one by 0 or −9.
        table = table.assign(
            position=table["position"].astype("Int64").where(table["position"] > 0)
        )
    if "ci_low" in table:
        ends = table[["ci_low", "ci_high"]].to_numpy()
        words = ["" if np.isnan(own).any() else " to ".join(map(interval_end, own)) for own in ends]
        table = table.assign(interval=words)
    if "cis" in table:
        table = table.assign(side=np.where(table["cis"], "cis", "trans"))
    return table
