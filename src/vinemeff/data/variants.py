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
