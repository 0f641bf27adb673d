"""Resampling each of a feature's contrasts as a test of its own, with the same draws for all."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from copy import deepcopy
from functools import cached_property, partial
from typing import final

import numpy as np

from vinemeff.arrays import Array, piecewise
from vinemeff.config.sections import MarginalConfig
from vinemeff.marginal.adjustment import Sphere
from vinemeff.marginal.calibration.calibrator import Calibrating
from vinemeff.marginal.calibration.tails import Tails
from vinemeff.marginal.contrasts import Contrasts
from vinemeff.marginal.resampling.protocol import Resampling, Scorer
from vinemeff.marginal.resampling.score_flips import ScoreFlips
from vinemeff.marginal.resampling.shuffles import GroupShuffles, Shuffles
from vinemeff.marginal.statistics import Statistics


class ByTerm(Resampling):
    """The draws have the axes term, draw and sample.

    A term's model has the other contrasts as covariates, so their true effects stay out of its
    draws.
    """

    hypotheses: Contrasts

    @property
    @abstractmethod
    def _parts(self) -> Sequence[Resampling]: ...

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        streams = [*(deepcopy(rng) for _ in self._parts[1:]), rng]
        return np.array(
            [part.draws(count, own) for part, own in zip(self._parts, streams, strict=True)]
        )

    def permuted_contrasts(self, count: int, rng: np.random.Generator) -> Array:
        return GroupShuffles(self.hypotheses).draws(count, rng)

    def scorers(self, values: Array) -> list[Scorer]:
        return [
            Scorer(places[scorer.rows], scorer.df, partial(_of_term, scorer, number))
            for number, places, own in self.hypotheses.by_term(values)
            for scorer in self._parts[number].scorers(own)
        ]

    def finest_p(self, values: Array) -> Array:
        return self.hypotheses.of_each_term(values, lambda j, own: self._parts[j].finest_p(own))

    def calibrator(self, shared: bool) -> Calibrating:
        return _TermCalibrators(self.hypotheses, [part.calibrator(shared) for part in self._parts])

    def evaluate(self, values: Array) -> Statistics:
        found = [self._parts[j].evaluate(own) for j, _, own in self.hypotheses.by_term(values)]
        return Statistics.join(found, self.hypotheses.back_in_order(values))

    def uncalibrated_p(self, found: Statistics) -> Array:
        return self._parts[0].uncalibrated_p(found)

    def audit_advice(self, transform: str, genotypes: bool) -> tuple[str, list[str]]:
        return self._parts[0].audit_advice(transform, genotypes)[0], ["taking logarithms"]


def _of_term(scorer: Scorer, number: int, draws: Array) -> Array:
    return scorer.scores(draws[number])


class _TermCalibrators:
    def __init__(self, hypotheses: Contrasts, calibrators: list[Calibrating]) -> None:
        self._hypotheses = hypotheses
        self._calibrators = calibrators
        self._terms: list[Array] = []

    def add(self, values: Array) -> None:
        self._terms.append(values[:, -1:])
        for number, _, own in self._hypotheses.by_term(values):
            self._calibrators[number].add(own)

    def tails(self) -> Tails:
        terms = np.concatenate(self._terms)
        tails = [self._calibrators[j].tails() for j, _, _ in self._hypotheses.by_term(terms)]
        return Tails.join(tails)[self._hypotheses.back_in_order(terms)]


@final
class ContrastShuffles(ByTerm):
    """For the classical t tests, which share a feature's pooled variance."""

    @classmethod
    def described(cls, test: MarginalConfig) -> str:
        return "permutations of each term's residuals"

    @cached_property
    def _parts(self) -> list[Shuffles]:
        return list(map(Shuffles, self.hypotheses.parts))

    def geometries(self) -> list[Callable[[Array], list[Sphere]]]:
        return [self.hypotheses.spheres]


@final
class ContrastFlips(ByTerm):
    """For any variances, and for subjects. A contrast's variance comes from its own groups."""

    calibration = "always"

    @classmethod
    def described(cls, test: MarginalConfig) -> str:
        return ScoreFlips.described(test)

    @cached_property
    def _parts(self) -> list[ScoreFlips]:
        return list(map(ScoreFlips, self.hypotheses.parts))

    def geometries(self) -> list[Callable[[Array], list[Sphere]]]:
        return [self._spheres]

    def _spheres(self, tests: Array) -> list[Sphere]:
        return self._parts[0].on_spheres(piecewise(self._directions, tests), tests)

    def _directions(self, tests: Array) -> Array:
        return self.hypotheses.of_each_term(tests, lambda j, own: self._parts[j].directions(own))
