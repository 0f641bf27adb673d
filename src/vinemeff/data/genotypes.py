"""PLINK 1, PLINK 2 and VCF/BCF files as streams of allele counts.

The counted allele is A1 in a .bed, and otherwise any that is not the reference.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from vinemeff.arrays import Array
from vinemeff.data.formats import check_fileset, genotype_format
from vinemeff.data.plink import plink_source
from vinemeff.data.samples import match_rows
from vinemeff.data.sources import Chunk, Source
from vinemeff.data.vcf import vcf_source
from vinemeff.errors import InputError


def genotype_source(paths: Sequence[str]) -> Source:
    """One or several files with the same samples, in any order."""
    for path in paths:
        check_fileset(path)
    sources = [
        vcf_source(path) if genotype_format(path) == "vcf" else plink_source(path) for path in paths
    ]
    first = sources[0]
    rows = [match_rows(first.ids, source.ids) for source in sources]
    for path, source, found in zip(paths, sources, rows, strict=True):
        if found.min() < 0 or len(source.ids.individual) != len(found):
            raise InputError(f"{path} and {paths[0]} do not have the same samples.")

    def chunks(samples: Array) -> Iterator[Chunk]:
        for source, found in zip(sources, rows, strict=True):
            yield from source.chunks(found[samples])

    return replace(first, chunks=chunks)
