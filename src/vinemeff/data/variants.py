"""What is asked of a variant, whether the genotypes are read in one job or in many."""

from typing import TYPE_CHECKING

import numpy as np

from vinemeff.arrays import Array

if TYPE_CHECKING:
    import pandas as pd


def too_rare(called: Array, total: Array, least: float) -> dict[str, Array]:
    minor = np.minimum(total, 2 * called - total)
    return {f"minor allele frequency below {least:g}": minor < least * 2 * called - 1e-9}


def with_names(variants: "pd.DataFrame") -> "pd.DataFrame":
    """A variant without an ID is named by its place and its alleles."""
    names = variants["feature"]
    if "position" not in variants or not (unnamed := names == ".").any():
        return variants
    parts = variants[["position", "other_allele", "effect_allele"]].astype(str)
    return variants.assign(feature=names.mask(unnamed, variants["chromosome"].str.cat(parts, ":")))


def per_copy(decisions: "pd.DataFrame") -> "pd.DataFrame":
    """Every ploidy is tested on a scale of 0 to 2, but an effect is that of one allele."""
    if "ploidy" not in decisions:
        return decisions
    copy = 2 / decisions["ploidy"].fillna(2)
    scaled = {name: decisions[name] * copy for name in ("effect", "standard_error")}
    return decisions.assign(**scaled).drop(columns="ploidy")
