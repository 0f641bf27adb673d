"""The error rate of a result's critical values, by code that shares nothing with the product."""

import numpy as np
from scipy import special, stats


def read_bed(path):
    """The counts of A1, a row per variant, with the variants' names and the first phenotype."""
    fam = [line.split() for line in path.with_suffix(".fam").read_text().splitlines()]
    names = [line.split()[1] for line in path.with_suffix(".bim").read_text().splitlines()]
    packed = np.fromfile(path, np.uint8, offset=3).reshape(len(names), -1)
    codes = (packed[:, :, None] >> np.uint8([0, 2, 4, 6]) & 3).reshape(len(names), -1)[
        :, : len(fam)
    ]
    trait = np.array([np.nan if row[5] in ("NA", "-9") else float(row[5]) for row in fam])
    return np.float32([2, np.nan, 1, 0])[codes], names, trait


def _unit(rows, design):
    rows = rows - (rows @ np.linalg.pinv(design).T) @ design.T
    return (rows / np.linalg.norm(rows, axis=1, keepdims=True)).astype(np.float32)


def filled(x):
    return np.where(np.isnan(x), np.nanmean(x, axis=1, keepdims=True), x)


def _largest(x, critical, outcomes, design):
    """For each outcome, the largest ratio of a feature's correlation to its critical one."""
    df = len(design) - design.shape[1] - 1
    limit, largest = 1 / np.sqrt(1 + df / critical**2), np.zeros(len(outcomes))
    outcomes = _unit(outcomes, design)
    for start in range(0, len(x), 500):
        part = slice(start, start + 500)
        scaled = _unit(filled(x[part]), design) / limit[part, None].astype(np.float32)
        largest = np.maximum(largest, np.abs(scaled @ outcomes.T).max(axis=0))
    return largest


def regression_fwer(x, critical, outcomes, covariates=None):
    """The share of these null outcomes for which some feature's |t| passes its critical value."""
    design = np.column_stack([np.ones(x.shape[1]), *([] if covariates is None else [covariates])])
    return float(np.mean(_largest(x, np.asarray(critical), outcomes, design) > 1))


def smallest_p_values(x, outcomes, below):
    """Each outcome's, by regression on the samples that have a call; 1 if well over `below`."""
    x = x[np.fmax.reduce(x, axis=1) > np.fmin.reduce(x, axis=1)]
    seen = ~np.isnan(x)
    count = seen.sum(axis=1)
    deviations = np.nan_to_num(x - np.nanmean(x, axis=1, keepdims=True))
    directions = deviations / np.linalg.norm(deviations, axis=1, keepdims=True)
    limit = (1 + (count - 2) / stats.t.isf(below / 2, count - 2) ** 2) ** -0.5
    # An outcome's length on fewer samples is only known roughly, so their limit is lowered.
    share = count / x.shape[1]
    limit *= np.sqrt(share) * np.maximum(1 - 4 * np.sqrt((1 - share) / 2 / count), 0.1)
    outcomes = _unit(outcomes, np.ones((x.shape[1], 1)))
    smallest = np.ones(len(outcomes))
    for start in range(0, len(x), 100):
        part = slice(start, start + 100)
        scaled = (directions[part] / limit[part, None]).astype(np.float32) @ outcomes.T
        near = np.flatnonzero(np.abs(scaled, out=scaled).max(axis=0) > 1)
        rows, columns = np.nonzero(scaled[:, near] > 1)
        rows += start
        y = outcomes[near[columns]] * seen[rows].astype(float)
        spread = (y**2).sum(axis=1) - y.sum(axis=1) ** 2 / count[rows]
        r2 = (directions[rows] * y).sum(axis=1) ** 2 / spread
        np.minimum.at(smallest, near[columns], special.betainc(count[rows] / 2 - 1, 0.5, 1 - r2))
    return smallest


def permuted(y, count, seed=2024):
    return np.random.default_rng(seed).permuted(np.tile(y, (count, 1)), axis=1)


def max_t(x, y, count=20_000):
    """The critical |t| of single-step max-T at 5%."""
    ones = np.ones((len(y), 1))
    largest = _largest(x, np.full(len(x), np.inf), permuted(y, count, seed=7), ones)
    r = np.quantile(largest, 0.95, method="higher") * (1 + 1e-6)
    return r * np.sqrt((len(y) - 2) / (1 - r**2))


def flipped_t(x, count, seed):
    """|t| of each feature, for each of so many sign flips."""
    n = x.shape[1]
    means = x @ np.random.default_rng(seed).choice([-1.0, 1], (n, count)) / n
    return np.abs(means) * np.sqrt((n - 1) / ((x**2).mean(axis=1, keepdims=True) - means**2))


def correlations(x, outcomes):
    """A row for each feature, and a column for each outcome."""
    ones = np.ones((x.shape[1], 1))
    return _unit(filled(x), ones) @ _unit(np.atleast_2d(outcomes), ones).T


def correlation_p(r, samples):
    return special.betainc(samples / 2 - 1, 0.5, 1 - np.minimum(r.astype(float) ** 2, 1))


def holm_p(p):
    order = np.argsort(p)
    adjusted = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(adjusted, 1)[np.argsort(order)]


def step_down_max_t(x, y, count=10_000, seed=7):
    """Westfall and Young's adjusted p-values, from the weakest feature up."""
    observed = np.abs(correlations(x, y)[:, 0])
    order = np.argsort(observed)
    reached = np.zeros(len(x))
    for outcomes in np.array_split(permuted(y, count, seed), max(count * len(x) // 10**7, 1)):
        largest = np.maximum.accumulate(np.abs(correlations(x[order], outcomes)), axis=0)
        reached += np.sum(largest >= observed[order, None] * (1 - 1e-6), axis=1)
    adjusted = np.maximum.accumulate((1 + reached[::-1]) / (1 + count))[::-1]
    return adjusted[np.argsort(order)]
