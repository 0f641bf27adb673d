"""Measure the real FWER of the default pipeline: python -m validation.fwer [CASE ...]"""

import argparse
import sys
import zlib

import numpy as np
from scipy import stats

import vinemeff
from validation.cases import CASES

ALPHA = 0.05
# A sound case fails by chance once in a thousand times.
TEST_LEVEL = 0.001


def study(name, runs):
    """Per data set: a false rejection, one by Šidák, a failed audit, a caveat, and the power."""
    case, outcomes = CASES[name], []
    for run in range(runs):
        table, given = case.draw(np.random.default_rng([zlib.crc32(name.encode()), run]))
        result = vinemeff.analyze(table, alpha=ALPHA, seed=run, **given, **case.options)
        nulls = result.decisions.iloc[case.false_nulls :]
        effects = result.decisions["rejected"].iloc[: case.false_nulls]
        outcomes.append(
            (
                nulls["rejected"].any(),
                nulls["model_p"].min() <= result.comparison["sidak"]["p_threshold"],
                bool(result.audit and not result.audit.passed),
                bool(result.summary["caveats"]),
                effects.mean(),
            )
        )
    return np.array(outcomes)


def holds(errors, runs):
    return stats.binom.sf(errors - 1, runs, ALPHA) > TEST_LEVEL


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--runs", type=int, default=2000)
    arguments = parser.parse_args()
    print("| Case | Data | FWER | Šidák | Audit failed | Not assured | Power | Verdict |")
    print("| --- | --- | --- | --- | --- | --- | --- | --- |")
    failed = False
    for name in arguments.cases:
        outcomes = study(name, arguments.runs)
        held, limit = holds(int(outcomes[:, 0].sum()), arguments.runs), CASES[name].limit
        failed |= not (held or limit)
        verdict = "**known limit**" if limit else "holds" if held else "**FAILS**"
        rates = " | ".join(f"{rate:.1%}" for rate in outcomes.mean(axis=0)).replace("nan%", "")
        print(f"| `{name}` | {CASES[name].description} | {rates} | {verdict} |", flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
