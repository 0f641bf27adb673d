"""The command line of a benchmark that has several parts."""

import argparse
import tempfile
from pathlib import Path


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
