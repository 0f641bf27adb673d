"""Public data sets: the PLINK filesets of Debian's gemma-doc, and tables at a given path."""

import argparse
import gzip
from pathlib import Path

GEMMA_EXAMPLES = Path("/usr/share/doc/gemma/example")


def fileset(name, folder):
    """Unpack HLC or mouse_hs1940 into a folder, and return its .bed."""
    for suffix in (".bed", ".bim", ".fam"):
        with gzip.open(GEMMA_EXAMPLES / f"{name}{suffix}.gz") as packed:
            (folder / f"{name}{suffix}").write_bytes(packed.read())
    return folder / f"{name}.bed"


def chosen_parts(description, parts):
    """The parts named on the command line, and the folder with the Golub and grid2ip tables."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--data", type=Path, default=Path("data"), help="see docs/validation.md")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown part: {', '.join(unknown)}")
    return [parts[name] for name in arguments.parts], arguments.data.resolve()
