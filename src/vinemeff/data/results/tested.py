"""Which features another tool has tested, and for which of their alleles."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.arrays import Array
from vinemeff.data.results.keys import (
    ALLELES,
    NO_CHROMOSOME,
    NO_KEY,
    NOT_IN_RESULTS,
    Keys,
    allele_hashes,
    chromosome_number,
)

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Tested:
    """For each reading, the keys of what the other tool tested, each once and in ascending order.

    There are no `keys` for top hits, of which all features are taken to have been tested, and no
    `chromosomes` if the file does not name them. Tests of genes are not `expected` to be found
    among variants. Where the tests depend on which allele is `counted`, that has a key for each.
    """

    keys: Mapping[str, Array]
    chromosomes: tuple[str, ...] = ()
    expected: bool = True
    counted: Array = field(default_factory=lambda: np.zeros(0, dtype=np.uint64))

    @staticmethod
    def of(
        readings: Iterable[Keys], chromosomes: Iterable[str] = (), expected: bool = True
    ) -> "Tested":
        keys = {str(n): _distinct([own.name, own.place]) for n, own in enumerate(readings)}
        numbers = set(map(chromosome_number, chromosomes)) - {""}
        return Tested(keys, tuple(sorted(numbers)), expected)

    def joined(self, other: "Tested") -> "Tested":
        """What either has tested."""
        both = (self, other)
        readings = sorted({*self.keys, *other.keys}) if self.keys and other.keys else []
        names_all = all(own.chromosomes for own in both)
        return Tested(
            keys={n: _distinct([own.keys[n] for own in both if n in own.keys]) for n in readings},
            chromosomes=tuple(sorted({*self.chromosomes, *other.chromosomes})) * names_all,
            expected=self.expected or other.expected,
            counted=_distinct([self.counted, other.counted]),
        )

    def lacking(self, features: "pd.DataFrame") -> dict[str, Array]:
        """For each reason, marks the features. They go by the reading that has the most of them."""
        if not self.keys:
            return {}
        own = Keys.of(features)
        present = [_has(keys, own.name) | _has(keys, own.place) for keys in self.keys.values()]
        return absence(features, ~max(present, key=np.count_nonzero), self.chromosomes)

    def count_other_allele(self, variants: "pd.DataFrame") -> Array:
        """Marks the variants whose tests are all of their other allele, on either strand."""
        if not len(self.counted):
            return np.zeros(len(variants), dtype=bool)
        keys = Keys.of(variants)

        def is_counted(column: str) -> Array:
            """Strands × variants."""
            strands = allele_hashes(variants[column]).T
            return np.array(
                [np.isin(_of_allele(keys, own), self.counted).any(0) for own in strands]
            )

        effect = is_counted("effect_allele")
        other = is_counted("other_allele")
        is_other = other & ~effect
        return np.asarray(np.where(effect[0] | other[0], is_other[0], is_other[1]))


def counted_alleles(keys: Keys, rows: "pd.DataFrame") -> Array:
    """The keys for `Tested.counted`."""
    return _distinct(list(_of_allele(keys, allele_hashes(rows["effect_allele"])[:, 0])))


def absence(features: "pd.DataFrame", absent: Array, tested: Sequence[str]) -> dict[str, Array]:
    """The marks of the `absent` features by reason, given the chromosomes that were `tested`."""
    found = {}
    if tested and "chromosome" in features:
        for name in features["chromosome"].unique():
            if chromosome_number(name) not in tested:
                found[NO_CHROMOSOME + name] = absent & (features["chromosome"] == name).to_numpy()
    elsewhere = np.any([np.zeros_like(absent), *found.values()], axis=0)
    return {**found, NOT_IN_RESULTS: absent & ~elsewhere}


def _of_allele(keys: Keys, allele: Array) -> Array:
    """A key for each feature's `allele` by its name, and one by its place: 2 × features."""
    both = np.array([keys.name, keys.place])
    return np.where((both == NO_KEY) | (allele == NO_KEY), NO_KEY, (both & ~ALLELES) + allele)


def _distinct(keys: Sequence[Array]) -> Array:
    every = np.concatenate(keys)
    every.sort()
    is_first = np.append(True, every[1:] != every[:-1])[: len(every)]
    return every[is_first & (every != NO_KEY)]


def _has(known: Array, keys: Array) -> Array:
    if not len(known):
        return np.zeros(len(keys), dtype=bool)

    def at_or_after(wanted: Array) -> Array:
        return known.take(np.searchsorted(known, wanted), mode="clip")

    bare = keys & ~ALLELES
    first = at_or_after(bare)
    either_unknown = (first == bare) | ((keys == bare) & (first & ~ALLELES == bare))
    return (keys != NO_KEY) & (either_unknown | (at_or_after(keys) == keys))
