"""Bring docs/validation.md up to date. It can be stopped, and then goes on from there."""

import argparse
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

from validation.rows import FAILS
from validation.tables import TABLES, keep_figures, write_json
from vinemeff.pipeline.planning.identity import code_digest, new_run_id
from vinemeff.pipeline.store.files import digest, sha256, short

HERE = Path(__file__).parent


def main(argv=None):
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(TABLES), help=", ".join(TABLES))
    parser.add_argument("--touched", action="store_true", help="only list the rows to measure")
    parser.add_argument(
        "--new-machine", action="store_true", help="store how the first studies come out here"
    )
    parser.add_argument("--data", type=Path, default=Path("data"), help="see docs/validation.md")
    parser.add_argument("--cores", default="all")
    parser.add_argument("--root", type=Path, default=HERE.parent, help="where the results go")
    arguments = parser.parse_args(argv)
    if unknown := set(arguments.tables) - set(TABLES):
        parser.error(f"unknown table: {', '.join(unknown)}")
    work = arguments.root.resolve() / ".validation"
    run = Path("runs", new_run_id())
    targets = [f"{run}/touched/{table}.json" for table in arguments.tables]
    only_first = arguments.touched or arguments.new_machine
    status = _snakemake(arguments, work, run, targets if only_first else [])
    if arguments.new_machine:
        for table, row, own in _entries(work / run / "touched"):
            keep_figures(work.parent, table, row, own["first"])
    touched = [f"{table}/{row}" for table, row, _ in _entries(work / run / "touched")]
    failed = [
        f"{table}/{row}" for table, row, own in _entries(work / run / "stored") if FAILS in own
    ]
    shutil.rmtree(work / run)
    print(f"Touched: {', '.join(touched) or 'no row'}.")
    if failed:
        print(f"Failing: {', '.join(failed)}.")
    if status:
        print(f"Not all tables were done. The logs are in {work / 'logs'}.")
    return int(bool(status or failed))


def _snakemake(arguments, work, run, targets):
    sources = [sha256(path) for path in sorted(HERE.glob("*.py"))]
    config = {
        "code": short(digest([code_digest(), sources])),
        "run": run.name,
        "root": str(work.parent),
        "data": str(arguments.data.resolve()),
        "tables": arguments.tables,
    }
    write_json(work / run / "config.json", config)
    command = [sys.executable, "-m", "snakemake", *targets, "--snakefile", HERE / "Snakefile"]
    command += ["--directory", work, "--configfile", work / run / "config.json"]
    command += ["--cores", arguments.cores, "--scheduler", "greedy", "--quiet", "rules", "host"]
    # Files are named by what they depend on, and a killed run must not leave the folder locked.
    command += ["--keep-going", "--rerun-incomplete", "--rerun-triggers", "mtime", "--nolock"]
    path = os.pathsep.join(filter(None, [str(HERE.parent), os.environ.get("PYTHONPATH")]))
    return subprocess.run(command, env=os.environ | {"PYTHONPATH": path}).returncode


def _entries(folder):
    for path in sorted(folder.glob("*.json")):
        for row, content in json.loads(path.read_text()).items():
            yield path.stem, row, content


if __name__ == "__main__":
    sys.exit(main())
