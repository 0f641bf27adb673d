"""Matching the chromosomes of outcomes with those of the variants."""

from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.arrays import Array
from vinemeff.data.log import InputLog

if TYPE_CHECKING:
    import pandas as pd

# People have 22, and PLINK numbers X, Y, XY and MT from 23 on.
HUMAN_AUTOSOMES = 22
# PLINK's numbers for a human. Its 25 is the part that X and Y share.
_HUMAN_NUMBERS = {"X": "23", "Y": "24", "MT": "26"}


def plain_names(chromosomes: "pd.Series") -> Array:
    names = chromosomes.astype(str).str.upper().str.removeprefix("CHR").str.lstrip("0")
    return names.replace("M", "MT").to_numpy(dtype=object)


def as_the_variants_name_them(wanted: Array, known: Collection[str], log: InputLog) -> Array:
    """X is 23 only if both files could be human. In other species that number is an autosome."""
    own = set(wanted)
    if _could_be_human(lettered=own, numbered=known):
        renaming = _HUMAN_NUMBERS
    elif _could_be_human(lettered=known, numbered=own):
        renaming = {number: letter for letter, number in _HUMAN_NUMBERS.items()}
    else:
        return wanted
    for ours, theirs in renaming.items():
        if ours in own and ours not in known and theirs in known:
            wanted = np.where(wanted == ours, theirs, wanted)
            log.warnings.append(
                f"The outcomes' chromosome {ours} was taken for the variants' {theirs}, as PLINK "
                "numbers a human's. In another species, give it one name in both files."
            )
    return wanted


def _could_be_human(lettered: Collection[str], numbered: Collection[str]) -> bool:
    def highest(names: Collection[str]) -> int:
        return max((int(name) for name in names if name.isdecimal()), default=0)

    return (
        highest(lettered) <= HUMAN_AUTOSOMES
        and highest(numbered) <= int(_HUMAN_NUMBERS["MT"])
        and {"X", "Y"}.isdisjoint(numbered)
    )
