"""Genotype formats by their file names. Light enough for any job to import."""

import operator
import os

from vinemeff.data.text import first_bytes, open_text, require_file
from vinemeff.errors import InputError

_ENDINGS = {"bed": (".bed",), "pgen": (".pgen",), "vcf": (".vcf", ".vcf.gz", ".vcf.bgz", ".bcf")}
_COMPANIONS = {"bed": (".bim", ".fam"), "pgen": (".pvar", ".psam")}
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")


def genotype_format(path: str) -> str | None:
    """The format's name, or None for a table."""
    return next((kind for kind, ends in _ENDINGS.items() if path.lower().endswith(ends)), None)


def fileset(path: str) -> list[str]:
    """A data file, then the files that describe its variants and its samples."""
    kind, stem = genotype_format(path), os.path.splitext(path)[0]
    files = [path, *(stem + end for end in _COMPANIONS.get(kind or "", ()))]
    if kind == "pgen" and not os.path.exists(files[1]) and os.path.exists(f"{files[1]}.zst"):
        files[1] += ".zst"
    return files


def check_fileset(path: str) -> None:
    """Refuse absent, empty and cut files, and a .bed that does not fit its companions."""
    files = fileset(path)
    for file in files:
        require_file(file)
    if genotype_format(path) == "vcf":
        _require_bgzf_end(path)
    if genotype_format(path) != "bed":
        return
    if first_bytes(path, 3) != b"\x6c\x1b\x01":
        raise InputError(f"{path} is not a variant-major PLINK .bed file.")
    variants, samples = map(_filled_lines, files[1:])
    expected, found = 3 + variants * -(-samples // 4), os.path.getsize(path)
    if found != expected:
        raise InputError(
            f"{path} has {found:,} bytes, but the {variants:,} variants of its .bim and the "
            f"{samples:,} samples of its .fam need {expected:,}. It is cut short, or the three "
            "files do not belong together."
        )


def _require_bgzf_end(path: str) -> None:
    """htslib only warns of a file cut between two blocks, and the lost tests would not count."""
    start = first_bytes(path, 14)
    if start[:4] != _BGZF_END[:4] or start[12:] != b"BC":
        return
    with open(path, "rb") as file:
        file.seek(max(os.path.getsize(path) - len(_BGZF_END), 0))
        if file.read() != _BGZF_END:
            raise InputError(f"{path} is cut short: it lacks the block that ends a bgzip file.")


def _filled_lines(path: str) -> int:
    with open_text(path) as text:
        return operator.countOf(map(str.isspace, text), False)
