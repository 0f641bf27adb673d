"""Whether the variants span a genome, or a few regions within which all may be linked."""

from typing import TYPE_CHECKING

import numpy as np

from vinemeff.arrays import Array
from vinemeff.config.settings import END_SHARE, Region
from vinemeff.data.chromosomes import HUMAN_AUTOSOMES
from vinemeff.data.results.keys import chromosome_number

if TYPE_CHECKING:
    import pandas as pd

# In base pairs. Linkage in people hardly reaches further, which "Candidate regions" in
# docs/validation.md checks.
_UNLINKED = 1_250_000
# A locus in mice or crops may be this long. No human chromosome is as short.
_LONGEST_LOCUS = 25_000_000
# A dense region of 2 Mb has about so many common variants.
_MOST_IN_A_REGION = 10_000
# In base pairs for each variant. Closer positions are only numbers in a row, as from a simulation.
_LEAST_SPACING = 5
# Chromosome 1 has 249 Mb in GRCh37 and in GRCh38.
_LONGEST_HUMAN_CHROMOSOME = 250_000_000


def region_of(variants: "pd.DataFrame") -> Region | None:
    """None if the `END_SHARE` of the variants at each end lie far apart, and in no one locus."""
    if not len(variants):
        return None
    if not _has_positions(variants):
        has_several = "chromosome" in variants and variants["chromosome"].nunique() > 1
        return None if has_several or len(variants) > _MOST_IN_A_REGION else Region(None)
    place = _along_the_genome(variants)
    reached = np.maximum.accumulate(place)
    to_come = np.minimum.accumulate(place[::-1])[::-1]
    # For each length of the first end, how many variants at the other are far from all of it.
    first = np.arange(1, len(place) + 1)
    last = len(place) - np.searchsorted(to_come, reached + _UNLINKED)
    each = max(int(END_SHARE * len(place)), 1)
    if last[each - 1] >= each:
        is_one_locus = variants["chromosome"].nunique() == 1 and np.ptp(place) < _LONGEST_LOCUS
        return Region((END_SHARE, END_SHARE)) if is_one_locus else None
    best = int(np.argmax(np.minimum(first, last)))
    shares = np.round([first[best] / len(place), last[best] / len(place)], 3)
    return Region((float(shares[0]), float(shares[1])))


def is_human(variants: "pd.DataFrame") -> bool:
    """Whether they lie on all of a human's autosomes, and on no chromosome that a human lacks."""
    if "chromosome" not in variants:
        return False
    names = (chromosome_number(str(name)) for name in variants["chromosome"].unique())
    numbers = {int(name) for name in names if name.isdecimal()}
    has_all = numbers.issuperset(range(1, HUMAN_AUTOSOMES + 1))
    is_short = variants["position"].max() <= _LONGEST_HUMAN_CHROMOSOME
    return bool(has_all and is_short and max(numbers) <= int(chromosome_number("MT")))


def _has_positions(variants: "pd.DataFrame") -> bool:
    if "position" not in variants:
        return False
    known = variants["position"][variants["position"] > 0]
    return 2 * len(known) >= len(variants) and np.ptp(known) >= _LEAST_SPACING * len(known)


def _along_the_genome(variants: "pd.DataFrame") -> Array:
    """With each chromosome's variants together, as the shards have them, and far from the next."""
    codes = variants["chromosome"].factorize()[0]
    known = variants["position"].where(variants["position"] > 0).ffill().bfill().to_numpy()
    order = np.argsort(codes, kind="stable")
    return np.asarray((codes * (known.max() + _UNLINKED) + known)[order])
