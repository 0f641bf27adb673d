"""PLINK 1 filesets. The counted allele is A1."""

import operator
import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.arrays import Array, batches
from vinemeff.data.formats.calls import FileMap, PackedCalls, Stretch
from vinemeff.data.formats.plink_companions import fileset_source, read_samples, read_variants
from vinemeff.data.formats.protocol import Batch, Catalogue, DataFile, Format, Reading, Source
from vinemeff.data.log import InputLog
from vinemeff.errors import InputError
from vinemeff.text import first_bytes, open_text

if TYPE_CHECKING:
    import pandas as pd

# bed-reader is several times faster at bytes, where it marks a missing call by −127.
_COUNTS = np.where(np.arange(256) <= 2, np.arange(256), np.nan).astype(np.float32)


class PlinkBed(Format):
    name = "PLINK 1 fileset"
    genotypes = streamed = True

    def claims(self, file: DataFile) -> bool:
        # Tables of genomic intervals have the same ending, but are text.
        return file.ends_with(".bed") and not file.lines[0]

    def files(self, path: str) -> list[str]:
        return [path, *(os.path.splitext(path)[0] + end for end in (".bim", ".fam"))]

    def check(self, path: str) -> None:
        if first_bytes(path, 3) != b"\x6c\x1b\x01":
            raise InputError(f"{path} is not a variant-major PLINK .bed file.")
        variants, samples = map(_filled_lines, self.files(path)[1:])
        expected = 3 + variants * -(-samples // 4)
        found = os.path.getsize(path)
        if found != expected:
            raise InputError(
                f"{path} has {found:,} bytes, but the {variants:,} variants of its .bim and the "
                f"{samples:,} samples of its .fam need {expected:,}. It is cut short, or the three "
                "files do not belong together."
            )

    def open(self, file: DataFile, reading: Reading) -> Source:
        _, variants, samples = self.files(file.path)
        return fileset_source(variants, read_samples(samples, reading), partial(_values, file.path))

    def catalogue(self, path: str, log: InputLog) -> Catalogue:
        variants = read_variants(self.files(path)[1])
        return Catalogue(len(variants), variants)

    def calls(self, stretch: Stretch, file: FileMap, skip: int = 0) -> Iterator[Batch]:
        assert stretch.stop is not None
        width = -(-file.n_samples // 4)
        first = stretch.start + skip
        with open(stretch.path, "rb", buffering=0) as bed:
            bed.seek(3 + first * width)
            for part in batches(stretch.stop - first, np.clip(2**21 // width, 32, 128)):
                cells = np.zeros((part.stop - part.start, -(-width // 8) * 8), dtype=np.uint8)
                if any(bed.readinto(row[:width]) != width for row in cells):
                    raise InputError(f"{stretch.path} is cut short.")
                yield None, PackedCalls(cells, file)


def _filled_lines(path: str) -> int:
    with open_text(path) as text:
        return operator.countOf(map(str.isspace, text), False)


def _values(
    path: str, n_samples: int, variants: "pd.DataFrame", samples: Array, parts: list[slice]
) -> Iterator[Array]:
    from bed_reader import open_bed

    with open_bed(Path(path), iid_count=n_samples, sid_count=len(variants), num_threads=1) as bed:
        for part in parts:
            calls = bed.read((samples, np.arange(part.start, part.stop)), dtype="int8")
            yield _COUNTS.take(calls.T.view(np.uint8))


FORMAT = PlinkBed()
