"""Error rate and power on the hard designs: python -m validation.robustness [DESIGN ...]"""

import argparse
import sys
import tempfile
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import stats

from validation.fwer import TEST_LEVEL
from validation.hard_designs import DESIGNS

MOST_FALSE_ALARMS = 0.05


@dataclass(frozen=True)
class Rates:
    """`silent` is the share of studies with a false positive and no word of doubt."""

    fwer: float
    silent: float
    power: float
    unequal: float
    doubted: float


def measured(name, runs, test=None):
    design = DESIGNS[name]
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for run in range(runs):
            rng = np.random.default_rng([zlib.crc32(name.encode()), run])
            found = design.run(rng, Path(folder), test or {})
            erred = found.rejected[design.effects :].any()
            power = found.rejected[: design.effects].mean() if design.effects else np.nan
            rows.append((erred, erred and found.assured, power, found.unequal, not found.assured))
    return Rates(*np.mean(rows, axis=0))


def is_within(rate, most, runs):
    return stats.binom.sf(round(rate * runs) - 1, runs, most) > TEST_LEVEL


def holds(name, rates, runs):
    design = DESIGNS[name]
    alarms = (rates.unequal, rates.doubted) if design.sound else ()
    is_quiet = all(is_within(rate, MOST_FALSE_ALARMS, runs) for rate in alarms)
    return is_quiet and is_within(rates.silent, design.most, runs)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=list(DESIGNS), help=", ".join(DESIGNS))
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--variance", help="a value for test.variance, in place of the design's")
    arguments = parser.parse_args()
    test = {"variance": arguments.variance} if arguments.variance else {}
    print("| Design | Data | FWER | Without a word | Power | Unequal | Not assured | Verdict |")
    print("| --- | --- | --- | --- | --- | --- | --- | --- |")
    verdicts = []
    for name in arguments.designs:
        rates = measured(name, arguments.runs, test)
        verdicts.append(holds(name, rates, arguments.runs))
        shown = " | ".join(f"{rate:.1%}" for rate in vars(rates).values()).replace("nan%", "")
        verdict = "holds" if verdicts[-1] else "**FAILS**"
        print(f"| `{name}` | {DESIGNS[name].description} | {shown} | {verdict} |", flush=True)
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())
