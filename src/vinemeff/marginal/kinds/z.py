"""The one-sample z test, for a known standard deviation."""

from collections.abc import Iterable, Iterator

import numpy as np
import scipy

from vinemeff.arrays import Array, centred, observed_sums, row_dots
from vinemeff.config.sections import MarginalConfig
from vinemeff.config.settings import DataNeeds
from vinemeff.marginal.checks.symmetry import symmetric_values
from vinemeff.marginal.hypotheses import OneEffect
from vinemeff.marginal.kind import Kind
from vinemeff.marginal.models.one_sample import Mean, StudentMean
from vinemeff.marginal.resampling.protocol import Resampling
from vinemeff.marginal.resampling.sign_flips import SignFlips
from vinemeff.marginal.scales import tail_quantile
from vinemeff.marginal.wording import one_sample_described

# A judgement: the level, over all features, of the tests for an effect and for excess variance.
_LEVEL = 0.01


class KnownVarianceMean(Mean):
    """The z test of a mean, for features that are scaled to a standard deviation of one."""

    def standard_errors(self, values: Array, count: Array) -> Array:
        return count**-0.5

    def terms(self, values: Array) -> Array:
        return np.asarray(np.nan_to_num(values) / np.sqrt(observed_sums(values)[1])[:, None])

    def audit_advice(self, transform: str, genotypes: bool) -> tuple[str, list[str]]:
        cause = super().audit_advice(transform, genotypes)[0]
        return f"{cause}, or vary more than test.sd says", ["test.kind: t"]


class StudentisedFlips(SignFlips):
    """The audit flips t statistics, unless the data contradict the stated sd.

    Flipped z statistics have the sample's variance, whose chance excess would fail a third of
    sound audits.
    """

    calibration = "never"

    def for_permutations(
        self, windows: Iterable[Array], decides: bool
    ) -> tuple[Resampling, Iterable[Array]]:
        windows = list(windows)
        if decides or any(map(exceeds_unit_variance, windows)):
            return self, map(_without_clear_effects, windows)
        return SignFlips(OneEffect(StudentMean(self.model.settings, self.design))), windows


def _without_clear_effects(values: Array) -> Array:
    """A true effect would flip into a large variance, and so hide every other effect.

    It is taken out where t is clear too, so that a wrong sd is not.
    """
    total, count = observed_sums(values)
    deviations = centred(values)
    sd = np.sqrt(np.maximum(row_dots(deviations, deviations) / (count - 1), 1))
    critical = tail_quantile(_LEVEL / len(values), np.inf, two_sided=True)
    clear = np.abs(total) > sd * np.sqrt(count) * critical
    return values - (clear * total / count)[:, None]


def exceeds_unit_variance(values: Array) -> bool:
    """Whether one feature, or all together, vary more than a z test assumes."""
    count = observed_sums(values)[1]
    squares = centred(values) ** 2
    if scipy.special.chdtrc(count - 1, squares.sum(axis=1)).min() < _LEVEL / len(values):
        return True
    # Samples are independent whatever the features' correlation, so their excesses are tested.
    excess = np.sum(squares * (count / (count - 1))[:, None] - ~np.isnan(values), axis=0)
    critical = scipy.special.stdtrit(len(excess) - 1, 1 - _LEVEL)
    margin = critical * excess.std(ddof=1) / np.sqrt(len(excess))
    return bool(excess.mean() > margin)


def _conflicts(test: MarginalConfig) -> Iterator[str]:
    if isinstance(test.sd, float) and not 0 < test.sd < np.inf:
        yield "test.sd must be a positive number."


KIND = Kind(
    model=KnownVarianceMean,
    resamplings={"usual": StudentisedFlips},
    checks=(symmetric_values,),
    described=one_sample_described,
    accepts=("mu", "sd"),
    own_conflicts=_conflicts,
    needs=DataNeeds(standardised=True),
    default_null="vine",
    can_be_simulated=True,
)
