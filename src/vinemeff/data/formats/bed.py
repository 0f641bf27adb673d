"""PLINK 1 filesets. The counted allele is A1."""

import math
import operator
import os
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.arrays import Array
from vinemeff.data.formats.calls import FileMap, PackedCalls, Stretch
from vinemeff.data.formats.plink_companions import fileset_source, read_samples, read_variants
from vinemeff.data.formats.protocol import Batch, Catalogue, DataFile, Format, Reading, Source
from vinemeff.data.log import InputLog
from vinemeff.errors import InputError
from vinemeff.text import first_bytes, open_text

if TYPE_CHECKING:
    import pandas as pd

_MAGIC = b"\x6c\x1b\x01"
# The size of one read, which is chosen for speed and memory.
_BATCH_BYTES = 2**23


class PlinkBed(Format):
    name = "PLINK 1 fileset"
    genotypes = True
    streamed = True

    def claims(self, file: DataFile) -> bool:
        # Tables of genomic intervals have the same ending, but are text.
        return file.ends_with(".bed") and not file.lines[0]

    def files(self, path: str) -> list[str]:
        return [path, *(os.path.splitext(path)[0] + end for end in (".bim", ".fam"))]

    def check(self, path: str) -> None:
        if first_bytes(path, len(_MAGIC)) != _MAGIC:
            raise InputError(f"{path} is not a variant-major PLINK .bed file.")
        variants, samples = map(_filled_lines, self.files(path)[1:])
        expected = len(_MAGIC) + variants * _width(samples)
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
        width = _width(file.n_samples)
        n_variants = (os.path.getsize(stretch.path) - len(_MAGIC)) // width
        batch_size = int(np.clip(_BATCH_BYTES // width, 32, 1024))
        parts = stretch.parts(skip, n_variants, batch_size)
        for calls in _read(stretch.path, file, parts):
            yield None, calls


def _width(samples: int) -> int:
    """The bytes of one variant."""
    return math.ceil(samples / 4)


def _filled_lines(path: str) -> int:
    with open_text(path) as text:
        return operator.countOf(map(str.isspace, text), False)


def _read(path: str, file: FileMap, parts: list[slice]) -> Iterator[PackedCalls]:
    width = _width(file.n_samples)
    with open(path, "rb") as bed:
        for part in parts:
            bed.seek(len(_MAGIC) + part.start * width)
            cells = np.empty((part.stop - part.start, 8 * file.n_words), dtype=np.uint8)
            cells[:, width:] = 0
            for row in cells:
                if bed.readinto(row[:width]) != width:
                    raise InputError(f"{path} is cut short.")
            yield PackedCalls(cells, file)


def _values(
    path: str, n_samples: int, _: "pd.DataFrame", samples: Array, parts: list[slice]
) -> Iterator[Array]:
    for calls in _read(path, FileMap(n_samples, samples), parts):
        yield calls.values(np.arange(len(calls.cells)))


FORMAT = PlinkBed()
