"""Public data sets: the PLINK filesets of Debian's gemma-doc, and tables at a given path."""

import gzip
from pathlib import Path

GEMMA_EXAMPLES = Path("/usr/share/doc/gemma/example")
QTL_FILES = (
    "genotypes.chr22.vcf.gz", "genes.50percent.chr22.bed.gz", "genes.covariates.pc50.txt.gz",
)  # fmt: skip


def qtl_settings(data):
    """For the example of Debian's qtltools-example, unpacked into the data folder."""
    keys = ("data.path", "data.outcomes", "data.samples")
    files = {key: data / name for key, name in zip(keys, QTL_FILES, strict=True)}
    return files | {"test.covariates": "*", "test.cis_window": 1_000_000}


def fileset(name, folder):
    """Unpack HLC or mouse_hs1940 into a folder, and return its .bed."""
    for suffix in (".bed", ".bim", ".fam"):
        with gzip.open(GEMMA_EXAMPLES / f"{name}{suffix}.gz") as packed:
            (folder / f"{name}{suffix}").write_bytes(packed.read())
    return folder / f"{name}.bed"
