"""Signs that a study breaks an assumption which its permutations share, and so cannot reveal.

Samples are independent whatever the features' correlation, so each sign is tested over samples.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from vinemeff.arrays import Array, centred, unit_rows
from vinemeff.marginal.design import Design

_LEVEL = 0.002
_MOST_IN_ONE_SAMPLE = 0.25
# In standard deviations.
_EXTREME = 4
_SMALL_STUDY = 150
# Symmetric features have one.
_LEAST_LEAN = 2.5
_CLEAR_SKEW = 2.5
_FEW_FOR_EACH_COVARIATE = 10


@dataclass(frozen=True)
class Caveat:
    """`reason` ends the words "the error rate is not assured, because"."""

    reason: str
    warning: str


def unequal_variances(residuals: Array, groups: Array, design: Design) -> list[Caveat]:
    """`residuals` are free of the groups' means and of the covariates, with NaN in the gaps."""
    sizes = np.bincount(groups)
    if sizes.min() < 3:  # Such a group shows no spread, but the others may still differ.
        if np.count_nonzero(sizes >= 3) < 2:
            return []
        kept = sizes[groups] >= 3
        renumbered = np.unique(groups[kept], return_inverse=True)[1]
        return unequal_variances(residuals[:, kept], renumbered, Design.plain(len(renumbered)))
    spread = _spread_by_sample(residuals, sizes[groups], design)
    means = np.bincount(groups, spread) / sizes
    variances = np.bincount(groups, (spread - means[groups]) ** 2) / (sizes - 1) / sizes
    ends = [int(means.argmin()), int(means.argmax())]
    variance = variances[ends].sum() + 1e-300
    df = 1 / (np.sum((variances[ends] / variance) ** 2 / (sizes[ends] - 1)) + 1e-300)
    ratio = means.max() / max(means.min(), 1e-9)
    # Skewed spreads can mislead either Welch's test or the pooled one, but hardly both.
    pooled = np.var(spread - means[groups], ddof=len(sizes)) * np.sum(1 / sizes[ends])
    # A small group that varies more does the most harm.
    harmless = 1.15 if 2 * sizes[ends[1]] <= sizes.max() else 1.3
    if ratio < harmless or not _significant(np.ptp(means) / np.sqrt(max(variance, pooled)), df):
        return []
    return [
        Caveat(
            "the groups differ in variance",
            f"The features' standard deviation is about {ratio:.1f} times as large in one group as "
            "in another.",
        )
    ]


def _spread_by_sample(residuals: Array, group_size: Array, design: Design) -> Array:
    """Each sample's mean absolute standardised residual, as in Levene's test."""
    seen = ~np.isnan(residuals)
    scaled = unit_rows(np.nan_to_num(residuals)) * np.sqrt(seen.sum(axis=1))[:, None]
    spread = np.abs(scaled).sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
    spread *= np.sqrt(group_size / (group_size - 1))
    spread = np.where(seen.any(axis=0), spread, spread.mean())
    return spread.mean() + design.residuals(spread[None])[0]


def spread_follows_kinship(kinship_axes: Array, outcome: Array) -> list[Caveat]:
    """Whether the outcome's variance changes along a leading eigenvector of the kinship."""
    n = len(outcome)
    spread = np.abs(outcome)
    r = np.abs(unit_rows(centred(kinship_axes)) @ unit_rows(centred(spread[None]) + 1e-300)[0])
    material = r.max() * spread.std() > 0.2 * spread.mean()
    if not (material and _significant(r.max() * np.sqrt(n) - 0.5, n)):
        return []
    return [
        Caveat(
            "the outcome varies more in some populations than in others",
            "The outcome's variance differs between populations or families, as that of a disease "
            "does when its frequency differs.",
        )
    ]


def one_extreme_value(outcome: Array) -> list[Caveat]:
    """`outcome` is free of the covariates."""
    squares = outcome**2
    if squares.max() < max(_MOST_IN_ONE_SAMPLE * squares.sum(), _EXTREME**2 * squares.mean()):
        return []
    return [
        Caveat(
            "one sample carries much of the outcome's variance",
            f"One sample carries {squares.max() / squares.sum():.0%} of the outcome's variance.",
        )
    ]


