"""What a run in cis is compared with: python benchmarks/cis_peers.py PEER VCF GENES COVARIATES

Each peer reads the files, and permutes each gene 1,000 times.
"""

import sys

import numpy as np
import pandas as pd
from cyvcf2 import VCF

PERMUTATIONS = 1000
WINDOW = 1_000_000
LEAST_FREQUENCY = 0.01


def read(vcf, genes_file, covariates_file):
    """The calls, their places, the genes, theirs, and the covariates, with samples in columns."""
    genes = pd.read_csv(genes_file, sep="\t", index_col=3)
    starts = genes.iloc[:, :3:2].set_axis(["chr", "pos"], axis=1)
    genes = genes.iloc[:, 5:]
    records = VCF(vcf, gts012=True, samples=list(genes))
    rows = [(record.CHROM, record.POS, record.gt_types.astype(np.int8)) for record in records]
    places = pd.DataFrame([row[:2] for row in rows], columns=["chrom", "pos"])
    calls = pd.DataFrame(np.array([row[2] for row in rows]), columns=records.samples)[genes.columns]
    is_common = np.abs(calls.mean(axis=1) / 2 - 0.5) <= 0.5 - LEAST_FREQUENCY
    covariates = pd.read_csv(covariates_file, sep=r"\s+", index_col=0)[genes.columns]
    return calls[is_common], places[is_common], genes, starts, covariates


def numpy(calls, places, genes, starts, covariates):
    """One product for each gene."""
    rng = np.random.default_rng(0)
    basis = np.float32(np.linalg.qr(np.vstack([np.ones(genes.shape[1]), covariates]).T)[0])

    def directions(rows):
        rows = np.float32(rows)
        rows -= rows @ basis @ basis.T
        return rows / np.linalg.norm(rows, axis=1, keepdims=True)

    x = directions(calls)
    first = np.searchsorted(places["pos"], starts["pos"] - WINDOW)
    last = np.searchsorted(places["pos"], starts["pos"] + WINDOW, side="right")
    largest = []
    for y, start, stop in zip(directions(genes), first, last, strict=True):
        if stop > start:
            r = directions(rng.permuted(np.tile(y, (PERMUTATIONS, 1)), axis=1)) @ x[start:stop].T
            largest.append(np.quantile(np.maximum(r.max(axis=1), -r.min(axis=1)), 0.95))
    return len(largest)


def tensorqtl(calls, places, genes, starts, covariates):
    from tensorqtl import cis

    found = cis.map_cis(
        calls, places, genes, starts, covariates.T, nperm=PERMUTATIONS, window=WINDOW, verbose=False
    )
    return len(found)


if __name__ == "__main__":
    name, *files = sys.argv[1:]
    print({"numpy": numpy, "tensorqtl": tensorqtl}[name](*read(*files)), "genes")
