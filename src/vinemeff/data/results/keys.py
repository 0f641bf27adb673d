"""Features as whole numbers, by which millions can be matched in little memory.

A key is a hash of a name or a place, whose lowest byte stands for the alleles. That byte is zero
where they are unknown, and is the same in any order and on either strand.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.arrays import Array, batches

if TYPE_CHECKING:
    import pandas as pd

# The reasons for which a feature is left out.
NOT_IN_RESULTS = "not in data.results"
NO_CHROMOSOME = f"{NOT_IN_RESULTS}, which has nothing on chromosome "
# A key is a hash whose lowest byte stands for the alleles. Zero means that there is no key.
ALLELES = np.uint64(0xFF)
NO_KEY = np.uint64(0)

# This affects only speed and memory.
_ROWS_AT_ONCE = 2**18
_COMPLEMENT = str.maketrans("ACGT", "TGCA")
_UNKNOWN_ALLELES = (".", "", "0")
# What `_name_hashes` would change in a name. Most have none of it, which one search shows.
_RESPELLED = r"[ !-,/;-@-]|^X\d"
# PLINK's numbers. In another species they may be autosomes, but a whole place will hardly repeat.
_NUMBERED = {"X": "23", "XY": "23", "25": "23", "PAR1": "23", "PAR2": "23", "Y": "24"}
_NUMBERED |= {"M": "26", "MT": "26"}


class Claim(IntEnum):
    """How a row of results may be found among the data's features."""

    NONE = 0
    BY_NAME = 1
    BY_NAME_OR_PLACE = 2


@dataclass(frozen=True)
class Keys:
    """Each feature's, or `NO_KEY` where it has no name or no place."""

    name: Array
    place: Array

    @staticmethod
    def of(features: "pd.DataFrame") -> "Keys":
        if "name_key" in features:
            return Keys(features["name_key"].to_numpy(), features["place_key"].to_numpy())
        keys = Keys(np.empty(len(features), np.uint64), np.empty(len(features), np.uint64))
        for part in batches(len(features), _ROWS_AT_ONCE):
            some = features.iloc[part]
            alleles = _allele_bytes(some)
            keys.name[part] = _with_alleles(_name_hashes(some), alleles)
            keys.place[part] = _with_alleles(_place_hashes(some), alleles)
        return keys

    def claimed(self, rows: "pd.DataFrame") -> "Keys":
        """Those by which these rows of results may be found."""
        claim = rows["claim"].to_numpy()
        return Keys(
            name=np.where(claim >= Claim.BY_NAME, self.name, NO_KEY),
            place=np.where(claim == Claim.BY_NAME_OR_PLACE, self.place, NO_KEY),
        )


def with_keys(features: "pd.DataFrame") -> "pd.DataFrame":
    """With their keys as columns, which spares every later step the hashing."""
    keys = Keys.of(features)
    return features.assign(name_key=keys.name, place_key=keys.place)


def chromosome_numbers(names: "pd.Series") -> Array:
    return _of_each(names, lambda texts: np.array(list(map(chromosome_number, texts))))


def chromosome_number(name: str) -> str:
    """It is empty for an unknown one."""
    name = name.upper().removeprefix("CHR").lstrip("0")
    return "" if name in (".", "NA") else _NUMBERED.get(name, name)


def allele_hashes(alleles: "pd.Series") -> Array:
    """Each allele's, and that of the same on the other strand: rows × 2. Zero if it is unknown."""

    def on_both_strands(texts: list[str]) -> Array:
        forward = [allele.upper() for allele in texts]
        reverse = [allele.translate(_COMPLEMENT)[::-1] for allele in forward]
        is_known = ~np.isin(forward, _UNKNOWN_ALLELES)
        return np.where(is_known, [_hashes(forward), _hashes(reverse)], NO_KEY).T

    return _of_each(alleles, on_both_strands)


def _hashes(texts: "pd.Series | list[str]") -> Array:
    import pandas as pd

    return pd.util.hash_array(np.asarray(texts, dtype=object), categorize=False)


def _of_each(column: "pd.Series", value: Callable[[list[str]], Array]) -> Array:
    """For a column with few different texts."""
    codes, texts = column.factorize()
    return value(list(map(str, texts)))[codes]


def _with_alleles(hashes: Array, alleles: Array) -> Array:
    return np.where(hashes == NO_KEY, NO_KEY, hashes & ~ALLELES | alleles)


def _name_hashes(features: "pd.DataFrame") -> Array:
    """Without the mark of a repeated name, and without what R changes in a name."""
    names = features["feature"].astype(str)
    is_plain = not names.str.contains(_RESPELLED).any()
    if not is_plain:
        names = names.str.replace(r"#\d+$", "", regex=True)
    if "effect_allele" in features and "position" not in features:  # PLINK's .raw
        names = names.str.replace(r"_[^_]+$", "", regex=True)
    spelled = names
    if not is_plain:
        spelled = spelled.str.replace(r"[ !-,/;-@-]", ".", regex=True)
        spelled = spelled.str.replace(r"^X(\d)", r"\1", regex=True)
    return np.where(names == ".", NO_KEY, _hashes(spelled))


def _place_hashes(features: "pd.DataFrame") -> Array:
    import pandas as pd

    if not {"chromosome", "position", "effect_allele"} <= set(features):
        return np.full(len(features), NO_KEY)

    def hashed(names: list[str]) -> Array:
        numbers = list(map(chromosome_number, names))
        return np.where(np.array(numbers) == "", NO_KEY, _hashes(numbers))

    chromosomes = _of_each(features["chromosome"], hashed)
    positions = features["position"].to_numpy()
    hashes = pd.util.hash_array(chromosomes + positions.astype(np.uint64))
    return np.where((chromosomes == NO_KEY) | (positions <= 0), NO_KEY, hashes)


def _allele_bytes(features: "pd.DataFrame") -> Array:
    if "effect_allele" not in features:
        return np.zeros(len(features), np.uint64)

    def of_bases(alleles: "pd.Series") -> Array:
        is_known = _of_each(alleles, lambda texts: np.array(list(map(_are_bases, texts))))
        return allele_hashes(alleles) * is_known[:, None]

    effect = of_bases(features["effect_allele"])
    other = of_bases(features["other_allele"])
    pair = (effect + other).min(axis=1) % ALLELES + np.uint64(1)
    return np.where((effect[:, 0] == NO_KEY) | (other[:, 0] == NO_KEY), NO_KEY, pair)


def _are_bases(allele: str) -> bool:
    return bool(re.fullmatch("[ACGT]+", allele.upper()))
