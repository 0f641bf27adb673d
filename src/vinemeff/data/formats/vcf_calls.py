"""From one VCF record to each sample's count of alternative alleles, on a scale of 0 to 2."""

from typing import Any

import numpy as np

from vinemeff.arrays import Array

_HAPLOID_CHROMOSOMES = {"X", "Y", "Z", "W", "M", "MT", "23", "24", "26"}
# Dosages are printed with few digits, and those of several alleles are summed.
_ROUNDING = 0.011
# The BCF specification's 32-bit codes for a missing value and for the end of a vector.
_HTSLIB_MISSING_INTEGERS = (-(2**31), 1 - 2**31)


class ImpossibleDosage(ValueError):
    """Its arguments are the sample's position and the value."""


def allele_counts(record: Any, n_samples: int) -> tuple[Array, int]:
    """The dosage where there is one, else the call; and the ploidy that 2 stands for.

    A haploid sample counts twice, as in PLINK.
    """
    fields = record.FORMAT
    # −1 is missing, and −2 pads a lower ploidy.
    alleles = record.genotype.array()[:, :-1] if "GT" in fields else None
    only_calls = "DS" not in fields and "GP" not in fields
    counts = _diploid_counts(alleles) if alleles is not None and only_calls else None
    if counts is not None:
        return counts, 2
    counts = np.full(n_samples, np.nan)
    ploidy = np.full(n_samples, 2)
    called = np.zeros(n_samples, dtype=bool)
    if alleles is not None:
        ploidy = np.maximum((alleles != -2).sum(axis=1), 1)
        called = (alleles != -1).all(axis=1) & (alleles[:, 0] >= 0)
        counts = np.where(called, (alleles > 0).sum(axis=1) * 2 / ploidy, np.nan)
    usual = _usual_ploidy(ploidy[called] if called.any() else ploidy)
    if "DS" in fields:
        if usual != 2:
            ploidy = np.where(called, ploidy, usual)
        dosage = _on_diploid_scale(_summed(_numbers(record, "DS")), ploidy, called, record.CHROM)
    elif "GP" in fields and len(record.ALT) == 1:
        probabilities = _numbers(record, "GP")
        dosage = _expected_count(probabilities)
        usual = _usual_ploidy(np.count_nonzero(~np.isnan(probabilities), axis=1) - 1, usual)
    else:
        return counts, usual
    wrong = (dosage < -_ROUNDING) | (dosage > 2 + _ROUNDING)
    if wrong.any():
        raise ImpossibleDosage(int(np.argmax(wrong)), float(dosage[wrong][0]))
    return np.where(np.isnan(dosage), counts, np.clip(dosage, 0, 2)), usual


def _diploid_counts(alleles: Array) -> Array | None:
    """A faster way for plain calls, as most are. None if some are not diploid."""
    if alleles.shape[1] != 2:
        return None
    both = alleles.T.copy()  # Each call on it is then several times as fast.
    lowest = np.minimum.reduce(both, axis=None)
    if lowest < -1:
        return None
    is_alternative = (both > 0).view(np.uint8)
    counts = is_alternative[0] + is_alternative[1]
    return np.where((both[0] | both[1]) < 0, np.nan, counts) if lowest < 0 else counts


def _usual_ploidy(ploidy: Array, otherwise: int = 2) -> int:
    """The commonest among the samples that are not haploid."""
    several = ploidy[ploidy > 1]
    return int(np.bincount(several).argmax()) if len(several) else otherwise


def _numbers(record: Any, field: str) -> Array:
    """A row per sample. htslib keeps an undeclared field as text."""
    values = record.format(field)
    if values.dtype.kind == "f":
        return values
    if values.dtype.kind == "i":
        return np.where(np.isin(values, _HTSLIB_MISSING_INTEGERS), np.nan, values)
    rows = [cell.split(",") for cell in values.astype(str).tolist()]
    numbers = np.full((len(rows), max(map(len, rows))), np.nan, dtype=np.float32)
    for target, cells in zip(numbers, rows, strict=True):
        target[: len(cells)] = [np.nan if cell in ("", ".", "NA") else cell for cell in cells]
    return numbers


def _summed(dosages: Array) -> Array:
    return np.where(np.isnan(dosages[:, 0]), np.nan, np.nansum(dosages, axis=1))


def _on_diploid_scale(dosage: Array, ploidy: Array, called: Array, chromosome: str) -> Array:
    """A lone "." is a haploid sample without a call, but some tools write it for any sample."""
    single = ploidy == 1
    beyond = dosage > 1 + _ROUNDING
    haploid_site = chromosome.upper().removeprefix("CHR") in _HAPLOID_CHROMOSOMES
    haploid_site |= (single & called).any()
    if not haploid_site or (single & ~called & beyond).any():
        ploidy = np.where(single & ~called, 2, ploidy)
    if (single & called & beyond).any():  # The file has doubled them already.
        ploidy = np.where(single, 2, ploidy)
    return dosage * 2 / ploidy


def _expected_count(probabilities: Array) -> Array:
    """From two or three genotype probabilities. The Phred scores of older files are not used."""
    given = np.count_nonzero(~np.isnan(probabilities), axis=1)
    filled = np.nan_to_num(probabilities)
    usable = (given > 1) & (np.abs(filled.sum(axis=1) - 1) < 2 * _ROUNDING)
    expected = filled @ np.arange(filled.shape[1]) * 2 / np.maximum(given - 1, 1)
    return np.where(usable, np.minimum(expected, 2), np.nan)
