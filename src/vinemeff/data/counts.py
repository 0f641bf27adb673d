"""Tables of counts: taking out each sample's depth, and noticing where that is needed."""

from dataclasses import dataclass

import numpy as np
import scipy

from vinemeff.arrays import Array, random_stream, row_dots, unit_rows
from vinemeff.data.log import InputLog
from vinemeff.errors import InputError
from vinemeff.span import Span

# Judgements: fewer features are more likely a few endpoints than counts that share a depth.
FEWEST_FEATURES = 20
FEWEST_TO_SHOW_DEPTH = 10
# Judgements: logged amounts stay below 50, as 2⁵⁰ is 1e15, and raw ones reach 30 times the median.
_LARGEST_LOGARITHM = 50
_SKEW_OF_RAW_VALUES = 30
# The level of the checks, how closely features follow the depth, and the shift in the share of
# zeros. They are judgements, which the designs of raw counts in docs/validation.md try out.
_LEVEL = 0.03
_LEAST_SHARED = 0.3
_LEAST_UNDETECTED = 0.002
# A judgement: depth matters once it raises an error rate of 5% to 6.25%.
_MOST_TAIL_EXCESS = 1.25
# Judgements: more tables, features and outcomes make the check more precise, and slower.
_SIMULATED_TABLES = 16
_TYPICAL_FEATURES = 500
_MOST_OUTCOMES = 20
# Rarefied totals are equal, but for a few features that were left out. The 1% is a judgement.
_RAREFIED = 0.01

_NOTES = {
    "log": "The features were tested as logarithms to base 2{added}.",
    "counts": "Each sample was scaled to the same depth, and the features were tested as "
    "logarithms to base 2{added}.",
    "clr": "The features were tested as centred log-ratios to base 2{added}.",
}
_FOR_CORRELATIONS = (
    "The table holds raw counts or intensities. Their correlations were taken after scaling each "
    "sample to the same depth, and taking logarithms."
)


def are_raw_counts(values: Array, fewest_features: int = FEWEST_FEATURES) -> bool:
    """Or other amounts that span orders of magnitude, and have not been logged."""
    if len(values) < fewest_features or not values.size:
        return False
    highest = np.fmax.reduce(values, axis=None)
    if not highest > _LARGEST_LOGARITHM or np.fmin.reduce(values, axis=None) < 0:
        return False
    seen = values[values > 0]
    return _are_whole(seen) or bool(highest > _SKEW_OF_RAW_VALUES * np.median(seen))


def depths(counts: Array) -> Array:
    """Each sample's, relative to their mean. It would make all of a sample's genes look alike.

    It is the median ratio to the genes' geometric means (Anders & Huber 2010), or the total where
    few genes are seen in all samples. Genes with gaps serve where too few are complete.
    """
    reference = counts[np.all(counts > 0, axis=1)]
    if len(reference) < FEWEST_FEATURES:
        reference = counts[np.fmin.reduce(counts, axis=1) > 0]
    if len(reference) >= FEWEST_FEATURES:
        logarithms = np.log(reference)
        ratios = logarithms - np.nanmean(logarithms, axis=1, keepdims=True)
        ratios[:, np.isnan(ratios).all(axis=0)] = 0
        depth = np.exp(np.nanmedian(ratios, axis=0))
    else:
        depth = np.nansum(counts, axis=0)
    return np.where(depth > 0, depth / (depth.mean() or 1), 1)


@dataclass(frozen=True)
class Normalising:
    """A `method` of data.normalize. So much is `added` to each value before its logarithm."""

    method: str
    added: float
    depth: Array

    @staticmethod
    def of(method: str, values: Array, names: Array) -> "Normalising":
        """Counts have 1 added. Other amounts have half of their smallest, if any is zero."""
        lowest = np.fmin.reduce(values, axis=1)
        if method != "none" and np.any(lowest < 0):
            raise InputError(
                f"data.normalize: {names[np.argmax(lowest < 0)]!r} has negative values, which have "
                "no logarithm. If the table is normalised already, leave data.normalize empty. If "
                "this is no feature, list it in data.ignore."
            )
        positive = values[values > 0]
        added = 0.0
        if _are_whole(positive) or (np.any(lowest == 0) and are_raw_counts(values)):
            added = 1.0
        elif np.any(lowest == 0):
            added = float(positive.min() / 2)
        return Normalising(method, added, depths(values))

    def applied(self, values: Array) -> Array:
        if self.method == "none":
            return values
        logarithms = np.log2(
            (values / self.depth if self.method == "counts" else values) + self.added
        )
        if self.method == "clr":
            # A feature's gap would otherwise shift its sample's mean, and all others with it.
            seen = ~np.isnan(logarithms)
            means = np.nansum(logarithms, axis=1) / np.maximum(seen.sum(axis=1), 1)
            deviations = np.nansum(logarithms - means[:, None], axis=0)
            logarithms -= (
                deviations / np.maximum(seen.sum(axis=0), 1) + means[seen.any(axis=1)].mean()
            )
        return logarithms

    def notes(self, is_asked: bool) -> list[str]:
        if self.method == "none":
            return []
        if not is_asked:
            return [_FOR_CORRELATIONS]
        added = f", after adding {self.added:g}" if self.added else ""
        return [_NOTES[self.method].format(added=added)]


