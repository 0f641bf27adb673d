"""The score test of a feature in a log-linear model of a count, whatever the count's variance."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import final

import numpy as np

from vinemeff.arrays import Array, batches, centred, dots_with, row_dots, unit_rows
from vinemeff.config.sections import MarginalConfig
from vinemeff.config.settings import DataNeeds
from vinemeff.errors import InputError, counted
from vinemeff.marginal.adjustment import EXPLAINED, Paired
from vinemeff.marginal.checks.equal_variances import flipped_scores
from vinemeff.marginal.checks.evidence import Checked, Sampled
from vinemeff.marginal.checks.independence import harmless_gaps, independent_samples
from vinemeff.marginal.design import Fitted, Response
from vinemeff.marginal.gaps import OwnSamples
from vinemeff.marginal.kind import Kind, MarginalTest
from vinemeff.marginal.models.mixed import Relatedness
from vinemeff.marginal.models.protocol import Model
from vinemeff.marginal.resampling.score_flips import OneEffectFlips
from vinemeff.marginal.resampling.shuffles import Shuffles
from vinemeff.marginal.statistics import Statistics
from vinemeff.marginal.subjects import Subjects, sandwich
from vinemeff.marginal.wording import outcome_described

# A variant beyond this z is fitted in full. That is about the z of a lone test at 5%.
_REFITTED = 2
# So is one whose first step moves a log rate by more. The next adds at most about half its square.
_LARGEST_ONE_STEP = 0.2
# The fits of one batch have so many numbers, as those in gaps.py do. It changes no result.
_BATCH_CELLS = 2**22
# Newton's method needs under ten steps where an estimate exists, and a few more for cut ones.
_MOST_STEPS = 30
# A log rate rises by no more in a step. Below 1.79, where e^x = 1 + x + x², the likelihood grows.
_LONGEST_STEP = 1.5
# The error of a log rate after a step of this size is its square, which is near rounding.
_CONVERGED = 1e-7
# This share of the information's trace is just above rounding, and keeps it invertible.
_RIDGE = 1e-14
# A rate without an estimate falls by a factor of e in each step, and so ends far below this share.
_VANISHED = 1e-8
# It keeps a division by zero finite, near the smallest number of double precision.
_TINY = 1e-300


@dataclass(frozen=True)
class _Effects:
    """Log rate ratios, with the weighted features and Pearson's residuals that give their errors.

    Where no estimate `exists`, as when no carrier has a count, the effect is the first step.
    """

    effect: Array
    paired: Paired
    exists: Array


@final
class PoissonModel(Model):
    """With weights μ, the score is a feature's inner product with Pearson's residuals.

    Their cosine does not depend on the dispersion, so its t is the quasi-Poisson score test.
    """

    fits_design = True

    def audit_advice(self, transform: str, genotypes: bool) -> tuple[str, list[str]]:
        return "a few large counts, or many zeros", ["a higher data.min_maf"] if genotypes else []

    def effect_described(self) -> str | None:
        return f"Log rate ratio per {self.unit}"

    @property
    def effects_ignore_gaps(self) -> bool:
        return self.settings.table

    def fitted(self, relatedness: Relatedness | None) -> Fitted:
        rates = _null_rates(self.design.matrix, self.outcome)
        return Fitted(self.design.weighted(np.sqrt(rates)), Response(self.outcome, rates))

    @cached_property
    def residual(self) -> Array:
        if self.design.weights is None:  # The null model is still to be fitted.
            return np.asarray(self.design.residuals(self.outcome[None])[0])
        return np.asarray((self.outcome - self.expected) / self.weights)

    def evaluate(self, values: Array) -> Statistics:
        paired = self.adjustment.paired(values, self.residual)
        slope, null_error = _slopes(paired)
        statistic = slope / null_error
        effects = self._effects(values, paired)
        return Statistics(
            statistic=statistic,
            p_value=self.scale.p_values(statistic, paired.df),
            df=paired.df,
            effect=effects.effect,
            standard_error=np.where(effects.exists, _slopes(effects.paired)[1], np.inf),
            error_df=paired.df.copy(),
        )

    def robust_error(self, values: Array, subjects: Subjects) -> tuple[Array, Array]:
        """The sandwich at the estimate. The default is that of the first step."""
        effects = self._effects(values, self.adjustment.paired(values, self.residual))
        error, df = sandwich(effects.paired.x, effects.paired.y, subjects)
        return np.where(effects.exists, error, np.inf), df

    def _effects(self, values: Array, null: Paired) -> _Effects:
        """Maximum likelihood estimates, or for weak variants the first step towards them."""
        effect, error = _slopes(null)
        x = null.x.copy()
        y = np.broadcast_to(null.y, x.shape).copy()
        exists = np.ones(len(values), dtype=bool)
        if self.settings.table:
            wanted = np.arange(len(values))
        else:
            terms = Subjects(self.design).sums(x * y)
            is_strong = np.abs(effect) > _REFITTED * error
            is_strong |= terms.sum(axis=1) ** 2 > _REFITTED**2 * row_dots(terms, terms)
            step = np.abs(effect) * np.abs(x / self.weights).max(axis=1)
            wanted = np.flatnonzero(is_strong | (step > _LARGEST_ONE_STEP))
        for part in batches(len(wanted), _BATCH_CELLS // self.design.matrix.size):
            rows = wanted[part]
            own = self._refitted(values[rows], null.df[rows])
            exists[rows] = own.exists
            rows = rows[own.exists]
            effect[rows] = own.effect[own.exists]
            x[rows] = own.paired.x[own.exists]
            y[rows] = own.paired.y[own.exists]
        return _Effects(effect, Paired(x, y, null.df), exists)

    def _refitted(self, values: Array, df: Array) -> _Effects:
        """The covariates are fitted again, together with each feature."""
        tested = self.adjustment.tested(values)
        seen = np.broadcast_to(self.adjustment.seen(values), tested.shape)
        covariates = OwnSamples(seen.astype(float), self.design.unweighted_matrix)
        x = covariates.residuals(centred(tested))
        designs = np.concatenate([covariates.bases, unit_rows(x)[:, None]], axis=1)
        rates, added, settled = _fit_rates(designs, self.outcome, self.expected)
        # Rates may vanish for a covariate's sake, where gaps leave one of its levels only zeros.
        weights = seen * np.sqrt(rates)
        rest = OwnSamples(weights, self.design.unweighted_matrix).residuals(x)
        at_start = OwnSamples(seen * self.weights, self.design.unweighted_matrix).residuals(x)
        is_known = row_dots(rest, rest) > _VANISHED * row_dots(at_start, at_start)
        pearson = seen * (self.outcome - rates) / np.sqrt(rates)
        effect = added[:, -1] / np.sqrt(np.maximum(row_dots(x, x), _TINY))
        return _Effects(effect, Paired(rest, pearson, df), settled | is_known)


@final
class CountFlips(OneEffectFlips):
    """The p-values come from the t distribution.

    A few large rates dominate the terms of a rare variant or a skewed feature. Those mostly have
    one sign, since most counts lie below their mean, and so the tail of their flips is too short.
    """

    calibration = "never"


def _slopes(paired: Paired) -> tuple[Array, Array]:
    """Those of least squares, and their standard errors with Pearson's dispersion."""
    squares = np.maximum(row_dots(paired.x, paired.x), _TINY)
    slope = dots_with(paired.x, paired.y) / squares
    unexplained = np.maximum(row_dots(paired.y, paired.y) - slope**2 * squares, _TINY)
    return slope, np.sqrt(unexplained / paired.df) / np.sqrt(squares)


