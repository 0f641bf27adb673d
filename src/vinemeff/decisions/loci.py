"""The significant variants, grouped into loci by their linkage."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.arrays import Array, batches, members_by_label
from vinemeff.columns import LOCI, OF_THE_BEST_VARIANT
from vinemeff.config.sections import LociConfig
from vinemeff.data.results.keys import chromosome_number
from vinemeff.data.results.matching import UNMATCHED
from vinemeff.decisions.linkage import squared_correlations

if TYPE_CHECKING:
    import pandas as pd

# Copies of a variant differ by rounding beyond so many decimals of −log10 p and of the statistic.
_DECIMALS = 5
# This affects only speed and memory.
_WORDS_AT_ONCE = 2**20


def with_loci(
    decisions: "pd.DataFrame",
    feature: Array,
    bits_of: Callable[[Array], Array],
    settings: LociConfig,
) -> "pd.DataFrame":
    """One outcome's decisions, with the locus of each significant row.

    `feature` has each row's place among the data's variants, and `bits_of` gives the calls of some.
    """
    import pandas as pd

    hits = np.flatnonzero(decisions["rejected"].to_numpy())
    own = decisions.iloc[hits]
    order = _best_first(own)
    own = own.iloc[order]
    hits = hits[order]
    best = np.arange(len(hits))
    for rows in members_by_label(_chromosomes(own)) if len(hits) else ():
        best[rows] = rows[_clumped(_positions(own)[rows], feature[hits[rows]], bits_of, settings)]
    locus = np.zeros(len(decisions), dtype=np.int64)
    locus[hits] = 1 + np.unique(best, return_inverse=True)[1]
    return decisions.assign(locus=pd.arrays.IntegerArray(locus, locus == 0))


def count_loci(decisions: "pd.DataFrame") -> int | None:
    return int(decisions["locus"].nunique()) if "locus" in decisions else None


def loci_table(decisions: "pd.DataFrame") -> "pd.DataFrame":
    """A row for each locus of the decisions. It is empty if they have none."""
    import pandas as pd

    if "locus" not in decisions:
        return LOCI.conformed(
            pd.DataFrame(columns=[c.name for c in LOCI.columns if not c.optional])
        )
    hits = decisions[decisions["locus"].notna()]
    hits = hits.iloc[_best_first(hits)]
    position = _positions(hits)
    grouped = hits.assign(known=np.where(position > 0, position, np.nan)).groupby("locus")
    spans = grouped.agg(
        start=("known", "min"), end=("known", "max"), n_variants=("feature", "nunique")
    )
    best = hits.drop_duplicates("locus").filter(["locus", *OF_THE_BEST_VARIANT])
    return LOCI.conformed(best.join(spans, on="locus").sort_values("locus", ignore_index=True))


def _best_first(hits: "pd.DataFrame") -> Array:
    """From the strongest on, and in their own order where they tie."""
    strength = -np.log10(np.maximum(hits["p_value"].to_numpy(), np.finfo(float).tiny))
    strength = hits["neg_log10_p"].to_numpy() if "neg_log10_p" in hits else strength
    size = np.abs(hits["statistic"].to_numpy())
    return np.lexsort((-size.round(_DECIMALS), -strength.round(_DECIMALS), _positions(hits) <= 0))


def _positions(hits: "pd.DataFrame") -> Array:
    return hits["position"].to_numpy() if "position" in hits else np.zeros(len(hits), dtype=int)


def _chromosomes(hits: "pd.DataFrame") -> Array:
    if "chromosome" not in hits:
        return np.zeros(len(hits), dtype=int)
    codes, names = hits["chromosome"].factorize()
    return np.unique(list(map(chromosome_number, names)), return_inverse=True)[1][codes]


def _clumped(
    position: Array, feature: Array, bits_of: Callable[[Array], Array], settings: LociConfig
) -> Array:
    """For each hit of one chromosome, the best of its locus. The hits come best first.

    Each that is still free takes those near it and linked to it. Where the position or the linkage
    of a pair is not known, the other decides alone.
    """
    has_calls = feature != UNMATCHED
    variants, own = np.unique(feature[has_calls], return_inverse=True)
    bits = bits_of(variants) if len(variants) else np.zeros((0, 3, 1), dtype=np.uint64)
    variant = np.full(len(feature), UNMATCHED)
    variant[has_calls] = own
    best = np.full(len(feature), -1)
    for hit in range(len(feature)):
        if best[hit] >= 0:
            continue
        best[hit] = hit
        has_distance = (position > 0) & (position[hit] > 0)
        is_near = np.abs(position - position[hit]) <= settings.distance
        has_linkage = has_calls & has_calls[hit]
        may_join = (best < 0) & np.where(has_distance, is_near, has_linkage)
        best[may_join & ~has_linkage] = hit
        candidates = np.flatnonzero(may_join & has_linkage)
        for part in batches(len(candidates), _WORDS_AT_ONCE // (9 * bits.shape[2])):
            some = candidates[part]
            r2 = squared_correlations(bits[variant[hit]], bits[variant[some]])
            best[some[r2.round(12) >= settings.r2]] = hit
    return best
