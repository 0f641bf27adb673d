"""VCF and BCF files. Every allele but the reference is counted."""

import os
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from vinemeff.arrays import Array
from vinemeff.data.formats.plink_companions import VARIANT_COLUMNS
from vinemeff.data.formats.protocol import CHUNK_CELLS, Chunk, DataFile, Format, Reading, Source
from vinemeff.data.formats.vcf_calls import ImpossibleDosage, allele_counts
from vinemeff.data.samples import SampleIds
from vinemeff.errors import InputError
from vinemeff.text import first_bytes

_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")


class Vcf(Format):
    name = "VCF"
    genotypes = streamed = True

    def claims(self, file: DataFile) -> bool:
        named = file.ends_with(".vcf", ".vcf.gz", ".vcf.bgz", ".bcf")
        return named or file.lines[0].startswith("##fileformat=VCF")

    def check(self, path: str) -> None:
        """htslib only warns of a file cut between two blocks, and lost tests would not count."""
        start = first_bytes(path, 14)
        if start[:4] != _BGZF_END[:4] or start[12:] != b"BC":
            return
        with open(path, "rb") as file:
            file.seek(max(os.path.getsize(path) - len(_BGZF_END), 0))
            if file.read() != _BGZF_END:
                raise InputError(f"{path} is cut short: it lacks the block that ends a bgzip file.")

    def open(self, file: DataFile, reading: Reading) -> Source:
        import pandas as pd
        from cyvcf2 import VCF

        path = file.path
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

        return Source(SampleIds(path, individual, "the header"), (), chunks, "")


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
    place, samples = "its header", reader.samples
    try:
        for record in reader:
            # The order matters: cyvcf2 crashes on the fields of a record without alleles.
            if record.end <= record.start or not (record.FORMAT or str(record).count("\t") > 8):
                raise ValueError("the next line is blank, a comment, or lacks columns.")
            alternatives = ",".join(record.ALT) or "."
            described = (record.ID or ".", record.CHROM, record.POS, alternatives, record.REF)
            yield described, allele_counts(record, len(samples))
            place = f"{record.CHROM}:{record.POS}"
    except ImpossibleDosage as error:
        sample, dosage = error.args
        raise InputError(
            f"{path}, {record.CHROM}:{record.POS}, sample {samples[sample]!r}: the dosage "
            f"{dosage:g} is not between 0 and 2. A missing one is written as a dot."
        ) from None
    except Exception as error:
        raise InputError(f"{path} is damaged or cut short after {place}: {error}") from None


FORMAT = Vcf()
