"""Leaving one chromosome out of the kinship."""

import subprocess

import numpy as np
import pandas as pd

from validation.designs import reml_ratio
from validation.measured import filled, read_bed
from validation.product import run
from validation.real_data import fileset
from validation.rows import (
    ALPHA,
    FINDINGS,
    Measured,
    Table,
    finding,
    is_within,
    verdict_of,
)
from validation.thresholds import tested_rows

TRAITS = 2000


def gemma_commands_by_chromosome(bed):
    """For each chromosome, the kinship of the others and then its own scan."""
    variants = pd.read_csv(bed.with_suffix(".bim"), sep="\t", header=None, dtype=str)
    for chromosome in variants[0].unique():
        own, others = (bed.with_name(f"{side}{chromosome}.txt") for side in ("on", "off"))
        variants[1][variants[0] == chromosome].to_csv(own, index=False, header=False)
        variants[1][variants[0] != chromosome].to_csv(others, index=False, header=False)
        start = ["gemma", "-bfile", bed.with_suffix(""), "-outdir", bed.parent, "-o"]
        yield [*start, "others", "-gk", "1", "-snps", others]
        kinship = bed.with_name("others.cXX.txt")
        yield [*start, f"scan{chromosome}", "-k", kinship, "-lmm", "1", "-snps", own]


def gemma(_, folder):
    bed = fileset("mouse_hs1940", folder)
    result = run(folder / "loco", data__path=bed, test__kinship="loco")
    for command in gemma_commands_by_chromosome(bed):
        subprocess.run(command, check=True, capture_output=True)
    scans = [pd.read_csv(path, sep="\t", index_col="rs") for path in folder.glob("scan*.assoc.txt")]
    scan = pd.concat(scans).loc[result.decisions["feature"]]
    theirs = (scan["beta"] / scan["se"]).to_numpy()
    r = np.corrcoef(theirs, result.decisions["statistic"])[0, 1]
    found = np.sum(scan["p_wald"] <= result.p_threshold)
    text = f"`loco` finds {result.n_rejected} variants, and GEMMA {found} at the same threshold. "
    yield finding(f"{text}Their statistics correlate at {r:.5f}", r > 0.999)


def rejections(x, kinship_of, traits, critical):
    """Which variants pass for which traits, each with its own REML fit."""
    roots, vectors = np.linalg.eigh(kinship_of.T @ kinship_of / len(kinship_of))
    roots, x, y, ones = np.maximum(roots, 0), x @ vectors, traits @ vectors, vectors.sum(axis=0)
    weights = 1 / (np.array([reml_ratio(roots, ones, row) for row in y])[:, None] * roots + 1)
    total = weights @ ones**2
    y = y - ((weights * y) @ ones / total)[:, None] * ones
    squares = x**2 @ weights.T - (x @ (weights * ones).T) ** 2 / total
    r2 = (x @ (weights * y).T) ** 2 / squares / (weights * y**2).sum(axis=1)
    return r2 > (1 / (1 + (len(ones) - 2) / critical**2))[:, None]


def simulated(_, folder):
    """Half of each trait's variance is genetic, and lies on the first one or nine chromosomes."""
    bed, rng = fileset("mouse_hs1940", folder), np.random.default_rng(0)
    loco = run(folder / "loco", data__path=bed, test__kinship="loco")
    whole = run(folder / "whole", data__path=bed, test__kinship="genotypes")
    calls, names, given = read_bed(bed)
    x = filled(calls[tested_rows(loco, names)][:, ~np.isnan(given)]).astype(float)
    x -= x.mean(axis=1, keepdims=True)
    chromosome = loco.decisions["chromosome"].astype(int).to_numpy()
    for last in (1, 9):
        causal = rng.choice(np.flatnonzero(chromosome <= last), TRAITS)
        genetic = rng.normal(size=(TRAITS, np.sum(chromosome <= last))) @ x[chromosome <= last]
        traits = genetic / genetic.std(axis=1, keepdims=True) + rng.normal(size=genetic.shape)
        traits += 0.22 * x[causal] / x[causal].std(axis=1, keepdims=True)
        by_loco = np.empty((len(x), TRAITS), dtype=bool)
        critical = loco.decisions["critical_value"].to_numpy()
        for own in (chromosome == number for number in np.unique(chromosome)):
            by_loco[own] = rejections(x[own], x[~own], traits, critical[own])
        by_whole = rejections(x, x, traits, whole.decisions["critical_value"].to_numpy())
        power = [found[causal, np.arange(TRAITS)].mean() for found in (by_loco, by_whole)]
        fwer = by_loco[chromosome > last].any(axis=0).mean()
        share = np.mean(chromosome > last)
        yield {
            "chromosomes": f"1 to {last}" if last > 1 else "1",
            "share": share,
            "fwer": fwer,
            "with_loco": power[0],
            "with_all": power[1],
            "verdict": verdict_of(is_within(fwer, ALPHA, TRAITS)),
        }


COLUMNS = {
    "Chromosomes with effects": "{chromosomes}",
    "Share of the variants on the others": "{share:.0%}",
    "FWER there": "{fwer:.1%}",
    "Power with `loco`": "{with_loco:.0%}",
    "With `genotypes`": "{with_all:.0%}",
}
TABLES = [
    Table("loco-gemma", FINDINGS, [Measured(gemma)]),
    Table("loco", COLUMNS, [Measured(simulated, first=2)]),
]
