"""Finding each row of the results among the data's features."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.arrays import Array
from vinemeff.data.results.keys import (
    ALLELES,
    NO_KEY,
    Claim,
    Keys,
    allele_hashes,
    chromosome_numbers,
)

if TYPE_CHECKING:
    import pandas as pd

# This marks a row without a feature. As an index it picks the last label, which is such a row's.
UNMATCHED = -1
# Between two genome builds nearly all variants move, and within one hardly any.
MOST_MOVED = 0.1
# So many rows give the share that moved to about 0.2 points, and more only cost time.
_ROWS_COMPARED = 100_000
_ALLELES = ("effect_allele", "other_allele")


@dataclass(frozen=True)
class MatchCounts:
    """Of the rows that match by name, so large a share is `moved`, or even `elsewhere`.

    That is, at another position or on another chromosome. Of the `unmatched`, so many are
    `no_variants`' additive tests, and so many are `unproven`: they have a place, but nothing shows
    that they test the variant there.
    """

    by_name: int
    by_place: int
    unmatched: int
    moved: float
    elsewhere: float
    no_variants: int
    unproven: int

    @property
    def n_rows(self) -> int:
        return self.by_name + self.by_place + self.unmatched

    @property
    def n_matched(self) -> int:
        return self.by_name + self.by_place

    def described(self) -> str:
        ways = {"by name": self.by_name, "by position": self.by_place}
        how = " and ".join(f"{count:,} {way}" for way, count in ways.items() if count)
        text = f"Of the {self.n_rows:,} results, the data match {how or 'none'}."
        if self.unmatched:
            text += (
                f" The other {self.unmatched:,} are not the test of a feature that varies there, "
                "and count as whole tests."
            )
        return text


@dataclass(frozen=True)
class Matches:
    """`feature` has each row's, or `UNMATCHED`. No two rows have the same with the same `term`."""

    feature: Array
    term: Array
    counts: MatchCounts


def best_reading(matches: Iterable[Matches]) -> tuple[int, Matches]:
    """The first, unless another matches more, and has its named variants where the data have."""
    first, *others = matches
    credible = [(n, own) for n, own in enumerate(others, 1) if own.counts.moved <= MOST_MOVED]
    return max([(0, first), *credible], key=lambda found: found[1].counts.n_matched)


