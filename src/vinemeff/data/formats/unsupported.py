"""Genotype formats that are not read, each with the command that converts it."""

import shlex

from vinemeff.data.formats.protocol import DataFile, Format, Reading, Source
from vinemeff.data.tables.table import TableOptions
from vinemeff.errors import InputError


class Unsupported(Format):
    name = "genotypes that need converting"
    genotypes = True

    def claims(self, file: DataFile) -> bool:
        return _advice(file) is not None

    def check(self, path: str) -> None:
        raise InputError(f"{path} {_advice(DataFile(path, TableOptions()))}")

    def open(self, file: DataFile, reading: Reading) -> Source:
        raise InputError(f"{file.path} {_advice(file)}")


def _advice(file: DataFile) -> str | None:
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


FORMAT = Unsupported()
