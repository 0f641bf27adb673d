"""The one-sample z test, for a known standard deviation."""

from collections.abc import Iterable, Iterator

import numpy as np
import scipy

from vinemeff.arrays import Array, centred, observed_sums, row_dots
from vinemeff.config.sections import MarginalConfig
from vinemeff.marginal.calibration.calibrator import Calibrator
from vinemeff.marginal.calibration.sign_flips import SignFlips
from vinemeff.marginal.kinds.t import OneSampleT
from vinemeff.marginal.linear import LinearTest, Scorer, product_scorers, tail_quantile


class ZTest(OneSampleT):
    """Tests that the mean is zero, for features scaled to a known standard deviation of one."""

    accepts = ("mu", "sd")
    default_null = "vine"
    calibration = "never"
    can_bootstrap = False

    @classmethod
    def conflicts(cls, test: MarginalConfig, has_outcome: bool) -> Iterator[str]:
        if isinstance(test.sd, float) and not 0 < test.sd < np.inf:
            yield "test.sd must be a positive number."

    def audit_advice(self, transform: str, genotypes: bool) -> tuple[str, list[str]]:
        cause = super().audit_advice(transform, genotypes)[0]
        return f"{cause}, or vary more than test.sd says", ["test.kind: t"]

    def for_permutations(
        self, windows: Iterable[Array], decides: bool
    ) -> tuple[LinearTest, Iterable[Array]]:
        """The audit is studentised, unless the data contradict the stated sd.

        Flipped z statistics have the sample's variance, whose chance excess would fail a third of
        sound audits.
        """
        windows = list(windows)
        if decides or any(map(exceeds_unit_variance, windows)):
            return self, map(_without_clear_effects, windows)
        return OneSampleT(self.settings, self.design), windows

    def scorers(self, values: Array) -> list[Scorer]:
        weights = np.nan_to_num(values) / np.sqrt(observed_sums(values)[1])[:, None]
        return product_scorers(weights, self._df(values))

    def calibrator(self, shared: bool) -> Calibrator:
        return SignFlips(lambda values: np.nanmean(values**2, axis=1) ** -0.5)

    def _standard_errors(self, values: Array, count: Array) -> Array:
        return count**-0.5

    def _df(self, values: Array) -> Array:
        return np.full(len(values), np.inf)


def _without_clear_effects(values: Array) -> Array:
    """A true effect would flip into a large variance, and so hide every other effect.

    It is taken out where t is clear too, so that a wrong sd is not.
    """
    total, count = observed_sums(values)
    deviations = centred(values)
    sd = np.sqrt(np.maximum(row_dots(deviations, deviations) / (count - 1), 1))
    critical = tail_quantile(0.01 / len(values), np.inf, two_sided=True)
    clear = np.abs(total) > sd * np.sqrt(count) * critical
    return values - (clear * total / count)[:, None]


def exceeds_unit_variance(values: Array) -> bool:
    """Whether one feature, or all together, vary more than a z test assumes; each tested at 1%."""
    count = observed_sums(values)[1]
    squares = centred(values) ** 2
    if scipy.special.chdtrc(count - 1, squares.sum(axis=1)).min() < 0.01 / len(values):
        return True
    # Samples are independent whatever the features' correlation, so their excesses are tested.
    excess = np.sum(squares * (count / (count - 1))[:, None] - ~np.isnan(values), axis=0)
    critical = scipy.special.stdtrit(len(excess) - 1, 0.99)
    margin = critical * excess.std(ddof=1) / np.sqrt(len(excess))
    return bool(excess.mean() > margin)


TEST = ZTest
