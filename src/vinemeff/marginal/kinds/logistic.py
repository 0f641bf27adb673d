"""The score test of a feature in a logistic regression of a two-level outcome."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy

from vinemeff.arrays import Array, batches, centred, row_dots, unit_rows
from vinemeff.config.sections import MarginalConfig
from vinemeff.config.settings import DataNeeds
from vinemeff.errors import InputError, counted
from vinemeff.marginal.calibration.bernoulli import BernoulliScores
from vinemeff.marginal.calibration.calibrator import Calibrator
from vinemeff.marginal.design import Design, Fitted, Response
from vinemeff.marginal.gaps import OwnSamples
from vinemeff.marginal.kinds.regression import Regression
from vinemeff.marginal.linear import Scorer, product_scorers
from vinemeff.marginal.logit import fit_logits
from vinemeff.marginal.mixed import Spectrum
from vinemeff.marginal.odds import LARGEST_ONE_STEP, log_odds_ratios
from vinemeff.marginal.protocol import Statistics

# Beyond this z, the covariates are fitted again together with the feature.
_REFITTED = 3

_FEWEST_FOR_EACH_COVARIATE = 8


class Logistic(Regression):
    """With weights μ(1 − μ), the score is a feature's inner product with Pearson's residuals."""

    accepts = ("outcome", "covariates", "categorical", "reference")
    needs = DataNeeds(outcome="two levels", fewest_samples=4)
    can_be_simulated = False
    with_many_levels = None
    fits_design = True

    @classmethod
    def conflicts(cls, test: MarginalConfig, has_outcome: bool) -> Iterator[str]:
        yield from super().conflicts(test, has_outcome)
        if test.kinship:
            yield (
                "test.kinship cannot go with test.kind: logistic. For related cases and controls, "
                "leave test.kind empty: that is a linear mixed model, with calibrated p-values."
            )

    @classmethod
    def described(cls, test: MarginalConfig) -> str:
        return f"score tests in a logistic regression of {cls.model_described(test)}"

    @classmethod
    def resampling_described(cls, test: MarginalConfig) -> str:
        drawn = "outcomes drawn from the fitted null model"
        return drawn if test.covariates else super().resampling_described(test)

    def audit_advice(self, transform: str, genotypes: bool) -> tuple[str, list[str]]:
        remedies = ["a higher data.min_maf"] if genotypes else []
        return "few cases, or skewed values", remedies

    def effect_described(self) -> str | None:
        return f"Log odds ratio per {self._unit}"

    def without_effects(self, values: Array) -> Array:
        return Regression(
            self.settings, Design.plain(self.n_samples), self.response
        ).without_effects(values)

    def notes(self, genotypes: bool) -> list[str]:
        return []

    def fitted(self, spectrum: Spectrum | None) -> Fitted:
        covariates = len(self.design.basis)
        if covariates >= 4 and self.n_samples < _FEWEST_FOR_EACH_COVARIATE * covariates:
            raise InputError(
                f"test.kind: logistic cannot fit {covariates:,} covariate columns to "
                f"{self.n_samples:,} samples without overstating the evidence, as with matched "
                "pairs or sets. Leave test.kind empty: the linear model allows for them."
            )
        cases = self._groups.astype(float)
        chance = _null_chances(self.design.matrix, cases)
        weights = np.sqrt(chance * (1 - chance))
        design = Design(np.linalg.qr((self.design.matrix * weights).T)[0].T, weights=weights)
        return Fitted(design, Response(cases, chance))

    def second_group(self) -> Array | None:
        return None

    def evaluate(self, values: Array) -> Statistics:
        x = self.design.residuals(values)
        score = x @ self._outcome_residual.astype(x.dtype)
        variance = row_dots(x, x)
        for rows, _ in self._fits(values):
            score[rows], variance[rows] = self._on_own_samples(values[rows])
        score = score.astype(float)
        variance = variance.astype(float)
        found = self.from_sums(score, variance)
        effect, error = log_odds_ratios(x / self._weights, self._chance, score, variance)
        error_df = np.full(len(values), np.inf)
        strong = np.flatnonzero(np.abs(found.statistic) > _REFITTED)
        for part in batches(len(strong), 2**22 // self.design.matrix.size):
            rows = strong[part]
            fitted, its_error, converged = self._refitted(values[rows])
            effect[rows[converged]] = fitted[converged]
            error[rows[converged]] = its_error[converged]
            error_df[rows[~converged]] = 0
        found = replace(found, effect=effect, standard_error=error, error_df=error_df)
        # A variant's few missing calls are not worth a fit of their own.
        return self._with_observed_effects(found, values) if self.settings.table else found

    def from_sums(self, product: Array, squares: Array) -> Statistics:
        z = product / np.sqrt(squares)
        df = np.full(len(product), np.inf)
        return Statistics(
            statistic=z,
            p_value=self._p_values(z, df),
            df=df,
            effect=product / squares,
            standard_error=squares**-0.5,
            error_df=df.copy(),
            null_error=squares**-0.5,
        )

    def is_rough(self, found: Statistics) -> Array:
        return np.abs(np.asarray(found.effect)) > LARGEST_ONE_STEP

    def permuted_outcomes(self, count: int, rng: np.random.Generator) -> Array:
        """As many cases as there are, by Rosén's Pareto sampling: a shuffle, for equal chances."""
        chance = self._chance
        cases = round(chance.sum())
        uniform = rng.random((count, self.n_samples), dtype=np.float32)
        keys = uniform / (1 - uniform) * ((1 - chance) / chance).astype(np.float32)
        drawn = keys <= np.partition(keys, cases - 1, axis=1)[:, cases - 1, None]
        return (drawn - chance.astype(np.float32)) / self._weights.astype(np.float32)

    def scorers(self, values: Array) -> list[Scorer]:
        return product_scorers(
            self._score_sd * self.directions(values), np.full(len(values), np.inf)
        )

    def calibrator(self, shared: bool) -> Calibrator:
        if len(self.design.matrix) > 1:
            return BernoulliScores(self._adjusted, self._chance, 1 / self._score_sd, shared)
        return self._z_calibrator(shared, lost=0)

    @property
    def _score_sd(self) -> float:
        """Fitted covariates take their share of a score's variance twice, and of the score once."""
        return float(np.sqrt((self.n_samples - 1) / self.design.dimension))

    @property
    def _chance(self) -> Array:
        if self.response is None or self.response.chance is None:
            raise ValueError("The logistic test needs the response that `fitted` returns.")
        return self.response.chance

    @property
    def _weights(self) -> Array:
        if self.design.weights is None:
            raise ValueError("The logistic test needs the design that `fitted` returns.")
        return self.design.weights

    @cached_property
    def _outcome_residual(self) -> Array:
        if self.design.weights is None:  # The null model is still to be fitted.
            return centred(self.outcome[None])[0]
        return (self.outcome - self._chance) / self._weights

    @cached_property
    def _plain_design(self) -> Array:
        return np.linalg.qr((self.design.matrix / self._weights).T)[0].T

    def _adjusted(self, values: Array) -> Array:
        x = self._feature_residuals(values)[0]
        return np.divide(x, self._weights, out=x, casting="unsafe")

    def _on_own_samples(self, values: Array) -> tuple[Array, Array]:
        """The score and its variance, with the null model refitted on each feature's samples."""
        seen = ~np.isnan(values)
        start = scipy.special.logit(self._chance)
        designs = OwnSamples(seen.astype(float), self._plain_design).bases
        chance = scipy.special.expit(fit_logits(designs, self.outcome, start, seen)[0])
        weights = seen * np.sqrt(np.maximum(chance * (1 - chance), 1e-20))
        x = OwnSamples(weights, self._plain_design).residuals(centred(values))
        pearson = seen * (self.outcome - chance) / np.where(seen, weights, 1)
        return row_dots(x, pearson), np.maximum(row_dots(x, x), 1e-300)

    def _refitted(self, values: Array) -> tuple[Array, Array, Array]:
        """The maximum likelihood estimate, its standard error, and whether it exists."""
        seen = ~np.isnan(values) if self.settings.observed else np.ones(values.shape, dtype=bool)
        x = centred(values).astype(float)
        covariates = np.broadcast_to(self._plain_design, (len(x), *self._plain_design.shape))
        designs = np.concatenate([covariates, unit_rows(x)[:, None]], axis=1)
        start = scipy.special.logit(self._chance)
        odds, added, converged = fit_logits(designs, self.outcome, start, seen)
        weights = seen * np.sqrt(scipy.special.expit(odds) * scipy.special.expit(-odds))
        rest = OwnSamples(weights, self._plain_design).residuals(x)
        error = np.maximum(row_dots(rest, rest), 1e-300) ** -0.5
        return added[:, -1] / np.sqrt(row_dots(x, x)), error, converged


def _null_chances(matrix: Array, cases: Array) -> Array:
    """Each sample's chance of being a case, given the covariates alone."""
    start = np.full(len(cases), scipy.special.logit(cases.mean()))
    [odds], _, [converged] = fit_logits(matrix[None], cases, start, np.ones((1, len(cases))))
    if converged:
        return np.clip(scipy.special.expit(odds), 1e-12, 1 - 1e-12)
    if certain := int(np.sum(np.abs(odds) > 15)):
        raise InputError(
            f"The covariates predict the outcome of {counted(certain, 'sample')} perfectly "
            "(separation), as when a level has no cases. Merge such levels, or leave out those "
            "samples or that covariate."
        )
    raise InputError("The logistic model of the covariates did not converge. Use fewer of them.")


TEST = Logistic
