"""The t test of a feature's slope in a linear model of the outcome."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import ClassVar

import numpy as np
import scipy

from vinemeff.arrays import (
    Array,
    centred,
    dots_with,
    gap_counts,
    has_two_values,
    piecewise,
    row_dots,
    rows_of,
    unit_rows,
)
from vinemeff.config.sections import EACH_OUTCOME, MarginalConfig
from vinemeff.config.settings import DataNeeds
from vinemeff.marginal import assumptions, spread
from vinemeff.marginal.assumptions import Caveat
from vinemeff.marginal.calibration.calibrator import Calibrator
from vinemeff.marginal.calibration.relabelling import Relabelling, Residuals
from vinemeff.marginal.design import Design, Fitted
from vinemeff.marginal.flips import Subjects, sandwich
from vinemeff.marginal.gaps import (
    OwnSamples,
    ResidualProducts,
    fits_with_gaps,
    gap_groups,
    in_own_space,
)
from vinemeff.marginal.grouping import samples_in_groups, telling_features
from vinemeff.marginal.linear import LinearTest, Scorer, Sphere, product_scorers
from vinemeff.marginal.mixed import Spectrum, variance_ratio, whitened
from vinemeff.marginal.protocol import MarginalTest, Statistics
from vinemeff.marginal.shuffles import residual_lengths, shifted_shuffles, shuffled

# A vector is explained when the squares of its residuals are this much smaller than its own.
_EXPLAINED = 1e-12
_MOST_SHUFFLED = 1000


class Regression(LinearTest):
    accepts: ClassVar[tuple[str, ...]] = (
        "outcome",
        "covariates",
        "categorical",
        "transform",
        "reference",
        "kinship",
        "variance",
        "subject",
    )
    needs = DataNeeds(outcome="any", usual_outcome="if any", fewest_samples=3)
    for_genotypes = True
    with_many_levels: ClassVar[str | None] = "anova"
    without_outcome: ClassVar[str | None] = "external"

    @classmethod
    def for_design(cls, design: Design) -> type[MarginalTest]:
        from vinemeff.marginal.unequal import unequal_form  # It builds on this class.

        return cls if design.flips is None else unequal_form(cls)

    @classmethod
    def conflicts(cls, test: MarginalConfig, has_outcome: bool) -> Iterator[str]:
        if not has_outcome:
            yield f"test.kind: {test.kind} needs test.outcome."

    @classmethod
    def described(cls, test: MarginalConfig) -> str:
        if not test.kinship:
            return f"t tests of the slope in a linear regression of {cls.model_described(test)}"
        origin = "computed from the tested variants" if test.kinship == "genotypes" else "given"
        fitted = "once"
        if test.leaves_chromosomes_out:
            origin = "computed from the variants on the other chromosomes"
            fitted = "for each chromosome"
        return (
            f"t tests of the slope in a linear mixed model of {cls.model_described(test)}, with a "
            f"kinship matrix ({origin}) whose variance was fitted {fitted} by REML "
            "(Kang et al. 2010)"
        )

    @classmethod
    def model_described(cls, test: MarginalConfig) -> str:
        words = f"the outcome {test.outcome}" if test.outcome else "the phenotype"
        if test.outcome == EACH_OUTCOME:
            words = "that outcome"
        if test.transform != "none":
            words += ", after a rank-based normal transform"
            if test.covariates:
                words += " of its residuals"
        if test.covariates:
            words += f", adjusted for {', '.join(test.covariates)}"
        return words

    @classmethod
    def gaps_described(cls, missing: str) -> str:
        filled = "Missing values were replaced by the feature's mean."
        return filled if missing == "mean" else super().gaps_described(missing)

    @classmethod
    def resampling_described(cls, test: MarginalConfig) -> str:
        if test.kinship:
            return "permutations of the outcome's whitened residuals"
        if test.covariates:
            return "permutations of the outcome's residuals"
        return "permutations of the outcome"

    def audit_advice(self, transform: str, genotypes: bool) -> tuple[str, list[str]]:
        remedies = []
        if transform == "none":
            remedies.append("test.transform: rank-normal for a numeric outcome")
        if genotypes:
            remedies.append("a higher data.min_maf")
        return "skewed or heavy-tailed values, or small or unbalanced groups", remedies

    def fitted(self, spectrum: Spectrum | None) -> Fitted:
        if spectrum is None:
            return super().fitted(spectrum)
        ratio = variance_ratio(spectrum, self.design, self.outcome)
        design = whitened(spectrum, self.design, ratio)
        return Fitted(design, self.response, variance_explained=ratio / (1 + ratio))

    def effect_described(self) -> str | None:
        if self._compares_groups:
            return "Difference between the groups' means"
        return f"Change in the outcome per {self._unit}"

    def second_group(self) -> Array | None:
        return self._groups == 1 if self._compares_groups else None

    def outcome_direction(self) -> Array | None:
        # With subjects it depends on how much of each feature varies within them.
        if self.design.contrasts > 1 or self.design.subjects is not None:
            return None
        if self.response and self.response.direction is not None:
            return self.response.direction
        return self._outcome_residual * (1 if self.design.weights is None else self.design.weights)

    def without_effects(self, values: Array) -> Array:
        x, y, _ = self._residuals(values)
        slope = dots_with(x, y) / np.maximum(row_dots(y, y), 1e-300)
        return values - slope[:, None] * self.outcome

    def notes(self, genotypes: bool) -> list[str]:
        if genotypes and self._has_two_groups and self.design.whitening is None:
            return [
                "The outcome has two levels, and was tested by a linear model. test.kind: logistic "
                "gives odds ratios, and suits strong covariates better."
            ]
        return []

    def untestable(self, values: Array) -> dict[str, Array]:
        few = np.zeros(len(values), dtype=bool)
        constant = np.zeros(len(values), dtype=bool)
        explained = np.zeros(len(values), dtype=bool)
        for rows, fit in self._fits(values):
            x = fit.residuals(values[rows])
            y = fit.residuals(self._outcome_residual)
            deviations = centred(values[rows])
            few[rows] = fit.dimension < 2
            constant[rows] = row_dots(y, y) <= _EXPLAINED * np.sum(self._outcome_residual**2)
            explained[rows] = row_dots(x, x) <= _EXPLAINED * row_dots(deviations, deviations)
        return {
            "observed in too few samples": few,
            "the outcome does not vary where it is observed": constant,
            "explained fully by the covariates": explained,
        }

    def caveats(self, values: Array, genotypes: bool) -> list[Caveat]:
        return self._gap_caveats(self.mapped(values))

    def unequal_spread(
        self, values: Array, genotypes: bool, level: float, rng: np.random.Generator
    ) -> list[Caveat]:
        """Signs that the variances are unequal. `level` is about that of the threshold."""
        values = self.mapped(values)
        x = self._feature_residuals(values)[0]
        contrasts = self._contrasts
        telling = spread.can_tell(values, x, contrasts, self.design, genotypes)
        if not telling.any():
            return []
        values = values[telling]
        x = x[telling]
        permuted = self.permuted_outcomes(spread.PERMUTATIONS, rng)
        permuted = permuted.reshape(len(contrasts), spread.PERMUTATIONS, -1)
        found = spread.spread_follows_outcome(x, contrasts, permuted, self.design, level)
        has_groups = self._has_two_groups or len(contrasts) > 1
        if has_groups and not (genotypes or found):
            return self._unequal_groups(values)
        return found

    def skewed_scores(self, values: Array, level: float) -> list[Caveat]:
        """They do harm only where the variances are unequal."""
        rest = self._unexplained(self.mapped(values))
        subjects = Subjects(self.design)
        for contrast in self._contrasts:
            if found := assumptions.skewed_terms(subjects.sums(rest * contrast), level):
                return found
        return []

    def grouped_samples(self, values: Array, rng: np.random.Generator) -> list[Caveat]:
        values = telling_features(self.mapped(values))
        x = self._feature_residuals(values)[0]
        rest = self._unexplained(values)
        return samples_in_groups(x, rest, self._outcome_residual, self.design, rng)

    def with_flips(self, values: Array) -> Design:
        """The design of its form for unequal variances, from some features or none."""
        contrasts = self._contrasts
        weights = contrasts[0] if len(contrasts) == 1 else np.linalg.norm(contrasts, axis=0)
        shared = None
        if len(values):
            rest = self._unexplained(self.mapped(values))
            shared = spread.shared_spread(rest, contrasts, self.design)
        return replace(self.design, flips=weights, spread=shared)

    def statistic(self, values: Array) -> Array:
        return self.evaluate(values).statistic

    def evaluate(self, values: Array) -> Statistics:
        x, y, df = self._residuals(values)
        found = self._least_squares(x, y, df)
        if not self._compares_groups or found.standard_error is None:
            return found
        # The variance of a yes or no follows its mean, so an effect makes the groups' unequal.
        binary = np.flatnonzero(has_two_values(values))
        error_df = np.full(len(values), np.nan)
        groups = np.broadcast_to(y, x.shape)[binary]
        error, error_df[binary] = sandwich(groups, x[binary], Subjects(self.design))
        pooled = found.standard_error[binary]
        found.standard_error[binary] = np.fmax(pooled, np.ptp(self.outcome) * error)
        return self._with_observed_effects(replace(found, error_df=error_df), values)

    def _with_observed_effects(self, found: Statistics, values: Array) -> Statistics:
        """Gaps that the mean has filled would draw the groups' means together."""
        if self.settings.observed:
            return found
        rows = np.flatnonzero(gap_counts(values))
        if len(rows):
            test = type(self)(replace(self.settings, observed=True), self.design, self.response)
            own = test.evaluate(values[rows])
            for name in ("effect", "standard_error", "error_df", "null_error"):
                if (column := getattr(found, name)) is not None:
                    column[rows] = getattr(own, name)
        return found

    def _least_squares(self, x: Array, y: Array, df: Array) -> Statistics:
        squares = row_dots(x, x)
        total = row_dots(y, y)
        with np.errstate(divide="ignore", invalid="ignore"):
            effect = dots_with(x, y) / squares
            unexplained = total - effect**2 * squares
            # The difference cancels when the fit is nearly perfect.
            close = np.flatnonzero(unexplained < 1e-4 * total)
            rest = y[close % len(y)] - effect[close, None] * x[close]
            unexplained[close] = row_dots(rest, rest)
            error = np.sqrt(unexplained / df / squares)
            statistic = effect / error
        # One of several outcomes may be constant where a feature is observed.
        constant = total <= _EXPLAINED * np.sum(self._outcome_residual**2)
        statistic = np.where(constant, 0, statistic)
        p_value = self._p_values(statistic, df)
        if self._compares_groups:  # The same t, with the feature regressed on the groups.
            scale = np.ptp(self.outcome) * squares / np.where(constant, np.nan, total)
            effect = effect * scale
            error = error * scale
        return Statistics(statistic, p_value, df, effect=effect, standard_error=error)

    def summed_with(self) -> tuple[Array, Array]:
        """Rows to multiply a centred feature by, the outcome's first, and a row for its squares."""
        weights = np.ones(self.n_samples) if self.design.weights is None else self.design.weights
        return np.vstack([self._outcome_residual, self.design.basis]) * weights, weights[None] ** 2

    def from_sums(self, product: Array, squares: Array) -> Statistics:
        """From residuals' products with the outcome, and their sums of squares."""
        effect = product / squares
        df = np.full(len(product), self.design.dimension - 1.0)
        unexplained = np.maximum(np.sum(self._outcome_residual**2) - effect * product, 1e-300)
        error = np.sqrt(unexplained / df / squares)
        statistic = effect / error
        p_value = self._p_values(statistic, df)
        return Statistics(statistic, p_value, df, effect=effect, standard_error=error)

    def is_rough(self, found: Statistics) -> Array:
        """Which results of `from_sums` differ from those of `evaluate` by more than rounding."""
        return np.zeros(len(found.statistic), dtype=bool)

    def directions(self, values: Array) -> Array:
        return unit_rows(self._feature_residuals(values)[0])

    def spheres(self, values: Array) -> list[Sphere]:
        def in_whole_space(some: Array) -> Array:
            return self.design.coordinates(self.directions(some))

        if not self.settings.observed:
            return [Sphere(np.arange(len(values)), piecewise(in_whole_space, values))]
        spheres = []
        for members, absent in gap_groups(values, self.design.dimension):
            own = rows_of(values, members)
            if absent.any():
                rows, dimensions = self._feature_residuals(own)
                spheres.append(Sphere(members, in_own_space(unit_rows(rows), dimensions[0])))
            else:
                spheres.append(Sphere(members, piecewise(in_whole_space, own)))
        return spheres

    def null_margins(self, values: Array) -> Array:
        return self.design.residuals(values)

    def permuted_outcomes(self, count: int, rng: np.random.Generator) -> Array:
        if self.n_samples > _MOST_SHUFFLED:
            return self._shifted_outcomes(count, rng)
        rows = shuffled(np.tile(self._outcome_residual, (count, 1)), self.design.strata, rng)
        if len(self.design.basis):
            rows -= (rows @ self.design.basis.T) @ self.design.basis
        return unit_rows(rows)

    def swappable_outcome(self) -> Array | None:
        # The kinds that build on this one permute or score in ways of their own.
        is_plain = type(self) is Regression and not self.settings.observed
        return self._outcome_residual if is_plain else None

    def scorers(self, values: Array) -> list[Scorer]:
        scorers = []
        whole = np.ones(len(values), dtype=bool)
        for rows, fit in self._fits(values):
            directions = unit_rows(fit.residuals(values[rows])).astype(np.float32)
            scores = partial(_cosines_with_gaps, directions, ResidualProducts(fit))
            scorers.append(Scorer(rows, fit.dimension - 1.0, scores))
            whole[rows] = False
        directions = unit_rows(self.design.residuals(values if whole.all() else values[whole]))
        df = np.full(len(directions), self.design.dimension - 1.0)
        return scorers + product_scorers(directions, df, np.flatnonzero(whole))

    def finest_p(self, values: Array) -> Array:
        """One in the number of distinct arrangements of the outcome within the strata."""
        levels = self._groups
        strata = np.zeros_like(levels) if self.design.strata is None else self.design.strata
        cells = np.unique(strata * (levels.max() + 1) + levels, return_inverse=True)[1]
        seen = ~np.isnan(values) if self.settings.observed else np.ones((1, len(cells)), dtype=bool)

        def log_orders(labels: Array) -> Array:
            order = np.argsort(labels, kind="stable")
            starts = np.flatnonzero(np.diff(labels[order], prepend=-1))
            counts = np.add.reduceat(seen[:, order].astype(np.int32), starts, axis=1)
            return scipy.special.gammaln(counts + 1).sum(axis=1)

        finest = self._symmetries() * np.exp(log_orders(cells) - log_orders(strata))
        return np.broadcast_to(finest, len(values))

    def calibrator(self, shared: bool) -> Calibrator:
        adjusted = len(self.design.basis) > 0 or self.design.whitening is not None
        cases = self._groups == 1 if self._has_two_groups and not adjusted else None
        return Relabelling(
            self._unit_residuals,
            self._outcome_residual,
            strata=self.design.strata,
            cases=cases,
            shared=shared,
        )

    def _z_calibrator(self, shared: bool, lost: int) -> Calibrator:
        """For two groups without covariates, where the score is the cosine times √(n − lost)."""
        return Relabelling(
            self._unit_residuals,
            self._outcome_residual,
            strata=None,
            cases=self._groups == 1,
            shared=shared,
            lost=lost,
        )

    def _symmetries(self) -> float:
        """Where reversing the outcome is a permutation too, it gives the same two-sided p-value."""
        ordered = np.sort(self._outcome_residual)
        if self.two_sided and np.allclose(ordered, -ordered[::-1], atol=1e-9 * ordered[-1]):
            return 2
        return 1

    def _gap_caveats(self, values: Array) -> list[Caveat]:
        if self.settings.observed:
            return []
        advice = "Leave out the features with many gaps"
        if self.design.whitening is None:
            advice += ", or set data.missing: observed"
        return assumptions.gaps_follow_outcome(values, self._outcome_residual, f"{advice}.")

    def _unequal_groups(self, values: Array) -> list[Caveat]:
        """In groups of equal size, only a difference that the features share can be seen."""
        rest = self._unexplained(values)
        rest[np.isnan(values)] = np.nan
        return assumptions.unequal_variances(rest, self._groups, self.design)

    def _unexplained(self, values: Array) -> Array:
        """The features' residuals from the model with the outcome."""
        x, y, _ = self._residuals(values)
        return x - (row_dots(x, y) / np.maximum(row_dots(y, y), 1e-300))[:, None] * y

    @cached_property
    def _contrasts(self) -> Array:
        """Orthonormal rows that span what the features are tested against."""
        return unit_rows(self._outcome_residual[None])

    @cached_property
    def _groups(self) -> Array:
        """Each sample's level of the outcome, counted from zero in ascending order."""
        return np.unique(self.outcome, return_inverse=True)[1]

    @property
    def _has_two_groups(self) -> bool:
        return bool(self._groups.max() == 1)

    @property
    def _compares_groups(self) -> bool:
        """Whether the effect is the feature's difference between them, and not a slope."""
        return self.settings.table and self._has_two_groups and self.design.whitening is None

    @property
    def _unit(self) -> str:
        return "unit of the feature" if self.settings.table else "effect allele"

    @cached_property
    def _outcome_residual(self) -> Array:
        return self.design.residuals(self.outcome[None])[0]

    def _shifted_outcomes(self, count: int, rng: np.random.Generator) -> Array:
        rows = shifted_shuffles(self._outcome_residual, self.design.strata, count, rng)
        basis = self.design.basis.astype(np.float32)
        if len(basis):
            rows -= (rows @ basis.T) @ basis
        rows /= np.sqrt([row @ row for row in rows])[:, None]
        return rows

    def _fits(self, values: Array) -> Iterator[tuple[Array, OwnSamples]]:
        """The fits of the features with gaps; none if the mean fills those."""
        if self.settings.observed:
            yield from fits_with_gaps(values, self.design.matrix)

    def _weighted(self, values: Array) -> Array:
        if self.design.weights is None:
            return centred(values)
        return centred(values) * self.design.weights

    def _feature_residuals(self, values: Array) -> tuple[Array, Array]:
        """With the dimension of the space that each lies in."""
        x = self.design.residuals(values)
        dimensions = np.full(len(values), self.design.dimension)
        for rows, fit in self._fits(values):
            x[rows] = fit.residuals(self._weighted(values[rows]))
            dimensions[rows] = fit.dimension
        return x, dimensions

    def _residuals(self, values: Array) -> tuple[Array, Array, Array]:
        """The residuals of the features and of the outcome, and the degrees of freedom.

        The outcome's are one row, unless gaps give each feature its own.
        """
        x = self.design.residuals(values)
        complete = self._outcome_residual[None]
        y = complete
        df = np.full(len(values), self.design.dimension - 1.0)
        for rows, fit in self._fits(values):
            if y is complete:
                y = np.repeat(complete, len(x), axis=0)
            x[rows] = fit.residuals(centred(values[rows]))
            df[rows] = fit.dimension - 1
            y[rows] = fit.residuals(self._outcome_residual)
        return x, y, df

    def _unit_residuals(self, values: Array) -> Residuals:
        x, y, df = self._residuals(values)
        own = self.settings.observed and len(y) == len(x)
        seen = ~np.isnan(values) if own else np.ones((1, self.n_samples), dtype=bool)
        return Residuals(features=unit_rows(x), outcome=unit_rows(y), seen=seen, df=df)


def _cosines_with_gaps(directions: Array, products: ResidualProducts, outcomes: Array) -> Array:
    return directions @ outcomes.T / residual_lengths(products.between(outcomes, outcomes))


TEST = Regression
