"""The score test of a feature in Cox's model of a time to an event (as in Bi et al. 2020)."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import final

import numpy as np

from vinemeff.arrays import Array, batches, dots_with, members_by_label, row_dots, rows_of
from vinemeff.config.sections import MarginalConfig
from vinemeff.config.settings import DataNeeds
from vinemeff.errors import InputError, counted
from vinemeff.marginal.calibration.calibrated import Calibrated
from vinemeff.marginal.checks.evidence import Checked, Sampled
from vinemeff.marginal.checks.independence import harmless_gaps, independent_samples
from vinemeff.marginal.design import Design, Fitted, Response
from vinemeff.marginal.kind import Kind, MarginalTest
from vinemeff.marginal.models.hazards import CoxFit
from vinemeff.marginal.models.mixed import Relatedness
from vinemeff.marginal.models.protocol import Model
from vinemeff.marginal.resampling.shuffles import ResidualShuffles
from vinemeff.marginal.scales import Scale, TScale, tail_quantile
from vinemeff.marginal.statistics import Statistics
from vinemeff.marginal.wording import outcome_described

# A variant beyond this statistic is fitted in full. That is just short of a lone test's at 5%.
_REFITTED = 1.9
# The fits of one batch have so many numbers, which stay in the cache. It changes no result.
_BATCH_CELLS = 2**17
# Judgements: with fewer events, in all or for each covariate column, the fit takes up the outcome.
_FEWEST_EVENTS = 3
_EVENTS_FOR_EACH_COVARIATE = 2
# A judgement: where a larger share of the samples have one positive residual, the short tail ends
# in steps. A smooth tail counts half of a step, and so is doubled once more.
_MOST_TIED = 0.05
# With fewer events for each coefficient, Cox's estimates are biased (Peduzzi et al. 1995).
_EVENTS_FOR_AN_ESTIMATE = 10


def martingale_residuals(design: Design, times: Array) -> Response:
    """Each sample's events less those that the covariates let expect, as the outcome."""
    events = int(np.sum(times > 0))
    needed = max(_FEWEST_EVENTS, _EVENTS_FOR_EACH_COVARIATE * len(design.basis))
    if events < needed:
        raise InputError(
            f"The study has {counted(events, 'event')}, and a Cox model with "
            f"{counted(len(design.basis), 'covariate column')} needs at least {needed}."
        )
    expected = CoxFit(times, design.basis.dense).expected
    residuals: Array = (times > 0) - expected
    # An event that is not certain leaves far more, and a fit without a top far less.
    if np.sum(residuals**2) < 1e-6:
        raise InputError("test.covariates explain the order of the events fully.")
    return Response(residuals, expected, times=times)


