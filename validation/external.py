"""Thresholds for other tools' results: python -m validation.external [PART ...] --data FOLDER"""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
from bed_reader import to_bed
from scipy import optimize, special, stats

import vinemeff
from validation.designs import gemma_commands, r_table, reml_ratio
from validation.measured import filled, read_bed, smallest_p_values
from validation.real_data import QTL_FILES, fileset, run_parts

TRAITS = 40_000


def meff(*arguments):
    command = [sys.executable, "-m", "vinemeff", "meff", "--json", *map(str, arguments)]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def call(*command):
    subprocess.run(list(map(str, command)), check=True, capture_output=True)


def rate(smallest, found):
    fwer = np.mean(smallest <= found["p_threshold"])
    return fwer, f"FWER {fwer:.2%} ± {100 * np.sqrt(fwer * (1 - fwer) / len(smallest)):.2f}"


def verdict(name, found, smallest):
    fwer, measured = rate(smallest, found)
    counts = f"M_eff {found['m_eff']:,.0f} of {found['n_features']:,}"
    text = f"{name}: {counts}, {found['n_unmatched']} unmatched; {measured}"
    return text, 0.045 <= fwer <= 0.053


def rows_of(names, wanted):
    return pd.Index(names).get_indexer(wanted)


def plink(name, folder):
    """The simulation does PLINK's test, which leaves out each variant's missing calls."""
    bed = fileset(name, folder)
    calls, names, trait = read_bed(bed)
    calls = calls[:, ~np.isnan(trait)]
    rng = np.random.default_rng(1)
    outcomes = rng.normal(size=(TRAITS, calls.shape[1])).round(6)
    people = pd.read_csv(bed.with_suffix(".fam"), sep=r"\s+", usecols=[0, 1], names=["FID", "IID"])
    table = folder / "trait.txt"
    people[~np.isnan(trait)].assign(y=outcomes[0]).to_csv(table, sep=" ", index=False)
    start = ["--bfile", bed.with_suffix(""), "--pheno", table, "--out", folder / "plink"]
    call("plink2", *start, "--glm", "allow-no-covars")
    call("plink1.9", *start, "--assoc", "--allow-no-sex")
    known = {}
    for tool, ending, column in (("PLINK 2", "y.glm.linear", "ID"), ("PLINK 1.9", "qassoc", "SNP")):
        path = folder / f"plink.{ending}"
        theirs = pd.read_csv(path, sep=r"\s+", usecols=[column, "P"]).dropna(subset="P")
        found = meff(bed, "--p-values", path, "--set", f"data.samples={table}")
        tested = tuple(rows_of(names, theirs[column]))
        x = calls[list(tested)]
        if tested not in known:
            known[tested] = smallest_p_values(x, outcomes, 2 * found["p_threshold"])
        ours = smallest_p_values(x, outcomes[:1], 0.01)[0]
        yield (
            f"{name}, {tool}: smallest p {theirs['P'].min():.4g}, simulated {ours:.4g}",
            (abs(ours / theirs["P"].min() - 1) < 0.002),
        )
        yield verdict(f"{name}, {tool}", found, known[tested])


def plink_mice(_, folder):
    yield from plink("mouse_hs1940", folder)


def plink_hlc(_, folder):
    yield from plink("HLC", folder)


def wald_p(roots, ones, x, y):
    """GEMMA's test, which fits the variance again with the variant in the model."""
    columns = np.array([ones, x, y])

    def factor(log_ratio):
        weights = 1 / (np.exp(log_ratio) * roots + 1)
        return np.linalg.cholesky(columns * weights @ columns.T), weights

    def deviance(log_ratio):
        lower, weights = factor(log_ratio)
        logs = np.log(np.diag(lower))
        return 2 * logs[:2].sum() + 2 * (len(y) - 2) * logs[2] - np.log(weights).sum()

    lower, _ = factor(optimize.minimize_scalar(deviance, bounds=(-11, 11)).x)
    return 2 * stats.t.sf(abs(lower[2, 1] / lower[2, 2]) * np.sqrt(len(y) - 2), len(y) - 2)


