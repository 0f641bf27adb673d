"""The brute force to beat: python -m benchmarks.max_t TABLE.csv

The table's first column has the two groups.
"""

import sys

import numpy as np

# They find the local level to 1%, as precisely as a default run.
PERMUTATIONS = 190_000
_BATCH_CELLS = 2**24


def critical_correlation(values, group):
    """`values` has a row per sample. The largest |t| is that of the largest |r|."""
    rng = np.random.default_rng(0)
    x = (values - values.mean(axis=0)).astype(np.float32)
    x /= np.linalg.norm(x, axis=0)
    y = (group - group.mean()).astype(np.float32)
    y /= np.linalg.norm(y)
    batch = min(1000, max(250, _BATCH_CELLS // x.shape[1]))
    largest = []
    for _ in range(PERMUTATIONS // batch):
        r = rng.permuted(np.tile(y, (batch, 1)), axis=1) @ x
        largest.append(np.maximum(r.max(axis=1), -r.min(axis=1)))
    return np.quantile(largest, 0.95)


if __name__ == "__main__":
    import pandas as pd

    table = pd.read_csv(sys.argv[1]).to_numpy()
    print(critical_correlation(table[:, 1:], table[:, 0]))
