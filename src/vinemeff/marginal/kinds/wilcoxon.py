"""Wilcoxon's rank-sum test of two groups, and his signed-rank test where there is no outcome.

The statistic is the standardised sum, allowing for ties. Its normal tail is far too heavy at small
levels, so it is calibrated even in small studies.
"""

from dataclasses import replace

import numpy as np

from vinemeff.arrays import Array, row_dots
from vinemeff.config.sections import MarginalConfig
from vinemeff.config.settings import DataNeeds
from vinemeff.marginal.assumptions import Caveat
from vinemeff.marginal.calibration.calibrator import Calibrator
from vinemeff.marginal.calibration.sign_flips import SignFlips
from vinemeff.marginal.kinds.regression import Regression
from vinemeff.marginal.kinds.t import OneSampleT
from vinemeff.marginal.linear import Scorer, product_scorers
from vinemeff.marginal.protocol import MarginalTest, Statistics


def _ranks(values: Array) -> Array:
    from scipy.stats import rankdata

    return rankdata(values, axis=1, nan_policy="omit")


class RankSum(Regression):
    accepts = ("outcome", "reference")
    reads = ("outcome",)
    needs = DataNeeds(outcome="two levels", fewest_samples=3)
    for_genotypes = False
    can_be_simulated = False
    can_fill_gaps = False
    calibration = "always"
    with_many_levels = None

    @classmethod
    def variant(cls, test: MarginalConfig) -> type[MarginalTest]:
        return cls if test.outcome else SignedRank

    @classmethod
    def described(cls, test: MarginalConfig) -> str:
        return f"Wilcoxon rank-sum tests between the two groups of {test.outcome}"

    def audit_advice(self, transform: str, genotypes: bool) -> tuple[str, list[str]]:
        return "few samples, or many ties", []

    def effect_described(self) -> str | None:
        return None

    def caveats(self, values: Array, genotypes: bool) -> list[Caveat]:
        advice = "That alone can give small p-values, and the audit cannot see it. "
        advice += "Leave test.kind empty, for a test that allows for it."
        found = self._unequal_groups(self.mapped(values))
        return [Caveat(sign.reason, f"{sign.warning} {advice}") for sign in found]

    def mapped(self, values: Array) -> Array:
        return _ranks(values)

    def evaluate(self, values: Array) -> Statistics:
        x, y, df = self._residuals(values)
        statistic = np.sum(x * y, axis=1) * np.sqrt((df + 1) / row_dots(x, x) / row_dots(y, y))
        df = np.full(len(values), np.inf)
        return Statistics(statistic, self._p_values(statistic, df), df)

    def scorers(self, values: Array) -> list[Scorer]:
        return [_as_z_scorer(cosines) for cosines in super().scorers(values)]

    def calibrator(self, shared: bool) -> Calibrator:
        return self._z_calibrator(shared, lost=1)


def _as_z_scorer(cosines: Scorer) -> Scorer:
    scale = np.sqrt(cosines.df + 1).astype(np.float32)[:, None]
    return Scorer(
        rows=cosines.rows,
        df=np.full(len(cosines.df), np.inf),
        scores=lambda outcomes: cosines.scores(outcomes) * scale,
    )


class SignedRank(OneSampleT):
    can_bootstrap = False
    can_be_simulated = False
    calibration = "always"

    @classmethod
    def described(cls, test: MarginalConfig) -> str:
        centre = "given values" if isinstance(test.mu, str) else f"{test.mu:g}"
        return f"Wilcoxon signed-rank tests of symmetry about {centre}"

    def audit_advice(self, transform: str, genotypes: bool) -> tuple[str, list[str]]:
        return "few samples, or many ties", []

    def effect_described(self) -> str | None:
        return None

    def evaluate(self, values: Array) -> Statistics:
        return replace(super().evaluate(values), effect=None, standard_error=None)

    def mapped(self, values: Array) -> Array:
        """Zeros are left out, as Wilcoxon did."""
        # Taking away a mean like 5.1 would break ties, all in one direction.
        largest = np.fmax.reduce(np.abs(values), axis=1)[:, None]
        sizes = np.rint(np.abs(values) / largest * 2**32)
        return np.sign(values) * np.nan_to_num(_ranks(np.where(sizes == 0, np.nan, sizes)))

    def statistic(self, values: Array) -> Array:
        return self.directions(values).sum(axis=1)

    def scorers(self, values: Array) -> list[Scorer]:
        return product_scorers(self.directions(values), self._df(values))

    def calibrator(self, shared: bool) -> Calibrator:
        return SignFlips(lambda values: np.ones(len(values)))

    def _df(self, values: Array) -> Array:
        return np.full(len(values), np.inf)


TEST = RankSum
