"""The formats of data.path, a module each. The first that claims a file reads it."""

import importlib
from collections.abc import Iterator

from vinemeff.data.formats.protocol import DataFile, Format
from vinemeff.data.formats.unsupported import refuse_unsupported
from vinemeff.data.results.header import refuse_as_data
from vinemeff.data.tables.table import TableOptions
from vinemeff.errors import InputError
from vinemeff.text import require_file

# These tell their files by the name or the first lines, and are light to import.
_GENOTYPE_FORMATS = ("bed", "pgen", "vcf", "bgen", "plink_raw", "plink_traw", "bimbam")
_TABLE_FORMATS = ("geo", "gct", "phenotype_bed", "featurecounts", "maxquant", "generic")


def _claiming(file: DataFile, modules: tuple[str, ...]) -> Iterator[Format]:
    formats = (importlib.import_module(f"{__name__}.{name}").FORMAT for name in modules)
    return (format for format in formats if format.claims(file))


def recognise(file: DataFile) -> Format:
    return next(_claiming(file, _GENOTYPE_FORMATS + _TABLE_FORMATS))


def genotype_format(path: str) -> Format | None:
    return next(_claiming(DataFile(path, TableOptions()), _GENOTYPE_FORMATS), None)


def streamed_format(path: str) -> Format:
    format = genotype_format(path)
    if format is None or not format.streamed:
        raise InputError(f"{path} cannot be read in stretches.")
    return format


def fileset(path: str) -> list[str]:
    format = genotype_format(path)
    return format.files(path) if format else [path]


def check_fileset(path: str) -> None:
    """Refuse files that are absent, empty or cut, do not fit together, or are no data of ours."""
    for file in fileset(path):
        require_file(file)
    refuse_unsupported(path)
    refuse_as_data(path)
    if format := genotype_format(path):
        format.check(path)