def skewed_in_small_study(outcome: Array, design: Design) -> list[Caveat]:
    """Residuals of skewed values on many covariates cannot be permuted as if they were errors."""
    samples = len(outcome)
    if samples > _SMALL_STUDY or samples > _FEW_FOR_EACH_COVARIATE * len(design.basis):
        return []
    skew = np.sum(unit_rows(centred(outcome[None])) ** 3) * np.sqrt(samples)
    if not _significant(skew * np.sqrt(samples / 6), samples):
        return []
    return [
        Caveat(
            "the study is small, with skewed outcomes and many covariates",
            f"With {samples} samples and {len(design.basis)} covariate columns, a skewed outcome "
            "gives too many small p-values, and the audit cannot see it. Take logarithms before "
            "you compute principal components, or use fewer of them.",
        )
    ]


def skewed_values(values: Array) -> list[Caveat]:
    seen = ~np.isnan(values)
    scaled = unit_rows(centred(values)) * np.sqrt(seen.sum(axis=1))[:, None]
    skew = np.mean((scaled**3).sum(axis=1) / seen.sum(axis=1))
    # A bounded odd function has mean zero under symmetry. The linear term offsets the centring.
    leans = np.tanh(2 * scaled) - 0.73 * scaled
    lean = leans.mean(axis=0)
    statistic = lean.mean() / (lean.std(ddof=1) + 1e-300) * np.sqrt(len(lean))
    if abs(skew) >= 0.05 * np.sqrt(len(lean)) and _significant(statistic, len(lean) - 1):
        extent = f"by {skew:.1f} on average"
    elif _lean_either_way(leans):
        extent = "some up and some down"
    else:
        return []
    return [
        Caveat(
            "the values are skewed",
            f"The features are skewed ({extent}). A one-sample test then gives too many small "
            "p-values, and sign flips cannot see it. Transform the values to symmetry, for example "
            "by logarithms.",
        )
    ]


def _lean_either_way(leans: Array) -> bool:
    """Whether the features' sums are larger than they are with random signs for the samples."""
    leans = unit_rows(leans)
    observed = np.mean(leans.sum(axis=1) ** 2)
    if observed < _LEAST_LEAN * max(leans.shape[1] / 30, 1):
        return False
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (leans.shape[1], round(1 / _LEVEL)))
    return bool(observed > np.mean((leans @ signs) ** 2, axis=0).max())


def skewed_terms(terms: Array, level: float) -> list[Caveat]:
    """`terms` are those of the scores of a table's features, from the whole model's residuals."""
    shares = np.mean(unit_rows(terms) ** 3, axis=0)
    skew = shares.sum()
    z = -scipy.special.ndtri(level / 2)
    # By Edgeworth's expansion, the tail of a t is larger by the cosh of this.
    is_material = abs(skew) * z**3 / 3 > 1
    if not is_material or abs(skew) < _CLEAR_SKEW * np.linalg.norm(shares):
        return []
    return [
        Caveat(
            "the features are skewed, and their spread may differ",
            "The features are skewed, more in some samples than in others. A test for unequal "
            "variances then gives too many small p-values, and the audit cannot see it. Take "
            "logarithms.",
        )
    ]


def gaps_follow_outcome(values: Array, outcome: Array, advice: str) -> list[Caveat]:
    """`outcome` is free of the covariates."""
    rate = np.isnan(values).mean(axis=0)
    if len(rate) < 10 or not np.ptp(rate):
        return []
    deviations = rate - rate.mean()
    for trend in unit_rows(centred(np.array([outcome, np.round(outcome**2, 12)]))):
        terms = trend * deviations
        material = abs(terms.sum()) / np.sqrt(len(rate)) > 0.01
        if material and _significant(terms.mean() / terms.std() * np.sqrt(len(rate)), len(rate)):
            return [
                Caveat(
                    "the missing values follow the outcome",
                    "Values are missing more often at some values of the outcome than at others. "
                    f"Filling them with the mean then gives too many small p-values. {advice}",
                )
            ]
    return []


def _significant(statistic: float, df: float) -> bool:
    return bool(2 * scipy.special.stdtr(df, -abs(statistic)) < _LEVEL)