def match_results(
    rows: "pd.DataFrame",
    features: "pd.DataFrame",
    term: Array | None = None,
    needs_allele: bool = False,
) -> Matches:
    """By name and then by place. Alleles must agree where both sides know them.

    `term` has each row's number among a feature's tests, or `UNMATCHED` if it is none of them. A
    test that `needs_allele` is another one if it counts the feature's other allele.
    """
    term = np.zeros(len(rows), dtype=int) if term is None else term
    theirs = Keys.of(rows).claimed(rows)
    ours = Keys.of(features)
    found = np.full(len(rows), UNMATCHED)
    is_named = np.zeros(len(rows), dtype=bool)
    for number in range(term.max() + 1):
        own = np.flatnonzero(term == number)
        of_term = found[own]
        _match(theirs.name[own], ours.name, of_term)
        is_named[own] = of_term != UNMATCHED
        _match(theirs.place[own], ours.place, of_term)
        found[own] = of_term
    if needs_allele and len(features):
        found[allele_signs(rows, features, found) < 0] = UNMATCHED
    named = np.flatnonzero(is_named & (found != UNMATCHED))
    placed = named[(theirs.place[named] != NO_KEY) & (ours.place[found[named]] != NO_KEY)]
    placed = placed[:: len(placed) // _ROWS_COMPARED + 1]
    moved = elsewhere = 0.0
    if len(placed):
        moved = float(np.mean((theirs.place[placed] ^ ours.place[found[placed]]) > ALLELES))
        their_numbers = chromosome_numbers(rows["chromosome"].iloc[placed])
        our_numbers = chromosome_numbers(features["chromosome"].iloc[found[placed]])
        elsewhere = float(np.mean(their_numbers != our_numbers))
    unmatched = int(np.count_nonzero(found == UNMATCHED))
    claim = rows["claim"].to_numpy()
    is_unproven = (claim == Claim.BY_NAME) & (rows["position"].to_numpy() > 0)
    counts = MatchCounts(
        by_name=len(named),
        by_place=len(rows) - len(named) - unmatched,
        unmatched=unmatched,
        moved=moved,
        elsewhere=elsewhere,
        no_variants=int(np.count_nonzero((claim == Claim.NONE) | (term == UNMATCHED))),
        unproven=int(np.count_nonzero(is_unproven & (found == UNMATCHED))),
    )
    return Matches(found, term, counts)


def allele_signs(rows: "pd.DataFrame", variants: "pd.DataFrame", variant: Array) -> Array:
    """1 where a row counts the effect allele of its `variant`, −1 where the other, and else 0."""
    signs = np.zeros(len(rows), dtype=np.int8)
    if "effect_allele" not in variants or not len(variants):
        return signs
    theirs = [allele_hashes(rows[name])[:, 0] for name in _ALLELES]
    ours = [allele_hashes(variants[name].iloc[variant]) for name in _ALLELES]
    for strand in (1, 0):  # Where both fit, as for A and T, the strands are taken to be the same.
        for sign, paired in ((-1, ours[::-1]), (1, ours)):
            pairs = zip(theirs, paired, strict=True)
            fits = [(own == other[:, strand]) & (own != NO_KEY) for own, other in pairs]
            signs[fits[0] | fits[1]] = sign
    # So they are where each names one allele, and an A and a T would otherwise pass for the same.
    has_one = (theirs[0] != NO_KEY) & (theirs[1] == NO_KEY)
    has_one &= (ours[0][:, 0] != NO_KEY) & (ours[1][:, 0] == NO_KEY)
    signs[has_one] = np.where(theirs[0] == ours[0][:, 0], 1, -1)[has_one]
    return np.where(variant == UNMATCHED, 0, signs)


def _match(theirs: Array, ours: Array, found: Array) -> None:
    """Fills in the rows that are still unmatched: with equal alleles, then with unknown ones."""

    def pair(rows: Array, features: Array, mask: np.uint64) -> None:
        open_rows = np.flatnonzero(rows & (theirs != NO_KEY) & (found == UNMATCHED))
        if not len(open_rows):
            return
        is_free = features & (ours != NO_KEY)
        is_free[found[found != UNMATCHED]] = False
        free = np.flatnonzero(is_free)
        if len(free):
            left, right = _one_to_one(theirs[open_rows] & mask, ours[free] & mask)
            found[open_rows[left]] = free[right]

    all_rows = np.ones(len(theirs), dtype=bool)
    all_features = np.ones(len(ours), dtype=bool)
    pair(all_rows, all_features, ~NO_KEY)
    pair(theirs & ALLELES == 0, all_features, ~ALLELES)
    pair(all_rows, ours & ALLELES == 0, ~ALLELES)


def _one_to_one(left: Array, right: Array) -> tuple[Array, Array]:
    """The positions of equal keys. Those that repeat are paired in their order."""
    import pandas as pd

    if np.array_equal(left, right):
        return np.arange(len(left)), np.arange(len(left))
    known = pd.Index(_told_apart(right))
    # Telling keys apart takes a hash table, so those without a partner are dropped first.
    present = np.flatnonzero(known.get_indexer(pd.Index(left, copy=False)) >= 0)
    partner = known.get_indexer(pd.Index(_told_apart(left[present])))
    return present[partner >= 0], partner[partner >= 0]


def _told_apart(keys: Array) -> Array:
    """A repeat gets a new key, which follows from the old one and its number among the repeats."""
    import pandas as pd

    repeats = np.flatnonzero(pd.Index(keys).duplicated())
    number = pd.Series(repeats).groupby(keys[repeats]).cumcount().to_numpy(dtype=np.uint64)
    keys = keys.copy()
    keys[repeats] = pd.util.hash_array(pd.util.hash_array(keys[repeats]) + number)
    return keys