def smallest_wald(x, roots, ones, ratio, traits, below):
    """GEMMA's smallest p-values, and those of the exact test that knows the true ratio.

    Only the three best variants under that ratio are refitted, if they are near enough.
    """
    scale = (ratio * roots + 1) ** -0.5
    intercept = ones * scale / np.linalg.norm(ones * scale)

    def whitened(rows):
        rows = rows * scale
        rows -= np.outer(rows @ intercept, intercept)
        return (rows / np.linalg.norm(rows, axis=1, keepdims=True)).astype(np.float32)

    directions = whitened(x)
    limit = (1 + (len(ones) - 2) / stats.t.isf(below / 2, len(ones) - 2) ** 2) ** -0.5
    smallest = np.ones(len(traits))
    largest = np.zeros(len(traits))
    for start in range(0, len(traits), 250):
        cosines = np.abs(whitened(traits[start : start + 250]) @ directions.T)
        largest[start : start + 250] = cosines.max(axis=1)
        for row in np.flatnonzero(cosines.max(axis=1) > limit):
            near = np.flatnonzero(cosines[row] > limit)
            best = near[np.argsort(-cosines[row, near])[:3]]
            smallest[start + row] = min(
                wald_p(roots, ones, x[j], traits[start + row]) for j in best
            )
    return smallest, special.betainc(len(ones) / 2 - 1, 0.5, 1 - largest**2)


def gemma(name, folder, count):
    bed = fileset(name, folder)
    for command in gemma_commands(bed):
        call(*command)
    path = folder / "gemma.assoc.txt"
    theirs = pd.read_csv(path, sep="\t")
    calls, names, trait = read_bed(bed)
    seen = ~np.isnan(trait)
    kinship = np.loadtxt(folder / "gemma.cXX.txt")[np.ix_(seen, seen)]
    kinship -= kinship.mean(axis=0)
    roots, vectors = np.linalg.eigh(kinship - kinship.mean(axis=1, keepdims=True))
    roots = np.maximum(roots, 0)
    ones = vectors.sum(axis=0)
    x = filled(calls[rows_of(names, theirs["rs"])][:, seen]) @ vectors
    best = theirs["p_wald"].argmin()
    ours = wald_p(roots, ones, x[best], trait[seen] @ vectors)
    printed = theirs["p_wald"][best]
    yield (
        f"{name}: GEMMA's smallest p {printed:.4g}, simulated {ours:.4g}",
        (abs(ours / printed - 1) < 0.01),
    )
    found = meff(bed, "--p-values", path, "--set", "test.kinship=genotypes")
    ratio = reml_ratio(roots, ones, trait[seen] @ vectors)
    traits = np.random.default_rng(3).normal(size=(count, len(ones)))
    traits *= np.sqrt(ratio * roots + 1)
    smallest, exact = smallest_wald(x, roots, ones, ratio, traits, 4 * found["p_threshold"])
    yield verdict(f"{name}, GEMMA", found, smallest)
    yield verdict(f"{name}, the exact test on the same traits", found, exact)
    plain = meff(bed, "--p-values", path)
    fwer, measured = rate(smallest, plain)
    yield f"Without the kinship: {measured}; {plain['caveats']}", fwer < 0.053 or plain["caveats"]
    fam = pd.read_csv(bed.with_suffix(".fam"), sep=r"\s+", header=None, usecols=range(5))
    fam.assign(trait=-9).to_csv(bed.with_suffix(".fam"), sep=" ", header=False, index=False)
    strictest = meff(bed, "--p-values", path, "--set", "test.kinship=genotypes")
    fwer, measured = rate(smallest, strictest)
    yield f"Without the trait: M_eff {strictest['m_eff']:,.0f}; {measured}", fwer < 0.053


def gemma_mice(_, folder):
    yield from gemma("mouse_hs1940", folder, 100_000)


def gemma_hlc(_, folder):
    yield from gemma("HLC", folder, TRAITS)


LIMMA = """
library(limma); a <- commandArgs(TRUE); d <- read.csv(a[1], row.names = 1, check.names = FALSE)
x <- t(d[-1]); fit <- function(y) eBayes(lmFit(x, model.matrix(~y)))
write.csv(topTable(fit(d[[1]]), 2, number = Inf), a[2]); write.csv(topTable(fit(d[[1]]), 2), a[3])
set.seed(1); smallest <- function(draw) replicate(4000, min(fit(draw())$p.value[, 2]))
write.csv(data.frame(normal = smallest(function() rnorm(ncol(x))),
                     shuffled = smallest(function() sample(d[[1]]))), row.names = FALSE)
"""


def limma(data, folder):
    golub = data / "golub.csv"
    smallest = r_table(LIMMA, golub, folder / "all.csv", folder / "top.csv")
    table = pd.read_csv(golub)
    found, top = (
        vinemeff.analyze(table, outcome="class", data={"results": folder / name}).summary
        for name in ("all.csv", "top.csv")
    )
    fwer, measured = rate(smallest["normal"], found)
    counts = f"M_eff {found['m_eff']:,.0f}, {found['n_rejected']} genes"
    yield f"Golub, limma: {counts}; normal outcomes: {measured}", fwer < 0.057
    fwer, measured = rate(smallest["shuffled"], found)
    yield f"Shuffled classes: {measured}; {found['caveats']}", fwer < 0.057 or found["caveats"]
    yield f"Its ten top genes alone: M_eff {top['m_eff']:,.0f}", top["m_eff"] == found["m_eff"]


