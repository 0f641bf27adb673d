"""Cis windows on QTLtools' example, against permutations."""

import numpy as np
import pandas as pd
from cyvcf2 import VCF
from scipy import stats

from validation.measured import filled
from validation.product import run
from validation.real_data import QTL_FILES, qtl_settings
from validation.rows import FINDINGS, Measured, Table, finding

WINDOW = 1_000_000


def cis_run(data, folder, **changed):
    settings = {key.replace(".", "__"): value for key, value in qtl_settings(data).items()}
    return run(folder / "results", **settings | changed)


def read_example(data):
    variants, genes, covariates = (data / name for name in QTL_FILES)
    reader = VCF(variants, gts012=True)
    positions, calls = zip(*((r.POS, r.gt_types.copy()) for r in reader), strict=True)
    calls = filled(np.where(np.array(calls) == 3, np.nan, calls))
    common = np.abs(calls.mean(axis=1) / 2 - 0.5) <= 0.49
    table = pd.read_csv(genes, sep="\t", index_col=3)
    design = pd.read_csv(covariates, sep=" ", index_col=0)[reader.samples].to_numpy()
    basis = np.linalg.qr(np.vstack([np.ones(design.shape[1]), design]).T)[0]
    return np.array(positions)[common], calls[common], table["end"], table[reader.samples], basis


def unit_residuals(rows, basis):
    rows = rows - rows @ basis @ basis.T
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def permutations(data, folder):
    """The residuals are permuted, and the largest correlation in the window is the statistic."""
    result, (positions, calls, ends, genes, basis) = cis_run(data, folder), read_example(data)
    families, x = result.families.set_index("outcome"), unit_residuals(calls, basis)
    rows = result.decisions.set_index(["outcome", "feature"])
    df, gaps, ratios = len(basis) - basis.shape[1] - 1, [], []
    orders = np.random.default_rng(1).permuted(np.tile(np.arange(len(basis)), (10_000, 1)), axis=1)
    for gene, family in families.iterrows():
        near = x[np.abs(positions - ends[gene]) <= WINDOW]
        [y] = unit_residuals(genes.loc[[gene]].to_numpy(), basis)
        r = np.abs(near @ y)
        p = 2 * stats.t.sf(r * np.sqrt(df / (1 - r**2)), df)
        ours = rows.loc[(gene, family["feature"]), "model_p"]
        gaps.append(
            np.abs(np.log(p + 1e-300) - np.log(ours + 1e-300)).min()
            + abs(len(p) - family["n_features"])
        )
        if 0.01 <= family["adjusted_p"] <= 0.2:
            shuffled, near = (
                np.float32(unit_residuals(y[orders], basis)),
                np.float32(np.unique(near, axis=0)),
            )
            largest = np.abs(near @ shuffled.T).max(axis=0)
            ratios.append(family["adjusted_p"] / np.mean(largest >= r.max()))
    yield finding(
        f"Of {len(families)} genes, {result.n_discoveries} have q ≤ 0.05. The audit measures "
        f"{result.audit.fwer:.1%}",
        result.audit.passed,
    )
    yield finding(
        f"Classical p-values differ from least squares by {max(gaps):.0e}", max(gaps) < 1e-6
    )
    small = families[families["adjusted_p"].between(1e-11, 0.1)]
    error = (small["adjusted_p_se"] / small["adjusted_p"]).max()
    yield finding(
        f"Adjusted p-values under 0.1 have an error of at most {error:.1%}", error <= 0.05
    )
    median, low = np.median(ratios), np.mean(np.array(ratios) < 0.6)
    yield finding(
        f"For the {len(ratios)} genes with an adjusted p-value from 0.01 to 0.2, its ratio to that "
        f"of 10,000 permutations has a median of {median:.2f}, and {low:.0%} are under 0.6",
        0.9 <= median <= 1.1 and low <= 0.1,
    )


def shuffled(data, folder):
    """Genes and covariates move together. Neighbours share their variants, so this is rough."""
    genes = pd.read_csv(data / QTL_FILES[1], sep="\t")
    covariates = pd.read_csv(data / QTL_FILES[2], sep=" ")
    samples = genes.columns[6:]
    names = dict(zip(samples, np.random.default_rng(2).permutation(samples), strict=True))
    genes.rename(columns=names).to_csv(folder / "genes.bed", sep="\t", index=False)
    covariates.rename(columns=names).to_csv(folder / "covariates.txt", sep=" ", index=False)
    result = cis_run(data, folder, data__outcomes="genes.bed", data__samples="covariates.txt")
    p = result.families["adjusted_p"]
    test = stats.kstest(p, "uniform")
    yield finding(
        f"With the samples shuffled, {np.mean(p <= 0.05):.1%} of the adjusted p-values are under "
        f"0.05. Kolmogorov and Smirnov's test of their uniformity has p = {test.pvalue:.2f}",
        test.pvalue > 0.01,
    )


TABLES = [Table("cis", FINDINGS, [Measured(permutations), Measured(shuffled)])]
