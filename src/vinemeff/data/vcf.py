"""VCF and BCF files."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from vinemeff.arrays import Array
from vinemeff.data.samples import SampleIds
from vinemeff.data.sources import CHUNK_CELLS, VARIANT_COLUMNS, Chunk, Source
from vinemeff.errors import InputError


def vcf_source(path: str) -> Source:
    from cyvcf2 import VCF

    try:
        individual = list(VCF(path).samples)
    except Exception as error:  # cyvcf2 raises nothing more specific.
        raise InputError(f"{path} is not a readable VCF or BCF file: {error}") from None
    if not individual:
        raise InputError(f"{path} has no samples.")

    def chunks(samples: Array) -> Iterator[Chunk]:
        records = _vcf_records(_strict_reader(path), path)
        while batch := list(islice(records, max(1, CHUNK_CELLS // len(individual)))):
            described, values = zip(*batch, strict=True)
            variants = pd.DataFrame(described, columns=list(VARIANT_COLUMNS.values()))
            yield variants, np.array(values, dtype=np.float32)[:, samples]

    return Source(SampleIds(path, individual), None, chunks, genotypes=True)


def _strict_reader(path: str) -> Any:
    """cyvcf2 overlooks a fault in the first line of an undeclared chromosome, and then crashes.

    So a quick pass without the samples finds the chromosomes, and all are declared.
    """
    from cyvcf2 import VCF

    reader, chromosomes = VCF(path), set()
    if not path.lower().endswith(".bcf"):
        with suppress(Exception):  # The reader will meet the same fault, and can say where.
            for record in VCF(path, samples=[]):
                chromosomes.add(record.CHROM)
    for name in sorted(chromosomes):
        with suppress(Exception):  # Not every name is legal in a header.
            reader.add_to_header(f"##contig=<ID={name}>")
    return reader


def _vcf_records(reader: Any, path: str) -> Iterator[tuple[tuple[Any, ...], Array]]:
    place = "its header"
    try:
        for record in reader:
            # The order matters: cyvcf2 crashes on the fields of a record without alleles.
            if record.end <= record.start or not (record.FORMAT or str(record).count("\t") > 8):
                raise ValueError("the next line is blank, a comment, or lacks columns.")
            alternatives = ",".join(record.ALT) or "."
            described = (record.ID or ".", record.CHROM, record.POS, alternatives, record.REF)
            yield described, _allele_counts(record, len(reader.samples))
            place = f"{record.CHROM}:{record.POS}"
    except Exception as error:
        raise InputError(f"{path} is damaged or cut short after {place}: {error}") from None


def _allele_counts(record: Any, n_samples: int) -> Array:
    """The dosage where there is one, else the call. A haploid sample counts twice, as in PLINK."""
    counts, scale = np.full(n_samples, np.nan), np.ones(n_samples)
    if "GT" in record.FORMAT:
        alleles = record.genotype.array()[:, :-1]  # −1 is missing, and −2 pads a lower ploidy.
        scale = 2 / np.maximum((alleles != -2).sum(axis=1), 1)
        called = (alleles != -1).all(axis=1) & (alleles[:, 0] >= 0)
        counts = np.where(called, (alleles > 0).sum(axis=1) * scale, np.nan)
        scale[~called] = 1
    if "DS" in record.FORMAT and (dosages := record.format("DS")) is not None:
        dosage = np.where(np.isnan(dosages[:, 0]), np.nan, np.nansum(dosages, axis=1))
        counts = np.where(np.isnan(dosage), counts, dosage * np.where(dosage > 1, 1, scale))
    return counts