def _fit_rates(designs: Array, counts: Array, start: Array) -> tuple[Array, Array, Array]:
    """By Newton's method: the rates, the coefficients added to `start`, and which fits settled.

    `designs` has the axes fit, term and sample. It is zero in the samples that a fit lacks.
    """
    rates = np.tile(start, (len(designs), 1))
    added = np.zeros(designs.shape[:2])
    active = np.arange(len(designs))
    for _ in range(_MOST_STEPS):
        information = designs * rates[active, None] @ designs.transpose(0, 2, 1)
        ridge = _RIDGE * np.trace(information, axis1=1, axis2=2)
        information += ridge[:, None, None] * np.eye(designs.shape[1])
        score = designs @ (counts - rates[active])[:, :, None]
        step = np.linalg.solve(information, score)[:, :, 0]
        change = (step[:, None] @ designs)[:, 0]
        share = 1 / np.maximum(change.max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
        rates[active] = np.maximum(rates[active] * np.exp(share * change), _TINY)
        added[active] += share * step
        moving = np.abs(change).max(axis=1) > _CONVERGED
        active = active[moving]
        if not len(active):
            break
        designs = designs[moving]
    return rates, added, ~np.isin(np.arange(len(rates)), active)


def _null_rates(matrix: Array, counts: Array) -> Array:
    """Each sample's mean count, given the covariates alone."""
    if len(odd := counts[(counts < 0) | (counts != np.rint(counts))]):
        raise InputError(
            "test.kind: poisson needs counts, but the outcome is negative or not whole in "
            f"{counted(len(odd), 'sample')}, such as {odd[0]:g}. For other numbers, leave "
            "test.kind empty."
        )
    start = np.full(len(counts), counts.mean())
    [rates], _, [settled] = _fit_rates(matrix[None], counts, start)
    if not settled:
        if vanished := int(np.sum(rates < _VANISHED * start)):
            raise InputError(
                f"The covariates predict a count of zero in {counted(vanished, 'sample')} "
                "perfectly, as when a level has only zeros. Merge such levels, or leave out those "
                "samples or that covariate."
            )
        raise InputError("The Poisson model of the covariates did not converge. Use fewer of them.")
    if np.sum((counts - rates) ** 2) <= EXPLAINED * np.sum(counts**2):
        raise InputError("test.covariates explain the outcome fully.")
    return np.asarray(rates)


def _any_variance(test: MarginalTest, sampled: Sampled) -> Checked:
    """Takes the form `unequal`, unless test.variance says that the variance is a multiple of μ.

    `equal_variances` cannot decide that. It looks at the features without their weights.
    """
    return Checked() if sampled.settings.variance == "equal" else flipped_scores(test, sampled)


def _conflicts(test: MarginalConfig) -> Iterator[str]:
    if test.p_values == "calibrated" and test.variance != "equal":
        yield (
            "test.p_values: calibrated cannot go with test.kind: poisson, unless test.variance is "
            "equal. Counts are too skewed for the tails of flipped scores."
        )


def _described(test: MarginalConfig) -> str:
    return f"score tests in an overdispersed Poisson regression of {outcome_described(test)}"


KIND = Kind(
    model=PoissonModel,
    resamplings={"usual": Shuffles, "unequal": CountFlips},
    checks=(independent_samples, _any_variance, harmless_gaps),
    described=_described,
    accepts=("outcome", "covariates", "categorical", "variance", "subject", "genetic_models"),
    own_conflicts=_conflicts,
    needs=DataNeeds(outcome="any", fewest_samples=4, is_count=True),
    for_genotypes=True,
)
