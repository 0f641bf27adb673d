"""A GWAS's significant variants, grouped by where they lie."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from vinemeff.arrays import Array

# In base pairs. Hits that are further from their neighbours start a new locus.
WIDEST_GAP = 500_000


@dataclass(frozen=True)
class Locus:
    """The hits of a chromosome whose position is unknown form one, without `start` and `end`."""

    chromosome: str
    start: int | None
    end: int | None
    n_variants: int
    lead: str
    p_value: float


def loci(decisions: pd.DataFrame, strength: Array) -> list[Locus]:
    """From the strongest on. There are none unless some significant variant has a position."""
    if not {"chromosome", "position"} <= set(decisions):
        return []
    hits = decisions.assign(strength=strength)[decisions["rejected"].to_numpy()]
    hits = hits.assign(position=hits["position"].where(hits["position"] > 0))
    if hits["position"].isna().all():
        return []
    hits = hits.sort_values(["chromosome", "position"])
    position = hits["position"].to_numpy(dtype=float, na_value=np.nan)
    chromosome = pd.factorize(hits["chromosome"])[0]
    is_apart = (np.diff(position) > WIDEST_GAP) | np.diff(np.isnan(position))
    hits["locus"] = np.cumsum(np.append(False, is_apart | (np.diff(chromosome) != 0)))
    spans = hits.groupby("locus")["position"].agg(["min", "max", "size"])
    leads = hits.sort_values("strength", ascending=False, kind="stable").drop_duplicates("locus")
    return [
        Locus(
            chromosome=lead["chromosome"],
            start=None if pd.isna(lead["min"]) else int(lead["min"]),
            end=None if pd.isna(lead["max"]) else int(lead["max"]),
            n_variants=lead["size"],
            lead=lead["feature"],
            p_value=lead["p_value"],
        )
        for lead in leads.join(spans, on="locus").to_dict("records")
    ]
