"""Wilcoxon's rank-sum test of two groups, and his signed-rank test where there is no outcome.

The statistic is the standardised sum, allowing for ties. Its normal tail is far too heavy at small
levels, so it is calibrated even in small studies.
"""

import numpy as np

from vinemeff.arrays import Array, row_dots
from vinemeff.config.sections import MarginalConfig
from vinemeff.config.settings import DataNeeds, MarginalSettings
from vinemeff.marginal.calibration.calibrator import Calibrator
from vinemeff.marginal.caveat import Caveat
from vinemeff.marginal.checks.equal_variances import unequal_groups
from vinemeff.marginal.checks.evidence import Checked, Sampled
from vinemeff.marginal.checks.independence import independent_samples
from vinemeff.marginal.checks.symmetry import symmetric_values
from vinemeff.marginal.kind import Kind, MarginalTest
from vinemeff.marginal.models.one_sample import OneSample
from vinemeff.marginal.models.protocol import Model
from vinemeff.marginal.resampling.protocol import Resampling, Scorer
from vinemeff.marginal.resampling.shuffles import Shuffles, finest_of_shuffles, relabelling
from vinemeff.marginal.resampling.sign_flips import SignFlips
from vinemeff.marginal.statistics import Statistics

_AUDIT_ADVICE = "few samples, or many ties"
# Taking away a mean like 5.1 would break ties, so sizes are rounded to this share of the largest.
_TIED = 2.0**-32


def _ranks(values: Array, _: MarginalSettings) -> Array:
    from scipy.stats import rankdata

    return np.asarray(rankdata(values, axis=1, nan_policy="omit"))


def _signed_ranks(values: Array, settings: MarginalSettings) -> Array:
    """Zeros are left out, as Wilcoxon did."""
    largest = np.fmax.reduce(np.abs(values), axis=1)[:, None]
    sizes = np.rint(np.abs(values) / largest / _TIED)
    ranks = _ranks(np.where(sizes == 0, np.nan, sizes), settings)
    return np.asarray(np.sign(values) * np.nan_to_num(ranks))


class RankSum(Model):
    def evaluate(self, values: Array) -> Statistics:
        paired = self.adjustment.paired(values, self.residual)
        x = paired.x
        y = paired.y
        z = np.sum(x * y, axis=1) * np.sqrt((paired.df + 1) / row_dots(x, x) / row_dots(y, y))
        df = np.full(len(values), np.inf)
        return Statistics(z, self.scale.p_values(z, df), df)

    def audit_advice(self, transform: str, genotypes: bool) -> tuple[str, list[str]]:
        return _AUDIT_ADVICE, []


class RankShuffles(Resampling):
    """Shuffles the groups. Its score is a z: the cosine of `Shuffles` times √(n − 1)."""

    calibration = "always"

    @classmethod
    def described(cls, test: MarginalConfig) -> str:
        return Shuffles.described(test)

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        return Shuffles(self.hypotheses).draws(count, rng)

    def scorers(self, values: Array) -> list[Scorer]:
        return list(map(_as_z_scorer, Shuffles(self.hypotheses).scorers(values)))

    def finest_p(self, values: Array) -> Array:
        return finest_of_shuffles(self.hypotheses, values)

    def calibrator(self, shared: bool) -> Calibrator:
        return relabelling(self.model, shared, lost=1)


def _as_z_scorer(cosines: Scorer) -> Scorer:
    scale = np.sqrt(cosines.df + 1).astype(np.float32)[:, None]
    return Scorer(
        rows=cosines.rows,
        df=np.full(len(cosines.df), np.inf),
        scores=lambda draws: cosines.scores(draws) * scale,
    )


def _similar_variances(test: MarginalTest, sampled: Sampled) -> Checked:
    advice = "That alone can give small p-values, and the audit cannot see it. "
    advice += "Leave test.kind empty, for a test that allows for it."
    found = unequal_groups(test, test.mapped(sampled.whole))
    return Checked(caveats=tuple(Caveat(sign.reason, f"{sign.warning} {advice}") for sign in found))


class SignedRank(OneSample):
    def terms(self, values: Array) -> Array:
        return self.directions(values)

    def evaluate(self, values: Array) -> Statistics:
        z = self.terms(values).sum(axis=1)
        df = self.df(values)
        return Statistics(z, self.scale.p_values(z, df), df)

    def audit_advice(self, transform: str, genotypes: bool) -> tuple[str, list[str]]:
        return _AUDIT_ADVICE, []


class RankFlips(SignFlips):
    calibration = "always"


def _signed_ranks_described(test: MarginalConfig) -> str:
    centre = "given values" if isinstance(test.mu, str) else f"{test.mu:g}"
    return f"Wilcoxon signed-rank tests of symmetry about {centre}"


_ONE_SAMPLE = Kind(
    model=SignedRank,
    resamplings={"usual": RankFlips},
    checks=(symmetric_values,),
    mapping=_signed_ranks,
    described=_signed_ranks_described,
    accepts=("mu",),
    needs=DataNeeds(standardised=True),
)
KIND = Kind(
    model=RankSum,
    resamplings={"usual": RankShuffles},
    checks=(independent_samples, _similar_variances),
    mapping=_ranks,
    described=lambda test: f"Wilcoxon rank-sum tests between the two groups of {test.outcome}",
    accepts=("outcome", "reference"),
    reads=("outcome",),
    needs=DataNeeds(outcome="two levels", fewest_samples=3),
    can_fill_gaps=False,
    variant=lambda test: None if test.outcome else _ONE_SAMPLE,
)
