"""The ways in which a feature enters the model: by a genetic model, or times a modifier."""

import numpy as np

from vinemeff.arrays import Array, centred, normal_scores, unit_rows
from vinemeff.config.sections import GeneticModel
from vinemeff.config.settings import MarginalSettings
from vinemeff.data.design import Modifier
from vinemeff.marginal.adjustment import Adjustment
from vinemeff.marginal.carriers import FEWEST_CARRIERS, made_independent, rest_on_few

# Two samples that carry a test alone count for just over two effective ones, and three for over
# three. So these leave out the tests that rest on one or two.
_FEWEST_SAMPLES = 3
# Rounding leaves less than this of a row's squared range, also in a mixed model's precision.
_EXPLAINED = 1e-9
# A judgement: beyond this z, a feature is taken to go with the modifier.
_CONFOUNDED = 2


class Codings:
    """Turns features into a row for each of their tests.

    The test of an interaction is that of the product, with the feature as its own covariate. A row
    ends with one further column, which is 1 if the test is void. Such a row holds the plain
    feature, so that the joint null and the draws need no exception for it.
    """

    def __init__(self, settings: MarginalSettings, adjustment: Adjustment) -> None:
        self._settings = settings
        self._adjustment = adjustment
        self._modifier = None if settings.response == "feature" else adjustment.design.modifier

    @property
    def terms(self) -> tuple[str, ...]:
        models = self._settings.genetic_models
        if not self._settings.has_genetic_models:
            return self._modifier.terms if self._modifier else ()
        if not self._modifier:
            return models
        return tuple(f"{model} {term}" for model in models for term in self._modifier.terms)

    def effect_described(self, plain: str) -> str:
        """`plain` describes the model's effect of a feature as it is."""
        if self._settings.has_genetic_models:
            plain = plain.replace("effect allele", "unit of the coding")
        return f"{plain} and unit of the modifier" if self._modifier else plain

    def tests_of(self, values: Array) -> Array:
        samples = self._adjustment.design.n_samples
        tested = values[:, :samples]
        own = values[:, samples:]
        if self._modifier and not self._settings.is_classical:
            own = with_products(own, self._modifier)
            if self._settings.table:
                own = np.hstack([own, *_curves_if_confounded(tested, self._modifier)])
        terms = [
            [*blocks, own]
            for model in self._settings.genetic_models
            for blocks in self._blocks(tested, model)
        ]
        width = sum(block.shape[1] for block in terms[0])
        tests = np.empty((len(values), len(terms), width + 1))
        for number, blocks in enumerate(terms):
            np.concatenate(blocks, axis=1, out=tests[:, number, :width])
        tests = tests.reshape(-1, width + 1)
        tests[:, width] = is_void = self._cannot_be_made(tests)
        void = np.flatnonzero(is_void)
        tests[void, :width] = 0
        tests[void, :samples] = tested[void // len(terms)]
        if self._has_more_samples:  # The whole study may have enough such samples.
            made_independent(tests[:, :samples], is_void, np.random.default_rng(0))
        return tests

    def are_void(self, tests: Array) -> Array:
        if tests.shape[1] % self._adjustment.design.n_samples:
            return np.asarray(tests[:, -1] == 1)
        return np.zeros(len(tests), dtype=bool)

    @property
    def _has_more_samples(self) -> bool:
        """Whether the tests are made in more samples than these."""
        return bool(self._adjustment.design.unseen) or self._settings.panel

    def _blocks(self, values: Array, model: GeneticModel) -> list[list[Array]]:
        """For each term of this genetic model: what is tested, and then its own covariates."""
        coded = _coded(values, model)
        if not self._modifier:
            return [[coded]]
        main = [coded, values] if self._settings.has_genetic_models else [coded]
        deviations = centred(coded)
        if self._adjustment.observed:
            deviations[np.isnan(coded)] = np.nan
        products = [deviations * row for row in centred(self._modifier.rows)]
        return [
            [product, *main, *(other for other in products if other is not product)]
            for product in products
        ]

    def _cannot_be_made(self, tests: Array) -> Array:
        x, dimensions = self._adjustment.residuals(tests)
        tested = self._adjustment.tested(tests)
        span = np.fmax.reduce(tested, axis=1) - np.fmin.reduce(tested, axis=1)
        squares = np.square(x, out=x)
        is_void = (squares.sum(axis=1) <= _EXPLAINED * span**2) | (span == 0) | (dimensions < 2)
        if self._settings.elsewhere and not self._has_more_samples:  # Other tools test these too.
            return np.asarray(is_void)
        fewest = FEWEST_CARRIERS if self._adjustment.design.unseen else _FEWEST_SAMPLES
        is_thin = rest_on_few(squares, fewest)
        if not self._modifier:  # The additive test stays what it is without other codings.
            is_coded = np.array(self.terms) != "additive"
            is_thin &= np.tile(is_coded, len(tests) // len(is_coded))
        return np.asarray(is_void | is_thin)


def with_products(baselines: Array, modifier: Modifier) -> Array:
    """The features' baselines, if they have any, followed by their products with the modifier."""
    if not baselines.size:
        return baselines
    return np.hstack([baselines, *(centred(baselines) * row for row in centred(modifier.rows))])


def curves(values: Array) -> list[Array]:
    """Further covariates with which each row may act along a curve: its square, and its ranks.

    Normal scores of the ranks follow a logarithm, which no low power of a skewed quantity does.
    """
    return [unit_rows(centred(values)) ** 2, normal_scores(values)]


def _curves_if_confounded(values: Array, modifier: Modifier) -> list[Array]:
    """Zeros for the other features. If it goes with the modifier, a curve passes for a product."""
    cosines = unit_rows(centred(values)) @ unit_rows(centred(modifier.rows)).T
    is_confounded = np.abs(cosines).max(axis=1) * np.sqrt(values.shape[1]) > _CONFOUNDED
    return [rows * is_confounded[:, None] for rows in curves(values)]


def _coded(copies: Array, model: GeneticModel) -> Array:
    """From the effect allele's copies. A dosage is taken to lie between its two nearest calls."""
    if model == "dominant":
        return np.minimum(copies, 1)
    return np.maximum(copies - 1, 0) if model == "recessive" else copies
