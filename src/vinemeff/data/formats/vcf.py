"""VCF and BCF files. Every allele but the reference is counted."""

import os
import warnings
from collections.abc import Iterator
from contextlib import suppress
from itertools import dropwhile, islice, takewhile
from typing import Any

from vinemeff.arrays import Array
from vinemeff.data.formats.calls import Calls, FileMap, Stretch
from vinemeff.data.formats.plink_companions import in_batches, variant_frame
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
        from cyvcf2 import VCF

        path = file.path
        try:
            individual = list(VCF(path).samples)
        except Exception as error:  # cyvcf2 raises nothing more specific.
            raise InputError(f"{path} is not a readable VCF or BCF file: {error}") from None
        if not individual:
            raise InputError(f"{path} has no samples.")

        everyone = len(individual)

        def chunks(samples: Array) -> Iterator[Chunk]:
            for described, values in _batches(Stretch(path), 0, CHUNK_CELLS // everyone):
                yield variant_frame(described), values[:, samples]

        return Source(SampleIds(path, individual, "the header"), (), chunks, "")

    def regions(self, path: str, count: int) -> list[Stretch]:
        """An index that is older than its file might hide variants, and is not used."""
        from cyvcf2 import VCF

        indexes = filter(os.path.exists, (f"{path}.tbi", f"{path}.csi"))
        times = [os.path.getmtime(index) for index in indexes]
        if count < 2 or not times or min(times) < os.path.getmtime(path):
            return [Stretch(path)]
        reader = VCF(path, samples=[])
        spans = {name: span for name in reader.seqnames if (span := _extent(reader, name))}
        if not spans or any(":" in name for name in reader.seqnames):
            return [Stretch(path)]
        length, found = sum(last - first + 1 for first, last in spans.values()), []
        for name, (first, last) in spans.items():
            pieces = max(round(count * (last - first) / length), 1)
            cuts = [first + (last - first) * number // pieces for number in range(1, pieces)]
            ends = list(dict.fromkeys([0, *cuts]))
            found += [
                Stretch(path, a, b, name) for a, b in zip(ends, [*ends[1:], None], strict=True)
            ]
        return found

    def calls(self, stretch: Stretch, file: FileMap, skip: int = 0) -> Iterator[Batch]:
        for described, values in _batches(stretch, skip, 4 * CHUNK_CELLS // file.n_samples):
            yield described, Calls(values, file)


def _extent(reader: Any, chromosome: str) -> tuple[int, int] | None:
    """Its first position, and roughly its last."""

    def first_from(position: int) -> Any:
        with warnings.catch_warnings(action="ignore"):  # It warns of an empty region.
            return next(iter(reader(f"{chromosome}:{position}-")), None)

    if (first := first_from(1)) is None:
        return None
    start, last = first.POS, first.POS
    for step in (2**power for power in range(30, 6, -1)):
        last += step * (first_from(last + step) is not None)
    return start, last


def _batches(stretch: Stretch, skip: int, size: int) -> Iterator[tuple[list[Variant], Array]]:
    from cyvcf2 import VCF

    if stretch.chromosome is None:
        records = reader = _strict_reader(stretch.path)
    else:
        reader, start, stop = VCF(stretch.path), stretch.start, stretch.stop
        region = (
            f"{stretch.chromosome}:{max(start, 1)}-{stop or ''}" if start else stretch.chromosome
        )
        # A query also gives the records that only reach into its region.
        after = dropwhile(lambda record: start > record.POS, reader(region))
        records = takewhile(lambda record: stop is None or stop > record.POS, after)
    rows = _vcf_records(islice(records, skip, None), reader.samples, stretch.path)
    yield from in_batches(rows, size)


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


def _vcf_records(records: Any, samples: list[str], path: str) -> Iterator[tuple[Variant, Array]]:
    place = "its header"
    try:
        for record in records:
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
