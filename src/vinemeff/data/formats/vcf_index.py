"""What the .tbi or .csi of a VCF or BCF says of it, and whether that can be true."""

import gzip
import os
import struct
import zlib
from dataclasses import dataclass

# A BGZF block has at most 2¹⁶ bytes, and only empty ones follow that of the last record.
_LONGEST_TAIL = 2**17
# From the tabix specification: the levels of bins below the root, and the bytes of the seven
# integers from `format` to `l_nm`.
_TABIX_DEPTH = 5
_TABIX_SETTINGS = 28


@dataclass(frozen=True)
class Contig:
    """`begin` and `end` are bgzip's offsets: a block's byte times 2¹⁶, plus a place within it."""

    number: int
    begin: int
    end: int
    count: int


@dataclass(frozen=True)
class VcfIndex:
    """`contigs` are those with records, in the file's order. A BCF keeps the `names` itself."""

    contigs: list[Contig]
    names: list[str]

    @property
    def count(self) -> int:
        return sum(contig.count for contig in self.contigs)


class UnusableIndex(Exception):
    """Its text says why, after the index's name."""


def index_file(path: str) -> str | None:
    present = [name for name in (f"{path}.csi", f"{path}.tbi") if os.path.isfile(name)]
    return max(filter(os.path.getsize, present), key=os.path.getmtime, default=None)


def checked_index(path: str, index: str) -> VcfIndex:
    """By content alone: downloads, and htslib before 1.20, leave sound ones older than the file."""
    try:
        with gzip.open(index) as file:
            found = _parsed(file.read())
    except (OSError, EOFError, zlib.error, struct.error, UnicodeError):
        raise UnusableIndex("is damaged") from None
    if not (found.contigs and _ends_at(path, found.contigs[-1].end)):
        raise UnusableIndex("belongs to another version of the file")
    return found


def _parsed(content: bytes) -> VcfIndex:
    """The layouts are in the CSI and tabix specifications of hts-specs."""
    is_csi = content.startswith(b"CSI\1")
    if is_csi:
        depth, length = struct.unpack_from("<ii", content, 8)
        names = content[16 + _TABIX_SETTINGS : 16 + length]
        [references] = struct.unpack_from("<i", content, 16 + length)
        position = 20 + length
    elif content.startswith(b"TBI\1"):
        [references] = struct.unpack_from("<i", content, 4)
        [length] = struct.unpack_from("<i", content, 4 + _TABIX_SETTINGS)
        depth = _TABIX_DEPTH
        position = 8 + _TABIX_SETTINGS + length
        names = content[position - length : position]
    else:
        raise UnusableIndex("is no index")
    # One bin past the last real one has a contig's extent and its number of records.
    summary_bin = (8 ** (depth + 1) - 1) // 7 + 1
    bin_header = struct.Struct("<I8xi" if is_csi else "<Ii")
    contigs = []
    for number in range(references):
        [bins] = struct.unpack_from("<i", content, position)
        position += 4
        for _ in range(bins):
            name, chunks = bin_header.unpack_from(content, position)
            position += bin_header.size
            if name == summary_bin:
                contigs.append(Contig(number, *struct.unpack_from("<QQQ", content, position)))
            position += 16 * chunks
        if bins and not (contigs and contigs[-1].number == number and contigs[-1].count):
            raise UnusableIndex("does not count the variants")
        if not is_csi:
            position += 4 + 8 * struct.unpack_from("<i", content, position)[0]
    contigs.sort(key=lambda contig: contig.begin)
    return VcfIndex(contigs, names.decode().split("\0")[:-1])


def _ends_at(path: str, offset: int) -> bool:
    block, within = divmod(offset, 2**16)
    if not 0 <= os.path.getsize(path) - block <= _LONGEST_TAIL:
        return False
    with open(path, "rb") as file:
        file.seek(block)
        try:
            return len(gzip.decompress(file.read())) == within
        except (OSError, EOFError, zlib.error):
            return False
