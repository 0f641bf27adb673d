"""The command line. It imports nothing heavy, so that --help answers at once."""

import argparse
import atexit
import gc
import importlib
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from vinemeff import __version__
from vinemeff.errors import InputError
from vinemeff.forking import avoid_native_threads

_FIRST_STEPS = """\
a first result:
  vinemeff meff study.bed --p-values gwas.regenie            a threshold for your own results
  vinemeff init demo && vinemeff run demo/config.yaml        simulated data
  vinemeff run --set data.path=genes.csv --set test.outcome=group
  vinemeff run --set data.path=study.bed                     PLINK, with the .fam phenotype
  vinemeff check --set data.path=genes.csv                   what a run would read
  vinemeff meff ld.csv                                       a correlation matrix alone

A run ends with the threshold, and writes report.html and decisions.tsv to its output folder.
Exit status: 0 done, 2 bad input or config, 1 otherwise."""

_RUN_NOTES = """\
common keys (`vinemeff init` writes a config that explains them all):
  data.path        a table with a row per sample, or a .bed, .pgen or VCF file
  data.samples     a second table with the outcome and covariates, joined on ID
  data.results     another tool's results, to decide on its p-values
  test.outcome     the column to test each feature against; without it, a one-sample t test
  test.covariates  columns to adjust for, such as '[age, sex]'
  alpha            the family-wise error rate (0.05)
  output           the results folder (results)

Other flags go to Snakemake, whose own messages are then shown: -n, --report FILE, …"""


