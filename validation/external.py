"""Thresholds for other tools' results."""

import subprocess

import numpy as np
import pandas as pd
from bed_reader import to_bed
from scipy import optimize, special, stats

from validation.designs import gemma_commands, r_table, reml_ratio
from validation.measured import filled, read_bed, smallest_p_values
from validation.product import analyze, meff, note
from validation.real_data import QTL_FILES, fileset
from validation.rows import FAILS, FINDINGS, HOLDS, KNOWN_LIMIT, Measured, Table, finding

TRAITS = 40_000


def call(*command):
    subprocess.run(list(map(str, command)), check=True, capture_output=True)


def threshold(name, found, smallest, lowest=0.045, most=0.053):
    """`smallest` has each null study's smallest p-value."""
    fwer = np.mean(smallest <= found["p_threshold"])
    text = f"{name}: M_eff {found['m_eff']:,.0f} of {found['n_features']:,}, FWER {fwer:.1%}"
    return finding(text, lowest <= fwer <= most, is_warned=fwer > most and bool(found["caveats"]))


def require_close(simulated, printed, tolerance):
    if abs(simulated / printed - 1) > tolerance:
        raise ValueError(f"The simulated test gives p = {simulated:g}, and the tool {printed:g}.")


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
        require_close(ours, theirs["P"].min(), 0.002)
        yield threshold(f"{name}, {tool}", found, known[tested])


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
    require_close(ours, theirs["p_wald"][best], 0.01)
    found = meff(bed, "--p-values", path, "--set", "test.kinship=genotypes")
    ratio = reml_ratio(roots, ones, trait[seen] @ vectors)
    traits = np.random.default_rng(3).normal(size=(count, len(ones)))
    traits *= np.sqrt(ratio * roots + 1)
    smallest, exact = smallest_wald(x, roots, ones, ratio, traits, 4 * found["p_threshold"])
    line = threshold(f"{name}, GEMMA", found, smallest)
    # GEMMA's own test is a little lenient. The next line shows whether the threshold is.
    is_its_own = line["verdict"] == FAILS and np.mean(smallest <= found["p_threshold"]) < 0.057
    yield {**line, "verdict": KNOWN_LIMIT} if is_its_own else line
    yield threshold(f"{name}, the exact test on the same traits", found, exact)
    plain = meff(bed, "--p-values", path)
    yield threshold(f"{name}, GEMMA, without `test.kinship`", plain, smallest, lowest=0)
    fam = pd.read_csv(bed.with_suffix(".fam"), sep=r"\s+", header=None, usecols=range(5))
    fam.assign(trait=-9).to_csv(bed.with_suffix(".fam"), sep=" ", header=False, index=False)
    strictest = meff(bed, "--p-values", path, "--set", "test.kinship=genotypes")
    yield threshold(f"{name}, GEMMA, without the trait", strictest, smallest, lowest=0)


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
        analyze(table, outcome="class", data={"results": folder / name}).summary
        for name in ("all.csv", "top.csv")
    )
    yield threshold("Golub, limma, normal outcomes", found, smallest["normal"], 0, 0.057)
    yield threshold("Golub, limma, shuffled classes", found, smallest["shuffled"], 0, 0.057)
    text = f"Golub, limma's ten top genes alone: M_eff {top['m_eff']:,.0f}"
    yield finding(text, top["m_eff"] == found["m_eff"])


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
    note({})  # The package has no part in it.
    p_values = r_table(COUNT_MODELS)
    expected = 1e-4 * len(p_values)
    for tool, count in (p_values <= 1e-4).sum().items():
        too_many = stats.poisson.sf(count - 1, expected) < 0.01
        text = f"{tool}: {count} p-values are below 0.0001, where {expected:.0f} should be"
        yield finding(text, not too_many, is_warned=tool != "voom")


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
    for label, panel in {"Its own genotypes": study, **panels}.items():
        found = panel_threshold(folder, panel[tested])
        fwer = np.mean(smallest <= found["p_threshold"])
        verdict = HOLDS if fwer < 0.057 else KNOWN_LIMIT if fwer < 0.075 else FAILS
        yield {
            "study": name,
            "panel": label,
            "m_eff": found["m_eff"],
            "fwer": fwer,
            "verdict": verdict,
        }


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
            panels = {other: calls[other], "Both": np.hstack(list(calls.values()))}
            yield from with_panels(folder, f"{own}, {density}", calls[own], panels)


TOOLS = (plink_mice, plink_hlc, gemma_mice, gemma_hlc, limma)
PANELS = {"Study; panel": "{study}; {panel}", "M_eff": "{m_eff:,.0f}", "FWER": "{fwer:.1%}"}
TABLES = [
    Table("other-tools", FINDINGS, list(map(Measured, TOOLS))),
    Table("count-models", FINDINGS, [Measured(count_models)]),
    Table("panels", PANELS, [Measured(small_panels), Measured(other_ancestries)]),
]