@final
class CoxModel(Model):
    """The score is a feature's product with the martingale residuals, and the statistic its t.

    The classical p-value is that of the score over the root of its information.
    """

    def fitted(self, relatedness: Relatedness | None) -> Fitted:
        return Fitted(self.design, martingale_residuals(self.design, self.outcome))

    @cached_property
    def scale(self) -> Scale:
        """A rare allele's harm gets at least half of the level, as in the classical test.

        Where most samples have the event, the residuals' long tail is that of the survivors. One
        critical value would then spend most of the level on protection.
        """
        is_fitted = self.response is not None and self.response.expected is not None
        # Two levels give a lattice, whose unspent level is reckoned for one critical value.
        if not is_fitted or self.has_two_levels or np.sum(self.residual**3) >= 0:
            return TScale(self.settings.alternative)
        ties = np.unique(self.outcome[self.outcome > 0].round(9), return_counts=True)[1]
        has_steps = ties.max() > max(_MOST_TIED * len(self.outcome), 1)
        return TScale(self.settings.alternative, tail_factor=4 if has_steps else 2)

    def audit_advice(self, transform: str, genotypes: bool) -> tuple[str, list[str]]:
        return "few events, or skewed values", ["a higher data.min_maf"] if genotypes else []

    def effect_described(self) -> str | None:
        return f"Log hazard ratio per {self.unit}"

    @property
    def effects_ignore_gaps(self) -> bool:
        return self.settings.table

    def evaluate(self, values: Array) -> Statistics:
        paired = self.adjustment.paired(values, self.residual)
        squares = np.square(paired.x)
        total = np.maximum(squares.sum(axis=1), 1e-300)
        cosine = dots_with(paired.x, paired.y) / np.sqrt(total * row_dots(paired.y, paired.y))
        # Permutations take each residual's variance for the same. It is not, where those who stand
        # out in a feature were followed for longer, or are at a higher risk.
        cosine /= np.sqrt(np.maximum(squares @ self._relative_variances / total, 1))
        statistic = self.scale.statistic_of(cosine, paired.df)
        sets = self._by_samples(values)
        found = []
        for rows in sets:
            [seen] = self.adjustment.seen(values[rows[:1]])
            x = rows_of(paired.x, rows) if seen.all() else paired.x[rows][:, seen]
            found.append(self._classical(self._null_among(seen), x, statistic[rows]))
        order = np.argsort(np.concatenate(sets))
        return replace(Statistics.join(found, order), statistic=statistic, df=paired.df)

    def classical_tail(self, values: Array, calibrated: Calibrated, level: float) -> Array:
        """The classical test divides by the information, which falls as carriers die early.

        A score of u standard deviations leaves 1 − fall × u of it. So the classical statistic is
        z where u² = z² (1 − fall × u), which has a root on each side.
        """
        x = self.directions(values)
        expected = self.expected
        residual = self.outcome
        slope = -(expected @ residual) / (residual @ residual)
        fall = slope * row_dots(x, x * x) / residual.std()
        z = tail_quantile(level, np.inf, self.scale.two_sided)
        shift = z**2 * fall / 2
        upper, lower = (np.hypot(z, shift) + np.array([-shift, shift])) / np.sqrt(calibrated.df + 1)
        harm = calibrated.tails.beyond(upper, 0) * (self.scale.alternative != "less")
        protection = calibrated.tails.beyond(lower, 1) * (self.scale.alternative != "greater")
        return np.asarray(harm + protection)

    @cached_property
    def _relative_variances(self) -> Array:
        """A residual's variance is its expected events, here without what they owe to itself."""
        residual = self.outcome
        variances = self.expected - residual * (self.expected @ residual) / (residual @ residual)
        return np.asarray(variances / variances.mean())

    @property
    def _times(self) -> Array:
        if self.response is None or self.response.times is None:
            raise ValueError("A Cox model needs the response that `fitted` returns.")
        return self.response.times

    @cached_property
    def _of_everyone(self) -> CoxFit:
        return CoxFit(self._times, self.design.basis.dense)

    def _by_samples(self, values: Array) -> list[Array]:
        """The sets of rows that are tested in the same samples."""
        seen = self.adjustment.seen(values)
        if seen.all():
            return [np.arange(len(values))]
        patterns = np.unique(np.packbits(seen, axis=1), axis=0, return_inverse=True)[1]
        return members_by_label(patterns.ravel())

    def _null_among(self, seen: Array) -> CoxFit:
        if seen.all():
            return self._of_everyone
        return CoxFit(self._times[seen], self.design.basis.among(np.flatnonzero(seen)).dense)

    def _classical(self, fit: CoxFit, x: Array, statistic: Array) -> Statistics:
        """The score test. An effect is the estimate, or for a weak variant the first step to it."""
        score, variance = fit.scores(x)
        z = score / np.sqrt(variance)
        effect = score / variance
        error = variance**-0.5
        error_df = np.full(len(x), np.inf)
        is_strong = np.maximum(np.abs(z), np.abs(statistic)) > _REFITTED
        strong = np.flatnonzero(is_strong | self.settings.table)
        for part in batches(len(strong), _BATCH_CELLS // self.design.matrix.size):
            rows = strong[part]
            found = fit.estimates(x[rows])
            effect[rows[found.exists]] = found.effect[found.exists]
            error[rows[found.exists]] = found.error[found.exists]
            error_df[rows[~found.exists]] = 0
        df = np.full(len(x), np.inf)
        p_value = self.scale.p_values(z, df)
        # Where an effect is strong, the events say better than the null how few the carriers are.
        lopsided = _lopsidedness(x, fit.expected)
        lopsided[is_strong] = _lopsidedness(x[is_strong], fit.is_event)
        skew = error * lopsided
        return Statistics(z, p_value, df, effect, error, error_df, variance**-0.5, skew)


def _lopsidedness(x: Array, weights: Array) -> Array:
    """Each row's third moment over its second. It is 1 for a rare allele, and 0 for an even one."""
    shares = weights / weights.sum()
    deviations = x - (x @ shares)[:, None]
    squares = np.square(deviations)
    return np.asarray((squares * deviations) @ shares / np.maximum(squares @ shares, 1e-300))


@final
class MartingaleShuffles(ResidualShuffles):
    """The residuals are so skewed that no classical tail serves, even with hundreds of events."""

    calibration = "always"

    @classmethod
    def described(cls, test: MarginalConfig) -> str:
        return "permutations of the martingale residuals"

    def uncalibrated_p(self, found: Statistics) -> Array:
        return self.scale.p_values(found.statistic, found.df)


def enough_events(test: MarginalTest, _: Sampled) -> Checked:
    events = round(test.model.expected.sum())
    covariates = len(test.design.basis)
    if not covariates or events >= _EVENTS_FOR_AN_ESTIMATE * (covariates + 1):
        return Checked()
    note = (
        f"With {counted(events, 'event')} for {counted(covariates, 'covariate column')}, hazard "
        "ratios tend to lie too far from 1, and their intervals may miss more often than stated."
    )
    return Checked(notes=(note,))


def _conflicts(test: MarginalConfig) -> Iterator[str]:
    if not test.event:
        yield "test.kind: cox needs test.event, the column that says whose time ended in the event."
    if test.p_values == "model":
        yield (
            "test.p_values: model is not offered for a time to an event, since the Cox test's own "
            "tail is far off. Its p-values are in the column model_p."
        )


def _described(test: MarginalConfig) -> str:
    return (
        f"score tests in a Cox model of {outcome_described(test)}, with Efron's method for ties "
        "(Bi et al. 2020)"
    )


KIND = Kind(
    model=CoxModel,
    resamplings={"usual": MartingaleShuffles},
    checks=(independent_samples, harmless_gaps, enough_events),
    described=_described,
    accepts=("outcome", "event", "covariates", "categorical", "genetic_models"),
    own_conflicts=_conflicts,
    needs=DataNeeds(outcome="any", fewest_samples=4),
    for_genotypes=True,
)