_MEFF_NOTES = """\
examples:
  vinemeff meff study.bed
  vinemeff meff chr*.vcf.gz --p-values chr*.regenie
  vinemeff meff study.bed --p-values 'gwas.{outcome}.glm.linear'
  vinemeff meff study.bed --set data.samples=pcs.txt 'test.covariates=PC*' data.min_maf=0.05
  vinemeff meff mice.bed --p-values gemma.assoc.txt --set test.kinship=genotypes

A table given here is a correlation matrix. For a table of measurements, a report or a cluster, use
`vinemeff run` with data.results or with test.kind=external."""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="vinemeff",
        description="A significance threshold for many correlated tests, which checks its own\n"
        "family-wise error rate on your data.",
        epilog=_FIRST_STEPS,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"vinemeff {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, purpose: str, **options: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name,
            help=purpose,
            description=purpose,
            allow_abbrev=False,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            **options,  # type: ignore[arg-type]
        )

    def add_settings(target: argparse.ArgumentParser) -> None:
        target.add_argument(
            "--set",
            nargs="+",
            action="extend",
            default=[],
            metavar="KEY=VALUE",
            help="override a setting, such as meff.order=3",
        )

    def add_resources(target: argparse.ArgumentParser) -> None:
        target.add_argument("--cores", "-c", metavar="N", help="default: all")
        target.add_argument("--profile", help="slurm, or a Snakemake profile of your own")

    init = command("init", "write a commented config.yaml and a small simulated data set")
    init.add_argument("folder", nargs="?", default=".", type=_path, metavar="DIR")

    usage = "vinemeff run [CONFIG] [--set KEY=VALUE ...] [--cores N] [Snakemake flags]"
    run = command(
        "run",
        "run the workflow on CONFIG (default: config.yaml, if there is one)",
        usage=usage,
        epilog=_RUN_NOTES,
    )
    add_settings(run)
    add_resources(run)

    check = command("check", "say what a run would understand of its inputs, and run nothing")
    check.add_argument("config", nargs="?", type=_path, metavar="CONFIG")
    add_settings(check)

    meff = command(
        "meff", "a threshold from genotypes or a correlation matrix alone", epilog=_MEFF_NOTES
    )
    meff.add_argument("files", nargs="*", metavar="FILE", help="genotypes, or one matrix")
    meff.add_argument("--alpha", default="0.05", metavar="A", help="default: 0.05")
    meff.add_argument("--order", default="full", metavar="I|full", help="default: full")
    meff.add_argument("--blocks", metavar="B", help="default: blocks of about 500")
    meff.add_argument(
        "--alternative", default="two-sided", choices=["two-sided", "greater", "less"]
    )
    meff.add_argument(
        "--p-values", nargs="+", metavar="FILE", help="another tool's results, to decide on"
    )
    meff.add_argument("--p-column", metavar="NAME", help="their p-values, if that is unclear")
    meff.add_argument(
        "--samples",
        dest="n_samples",
        type=int,
        metavar="N",
        help="how many samples the matrix was computed from",
    )
    meff.add_argument("--bound", default="product", choices=["product", "union"])
    meff.add_argument("--step-down", action="store_true", help="let the step-down p-values decide")
    meff.add_argument("--precision", default="0.01", help="relative standard error (0.01)")
    meff.add_argument("--seed", default="1")
    meff.add_argument("--json", action="store_true", help="print JSON")
    add_settings(meff)

    verify = command("verify", "check a result against its provenance record")
    verify.add_argument("folder", type=_path, metavar="RESULTS_DIR")
    verify.add_argument("--inputs", type=_path, metavar="DIR", help="where the inputs are now")
    verify.add_argument("--recompute", action="store_true", help="repeat the run and compare")

    compare = command("compare", "say what differs between two results, and why")
    compare.add_argument("old", type=_path, metavar="OLD")
    compare.add_argument("new", type=_path, metavar="NEW")
    compare.add_argument("--table", type=_path, metavar="FILE", help="list the findings as a .tsv")

    export = command("export", "write a folder that can be published, or files for other tools")
    export.add_argument("folder", type=_path, metavar="RESULTS_DIR")
    export.add_argument("target", type=_path, metavar="DIR", help="a new or empty folder")
    export.add_argument(
        "--format", default="ro-crate", choices=["ro-crate", "gwas-ssf"], help="default: ro-crate"
    )
    export.add_argument(
        "--metadata",
        nargs="+",
        action="extend",
        default=[],
        metavar="KEY=VALUE",
        help="what a run cannot know, such as license=CC-BY-4.0 or genome_assembly=GRCh38",
    )

    clean = command("clean", "remove earlier results, and intermediates that are not needed")
    clean.add_argument("folder", nargs="?", default="results", type=_path, metavar="RESULTS_DIR")
    clean.add_argument("--dry-run", "-n", action="store_true", help="only list them")

    unlock = command("unlock", "clear the locks of a run that was killed")
    unlock.add_argument("config", nargs="?", type=_path, metavar="CONFIG")
    add_settings(unlock)

    reproduce = command("reproduce", "repeat the paper's two simulation studies")
    reproduce.add_argument("--runs", type=int, default=400, metavar="N", help="default: 400")
    reproduce.add_argument("--output", type=_path, default="reproduction", metavar="DIR")
    add_resources(reproduce)
    return parser


def _path(text: str) -> Path:
    return Path(os.path.expanduser(text))


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    arguments, extra = parser.parse_known_args(argv)
    options = vars(arguments)
    name = options.pop("command")
    if "set" in options and name != "meff":
        last = options["set"][-1] if len(options["set"]) > 1 else "="
        if "=" not in last and last.endswith((".yaml", ".yml", ".json")):
            extra.insert(0, options["set"].pop())
        # For run, argparse would take the value of a Snakemake flag for CONFIG.
        given = bool(extra) and not extra[0].startswith("-") and not options.get("config")
        options["config"] = _path(extra.pop(0)) if given else options.get("config")
    if name in ("run", "reproduce"):
        options["flags"] = extra
    elif extra:
        parser.error(f"unrecognized arguments: {' '.join(extra)}")
    if "set" in options:
        options["overrides"] = options.pop("set")
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="replace", line_buffering=True)
    if argv is None:  # The process is ours, and collecting cycles would slow its start and its end.
        avoid_native_threads()
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    try:
        return int(getattr(importlib.import_module(f"vinemeff.cli.{name}"), name)(**options))
    except (InputError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("Interrupted. The same command goes on from here.", file=sys.stderr)
        return 1
