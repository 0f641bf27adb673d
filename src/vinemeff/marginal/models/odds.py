"""Log odds ratios of very many features, without fitting each one's model from the start.

The covariates' effects are taken to change in proportion with the feature's. The likelihood is
exact for the samples that stand out, such as a rare variant's carriers, and quadratic for the rest.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from vinemeff.arrays import Array

# One Newton step serves up to this log odds ratio, if it moves no sample's log odds by more than
# the second. A judgement of accuracy against time.
LARGEST_ONE_STEP = 0.1
_SMALL_CHANGE = 0.25
# A judgement: samples beyond this share of a feature's largest value get the exact likelihood.
_STANDS_OUT = 0.1
# Steps are at most 2, so these leave room to pass twice `_SEPARATED` or to converge.
_STEPS = 30
# A judgement: a larger change in log odds, a ratio of about 3,000, counts as separation.
_SEPARATED = 8


def log_odds_ratios(x: Array, chance: Array, score: Array, variance: Array) -> tuple[Array, Array]:
    """Each feature's log odds ratio and its standard error, by maximum likelihood or Firth's.

    `x` has the features without what the covariates explain, and `chance` is the null model's.
    """
    effect = score / variance
    error = variance**-0.5
    size = np.abs(x).max(axis=1)
    rows = np.flatnonzero(np.abs(effect) > np.minimum(LARGEST_ONE_STEP, _SMALL_CHANGE / size))
    if not len(rows):
        return effect, error
    likelihood = _Likelihood.of(
        x[rows] / size[rows, None],
        chance,
        score[rows] / size[rows],
        variance[rows] / size[rows] ** 2,
    )
    change, information = likelihood.maximum(penalised=np.zeros(len(rows), dtype=bool))
    separated = likelihood.is_separated(change, information)
    if separated.any():
        change, information = likelihood.maximum(penalised=separated)
    effect[rows] = change / size[rows]
    error[rows] = information**-0.5 / size[rows]
    return effect, error


@dataclass(frozen=True)
class _Likelihood:
    """Each feature's likelihood, as a function of the largest change in any sample's log odds.

    The first three fields have an entry for each sample that stands out, and `rest` is the
    information in the others.
    """

    feature: Array
    x: Array
    chance: Array
    score: Array
    rest: Array

    @staticmethod
    def of(x: Array, chance: Array, score: Array, variance: Array) -> "_Likelihood":
        feature, sample = np.nonzero(np.abs(x) > _STANDS_OUT)
        values = x[feature, sample].astype(float)
        own = chance[sample]
        exact = np.bincount(feature, values**2 * own * (1 - own), len(x))
        return _Likelihood(feature, values, own, score, np.maximum(variance - exact, 0))

    def maximum(self, penalised: Array) -> tuple[Array, Array]:
        odds = scipy.special.logit(self.chance)
        change = np.zeros(len(self.score))
        for _ in range(_STEPS):
            chance = scipy.special.expit(odds + change[self.feature] * self.x)
            weights = self.x**2 * chance * (1 - chance)
            information = self._sums(weights) + self.rest + 1e-300
            slope = self.score - self._sums(self.x * (chance - self.chance)) - change * self.rest
            curvature = information
            if penalised.any():
                slope += (
                    penalised * self._sums(weights * self.x * (1 - 2 * chance)) / information / 2
                )
                curvature = information + penalised * 0.25
            step = np.clip(slope / curvature, -2, 2)
            change += step
            if np.abs(step[np.abs(change) < 2 * _SEPARATED]).max(initial=0) < 1e-4:
                break
        return change, information

    def is_separated(self, change: Array, information: Array) -> Array:
        """Whether those who stand out are all cases or all controls, or as good as that."""
        # A judgement: one case among many of them would give an information of about one.
        return (information - self.rest < 0.3) | (np.abs(change) > _SEPARATED)

    def _sums(self, values: Array) -> Array:
        return np.bincount(self.feature, values, len(self.score))
