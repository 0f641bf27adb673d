"""Testing the p-values from the smallest up, each among the tests that are not yet rejected."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vinemeff.arrays import Array
from vinemeff.decisions.decide import Decisions
from vinemeff.decisions.remaining import Remaining, WholeTests
from vinemeff.meff.curve import EffectiveTests
from vinemeff.null.elliptical import PRECISE_HAZARD
from vinemeff.null.protocol import LEVELS, Removal

# Taking out a test lowers M_eff by one at most, so fewer steps than this share of it gain nothing.
LEAST_GAIN = 0.01
# A judgement of precision against time: the remaining tests share this many draws / precision².
_DRAWS = 3
# The logarithm of a level spans about 700, which so many halvings narrow to below 1e-15.
_BISECTIONS = 60


@dataclass(frozen=True)
class Ranking:
    """The p-values in ascending `order`. There are more `tests` if only top hits are known."""

    order: Array
    p_values: Array
    tests: int

    @staticmethod
    def of(p_values: Array, tests: int) -> "Ranking":
        order = np.argsort(p_values)
        return Ranking(order, p_values[order], tests)

    def in_input_order(self, ranked: Array) -> Array:
        restored = np.empty_like(ranked)
        restored[self.order] = ranked
        return restored

    def removal(self, effective: EffectiveTests, precision: float) -> Removal | None:
        """The steps that can come near significance, or None if simulating them gains nothing."""
        left = 1 - np.arange(len(self.order)) / self.tests
        hazard = self.p_values * effective.curve.m_eff_at(self.p_values) * left
        near = int(np.append(hazard > PRECISE_HAZARD, True).argmax())
        steps = min(near, self.tests - 1)
        if steps < LEAST_GAIN * effective.m_eff:
            return None
        highest = max(np.append(self.p_values, 1)[near], effective.alpha_local)
        return Removal(
            rank=self.in_input_order(np.arange(len(self.order))),
            steps=steps,
            levels=min(int(np.searchsorted(LEVELS, highest)) + 1, len(LEVELS)),
            draws=_DRAWS / precision**2 / (self.tests - steps),
        )

    def q_values(self) -> Array:
        """Benjamini and Hochberg's adjusted p-values, in input order."""
        scaled = self.p_values * self.tests / np.arange(1, len(self.order) + 1)
        return self.in_input_order(np.minimum(np.minimum.accumulate(scaled[::-1])[::-1], 1))


@dataclass(frozen=True)
class Stepwise:
    """A step-down's `decisions`, with the threshold of its last step, and that of its first."""

    decisions: Decisions
    first_threshold: float


def holm(ranking: Ranking, alpha: float) -> Stepwise:
    never = Decisions(np.ones(len(ranking.order)), np.zeros(len(ranking.order), bool), 0, "m_eff")
    return step_down(ranking, never, [WholeTests(ranking.tests)], alpha)


def step_down(
    ranking: Ranking, single_step: Decisions, bounds: Sequence[Remaining], alpha: float
) -> Stepwise:
    """Step-down decisions by the least of the `bounds`, never stricter than the `single_step`."""
    p_values = ranking.p_values
    removed = np.searchsorted(p_values, p_values)
    rate = single_step.adjusted_p[ranking.order]
    for bound in bounds:
        np.minimum(rate, bound.error_rate(removed, p_values), out=rate)
    adjusted = np.maximum.accumulate(rate)
    rejected = int(np.searchsorted(adjusted, alpha, side="right"))
    steps = np.array([0, min(rejected, ranking.tests - 1)])
    first, last = np.maximum(_local_levels(bounds, steps, alpha), single_step.p_threshold)
    if rejected:
        last = max(last, p_values[rejected - 1])
    if rejected < len(p_values):
        last = min(last, np.nextafter(p_values[rejected], 0))
    adjusted = ranking.in_input_order(adjusted)
    decisions = replace(
        single_step, adjusted_p=adjusted, rejected=adjusted <= alpha, p_threshold=float(last)
    )
    return Stepwise(decisions, float(first))


def _local_levels(bounds: Sequence[Remaining], removed: Array, alpha: float) -> Array:
    """The highest level that some bound allows at each of these steps."""
    low = np.full(len(removed), np.finfo(float).tiny)
    high = np.full(len(removed), alpha)
    for _ in range(_BISECTIONS if bounds else 0):
        middle = np.sqrt(low) * np.sqrt(high)
        holds = np.any([bound.error_rate(removed, middle) <= alpha for bound in bounds], axis=0)
        low = np.where(holds, middle, low)
        high = np.where(holds, high, middle)
    return np.where(low > np.finfo(float).tiny, low, 0)
