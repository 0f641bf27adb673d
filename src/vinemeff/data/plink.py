"""PLINK 1 and PLINK 2 filesets."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from vinemeff.arrays import Array, batches
from vinemeff.data.formats import fileset, genotype_format
from vinemeff.data.samples import SampleIds
from vinemeff.data.sources import CHUNK_CELLS, VARIANT_COLUMNS, Chunk, Source
from vinemeff.data.tables import Table, table_from_rows
from vinemeff.data.text import open_text
from vinemeff.errors import InputError

# bed-reader is several times faster at bytes, where it marks a missing call by −127.
_BED_COUNTS = np.where(np.arange(256) <= 2, np.arange(256), np.nan).astype(np.float32)


def plink_source(path: str) -> Source:
    _, variant_file, sample_file = fileset(path)
    table = _plink_samples(sample_file)
    columns = [table.names.index(name) for name in ("IID", "FID") if name in table.names]
    individual, *family = map(table.text, columns)
    ids = SampleIds(sample_file, individual, family[0] if family else None, tuple(columns))

    def chunks(samples: Array) -> Iterator[Chunk]:
        variants = _plink_variants(variant_file)
        read = _bed_values if genotype_format(path) == "bed" else _pgen_values
        parts = list(batches(len(variants), CHUNK_CELLS // len(individual)))
        values = read(path, len(individual), variants, samples, parts)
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
            name: pc.list_element(cells, header.index(key)) for key, name in VARIANT_COLUMNS.items()
        }
        columns["position"] = columns["position"].cast(pa.float64()).cast(pa.int64())
    except (pa.ArrowInvalid, ValueError) as error:
        raise InputError(f"{path} should have the columns {' '.join(header)}: {error}") from None
    return pa.table(columns)


def _bed_values(
    path: str, n_samples: int, variants: pd.DataFrame, samples: Array, parts: list[slice]
) -> Iterator[Array]:
    from bed_reader import open_bed

    with open_bed(Path(path), iid_count=n_samples, sid_count=len(variants), num_threads=1) as bed:
        for part in parts:
            calls = bed.read((samples, np.arange(part.start, part.stop)), dtype="int8")
            yield _BED_COUNTS.take(calls.T.view(np.uint8))


def _pgen_values(
    path: str, n_samples: int, variants: pd.DataFrame, samples: Array, parts: list[slice]
) -> Iterator[Array]:
    import pgenlib

    # pgenlib could read these from the .pvar, but refuses blank lines and byte-order marks.
    alleles = 2 + variants["effect_allele"].str.count(",").to_numpy()
    offsets = np.append(0, np.cumsum(alleles)).astype(np.uintp)
    try:
        with pgenlib.PgenReader(
            path.encode(), n_samples, len(variants), allele_idx_offsets=offsets
        ) as reader:
            for part in parts:
                values = np.empty((part.stop - part.start, n_samples), dtype=np.float32)
                # Counting the reference allele pools the others at multi-allelic sites.
                reader.read_dosages_range(part.start, part.stop, values, allele_idx=0)
                yield np.where(values < 0, np.nan, 2 - values)[:, samples]
    except RuntimeError as error:
        raise InputError(
            f"{path} is damaged or does not fit its .pvar and .psam: {error}"
        ) from None
