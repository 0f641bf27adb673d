"""Oxford BGEN files with their .sample. Every allele but the first is counted."""

import os
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from vinemeff.arrays import Array
from vinemeff.data.formats.calls import Calls, FileMap, Stretch
from vinemeff.data.formats.plink_companions import (
    in_batches,
    pedigree_ids,
    variant_frame,
    without_unknown_sex,
)
from vinemeff.data.formats.protocol import (
    CHUNK_CELLS,
    Batch,
    Chunk,
    DataFile,
    Format,
    Reading,
    Source,
    Variant,
)
from vinemeff.data.samples import SampleIds, rows_or_none
from vinemeff.data.tables.table import Table, TableOptions
from vinemeff.errors import InputError
from vinemeff.text import first_bytes, open_text

if TYPE_CHECKING:
    import pandas as pd

_PEDIGREE = {"father": "PAT", "mother": "MAT", "sex": "SEX"}


class Bgen(Format):
    name = "BGEN"
    genotypes = streamed = True

    def claims(self, file: DataFile) -> bool:
        return file.ends_with(".bgen")

    def files(self, path: str) -> list[str]:
        return [path, *filter(os.path.exists, [os.path.splitext(path)[0] + ".sample"])]

    def check(self, path: str) -> None:
        if first_bytes(path, 20)[16:] not in (b"bgen", bytes(4)):
            raise InputError(f"{path} is not a BGEN file.")

    def open(self, file: DataFile, reading: Reading) -> Source:
        path, *companion = self.files(file.path)
        with _reader(path) as reader:
            own = list(reader.samples) if reader.header.has_sample_ids else None
            everyone = reader.header.nsamples
        tables = tuple(map(_read_sample_file, companion))
        if tables:
            ids = pedigree_ids(tables[0])
        elif own:
            ids = SampleIds(path, own, "the header")
        else:
            raise InputError(f"{path} names no samples. Put its .sample file beside it.")
        if len(ids.individual) != everyone:
            raise InputError(f"{ids.source} does not list the {everyone:,} samples of {path}.")
        if tables and own and len(set(own)) == everyone and own != ids.individual:
            rows = rows_or_none(SampleIds(path, own, "the header"), ids)[0]
            if np.mean(rows >= 0) > 0.5 and np.any((rows >= 0) & (rows != np.arange(everyone))):
                raise InputError(f"{ids.source} has the samples of {path} in another order.")

        def chunks(samples: Array) -> Iterator[Chunk]:
            for variants, values in _batches(Stretch(path), 0, CHUNK_CELLS // everyone):
                yield variant_frame(variants), values[:, samples]

        return Source(ids, tables, chunks, "")

    def variants(self, path: str) -> "pd.DataFrame":
        return variant_frame(list(map(_described, _records(Stretch(path), 0))))

    def calls(self, stretch: Stretch, file: FileMap, skip: int = 0) -> Iterator[Batch]:
        for _, values in _batches(stretch, skip, 4 * CHUNK_CELLS // file.n_samples):
            yield None, Calls(values, file)


def _reader(path: str) -> Any:
    from bgen import BgenReader

    try:
        return BgenReader(path, delay_parsing=True)
    except Exception as error:  # The package raises what its C++ does.
        raise InputError(f"{path} is not a readable BGEN file: {error}") from None


def _records(stretch: Stretch, skip: int) -> Iterator[Any]:
    """By walking the variants' headers, so that a stale .bgi cannot mislead."""
    with _reader(stretch.path) as reader:
        try:
            yield from islice(reader, stretch.start + skip, stretch.stop)
        except ValueError as error:
            raise InputError(f"{stretch.path} is damaged or cut short: {error}") from None


def _batches(stretch: Stretch, skip: int, size: int) -> Iterator[tuple[list[Variant], Array]]:
    rows = ((_described(one), _dosages(one, stretch.path)) for one in _records(stretch, skip))
    yield from in_batches(rows, size)


def _described(record: Any) -> Variant:
    first, *others = record.alleles
    name = next((name for name in (record.rsid, record.varid) if name not in ("", ".")), ".")
    return name, record.chrom, record.pos, ",".join(others), first


def _dosages(record: Any, path: str) -> Array:
    """A haploid sample counts twice, as in PLINK."""
    try:
        alleles, ploidy = len(record.alleles), record.ploidy
        if alleles == 2 and ploidy.min() == 2 == ploidy.max() and not record.is_phased:
            return np.asarray(record.alt_dosage)
        chances, phased = record.probabilities, record.is_phased
    except (ValueError, RuntimeError) as error:
        raise InputError(f"{path} is damaged at {record.chrom}:{record.pos}: {error}") from None
    if ploidy.max() > 2:
        raise InputError(f"{path}, {record.chrom}:{record.pos}: only ploidy 1 and 2 are read.")
    first = 2 * chances[:, 0]
    if ploidy.max() == 2:
        # Unphased genotypes are ordered 00, 01, 11, 02, 12, 22, …
        others = [alleles] if phased else np.cumsum(np.arange(1, alleles))
        diploid = (2 - phased) * chances[:, 0] + chances[:, others].sum(axis=1)
        first = np.where(ploidy == 2, diploid, first)
    return np.clip(2 - first, 0, 2)


def _read_sample_file(path: str) -> Table:
    from vinemeff.data.tables.rows import table_from_rows

    with open_text(path) as text:
        rows = [(number, line.split()) for number, line in enumerate(text, 1) if line.strip()]
    if len(rows) < 3 or rows[1][1][0] != "0" or not set(rows[1][1]) <= set("0DCPB"):
        raise InputError(f"{path} should begin with a line of names and one of types, like 0 0 0.")
    (_, names), (_, types), *people = rows
    if short := [number for number, cells in people if len(cells) != len(names)]:
        raise InputError(f"{path}, line {short[0]} does not have {len(names)} columns.")
    ids = ["#FID", "IID"] if [name.upper() for name in names[1:2]] == ["ID_2"] else ["#IID"]
    names = [*ids, *(_PEDIGREE.get(name.lower(), name) for name in names[len(ids) :])]
    kept = [j for j, name in enumerate(names) if name.lower() != "missing"]
    cells = ((number, [row[j] for j in kept]) for number, row in [(1, names), *people])
    table = without_unknown_sex(table_from_rows(cells, path, TableOptions(True, ".")))
    discrete = {name for name, kind in zip(names, types, strict=False) if kind == "D"} - {"SEX"}
    labels = {
        name: {code: f"{code:.15g}" for code in np.unique(column[column == column]).tolist()}
        for name, column in zip(table.names, table.numbers.T, strict=True)
        if name in discrete
    }
    return replace(table, labels=labels)


FORMAT = Bgen()
