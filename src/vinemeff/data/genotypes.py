"""PLINK 1, PLINK 2 and VCF/BCF files as streams of allele counts.

The counted allele is A1 in a .bed, and otherwise any that is not the reference.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from vinemeff.arrays import Array, batches
from vinemeff.data.formats import check_fileset, fileset, genotype_format
from vinemeff.data.samples import SampleIds, match_rows
from vinemeff.data.sources import Chunk, Source
from vinemeff.data.tables import Table, table_from_rows
from vinemeff.data.text import open_text
from vinemeff.errors import InputError

_CHUNK_CELLS = 2**21
# bed-reader is several times faster at bytes, where it marks a missing call by −127.
_BED_COUNTS = np.where(np.arange(256) <= 2, np.arange(256), np.nan).astype(np.float32)
_VARIANT_COLUMNS = {
    "ID": "feature",
    "CHROM": "chromosome",
    "POS": "position",
    "ALT": "effect_allele",
    "REF": "other_allele",
}


def genotype_source(paths: Sequence[str]) -> Source:
    """One or several files with the same samples, in any order."""
    for path in paths:
        check_fileset(path)
    sources = [_vcf(path) if genotype_format(path) == "vcf" else _plink(path) for path in paths]
    first = sources[0]
    rows = [match_rows(first.ids, source.ids) for source in sources]
    for path, source, found in zip(paths, sources, rows, strict=True):
        if found.min() < 0 or len(source.ids.individual) != len(found):
            raise InputError(f"{path} and {paths[0]} do not have the same samples.")

    def chunks(samples: Array) -> Iterator[Chunk]:
        for source, found in zip(sources, rows, strict=True):
            yield from source.chunks(found[samples])

    return replace(first, chunks=chunks)


def _plink(path: str) -> Source:
    _, variant_file, sample_file = fileset(path)
    table = _plink_samples(sample_file)
    columns = [table.names.index(name) for name in ("IID", "FID") if name in table.names]
    individual, *family = map(table.text, columns)
    ids = SampleIds(sample_file, individual, family[0] if family else None, tuple(columns))

    def chunks(samples: Array) -> Iterator[Chunk]:
        variants = _plink_variants(variant_file)
        read = _bed_values if genotype_format(path) == "bed" else _pgen_values
        parts = list(batches(len(variants), _CHUNK_CELLS // len(individual)))
        values = read(path, len(individual), len(variants), samples, parts)
        for part, block in zip(parts, values, strict=True):
            yield variants.iloc[part], block

    return Source(ids, table, chunks, genotypes=True)


def _plink_samples(path: str) -> Table:
    with open_text(path) as text:
        rows = [(number, line.split()) for number, line in enumerate(text, 1) if line.strip()]
    rows = [row for row in rows if not row[1][0].startswith("##")]
    if not rows or rows[0][1][0] not in ("#FID", "#IID"):
        width = len(rows[0][1]) if rows else 0
        if width < 5:
            raise InputError(f"{path} should have the columns FID, IID, father, mother and sex.")
        phenotypes = [f"PHENO{number}" for number in range(1, width - 4)]
        rows.insert(0, (0, ["#FID", "IID", "PAT", "MAT", "SEX", *phenotypes]))
    return table_from_rows(iter(rows), path, header=True, decimal=".")


def _plink_variants(path: str) -> pd.DataFrame:
    header: list[str] = []
    parts = []
    with open_text(path) as text:
        while lines := list(islice(text, 2**16)):
            for line in lines:
                if not line.startswith("#"):
                    break
                header = line[1:].split() if line.startswith("#CHROM") else header
            trimmed = pc.ascii_trim_whitespace(pa.array(lines))
            kept = pc.invert(pc.or_(pc.starts_with(trimmed, "#"), pc.equal(trimmed, "")))
            cells = pc.ascii_split_whitespace(trimmed.filter(kept))
            if len(cells):
                header = header or ["CHROM", "ID", "CM", "POS", "ALT", "REF"]
                parts.append(_variant_columns(cells, header, path))
    if not parts:
        raise InputError(f"{path} lists no variant.")
    return pa.concat_tables(parts).to_pandas()


def _variant_columns(cells: pa.Array, header: list[str], path: str) -> pa.Table:
    try:
        columns = {
            name: pc.list_element(cells, header.index(key))
            for key, name in _VARIANT_COLUMNS.items()
        }
        columns["position"] = columns["position"].cast(pa.float64()).cast(pa.int64())
    except (pa.ArrowInvalid, ValueError) as error:
        raise InputError(f"{path} should have the columns {' '.join(header)}: {error}") from None
    return pa.table(columns)


def _bed_values(
    path: str, n_samples: int, n_variants: int, samples: Array, parts: list[slice]
) -> Iterator[Array]:
    from bed_reader import open_bed

    with open_bed(Path(path), iid_count=n_samples, sid_count=n_variants, num_threads=1) as bed:
        for part in parts:
            variants = np.arange(part.start, part.stop)
            yield _BED_COUNTS.take(bed.read((samples, variants), dtype="int8").T.view(np.uint8))


def _pgen_values(
    path: str, n_samples: int, n_variants: int, samples: Array, parts: list[slice]
) -> Iterator[Array]:
    import pgenlib

    try:
        listing = pgenlib.PvarReader(fileset(path)[1].encode())
        with pgenlib.PgenReader(path.encode(), n_samples, pvar=listing) as reader:
            for part in parts:
                values = np.empty((part.stop - part.start, n_samples), dtype=np.float32)
                # Counting the reference allele pools the others at multi-allelic sites.
                reader.read_dosages_range(part.start, part.stop, values, allele_idx=0)
                yield np.where(values < 0, np.nan, 2 - values)[:, samples]
    except RuntimeError as error:
        raise InputError(
            f"{path} is damaged or does not fit its .pvar and .psam: {error}"
        ) from None


def _vcf(path: str) -> Source:
    from cyvcf2 import VCF

    try:
        individual = list(VCF(path).samples)
    except Exception as error:  # cyvcf2 raises nothing more specific.
        raise InputError(f"{path} is not a readable VCF or BCF file: {error}") from None
    if not individual:
        raise InputError(f"{path} has no samples.")

    def chunks(samples: Array) -> Iterator[Chunk]:
        records = _vcf_records(VCF(path), path)
        while batch := list(islice(records, max(1, _CHUNK_CELLS // len(individual)))):
            described, values = zip(*batch, strict=True)
            variants = pd.DataFrame(described, columns=list(_VARIANT_COLUMNS.values()))
            yield variants, np.array(values, dtype=np.float32)[:, samples]

    return Source(SampleIds(path, individual), None, chunks, genotypes=True)


def _vcf_records(reader: Any, path: str) -> Iterator[tuple[tuple[Any, ...], Array]]:
    place = "its header"
    try:
        for record in reader:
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
