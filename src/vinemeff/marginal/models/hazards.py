"""Cox's partial likelihood with Efron's handling of ties, for many models at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vinemeff.arrays import Array, row_dots, unit_rows
from vinemeff.marginal.gaps import with_own

# Newton's method needs under ten steps where an estimate exists. Where none does, each step gains
# e times less likelihood than the last, which passes the second number after about twenty-five.
_MOST_STEPS = 50
_LEAST_GAIN = 1e-10
# A judgement: no step changes the samples' log hazards by more than this against each other.
_LONGEST_STEP = 5
# An estimate that exists has by then stopped moving. One that does not moves by about one a step.
_SETTLED = 1e-3
# This share of the information's trace is just above rounding, and keeps it invertible.
_RIDGE = 1e-13


class RiskSets:
    """Who is at risk at each event. `times` are signed ranks, which are negative if censored.

    Its arrays have the samples in `order`: the latest first, and a tie's events last.
    """

    def __init__(self, times: Array) -> None:
        self.order = np.lexsort((times > 0, -np.abs(times)))
        ordered = times[self.order]
        self.is_event = ordered > 0
        events = np.flatnonzero(self.is_event)
        latest_first = -np.abs(ordered)
        self._end = np.searchsorted(latest_first, latest_first[events], side="right")
        tied = np.bincount(self._end)[self._end]
        self._start = self._end - tied
        # By Efron's rule, this share of the tied events has left the risk set.
        self._gone = (events - self._start) / tied
        self._has_ties = bool(self._gone.any())

    def sums(self, rows: Array) -> Array:
        """For each event, the sum over those at risk. The samples are the last axis."""
        running = np.cumsum(rows, axis=-1)
        sums = running.take(self._end - 1, axis=-1)
        if self._has_ties:
            before = running.take(self._start - 1, axis=-1) * (self._start > 0)
            sums += self._gone * (before - sums)
        return np.asarray(sums)

    def exposures(self, hazards: Array) -> Array:
        """For each sample, the sum of the `hazards` of the events at which it was at risk."""
        samples = np.arange(len(self.order))

        def from_each_on(shares: Array, bounds: Array) -> Array:
            later = np.zeros((len(hazards), len(bounds) + 1))
            np.cumsum((hazards * shares)[:, ::-1], axis=1, out=later[:, -2::-1])
            return later.take(np.searchsorted(bounds, samples, side="right"), axis=1)

        exposures = from_each_on(1 - self._gone, self._end)
        return exposures + from_each_on(self._gone, self._start) if self._has_ties else exposures


@dataclass(frozen=True)
class _Point:
    """The likelihood at some log hazards, with a row for each model."""

    likelihood: Array
    # Each sample's relative hazard, their sum at each event, and each sample's expected events.
    risk: Array
    at_risk: Array
    expected: Array

    @staticmethod
    def at(log_risk: Array, sets: RiskSets) -> "_Point":
        log_risk = log_risk - log_risk.max(axis=1, keepdims=True)
        risk = np.exp(np.maximum(log_risk, -500))
        at_risk = sets.sums(risk)
        likelihood = log_risk @ sets.is_event - np.log(at_risk).sum(axis=1)
        return _Point(likelihood, risk, at_risk, risk * sets.exposures(1 / at_risk))

    def information(self, designs: Array, sets: RiskSets) -> Array:
        """`designs` has the axes model, covariate and sample."""
        means = sets.sums(designs * self.risk[:, None]) / self.at_risk[:, None]
        found = designs * self.expected[:, None] @ designs.transpose(0, 2, 1)
        ridge = _RIDGE * np.trace(found, axis1=1, axis2=2) + 1e-300
        found -= means @ means.transpose(0, 2, 1)
        return np.asarray(found + ridge[:, None, None] * np.eye(designs.shape[1]))


@dataclass(frozen=True)
class Estimates:
    """Log hazard ratios, their standard errors, and whether the likelihood has a maximum."""

    effect: Array
    error: Array
    exists: Array


class CoxFit:
    """The Cox model of some `covariates`, which have a row each, and what a feature adds to it."""

    def __init__(self, times: Array, covariates: Array) -> None:
        self._sets = RiskSets(times)
        self._covariates = covariates[:, self._sets.order]
        start = np.zeros((1, len(times)))
        self._log_risk = (
            self._maximum(self._covariates[None], start)[0] if len(covariates) else start
        )
        self._null = _Point.at(self._log_risk, self._sets)

    @property
    def expected(self) -> Array:
        """Each sample's expected number of events: its cumulative hazard when its time ended."""
        return np.asarray(self._null.expected[0, np.argsort(self._sets.order)])

    @property
    def is_event(self) -> Array:
        return np.asarray(self._sets.is_event[np.argsort(self._sets.order)])

    def scores(self, features: Array) -> tuple[Array, Array]:
        """Each centred feature's score, and its variance under the null."""
        null = self._null
        x = features.take(self._sets.order, axis=1)
        means = self._sets.sums(x * null.risk)
        means /= null.at_risk
        variance = np.square(x) @ null.expected[0] - row_dots(means, means)
        if len(self._covariates):
            shared = x @ (self._covariates * null.expected).T - means @ self._covariate_means.T
            variance -= row_dots(shared @ self._inverse_information, shared)
        return x @ (self._sets.is_event - null.expected[0]), np.maximum(variance, 1e-300)

    def estimates(self, features: Array) -> Estimates:
        """By maximum likelihood, with the covariates fitted again for each centred feature."""
        x = features.take(self._sets.order, axis=1)
        designs = with_own(self._covariates, unit_rows(x)[:, None])
        start = np.repeat(self._log_risk, len(x), axis=0)
        _, added, variance, last_step = self._maximum(designs, start)
        length = np.sqrt(row_dots(x, x))
        exists = np.abs(last_step) * np.ptp(designs[:, -1], axis=1) < _SETTLED
        return Estimates(added / length, np.sqrt(np.abs(variance)) / length, exists)

    @cached_property
    def _covariate_means(self) -> Array:
        return np.asarray(self._sets.sums(self._covariates * self._null.risk) / self._null.at_risk)

    @cached_property
    def _inverse_information(self) -> Array:
        return np.linalg.inv(self._null.information(self._covariates[None], self._sets)[0])

    def _maximum(self, designs: Array, log_risk: Array) -> tuple[Array, Array, Array, Array]:
        """By Newton's method from `log_risk`, which it overwrites and returns.

        It also returns each model's last coefficient, with its variance and its last step.
        """
        sets = self._sets
        added, variance, last_step = np.zeros((3, len(designs)))
        before = np.full(len(designs), -np.inf)
        step = np.zeros(designs.shape[:2])
        active = np.arange(len(designs))
        for _ in range(_MOST_STEPS):
            point = _Point.at(log_risk[active], sets)
            inverse = np.linalg.inv(point.information(designs, sets))
            score = designs @ (sets.is_event - point.expected)[:, :, None]
            newton = (inverse @ score)[:, :, 0]
            # A step that has overshot is taken back by half.
            is_worse = point.likelihood < before - _LEAST_GAIN * np.abs(before)
            before = np.where(is_worse, before, point.likelihood)
            move = np.where(is_worse[:, None], -step / 2, newton)
            change = (move[:, None] @ designs)[:, 0]
            share = 1 / np.maximum(np.ptp(change, axis=1, keepdims=True) / _LONGEST_STEP, 1)
            step = np.where(is_worse[:, None], step / 2, share * move)
            log_risk[active] += share * change
            added[active] += share[:, 0] * move[:, -1]
            variance[active] = inverse[:, -1, -1]
            last_step[active] = move[:, -1]
            moving = is_worse | (row_dots(newton, score[:, :, 0]) > _LEAST_GAIN)
            active, designs, before, step = (own[moving] for own in (active, designs, before, step))
            if not len(active):
                break
        return log_risk, added, variance, last_step
