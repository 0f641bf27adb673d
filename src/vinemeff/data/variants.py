"""How variants are named and reported, whether they are read in one job or in many."""

from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.arrays import Array

if TYPE_CHECKING:
    import pandas as pd


_COLUMNS = ("feature", "chromosome", "position", "effect_allele", "other_allele", "ploidy")
# The entries of those columns.
Variant = tuple[str, str, int, str, str, int]


def variant_frame(variants: list[Variant]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(variants, columns=_COLUMNS)


def in_batches(
    rows: Iterator[tuple[Variant, Array]], size: int
) -> Iterator[tuple[list[Variant], Array]]:
    """For formats that give a variant together with its calls."""
    while batch := list(islice(rows, max(size, 1))):
        yield [variant for variant, _ in batch], np.array([row for _, row in batch], np.float32)


def with_names(variants: "pd.DataFrame") -> "pd.DataFrame":
    """A variant without an ID is named by its place and its alleles."""
    names = variants["feature"]
    unnamed = names == "."
    if "position" not in variants or not unnamed.any():
        return variants
    parts = variants[["position", "other_allele", "effect_allele"]].astype(str)
    by_place = variants["chromosome"].astype(str).str.cat(parts, ":")
    return variants.assign(feature=names.mask(unnamed, by_place))


def with_counts(variants: "pd.DataFrame", total: Array, called: Array) -> "pd.DataFrame":
    """With each one's frequency and samples, from the `total` of copies in those `called`."""
    return variants.assign(frequency=frequencies(total / np.maximum(called, 1)), n_samples=called)


def frequencies(mean_copies: Array) -> Array:
    """Six decimals hide how the copies were summed."""
    return np.round(mean_copies.astype(float) / 2, 6)


def with_other_allele(variants: "pd.DataFrame", rows: Array) -> "pd.DataFrame":
    """The marked `rows` count their other allele from here on."""
    effect = variants["effect_allele"]
    other = variants["other_allele"]
    return variants.assign(
        effect_allele=effect.mask(rows, other), other_allele=other.mask(rows, effect)
    )


def of_other_allele(copies: Array, rows: Array) -> Array:
    """Variants × samples, in which the marked `rows` count their other allele."""
    return np.where(rows[:, None], 2 - copies, copies)
