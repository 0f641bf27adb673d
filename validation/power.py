"""Power beside that of simpler methods: python -m validation.power [PART ...] --data FOLDER"""

import sys

import numpy as np
import pandas as pd
from scipy import special, stats

import vinemeff
from validation.cases import equicorrelated, groups
from validation.measured import (
    correlation_p,
    correlations,
    filled,
    holm_p,
    max_t,
    read_bed,
    step_down_max_t,
)
from validation.real_data import fileset, run_parts
from validation.robustness import is_within
from validation.thresholds import run_with_trait

ALPHA = 0.05


def rejections(x, y, seed):
    """Of Bonferroni, Holm, max-T, our single step and our step-down; a row each."""
    p = correlation_p(correlations(x, y)[:, 0], len(y))
    test = {"variance": "equal"}  # The peers assume it.
    ours = vinemeff.analyze(x.T, outcome=y, seed=seed, test=test).decisions
    peers = p * len(p), holm_p(p), step_down_max_t(x, y, seed=seed)
    return np.array([*peers, ours["adjusted_p"], ours["step_down_p"]]) <= ALPHA


def row(name, power, errors=None):
    """`power` has a row for each data set. It passes unless a peer is clearly ahead."""
    lead = power[:, :3] - power[:, -1:]
    passed = np.all(lead.mean(axis=0) <= 3 * stats.sem(lead))
    shares = " | ".join(f"{share:.1%}" for share in power.mean(axis=0))
    fwer = ""
    if errors is not None:
        fwer = f"{np.mean(errors):.1%}"
        passed &= is_within(np.mean(errors), ALPHA, len(errors))
    return f"| {name} | {len(power):,} | {shares} | {fwer} |", passed


def compare(name, draw, runs, has_true_nulls=True):
    """`draw(rng)` gives the features, the outcome, and which features have an effect."""
    power, errors = [], []
    for run in range(runs):
        x, y, effects = draw(np.random.default_rng(run))
        rejected = rejections(x, y, run)
        power.append(rejected[:, effects].mean(axis=1))
        errors.append(np.delete(rejected[-1], effects).any())
    return row(name, np.array(power), errors if has_true_nulls else None)


def endpoints(_, __):
    designs = (6, 5, 0.3), (15, 3, 0.3), (15, 12, 0.3), (15, 12, 0.5), (15, 12, 0.9), (100, 90, 0.5)
    y = groups(50, 50)
    for count, effects, rho in designs:

        def draw(rng, count=count, effects=effects, rho=rho):
            x = equicorrelated(rng, len(y), count, rho).T
            x[:effects] += rng.uniform(0.6, 0.7, (effects, 1)) * y
            return x, y, np.arange(effects)

        yield compare(f"{effects} of {count} endpoints, correlation {rho}", draw, 1000)


def planted(x, draw_outcome, size):
    """Each data set has a new null outcome, and effects of `size` sd in forty features."""

    def draw(rng):
        y, effects = draw_outcome(rng), rng.choice(len(x), 40, replace=False)
        table = x.copy()
        table[effects] += size * x[effects].std(axis=1)[:, None] * (y - y.mean()) / y.std()
        return table, y, effects

    return draw


def expression(data, _):
    for name, cases in (("golub", 11), ("khan", 23)):
        x = pd.read_csv(data / f"{name}.csv", index_col=0).iloc[:, 1:].to_numpy().T
        labels = 1.0 * (np.arange(x.shape[1]) < cases)
        draw = planted(x, lambda rng, y=labels: rng.permutation(y), 4.3 / np.sqrt(x.shape[1]))
        yield compare(f"40 of {name.title()}'s {len(x):,} genes", draw, 20, has_true_nulls=False)


def genotypes(_, folder):
    calls = read_bed(fileset("mouse_hs1940", folder))[0][:4000, :400].astype(float)
    calls = calls[calls.std(axis=1) > 0.15]
    for kind in ("normal", "lognormal"):
        draw = planted(calls, lambda rng, kind=kind: getattr(rng, kind)(size=400), 0.2)
        name = f"40 of {len(calls):,} mouse variants, {kind} trait"
        yield compare(name, draw, 20, has_true_nulls=False)


def genome(_, folder, traits=40, causal=8):
    """All traits have the same values, and so one max-T threshold. Its later steps gain nothing."""
    bed, rng = fileset("HLC", folder), np.random.default_rng(0)
    calls, names, _ = read_bed(bed)
    frequency = np.nanmean(calls, axis=1) / 2
    tested = np.flatnonzero(np.minimum(frequency, 1 - frequency) >= 0.01)
    calls, names, samples = calls[tested], np.array(names)[tested], calls.shape[1]
    common = np.flatnonzero(np.abs(frequency[tested] - 0.5) < 0.3)
    effects = rng.choice(common, (traits, causal), replace=False)
    scores = special.ndtri((np.arange(samples) + 0.5) / samples)
    columns = {}
    for number, rows in enumerate(effects):
        y = stats.zscore(filled(calls[rows]), axis=1).sum(axis=0) + rng.normal(0, 2.7, samples)
        columns[f"y{number}"] = scores[np.argsort(np.argsort(y))]
    settings = {"test__outcome": f"[{','.join(columns)}]", "test__variance": "equal"}
    result = run_with_trait(folder, bed, columns, **settings, meff__step_down="true")
    found, alone = (
        result.decisions.query(which).groupby("outcome")["feature"].agg(set)
        for which in ("rejected", "ci_low > 0 or ci_high < 0")
    )
    largest_t = max_t(calls, scores, 10_000)
    power = []
    for (name, y), rows in zip(columns.items(), effects, strict=True):
        p = correlation_p(correlations(calls, y)[:, 0], samples)
        own = p[rows]
        by_max_t = own <= 2 * stats.t.sf(largest_t, samples - 2)
        stepped = np.isin(names[rows], list(found.get(name, ())))
        single = np.isin(names[rows], list(alone.get(name, ())))
        power.append([own * len(p) <= ALPHA, holm_p(p)[rows] <= ALPHA, by_max_t, single, stepped])
    yield row(f"{causal} of HLC's {len(calls):,} variants", np.mean(power, axis=2))


if __name__ == "__main__":
    methods = "Bonferroni | Holm | Max-T | Single step | Step-down"
    heading = f"| Effects in | Data sets | {methods} | Its FWER |\n{'| --- ' * 8}|\n"
    sys.exit(run_parts(__doc__, (endpoints, expression, genotypes, genome), heading))
