"""Several comparisons of each feature, such as each arm of a trial against its control."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import final

import numpy as np
import scipy

from vinemeff.arrays import Array, unit_rows
from vinemeff.data.design import is_explained
from vinemeff.errors import InputError
from vinemeff.marginal.adjustment import Sphere
from vinemeff.marginal.codings import curves, with_products
from vinemeff.marginal.comparisons import interactions, main_effects
from vinemeff.marginal.design import Comparisons, Design, Response
from vinemeff.marginal.hypotheses import OneEffect, SeveralColumns
from vinemeff.marginal.models.protocol import Model
from vinemeff.marginal.scales import Scale
from vinemeff.marginal.statistics import Statistics
from vinemeff.marginal.subjects import Subjects

# A judgement: a level for each subject may take up to half of what a comparison has to go by.
_MOSTLY = 0.5


@final
class Contrasts(SeveralColumns):
    """Each term is the test of one effect, in a model that has all other contrasts as covariates.

    So its estimate and its t are those of the whole linear model. A test's row ends with one
    further column, which has the number of its term.
    """

    def __init__(self, model: Model) -> None:
        if model.design.comparisons is None:
            model = type(model)(model.settings, _with_comparisons(model), model.response)
        super().__init__(model)

    def fitted(self, design: Design) -> Design:
        self._require_room(self.model.design)
        for term, part in zip(self.terms, self.parts, strict=True):
            if is_explained(part.model.outcome, part.model.design.basis):
                raise InputError(
                    f"{term!r} cannot be told apart from the covariates, or lacks the samples."
                )
        return self.model.design

    @property
    def scale(self) -> Scale:
        return self.model.scale

    @property
    def terms(self) -> tuple[str, ...]:
        return self._comparisons.terms

    @property
    def columns(self) -> Array:
        return self._comparisons.columns / np.abs(self._comparisons.columns).max()

    @cached_property
    def parts(self) -> list[OneEffect]:
        """Each term as a test of its own."""
        return list(map(self._part, self._comparisons.weights))

    def tests_of(self, values: Array) -> Array:
        modifier = self.model.design.modifier
        if modifier and not self.model.settings.is_classical:
            tested, baselines = np.hsplit(values, [self.model.design.n_samples])
            values = np.hstack([tested, with_products(baselines, modifier)])
        numbers = np.tile(np.arange(len(self.terms)), len(values))
        return np.column_stack([np.repeat(values, len(self.terms), axis=0), numbers])

    def by_term(self, tests: Array) -> Iterator[tuple[int, Array, Array]]:
        """Each term's number, its places among the `tests`, and the features that those are of."""
        for number in np.unique(tests[:, -1]).astype(int).tolist():
            places = np.flatnonzero(tests[:, -1] == number)
            yield number, places, tests[places, :-1]

    def of_each_term(self, tests: Array, function: Callable[[int, Array], Array]) -> Array:
        """The rows that `function` gives for each term's number and features, in order."""
        found = [function(number, values) for number, _, values in self.by_term(tests)]
        return np.concatenate(found)[self.back_in_order(tests)]

    def back_in_order(self, tests: Array) -> Array:
        """The order that undoes `by_term`."""
        return np.argsort(np.argsort(tests[:, -1], kind="stable"))

    def evaluate(self, values: Array) -> Statistics:
        found = [self.parts[number].evaluate(own) for number, _, own in self.by_term(values)]
        return Statistics.join(found, self.back_in_order(values))

    def spheres(self, tests: Array) -> list[Sphere]:
        """From the whole model's residuals, since one arm's effect would make all look alike."""
        spheres = self.model.adjustment.spheres(tests, lambda some: self._within_groups(some)[1:])
        in_frame = self._in_frame(tests)
        return [
            Sphere(own.members, np.hstack([own.rows, in_frame[own.members]]), len(self.contrasts))
            for own in spheres
        ]

    def null_margins(self, tests: Array) -> Array:
        rows = self._in_frame(tests)[:, :, None] * self.unexplained(tests)[:, None]
        return rows.reshape(len(tests), -1)

    def without_effects(self, tests: Array) -> Array:
        rows = self.of_each_term(tests, lambda term, own: self.parts[term].without_effects(own))
        return np.column_stack([rows, tests[:, -1]])

    def equal_arrangements(self) -> float:
        return max(part.equal_arrangements() for part in self.parts)

    def plain_effects(self) -> Array:
        effects = np.vstack([part.plain_effects() for part in self.parts])
        return np.column_stack([effects, np.arange(len(effects))])

    def effect_described(self) -> str | None:
        if self.model.design.modifier:
            return "Change in the term's effect on the feature, per unit of the modifier"
        return "Difference between the groups' means"

    @property
    def _comparisons(self) -> Comparisons:
        if self.model.design.comparisons is None:
            raise ValueError("Contrasts need a design with comparisons.")
        return self.model.design.comparisons

    def _in_frame(self, tests: Array) -> Array:
        """Each test's contrast, in the coordinates of the orthonormal `contrasts`."""
        by_term = unit_rows(np.array([part.residual for part in self.parts]) @ self.contrasts.T)
        return np.asarray(by_term[tests[:, -1].astype(int)])

    def _part(self, weights: Array) -> OneEffect:
        """Its outcome is a pattern of effects with a contrast of one. Its covariates have none."""
        columns = self._comparisons.columns
        others = scipy.linalg.null_space(weights[None]).T @ columns
        design = replace(self.model.design.with_covariates(others), comparisons=None)
        response = Response(weights @ columns / (weights @ weights))
        if design.flips is not None:
            design = replace(design, flips=unit_rows(design.residuals(response.outcome[None]))[0])
        settings = replace(self.model.settings, response="feature")
        return OneEffect(type(self.model)(settings, design, response))


def _with_comparisons(model: Model) -> Design:
    """The model's design. For an interaction, the outcome's main effects join the covariates."""
    if model.response is None:
        raise ValueError("Contrasts need an outcome, or the design that `fitted` returns.")
    main = main_effects(model.settings, model.response)
    if model.design.modifier is None:
        return replace(model.design, comparisons=main)
    design = model.design.with_covariates(main.columns)
    if not (model.response.levels or model.settings.is_classical):
        design = design.with_covariates(np.vstack(curves(main.columns)))
    return _within_subjects(replace(design, comparisons=interactions(main, model.design.modifier)))


def _within_subjects(design: Design) -> Design:
    """With a level for each subject, if the comparisons lie mostly within those, as changes do.

    Once some visits are missing, the subjects' levels would otherwise add to the noise.
    """
    if design.subjects is None or design.comparisons is None:
        return design
    within = replace(design, basis=design.basis.with_levels(Subjects(design).of_sample))
    rows = design.comparisons.weights @ design.comparisons.columns
    before, after = (np.sum(own.residuals(rows) ** 2, axis=1) for own in (design, within))
    return within if np.all(after > _MOSTLY * before) else design