def warn_of_depth(
    counts: Array, normalising: Normalising, outcomes: Array, covariates: Span, log: InputLog
) -> None:
    """If the depth follows an outcome, and could pass for its effect.

    Each row of `outcomes` is one, or marks one of its groups.
    """
    if not _may_differ_in_depth(counts, normalising.method):
        return
    log_depth = np.log(normalising.depth)[None]
    directions = unit_rows(covariates.residuals(outcomes))
    p_values = _p_values(log_depth, directions, covariates)
    if p_values.min() * len(p_values) > _LEVEL:
        return
    some = counts[:: len(counts) // _TYPICAL_FEATURES + 1]
    nearest = directions[np.argsort(p_values)[:_MOST_OUTCOMES]]
    is_harmful = _zeros_follow_depth(some, log_depth, nearest[:1], covariates)
    if not is_harmful and _share_their_depth(some, log_depth, nearest[0], covariates):
        excess = _tail_excess(some, normalising, nearest, covariates, len(counts))
        is_harmful = excess > _MOST_TAIL_EXCESS
    if not is_harmful:
        return
    finding = "The features rise and fall together, as with each sample's depth or loading, and "
    finding += "that follows the outcome. "
    if normalising.method in ("none", "log"):
        log.caveats.append("the samples' depth follows the outcome (set data.normalize)")
        log.warnings.append(
            f"{finding}That alone can make every feature significant, and the audit cannot see it. "
            "For read counts or intensities, set data.normalize: counts, or clr for a microbiome. "
            "Concentrations have no depth, and may truly rise together: do not normalise those."
        )
    else:
        log.caveats.append("the samples' depth follows the outcome, and many counts are low")
        log.warnings.append(
            f"{finding}Normalising does not take it out of low counts, which are more often zero "
            "in shallow samples. Add the logarithm of each sample's total to test.covariates, or "
            "list the features of low counts in data.exclude."
        )


def _may_differ_in_depth(counts: Array, method: str) -> bool:
    """Not if they are rarefied, or are amounts that the user has taken to be on one scale."""
    if not are_raw_counts(counts, FEWEST_TO_SHOW_DEPTH):
        return False
    totals = np.nansum(counts, axis=0)
    if totals.std() < _RAREFIED * totals.mean():
        return False
    return method != "log" or _are_whole(counts[counts > 0])


def _p_values(row: Array, directions: Array, covariates: Span) -> Array:
    """Of its partial correlation with each of the unit `directions`."""
    cosines = directions @ unit_rows(covariates.residuals(row))[0]
    df = max(covariates.n_samples - len(covariates) - 2, 1)
    return np.asarray(scipy.special.betainc(df / 2, 0.5, np.clip(1 - cosines**2, 0, 1)))


def _zeros_follow_depth(
    counts: Array, log_depth: Array, direction: Array, covariates: Span
) -> bool:
    """Whether the shallow side of the outcome has more values below the limit of detection."""
    undetected = np.mean(~(counts > 0), axis=0)[None]
    shift = float(covariates.residuals(undetected)[0] @ direction[0])
    is_opposite = shift * float(log_depth[0] @ direction[0]) < 0
    is_material = abs(shift) > _LEAST_UNDETECTED * np.sqrt(counts.shape[1])
    is_clear = _p_values(undetected, direction, covariates)[0] < _LEVEL
    return bool(is_opposite and is_material and is_clear)


def _are_whole(numbers: Array) -> bool:
    return bool(np.all(numbers == np.rint(numbers)))


def _share_their_depth(counts: Array, log_depth: Array, direction: Array, covariates: Span) -> bool:
    """Whether the features follow it within the groups too, or nearly all do so between them.

    Measurements of which many have a true effect have a total that follows the outcome as well.
    """
    totals = np.nansum(counts, axis=1)
    abundant = counts[np.argsort(-totals)[: max(len(counts) // 2, 2 * FEWEST_TO_SHOW_DEPTH)]]
    rows = covariates.residuals(np.vstack([log_depth, np.log1p(abundant)]))
    between = rows @ direction
    within = unit_rows(rows - np.outer(between, direction))
    slopes = between[1:] / between[0]
    return bool(max(np.median(within[1:] @ within[0]), np.quantile(slopes, 0.2)) > _LEAST_SHARED)


def _tail_excess(
    counts: Array, normalising: Normalising, directions: Array, covariates: Span, tests: int
) -> float:
    """How many times too often the tests would reject if the samples differed in depth alone."""
    depth = normalising.depth
    seen = ~np.isnan(counts)
    expected = np.outer(np.nansum(counts, axis=1) / np.maximum(seen @ depth, 1e-9), depth)
    tables = [expected] * 2
    if normalising.added == 1:  # Counting adds noise, which a logarithm turns into a bias.
        rng = random_stream(0, "checks")
        tables = [rng.poisson(np.minimum(expected, 1e15)) for _ in range(_SIMULATED_TABLES)]
    rest = covariates.residuals(normalising.applied(counts))
    rest -= np.outer(rest @ directions[0], directions[0])
    sd = np.sqrt(row_dots(rest, rest) / max(counts.shape[1] - len(covariates) - 2, 1))
    is_varied = sd > 0
    shifts = np.array([normalising.applied(table)[is_varied] @ directions.T for table in tables])
    shifts /= sd[is_varied, None]
    squares = shifts.mean(axis=0) ** 2 - shifts.var(axis=0, ddof=1) / len(shifts)
    shift = np.sqrt(np.maximum(squares, 0))
    level = 0.05 / tests
    critical = -scipy.special.ndtri(level / 2)
    rates = scipy.special.ndtr(shift - critical) + scipy.special.ndtr(-shift - critical)
    return float(rates.mean(axis=0).max() / level)
