"""Oxford BGEN files with their .sample. Every allele but the first is counted."""

import os
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from vinemeff.arrays import Array
from vinemeff.data.formats.calls import Calls, FileMap, Stretch
from vinemeff.data.formats.plink_companions import (
    pedigree_ids,
    read_samples,
)
from vinemeff.data.formats.protocol import (
    CHUNK_CELLS,
    Batch,
    Catalogue,
    Chunk,
    DataFile,
    Format,
    Reading,
    Source,
)
from vinemeff.data.log import InputLog
from vinemeff.data.samples import SampleIds, match_rows, overlap
from vinemeff.data.tables.table import Table
from vinemeff.data.variants import Variant, in_batches, variant_frame
from vinemeff.errors import InputError
from vinemeff.text import first_bytes


class Bgen(Format):
    name = "BGEN"
    genotypes = True
    streamed = True

    def claims(self, file: DataFile) -> bool:
        return file.ends_with(".bgen")

    def files(self, path: str) -> list[str]:
        samples = os.path.splitext(path)[0] + ".sample"
        return [path, samples] if os.path.exists(samples) else [path]

    def check(self, path: str) -> None:
        if first_bytes(path, 20)[16:] not in (b"bgen", bytes(4)):
            raise InputError(f"{path} is not a BGEN file.")

    def open(self, file: DataFile, reading: Reading) -> Source:
        path, *companion = self.files(file.path)
        with _reader(path) as reader:
            own = list(reader.samples) if reader.header.has_sample_ids else None
            everyone = reader.header.nsamples
        tables = tuple(_sample_file(name, reading) for name in companion)
        if tables:
            ids = pedigree_ids(tables[0])
        elif own:
            ids = SampleIds(path, own, "the header")
        else:
            raise InputError(f"{path} names no samples. Put its .sample file beside it.")
        if len(ids) != everyone:
            raise InputError(f"{ids.source} does not list the {everyone:,} samples of {path}.")
        if tables and own and len(set(own)) == everyone:
            _require_same_order(SampleIds(path, own, "the header"), ids)

        def chunks(samples: Array) -> Iterator[Chunk]:
            for variants, values in _batches(Stretch(path), 0, CHUNK_CELLS // everyone):
                yield variant_frame(variants), values[:, samples]

        return Source(ids, tables, chunks, "")

    def catalogue(self, path: str, log: InputLog) -> Catalogue:
        found = [(_described(record), record.fileoffset) for record in _records(Stretch(path), 0)]
        variants = variant_frame([variant for variant, _ in found])
        return Catalogue(len(found), variants, offsets=np.array([offset for _, offset in found]))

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
    path = stretch.path
    size = os.path.getsize(stretch.path)
    number = stretch.start
    with _reader(path) as reader:
        try:
            first = next(reader)
            variant_at = _random_access(first)
            offset = stretch.offset or first.fileoffset
            while offset < size and number != stretch.stop:
                record = variant_at(offset)
                if number >= stretch.start + skip:
                    yield record
                offset = record.next_variant_offset
                number += 1
        except (ValueError, IndexError, StopIteration, MemoryError) as error:
            raise InputError(f"{path} is damaged or cut short: {error}") from None
        expected = stretch.stop or reader.header.nvariants
    if offset > size or number < expected:
        whole = number - 1 if offset > size else number
        raise InputError(f"{path} is cut short: it has {whole:,} of its {expected:,} variants.")


def _random_access(record: Any) -> Callable[[int], Any]:
    """The package seeks only by a .bgi. But a variant tells pickle how to make one at an offset."""
    with warnings.catch_warnings(action="ignore"):
        variant, (handle, _, *layout) = record.__reduce__()
    return lambda offset: variant(handle, offset, *layout)


def _batches(stretch: Stretch, skip: int, size: int) -> Iterator[tuple[list[Variant], Array]]:
    rows = ((_described(one), _dosages(one, stretch.path)) for one in _records(stretch, skip))
    yield from in_batches(rows, size)


def _described(record: Any) -> Variant:
    first, *others = record.alleles
    name = next((name for name in (record.rsid, record.varid) if name not in ("", ".")), ".")
    return name, record.chrom, record.pos, ",".join(others), first, 2


def _dosages(record: Any, path: str) -> Array:
    """A haploid sample counts twice, as in PLINK."""
    try:
        alleles = len(record.alleles)
        ploidy = record.ploidy
        if alleles == 2 and ploidy.min() == 2 == ploidy.max() and not record.is_phased:
            return np.asarray(record.alt_dosage)
        chances = record.probabilities
        phased = record.is_phased
    except (ValueError, RuntimeError) as error:
        raise InputError(f"{path} is damaged at {record.chrom}:{record.pos}: {error}") from None
    if ploidy.max() > 2:
        raise InputError(f"{path}, {record.chrom}:{record.pos}: only ploidy 1 and 2 are read.")
    first = 2 * chances[:, 0]
    if ploidy.max() == 2:
        if phased:  # Each haplotype has a chance for each allele.
            diploid = chances[:, 0] + chances[:, alleles]
        else:  # The genotypes are ordered 00, 01, 11, 02, 12, 22, …
            heterozygous = np.cumsum(np.arange(1, alleles))
            diploid = 2 * chances[:, 0] + chances[:, heterozygous].sum(axis=1)
        first = np.where(ploidy == 2, diploid, first)
    return np.clip(2 - first, 0, 2)


def _sample_file(path: str, reading: Reading) -> Table:
    table = read_samples(path, reading)
    if "IID" not in table.names or table.lines[0] < 3:
        raise InputError(f"{path} should begin with a line of names and one of types, like 0 0 0.")
    return table


def _require_same_order(own: SampleIds, listed: SampleIds) -> None:
    """A .sample may rename the samples, but if it has the file's own names, they must line up."""
    if 2 * overlap(own, listed).count > len(own):
        rows = match_rows(own, listed)
        if np.any((rows >= 0) & (rows != np.arange(len(own)))):
            raise InputError(f"{listed.source} has the samples of {own.source} in another order.")


FORMAT = Bgen()
