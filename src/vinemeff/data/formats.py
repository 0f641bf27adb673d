"""Genotype formats by their file names. Light enough for any job to import."""

import operator
import os

from vinemeff.data.text import first_bytes, open_text, require_file
from vinemeff.errors import InputError

_ENDINGS = {"bed": (".bed",), "pgen": (".pgen",), "vcf": (".vcf", ".vcf.gz", ".vcf.bgz", ".bcf")}
_COMPANIONS = {"bed": (".bim", ".fam"), "pgen": (".pvar", ".psam")}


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
    """Refuse files that are absent or empty, and a .bed that does not fit its companions."""
    files = fileset(path)
    for file in files:
        require_file(file)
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


def _filled_lines(path: str) -> int:
    with open_text(path) as text:
        return operator.countOf(map(str.isspace, text), False)
