"""The score test of a feature in a logistic regression of a two-level outcome."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import final

import numpy as np
import scipy

from vinemeff.arrays import Array, batches, centred, row_dots, unit_rows
from vinemeff.config.sections import MarginalConfig
from vinemeff.config.settings import DataNeeds
from vinemeff.errors import InputError, counted
from vinemeff.marginal.calibration.bernoulli import BernoulliScores
from vinemeff.marginal.calibration.calibrator import Calibrator
from vinemeff.marginal.checks.independence import harmless_gaps, independent_samples
from vinemeff.marginal.design import Fitted, Response
from vinemeff.marginal.gaps import OwnCovariates, OwnSamples, with_own
from vinemeff.marginal.kind import Kind
from vinemeff.marginal.models.logit import fit_logits
from vinemeff.marginal.models.mixed import Relatedness
from vinemeff.marginal.models.odds import LARGEST_ONE_STEP, log_odds_ratios
from vinemeff.marginal.models.protocol import Model, Sums
from vinemeff.marginal.resampling.protocol import Resampling, Scorer, product_scorers
from vinemeff.marginal.resampling.shuffles import Shuffles, finest_of_shuffles, relabelling
from vinemeff.marginal.statistics import Statistics
from vinemeff.marginal.wording import outcome_described

# A judgement: beyond this z, an odds ratio is worth fitting together with the covariates.
_REFITTED = 3
# A judgement: a feature's own covariates are fitted if they would change some log odds by more.
_SMALL_CHANGE = 0.25
# It affects only speed and memory.
_BATCH_CELLS = 2**22

# A judgement: with fewer samples for each covariate, the score test overstates the evidence. The
# row `logistic-25` of the validation has ten.
_FEWEST_FOR_EACH_COVARIATE = 8


@final
class LogisticModel(Model):
    """The logistic score test: with weights μ(1 − μ), a feature times Pearson's residuals."""

    fits_design = True

    def audit_advice(self, transform: str, genotypes: bool) -> tuple[str, list[str]]:
        return "few cases, or skewed values", ["a higher data.min_maf"] if genotypes else []

    def effect_described(self) -> str | None:
        return f"Log odds ratio per {self.unit}"

    @property
    def effects_ignore_gaps(self) -> bool:
        return self.settings.table  # A variant's few gaps are not worth a fit of their own.

    def fitted(self, relatedness: Relatedness | None) -> Fitted:
        covariates = len(self.design.basis)
        # A judgement: up to three covariates are allowed in a study of any size.
        if covariates >= 4 and self.design.n_samples < _FEWEST_FOR_EACH_COVARIATE * covariates:
            raise InputError(
                f"test.kind: logistic cannot fit {covariates:,} covariate columns to "
                f"{self.design.n_samples:,} samples without overstating the evidence, as with "
                "matched pairs or sets. Leave test.kind empty: the linear model allows for them."
            )
        cases = self.levels.astype(float)
        chance = _null_chances(self.design.matrix, cases)
        design = self.design.weighted(np.sqrt(chance * (1 - chance)))
        return Fitted(replace(design, strata=None), Response(cases, chance))

    def evaluate(self, values: Array) -> Statistics:
        x = self.adjustment.residuals(values)[0]
        score = x @ self.residual
        variance = row_dots(x, x)
        changed = self._with_another_null(values)
        for part in batches(len(changed), _BATCH_CELLS // self.design.matrix.size):
            rows = changed[part]
            score[rows], variance[rows] = self._under_own_null(values[rows])
        found = self.from_sums(score, variance)
        effect, error = log_odds_ratios(x / self.weights, self.expected, score, variance)
        error_df = np.full(len(values), np.inf)
        strong = np.flatnonzero(np.abs(found.statistic) > _REFITTED)
        if self.settings.interaction or self.settings.baselines:
            strong = np.union1d(strong, changed)  # The study's chances are far from theirs.
        for part in batches(len(strong), _BATCH_CELLS // self.design.matrix.size):
            rows = strong[part]
            fitted, its_error, converged = self._refitted(values[rows])
            effect[rows[converged]] = fitted[converged]
            error[rows[converged]] = its_error[converged]
            error_df[rows[~converged]] = 0
        return replace(found, effect=effect, standard_error=error, error_df=error_df)

    @property
    def sums(self) -> Sums | None:
        return self

    def from_sums(self, product: Array, squares: Array) -> Statistics:
        z = product / np.sqrt(squares)
        df = np.full(len(product), np.inf)
        return Statistics(
            statistic=z,
            p_value=self.scale.p_values(z, df),
            df=df,
            effect=product / squares,
            standard_error=squares**-0.5,
            error_df=df.copy(),
            null_error=squares**-0.5,
        )

    def is_rough(self, found: Statistics) -> Array:
        return np.abs(np.asarray(found.effect)) > LARGEST_ONE_STEP

    @cached_property
    def residual(self) -> Array:
        if self.design.weights is None:  # The null model is still to be fitted.
            return np.asarray(centred(self.outcome[None])[0])
        return np.asarray((self.outcome - self.expected) / self.weights)

    def _with_another_null(self, values: Array) -> Array:
        """The rows whose null model is not the study's, for their gaps or their own covariates."""
        is_other = np.zeros(len(values), dtype=bool)
        for rows, fit in self.adjustment.fits(values):
            is_other[rows] = True
            if isinstance(fit, OwnCovariates):
                change = (self.residual - fit.residuals(self.residual)) / self.weights
                is_other[rows] = np.abs(change).max(axis=1) > _SMALL_CHANGE
        return np.flatnonzero(is_other)

    def _covariates(self, values: Array) -> Array:
        own = self.adjustment.own(values)
        shared = self.design.unweighted_matrix
        return shared if own is None else with_own(shared, own)

    def _seen(self, values: Array) -> Array:
        return np.broadcast_to(self.adjustment.seen(values), (len(values), self.design.n_samples))

    def _under_own_null(self, values: Array) -> tuple[Array, Array]:
        """The score and its variance, with the null model refitted for each feature."""
        seen = self._seen(values)
        covariates = self._covariates(values)
        start = scipy.special.logit(self.expected)
        designs = OwnSamples(seen.astype(float), covariates).bases
        chance = scipy.special.expit(fit_logits(designs, self.outcome, start, seen)[0])
        weights = seen * np.sqrt(np.maximum(chance * (1 - chance), 1e-20))
        x = OwnSamples(weights, covariates).residuals(centred(self.adjustment.tested(values)))
        pearson = seen * (self.outcome - chance) / np.where(seen, weights, 1)
        return row_dots(x, pearson), np.maximum(row_dots(x, x), 1e-300)

    def _refitted(self, values: Array) -> tuple[Array, Array, Array]:
        """The maximum likelihood estimate, its standard error, and whether it exists."""
        seen = self._seen(values)
        x = centred(self.adjustment.tested(values))
        covariates = self._covariates(values)
        bases = OwnSamples(seen.astype(float), covariates).bases
        designs = np.concatenate([bases, unit_rows(x)[:, None]], axis=1)
        start = scipy.special.logit(self.expected)
        odds, added, converged = fit_logits(designs, self.outcome, start, seen)
        weights = seen * np.sqrt(scipy.special.expit(odds) * scipy.special.expit(-odds))
        rest = OwnSamples(weights, covariates).residuals(x)
        error = np.maximum(row_dots(rest, rest), 1e-300) ** -0.5
        return added[:, -1] / np.sqrt(row_dots(x, x)), error, converged


class BernoulliDraws(Resampling):
    """Draws outcomes from the fitted null model, keeping the number of cases. A score is a z."""

    @classmethod
    def described(cls, test: MarginalConfig) -> str:
        drawn = "outcomes drawn from the fitted null model"
        return drawn if test.adjusted_for else Shuffles.described(test)

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """Pearson's residuals of outcomes from Rosén's Pareto sampling, a row for each draw."""
        chance = self.model.expected
        cases = round(chance.sum())
        uniform = rng.random((count, len(chance)), dtype=np.float32)
        keys = uniform / (1 - uniform) * ((1 - chance) / chance).astype(np.float32)
        drawn = keys <= np.partition(keys, cases - 1, axis=1)[:, cases - 1, None]
        return np.asarray(
            (drawn - chance.astype(np.float32)) / self.model.weights.astype(np.float32)
        )

    def scorers(self, values: Array) -> list[Scorer]:
        weights = self._score_sd * self.model.directions(values)
        return product_scorers(weights, np.full(len(values), np.inf))

    def finest_p(self, values: Array) -> Array:
        return finest_of_shuffles(self.hypotheses, values)

    def calibrator(self, shared: bool) -> Calibrator:
        if len(self.design.matrix) == 1:
            return relabelling(self.model, shared, lost=0)
        return BernoulliScores(self._unweighted, self.model.expected, 1 / self._score_sd, shared)

    @property
    def _score_sd(self) -> float:
        """Fitted covariates take their share of a score's variance twice, and of the score once."""
        return float(np.sqrt((self.design.n_samples - 1) / self.design.dimension))

    def _unweighted(self, values: Array) -> Array:
        x = self.adjustment.residuals(values)[0]
        return np.asarray(np.divide(x, self.model.weights, out=x, casting="unsafe"))


def _null_chances(matrix: Array, cases: Array) -> Array:
    """Each sample's chance of being a case, given the covariates alone."""
    start = np.full(len(cases), scipy.special.logit(cases.mean()))
    [odds], _, [converged] = fit_logits(matrix[None], cases, start, np.ones((1, len(cases))))
    if converged:
        return np.clip(scipy.special.expit(odds), 1e-12, 1 - 1e-12)
    # Log odds of 15 are a chance within 3e-7 of certainty.
    if certain := int(np.sum(np.abs(odds) > 15)):
        raise InputError(
            f"The covariates predict the outcome of {counted(certain, 'sample')} perfectly "
            "(separation), as when a level has no cases. Merge such levels, or leave out those "
            "samples or that covariate."
        )
    raise InputError("The logistic model of the covariates did not converge. Use fewer of them.")


def _conflicts(test: MarginalConfig) -> Iterator[str]:
    if test.kinship:
        yield (
            "test.kinship cannot go with test.kind: logistic. For related cases and controls, "
            "leave test.kind empty: that is a linear mixed model, with calibrated p-values."
        )


def _described(test: MarginalConfig) -> str:
    tested = f" of the interaction with {test.interaction}" if test.interaction else ""
    return f"score tests{tested} in a logistic regression of {outcome_described(test)}"


KIND = Kind(
    model=LogisticModel,
    resamplings={"usual": BernoulliDraws},
    checks=(independent_samples, harmless_gaps),
    described=_described,
    accepts=(
        *("outcome", "covariates", "categorical", "reference"),
        *("interaction", "baselines", "genetic_models"),
    ),
    own_conflicts=_conflicts,
    needs=DataNeeds(outcome="two levels", fewest_samples=4),
    for_genotypes=True,
    without_outcome="external",
)
