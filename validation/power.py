"""Power beside that of simpler methods."""

import numpy as np
import pandas as pd
from scipy import special, stats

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
from validation.product import analyze
from validation.real_data import fileset
from validation.rows import ALPHA, Measured, Simulated, Table, is_within, verdict_of
from validation.thresholds import run_with_trait

METHODS = ["bonferroni", "holm", "max_t", "single_step", "step_down"]


def rejections(x, y, seed):
    """Of Bonferroni, Holm, max-T, our single step and our step-down; a row each."""
    p = correlation_p(correlations(x, y)[:, 0], len(y))
    test = {"variance": "equal"}  # The peers assume it.
    ours = analyze(x.T, outcome=y, seed=seed, test=test).decisions
    peers = p * len(p), holm_p(p), step_down_max_t(x, y, seed=seed)
    return np.array([*peers, ours["adjusted_p"], ours["step_down_p"]]) <= ALPHA


def figures(studies):
    """The row holds unless a peer is clearly ahead of the step-down."""
    lead = studies[METHODS[:3]].to_numpy() - studies[["step_down"]].to_numpy()
    holds = np.all(lead.mean(axis=0) <= 3 * stats.sem(lead))
    if "fwer" in studies:
        holds &= is_within(studies["fwer"].mean(), ALPHA, len(studies))
    return {**studies.mean(), "studies": len(studies), "verdict": verdict_of(holds)}


def compared(x, y, effects, seed):
    """The power of each method for the features with `effects`, and whether ours erred."""
    rejected = rejections(x, y, seed)
    power = dict(zip(METHODS, rejected[:, effects].mean(axis=1), strict=True))
    return power, np.delete(rejected[-1], effects).any()


def endpoints(count, effects, rho):
    y = groups(50, 50)

    def study(number, _):
        rng = np.random.default_rng(number)
        x = equicorrelated(rng, len(y), count, rho).T
        x[:effects] += rng.uniform(0.6, 0.7, (effects, 1)) * y
        power, erred = compared(x, y, np.arange(effects), number)
        return {**power, "fwer": erred}

    labels = {"effects": f"{effects} of {count} endpoints, correlation {rho}"}
    return Simulated(f"{effects}-of-{count}-{round(100 * rho)}", labels, study, 1000, figures)


def in_real_data(name, draw):
    """`draw(rng)` gives the features, the outcome, and which features have an effect."""
    power = [compared(*draw(np.random.default_rng(number)), number)[0] for number in range(20)]
    return {"effects": name, **figures(pd.DataFrame(power))}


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
        yield in_real_data(f"40 of {name.title()}'s {len(x):,} genes", draw)


def genotypes(_, folder):
    calls = read_bed(fileset("mouse_hs1940", folder))[0][:4000, :400].astype(float)
    calls = calls[calls.std(axis=1) > 0.15]
    for kind in ("normal", "lognormal"):
        draw = planted(calls, lambda rng, kind=kind: getattr(rng, kind)(size=400), 0.2)
        name = f"40 of {len(calls):,} mouse variants, {kind} trait"
        yield in_real_data(name, draw)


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
    studies = pd.DataFrame(np.mean(power, axis=2), columns=METHODS)
    yield {"effects": f"{causal} of HLC's {len(calls):,} variants", **figures(studies)}


COLUMNS = {
    "Effects in": "{effects}",
    "Data sets": "{studies:,}",
    "Bonferroni": "{bonferroni:.1%}",
    "Holm": "{holm:.1%}",
    "Max-T": "{max_t:.1%}",
    "Single step": "{single_step:.1%}",
    "Step-down": "{step_down:.1%}",
    "Its FWER": "{fwer:.1%}",
}
ENDPOINTS = (6, 5, 0.3), (15, 3, 0.3), (15, 12, 0.3), (15, 12, 0.5), (15, 12, 0.9), (100, 90, 0.5)
ROWS = [endpoints(*design) for design in ENDPOINTS]
ROWS += [Measured(expression, first=2), Measured(genotypes, first=2), Measured(genome)]
TABLES = [Table("power", COLUMNS, ROWS)]
