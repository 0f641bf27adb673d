"""VCF and BCF files. Every allele but the reference is counted."""

import os
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import dropwhile, islice, takewhile
from typing import IO, Any

from vinemeff.arrays import Array
from vinemeff.data.formats.calls import Calls, FileMap, Stretch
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
from vinemeff.data.formats.vcf_calls import ImpossibleDosage, allele_counts
from vinemeff.data.formats.vcf_index import UnusableIndex, VcfIndex, checked_index, index_file
from vinemeff.data.log import InputLog
from vinemeff.data.samples import SampleIds
from vinemeff.data.variants import Variant, in_batches, variant_frame
from vinemeff.errors import InputError
from vinemeff.text import bounded_lines, first_bytes, open_bytes

_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")


class Vcf(Format):
    name = "VCF"
    genotypes = True
    streamed = True

    def claims(self, file: DataFile) -> bool:
        named = file.ends_with(".vcf", ".vcf.gz", ".vcf.bgz", ".bcf")
        return named or file.lines[0].startswith("##fileformat=VCF")

    def files(self, path: str) -> list[str]:
        index = index_file(path)
        return [path, index] if index else [path]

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
        _require_usual_header(path)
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

    def catalogue(self, path: str, log: InputLog) -> Catalogue:
        name = index_file(path)
        if name is None:
            return Catalogue()
        try:
            index = checked_index(path, name)
        except UnusableIndex as fault:
            log.warnings.append(
                f"{name} {fault}, and was not used. One job read all of {path}. To let many share "
                "the work, run bcftools index on it again."
            )
            return Catalogue()
        return Catalogue(index.count, regions=partial(_regions, path, index))

    def calls(self, stretch: Stretch, file: FileMap, skip: int = 0) -> Iterator[Batch]:
        for described, values in _batches(stretch, skip, 4 * CHUNK_CELLS // file.n_samples):
            yield described, Calls(values, file)


def _require_usual_header(path: str) -> None:
    """htslib would hold a line of any length."""
    with open_bytes(path) as file:
        if not file.read(3).startswith(b"BCF"):
            lines = bounded_lines(file, path)
            next(lines, None)
            next((line for line in lines if not line.startswith(b"#")), None)


def _indexed_reader(path: str, **options: object) -> Any:
    from cyvcf2 import VCF

    reader = VCF(path, **options)
    reader.set_index(index_file(path))
    return reader


def _query(reader: Any, chromosome: str, start: int, stop: int | None = None) -> Iterator[Any]:
    """It also gives the records that only reach into the region, and ends early at damage."""
    name = f"{{{chromosome}}}" if ":" in chromosome else chromosome
    region = f"{name}:{start}-{stop or ''}" if start else name
    return iter(reader(region))


def _regions(path: str, index: VcfIndex, count: int) -> list[Stretch]:
    if count < 2:
        return [Stretch(path)]
    reader = _indexed_reader(path, samples=[])
    found = []
    names = index.names or reader.seqnames
    for contig in index.contigs:
        name = names[contig.number]
        pieces = round(count * contig.count / index.count)
        first, last = _extent(reader, name) if pieces > 1 else (0, 0)
        cuts = [first + (last - first) * number // pieces for number in range(1, pieces)]
        starts = list(dict.fromkeys([0, *cuts]))
        stops = [*starts[1:], None]
        found += [Stretch(path, *ends, name) for ends in zip(starts, stops, strict=True)]
    return found


def _extent(reader: Any, chromosome: str) -> tuple[int, int]:
    """Its first position, and roughly its last."""

    def first_from(position: int) -> Any:
        with warnings.catch_warnings(action="ignore"):  # It warns of an empty region.
            return next(_query(reader, chromosome, position), None)

    try:
        first = first_from(1)
        start = first.POS if first else 0
        last = start
        for step in (2**power for power in range(30, 6, -1)):
            if first_from(last + step) is not None:
                last += step
    except Exception:  # The job that reads this contig will meet the fault, and can say where.
        return 0, 0
    return start, last


def _batches(stretch: Stretch, skip: int, size: int) -> Iterator[tuple[list[Variant], Array]]:
    path = stretch.path
    start = stretch.start
    stop = stretch.stop
    if stretch.chromosome is None:
        reader, records = _whole_file(path)
    else:
        reader = _indexed_reader(path)
        region = _query(reader, stretch.chromosome, start, stop)
        after = dropwhile(lambda record: start > record.POS, region)
        records = takewhile(lambda record: stop is None or stop > record.POS, after)
    yield from in_batches(_vcf_records(islice(records, skip, None), reader.samples, path), size)


def _whole_file(path: str) -> tuple[Any, Iterator[Any]]:
    """The reader, and its records, which must be as many as the file has."""
    from cyvcf2 import VCF

    expected, chromosomes = _count_records(path)
    reader = VCF(path)
    # cyvcf2 overlooks a fault in the first line of an undeclared chromosome, and then crashes.
    for name in sorted(chromosomes):
        with suppress(Exception):  # Not every name is legal in a header.
            reader.add_to_header(f"##contig=<ID={name}>")

    def records() -> Iterator[Any]:
        found = 0
        for record in reader:
            found += 1
            yield record
        if found != expected:
            raise ValueError(f"{found:,} of its {expected:,} variants could be read.")

    return reader, records()


def _count_records(path: str) -> tuple[int, set[str]]:
    """The number of records, and the chromosomes of a text file, found without htslib."""
    with open_bytes(path) as file:
        if file.read(5).startswith(b"BCF"):
            return _bcf_records(file), set()
        lines = bounded_lines(file, path)
        for line in lines:
            if line.startswith(b"#CHROM"):
                break
        starts = Counter(line[: line.find(b"\t")] for line in lines)
    return starts.total(), {name.decode(errors="replace") for name in starts}


def _bcf_records(file: IO[bytes]) -> int:
    """The header starts with its length, and each record with the lengths of its two parts."""
    file.read(int.from_bytes(file.read(4), "little"))
    count = 0
    while lengths := file.read(8):
        count += 1
        file.read(int.from_bytes(lengths[:4], "little") + int.from_bytes(lengths[4:], "little"))
    return count


def _vcf_records(records: Any, samples: list[str], path: str) -> Iterator[tuple[Variant, Array]]:
    place = "its header"
    try:
        for record in records:
            # The order matters: cyvcf2 crashes on the fields of a record without alleles.
            if record.end <= record.start or not (record.FORMAT or str(record).count("\t") > 8):
                raise ValueError("the next line is blank, a comment, or lacks columns.")
            alternatives = ",".join(record.ALT) or "."
            described = (record.ID or ".", record.CHROM, record.POS, alternatives, record.REF)
            counts, ploidy = allele_counts(record, len(samples))
            yield (*described, ploidy), counts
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
