"""Formats that are not read, each with the way to convert it."""

import re
import shlex

from vinemeff.data.formats.protocol import DataFile
from vinemeff.data.tables.table import TableOptions
from vinemeff.errors import InputError
from vinemeff.text import PARQUET_MAGIC, first_bytes

_RATIO_OF_COUNTS = re.compile(r"\d+/\d+")


def refuse_unsupported(path: str) -> None:
    file = DataFile(path, TableOptions())
    if advice := _for_genotypes(file) or _for_tables(file):
        raise InputError(f"{path} {advice}")


def _for_genotypes(file: DataFile) -> str | None:
    whole = shlex.quote(file.path)
    stem = shlex.quote(file.path.rpartition(".")[0])
    if [cell.lower() for cell in file.first_cells[:2]] in (["rs#", "alleles"], ["rs", "alleles"]):
        return (
            "is a HapMap file, which is not read. Convert it to VCF with TASSEL: "
            f"run_pipeline.pl -h {whole} -export study -exportType VCF"
        )
    for ending, flag in ((".ped", "--file"), (".tped", "--tfile")):
        if file.ends_with(ending):
            return (
                f"is a PLINK {ending} file, which is not read. Convert it to a .bed: "
                f"plink {flag} {stem} --make-bed --out {stem}"
            )
    if file.ends_with(".gen", ".gen.gz"):
        return (
            f"is an Oxford genotype file, which is not read. Convert it to a .pgen: plink2 --gen "
            f"{whole} ref-first --sample {stem}.sample --make-pgen --out {stem}"
        )
    return None


def _for_tables(file: DataFile) -> str | None:
    if file.ends_with(".adat") or file.lines[0].startswith(("!Checksum", "^HEADER")):
        return (
            "is SomaScan's ADAT file, which is not read. Convert it to a table with a row per "
            "sample, in R: write.csv(SomaDataIO::read_adat(FILE), 'table.csv'). Leave out its "
            "calibrators and buffers, and list its columns that are no analytes in data.ignore."
        )
    if {"SampleID", "NPX"} <= set(headings := _headings(file)) and (
        assay := next((name for name in ("OlinkID", "Assay") if name in headings), None)
    ):
        read = (
            "read_csv(FILE, sep=None, engine='python')" if file.lines[0] else "read_parquet(FILE)"
        )
        return (
            "is Olink's long table, with a row for each sample and assay, which is not read. Leave "
            "out its control samples, and convert it to a row per sample, in Python: "
            f"pandas.{read}.pivot(index='SampleID', columns='{assay}', values='NPX')"
            ".to_csv('table.csv')"
        )
    cells = "".join(file.lines[1:2]).split()[1:-1]
    if file.first_cells[:1] == ["chrom"] and cells and all(map(_RATIO_OF_COUNTS.fullmatch, cells)):
        return (
            "holds leafcutter's counts, as fractions such as 3/10, which are not read. Convert "
            "them to a phenotype BED with leafcutter's script: python prepare_phenotype_table.py "
            f"{shlex.quote(file.path)}"
        )
    return None


def _headings(file: DataFile) -> list[str]:
    if first_bytes(file.path, 4) != PARQUET_MAGIC:
        return file.first_cells
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        return list(pq.read_schema(file.path).names)
    except (pa.ArrowException, OSError):  # The reader says what is wrong, or has wider limits.
        return []
