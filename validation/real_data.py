"""Public data sets: the PLINK filesets of Debian's gemma-doc, and tables at a given path."""

import argparse
import gzip
import tempfile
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


def run_parts(description, functions, heading=""):
    """Call those named on the command line with the tables' folder and a scratch folder."""
    parts = {function.__name__: function for function in functions}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--data", type=Path, default=Path("data"), help="see docs/validation.md")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown part: {', '.join(unknown)}")
    print(heading, end="")
    results = []
    for name in arguments.parts:
        with tempfile.TemporaryDirectory() as folder:
            results += [
                shown(*check) for check in parts[name](arguments.data.resolve(), Path(folder)) or ()
            ]
    return int(not all(results))


def shown(finding, passed):
    """A part may yield checks, each a finding and whether it passed."""
    print(f"{'pass' if passed else 'FAIL'}  {finding}", flush=True)
    return passed