COUNT_MODELS = """
suppressMessages({library(edgeR); library(DESeq2)}); set.seed(1); group <- gl(2, 6)
design <- model.matrix(~group); found <- NULL
for (run in 1:10) {
  mean <- outer(rlnorm(10000, 5, 1), rlnorm(12, 0, 0.3))
  counts <- matrix(rnbinom(length(mean), mu = mean, size = 1 / rlnorm(10000, -2, 0.5)), 10000)
  d <- estimateDisp(calcNormFactors(DGEList(counts)), design)
  deseq <- DESeq(DESeqDataSetFromMatrix(counts, data.frame(group), ~group), quiet = TRUE)
  found <- rbind(found, data.frame(
    DESeq2 = results(deseq)$pvalue, edgeR = glmLRT(glmFit(d, design))$table$PValue,
    voom = eBayes(lmFit(voom(d, design), design))$p.value[, 2]))
}
write.csv(found, row.names = FALSE)
"""


def count_models(*_):
    """The evidence for the warning about them: null genes, 6 against 6."""
    p_values = r_table(COUNT_MODELS)
    expected = 1e-4 * len(p_values)
    for tool, count in (p_values <= 1e-4).sum().items():
        too_many = stats.poisson.sf(count - 1, expected) < 0.01
        yield (
            f"{tool}: {count} p-values below 1e-4, for {expected:.0f}",
            too_many == (tool != "voom"),
        )


def panel_threshold(folder, calls):
    """For results of a much larger study on all of these variants."""
    count = len(calls)
    names = [f"v{number}" for number in range(count)]
    to_bed(folder / "panel.bed", calls.T, {"sid": names, "chromosome": ["1"] * count})
    results = pd.DataFrame({"SNP": names, "N": 100_000, "P": np.linspace(1, 1e-3, count)})
    results.to_csv(folder / "results.tsv", sep="\t", index=False)
    return meff(folder / "panel.bed", "--p-values", folder / "results.tsv", "--precision", 0.003)


def with_panels(folder, name, study, panels):
    frequency = np.nanmean(study, axis=1) / 2
    tested = (np.minimum(frequency, 1 - frequency) >= 0.01) & (np.nanstd(study, axis=1) > 0)
    outcomes = np.random.default_rng(5).normal(size=(TRAITS, study.shape[1]))
    own = panel_threshold(folder, study[tested])
    smallest = smallest_p_values(study[tested], outcomes, 4 * own["p_threshold"])
    for label, panel in {"its own genotypes": study, **panels}.items():
        found = panel_threshold(folder, panel[tested])
        fwer, measured = rate(smallest, found)
        yield f"{name}, {label}: M_eff {found['m_eff']:,.0f}; {measured}", fwer < 0.075


def small_panels(data, folder):
    call("plink2", "--vcf", data / QTL_FILES[0], "--make-bed", "--out", folder / "all")
    calls = read_bed(folder / "all.bed")[0]
    calls = calls[:, np.random.default_rng(0).permutation(calls.shape[1])]
    panels = {f"{size} others": calls[:, -size:] for size in (179, 90, 45, 22)}
    yield from with_panels(folder, "179 people on chromosome 22", calls[:, :179], panels)


HAPMAP = """
library(snpStats); data(for.exercise); data(ld.example); a <- commandArgs(TRUE)
save <- function(x, name) write.csv(t(as(x, 'numeric')), file.path(a[1], name), row.names = FALSE)
european <- subject.support$stratum == 'CEU'
save(snps.10[european, ], 'sparse-CEU'); save(snps.10[!european, ], 'sparse-JPT+CHB')
save(ceph.1mb, 'dense-CEU'); save(yri.1mb, 'dense-YRI')
"""


def other_ancestries(_, folder):
    call("Rscript", "-e", HAPMAP, folder)
    for density, populations in (("sparse", ("CEU", "JPT+CHB")), ("dense", ("CEU", "YRI"))):
        calls = {p: pd.read_csv(folder / f"{density}-{p}").to_numpy("f4") for p in populations}
        for own, other in (populations, populations[::-1]):
            panels = {other: calls[other], "both": np.hstack(list(calls.values()))}
            yield from with_panels(folder, f"{own}, {density}", calls[own], panels)


if __name__ == "__main__":
    parts = (
        plink_mice,
        plink_hlc,
        gemma_mice,
        gemma_hlc,
        limma,
        count_models,
        small_panels,
        other_ancestries,
    )
    sys.exit(run_parts(__doc__, parts))
