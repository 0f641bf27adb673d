"""Signs that a study breaks an assumption which its permutations share, and so cannot reveal.

Samples are independent whatever the features' correlation, so each sign is tested over samples.
"""

import numpy as np
import scipy

from vinemeff.arrays import Array, centred, unit_rows
from vinemeff.marginal.caveat import Caveat
from vinemeff.marginal.design import Design

# Each test's level. A judgement: several run on one study, and should seldom warn in vain.
_LEVEL = 0.002
# One value is extreme if it has this share of the outcome's variance, from which the genes of
# QTLtools' example near an error rate of 6%. A judgement: it must also lie so many sds out.
_MOST_IN_ONE_SAMPLE = 0.5
_EXTREME = 4
# Skewed outcomes are doubted up to so many samples, in all and for each covariate. A judgement,
# which the row `cis-skewed` of the validation exercises.
_SMALL_STUDY = 150
_FEW_FOR_EACH_COVARIATE = 10
# A judgement: the features' mean squared lean must be this large, where symmetry gives about one.
_LEAST_LEAN = 2.5
# A judgement: the terms' skewness must be this many standard errors from zero.
_CLEAR_SKEW = 2.5
# A judgement: groups' standard deviations may differ by these ratios. The second is for a noisier
# group of at most half the largest's size, which does the most harm.
_HARMLESS_RATIO = 1.3
_HARMLESS_RATIO_IN_SMALL_GROUP = 1.15
# A judgement: one sd along a kinship axis must change the residuals' size by this share.
_LEAST_TREND = 0.2
# A judgement: a mean is nearly symmetric below this skewness, which is the values' over √n.
_LEAST_SKEW_OF_MEAN = 0.05
# A judgement: one sd of the outcome, or of its square, must change the rate of gaps by this.
_LEAST_GAP_TREND = 0.01


def unequal_variances(residuals: Array, groups: Array, design: Design) -> list[Caveat]:
    """A caveat if the groups differ in the features' mean absolute residual, as in Levene's test.

    `residuals` are free of the groups' means and of the covariates, with NaN in the gaps.
    """
    sizes = np.bincount(groups)
    if sizes.min() < 3:  # Such a group shows no variance, but the others may still differ.
        if np.count_nonzero(sizes >= 3) < 2:
            return []
        kept = sizes[groups] >= 3
        renumbered = np.unique(groups[kept], return_inverse=True)[1]
        return unequal_variances(residuals[:, kept], renumbered, Design.plain(len(renumbered)))
    deviation = _deviation_by_sample(residuals, sizes[groups], design)
    means = np.bincount(groups, deviation) / sizes
    variances = np.bincount(groups, (deviation - means[groups]) ** 2) / (sizes - 1) / sizes
    ends = [int(means.argmin()), int(means.argmax())]
    variance = variances[ends].sum() + 1e-300
    df = 1 / (np.sum((variances[ends] / variance) ** 2 / (sizes[ends] - 1)) + 1e-300)
    ratio = means.max() / max(means.min(), 1e-9)
    # Skewed deviations can mislead either Welch's test or the pooled one, but hardly both.
    pooled = np.var(deviation - means[groups], ddof=len(sizes)) * np.sum(1 / sizes[ends])
    is_small = 2 * sizes[ends[1]] <= sizes.max()
    harmless = _HARMLESS_RATIO_IN_SMALL_GROUP if is_small else _HARMLESS_RATIO
    if ratio < harmless or not _significant(np.ptp(means) / np.sqrt(max(variance, pooled)), df):
        return []
    return [
        Caveat(
            "the groups differ in variance",
            f"The features' standard deviation is about {ratio:.1f} times as large in one group as "
            "in another.",
        )
    ]


def _deviation_by_sample(residuals: Array, group_size: Array, design: Design) -> Array:
    """Each sample's mean absolute standardised residual, as in Levene's test."""
    seen = ~np.isnan(residuals)
    scaled = unit_rows(np.nan_to_num(residuals)) * np.sqrt(seen.sum(axis=1))[:, None]
    deviation = np.abs(scaled).sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
    deviation *= np.sqrt(group_size / (group_size - 1))
    deviation = np.where(seen.any(axis=0), deviation, deviation.mean())
    return deviation.mean() + design.residuals(deviation[None])[0]


def variance_follows_kinship(kinship_axes: Array, outcome: Array) -> list[Caveat]:
    """A caveat if the outcome's variance changes along a leading eigenvector of the kinship."""
    n = len(outcome)
    deviation = np.abs(outcome)
    r = np.abs(unit_rows(centred(kinship_axes)) @ unit_rows(centred(deviation[None]) + 1e-300)[0])
    material = r.max() * deviation.std() > _LEAST_TREND * deviation.mean()
    # Half a unit comes off the z, since it is the largest of several.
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
    """A caveat if one sample carries much of the variance of the outcome's residuals."""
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
    """A caveat for a skewed outcome in a small study with many covariates.

    Its residuals then cannot be permuted as if they were errors.
    """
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
    # A bounded odd function has mean zero under symmetry. The linear term offsets the centring:
    # 0.73 is the mean slope of tanh(2z) for normal z.
    leans = np.tanh(2 * scaled) - 0.73 * scaled
    lean = leans.mean(axis=0)
    statistic = lean.mean() / (lean.std(ddof=1) + 1e-300) * np.sqrt(len(lean))
    is_material = abs(skew) >= _LEAST_SKEW_OF_MEAN * np.sqrt(len(lean))
    if is_material and _significant(statistic, len(lean) - 1):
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
    # The same skewness matters less in a larger study, so beyond 30 samples the limit grows.
    if observed < _LEAST_LEAN * max(leans.shape[1] / 30, 1):
        return False
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (leans.shape[1], round(1 / _LEVEL)))
    return bool(observed > np.mean((leans @ signs) ** 2, axis=0).max())


def skewed_terms(terms: Array, level: float) -> list[Caveat]:
    """A caveat if the scores' terms share a skewness that distorts the tail at `level`.

    `terms` has a row per feature and a column per subject, from the whole model's residuals.
    """
    shares = np.mean(unit_rows(terms) ** 3, axis=0)
    skew = shares.sum()
    z = -scipy.special.ndtri(level / 2)
    # By Edgeworth's expansion, the tail of a t is larger by the cosh of this, which at 1 is 1.5.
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
    """A caveat if a sample's rate of gaps follows its residual `outcome`, or the square of that."""
    rate = np.isnan(values).mean(axis=0)
    if len(rate) < 10 or not np.ptp(rate):  # Fewer samples show no trend.
        return []
    deviations = rate - rate.mean()
    for trend in unit_rows(centred(np.array([outcome, np.round(outcome**2, 12)]))):
        terms = trend * deviations
        material = abs(terms.sum()) / np.sqrt(len(rate)) > _LEAST_GAP_TREND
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
