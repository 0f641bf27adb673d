"""Whether relatives share extreme outcomes so often that a rare variant's tail is too short.

Whitening makes relatives uncorrelated, but not independent. Where several of them are cases, one
rare allele that they share moves its score further than shuffled residuals would.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from vinemeff.arrays import Array
from vinemeff.marginal.caveat import Caveat
from vinemeff.marginal.checks.evidence import Checked, Sampled
from vinemeff.marginal.kind import MarginalTest
from vinemeff.marginal.whitening import SparseWhitening
from vinemeff.relatives import SparseKinship

# It raises an error rate of 5% to 6%, the limit in the table `relatives` of docs/validation.md.
_MOST_EXCESS = 1.2
# A judgement: residuals with a smaller kurtosis are near enough to normal, which has 3.
_LEAST_KURTOSIS = 4
# Judgements of accuracy against time: the alleles that are drawn at least, and shuffles that stand
# for the calibration.
_ALLELES = 200_000
_SHUFFLES = 8
# The same for the frequencies that stand for all, and the bins of the alleles' scores.
_FREQUENCIES = 50
_BINS = 400
# Grids that reach from a dozen carriers to a million, and over the z of any threshold.
_TILTS = np.geomspace(1e-3, 20, 200)
_Z = np.geomspace(1, 100, 400)
# The usual cuts of a genome-wide study, of which the advice names the lowest that is enough.
_CUTS = (0.005, 0.01, 0.02, 0.05, 0.1, 0.2)


@dataclass(frozen=True)
class _Alleles:
    """The `scores` that one founder's allele can add to a variant's, and their `rates`.

    An allele of several carriers counts for each in part. The scores' mean square is one.
    """

    scores: Array
    rates: Array

    @staticmethod
    def of(carriers: Any, outcomes: Array) -> "_Alleles":
        """`carriers` has a row for each allele, and `outcomes` a row for each version of V⁻¹y."""
        scores = (carriers @ outcomes.T).ravel()
        rates = np.repeat(1 / carriers.sum(axis=1), len(outcomes)) / len(scores)
        scores /= np.sqrt(rates @ scores**2)
        bins = np.digitize(scores, np.linspace(scores.min(), scores.max(), _BINS))
        total = np.bincount(bins, rates)
        filled = total > 0
        return _Alleles(np.bincount(bins, rates * scores)[filled] / total[filled], total[filled])

    def tails(self, copies: Array) -> Array:
        """The two-sided tail at each of `_Z`, with a row for each number of copies.

        The score is a compound Poisson sum, and this is its saddlepoint approximation.
        """
        tails = np.zeros((len(copies), len(_Z)))
        for scores in (self.scores, -self.scores):
            pull = np.minimum(_TILTS[:, None] * scores, 300)
            cumulant = (np.expm1(pull) - pull) @ self.rates
            mean = np.expm1(pull) @ (self.rates * scores)
            variance = np.exp(pull) @ (self.rates * scores**2)
            for row, count in enumerate(copies):
                log_tail = count * (cumulant - _TILTS * mean)
                log_tail -= np.log(_TILTS * np.sqrt(2 * np.pi * count * variance))
                log_tail = np.minimum.accumulate(log_tail)
                tails[row] += np.exp(np.interp(_Z, mean * count**0.5, log_tail, right=-np.inf))
        return tails


def _carriers(kinship: SparseKinship, rng: np.random.Generator) -> Any:
    """A row for each drawn allele. A carrier's relatives have it with their relationship."""
    rounds = -(-_ALLELES // len(kinship))
    links = scipy.sparse.vstack([kinship.matrix()] * rounds, format="coo")
    has_it = rng.random(links.nnz) < links.data / kinship.own[links.row % len(kinship)]
    places = links.row[has_it], links.col[has_it]
    return scipy.sparse.csr_array((np.ones(len(places[0])), places), shape=links.shape)


def excess_among_relatives(
    whitening: SparseWhitening,
    residual: Array,
    frequencies: Array,
    level: float,
    rng: np.random.Generator,
) -> Array:
    """For each frequency, how many times too often a variant passes its calibrated `level`."""
    carriers = _carriers(whitening.ordered.kinship, rng)
    shuffles = rng.permuted(np.tile(residual, (_SHUFFLES, 1)), axis=1)
    # So many copies in a Poisson sum have the skewness of the binomial one.
    skewness = np.maximum(1 - 2 * frequencies, 0.1)
    copies = 2 * len(residual) * frequencies * (1 - frequencies) / skewness**2
    true, assumed = (
        np.log(np.maximum(_Alleles.of(carriers, whitening.transposed(rows)).tails(copies), 1e-300))
        for rows in (residual[None], shuffles)
    )
    pairs = zip(true, assumed, strict=True)
    return np.exp([np.interp(-np.log(level), -given, own) for own, given in pairs]) / level


def unshared_extremes(test: MarginalTest, sampled: Sampled) -> Checked:
    whitening = test.design.whitening
    is_shuffled = test.design.form == "usual" and not test.settings.interaction
    if not isinstance(whitening, SparseWhitening) or test.settings.table or not is_shuffled:
        return Checked()
    residual = test.model.residual
    if np.mean(residual**4) < _LEAST_KURTOSIS * np.mean(residual**2) ** 2:
        return Checked()
    shares = np.nanmean(sampled.typical, axis=1) / 2
    minor = np.maximum(np.minimum(shares, 1 - shares), 1 / len(residual))
    frequencies = np.quantile(minor, (np.arange(_FREQUENCIES) + 0.5) / _FREQUENCIES)
    excess = excess_among_relatives(whitening, residual, frequencies, sampled.level, sampled.rng)
    if excess.mean() <= _MOST_EXCESS:
        return Checked()
    advice = "Keep one of each family"
    for cut in _CUTS:
        if frequencies[-1] >= cut and excess[frequencies >= cut].mean() <= _MOST_EXCESS:
            advice = f"Set data.min_maf: {cut:g} to leave those out, or keep one of each family"
            break
    warning = (
        "Several relatives are often cases together, or extreme together. A rare allele that they "
        f"share then looks more significant than it is, which gives about {excess.mean():.1f} "
        f"times as many false findings as were asked for. The audit cannot see it. {advice}."
    )
    return Checked(caveats=(Caveat("relatives share rare outcomes and rare variants", warning),))
