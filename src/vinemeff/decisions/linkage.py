"""The linkage of variants, as the r² of their most likely haplotypes (Hill 1974)."""

import numpy as np

from vinemeff.arrays import Array


def as_bits(copies: Array) -> Array:
    """For each variant, the samples with 0, 1 and 2 copies as bits: variant × copies × word.

    A dosage counts as its nearest call.
    """
    marks = np.rint(copies)[:, None] == np.arange(3)[:, None]
    packed = np.packbits(marks, axis=2)
    return np.pad(packed, ((0, 0), (0, 0), (0, -packed.shape[2] % 8))).view(np.uint64)


def squared_correlations(one: Array, others: Array) -> Array:
    """Of one variant with each of the others, in the samples that have both. All are `as_bits`."""
    both = one[None, :, None] & others[:, None]
    table = np.bitwise_count(both).sum(axis=3, dtype=np.int64).astype(float)
    # A sample's two haplotypes are known, unless it has one copy of each variant.
    known = np.array(
        [
            2 * table[:, first, second] + table[:, first, 1] + table[:, 1, second]
            for first, second in ((0, 0), (0, 2), (2, 0), (2, 2))
        ]
    )
    unphased = table[:, 1, 1]
    neither, second, first, together = _most_likely(known, unphased)
    margins = (neither + second) * (first + together) * (neither + first) * (second + together)
    return np.asarray((neither * together - first * second) ** 2 / np.maximum(margins, 1))


def _most_likely(known: Array, unphased: Array) -> Array:
    """The counts of the four haplotypes, once the `unphased` samples are shared out.

    Let x of those have both alleles on one haplotype. At the likelihood's maximum, x is the number
    that the resulting frequencies let expect, which is a cubic equation.
    """
    neither, second, first, together = known
    second = second + unphased
    first = first + unphased
    alike = neither + together
    companion = np.zeros((len(unphased), 3, 3))
    companion[:, 0, 0] = (first + second + unphased - alike) / 2
    companion[:, 0, 1] = (unphased * alike - neither * together - first * second) / 2
    companion[:, 0, 2] = unphased * neither * together / 2
    companion[:, 1, 0] = companion[:, 2, 1] = 1
    x = np.clip(np.linalg.eigvals(companion).real.T, 0, unphased)
    counts = np.array([neither + x, second - x, first - x, together + x])
    phases = counts[0] * counts[3] + counts[1] * counts[2]
    tiny = np.finfo(float).tiny
    likelihood = np.sum(known[:, None] * np.log(counts + tiny), axis=0)
    likelihood += unphased * np.log(phases + tiny)
    return np.asarray(counts[:, likelihood.argmax(axis=0), np.arange(len(unphased))])
