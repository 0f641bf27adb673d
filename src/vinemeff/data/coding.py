"""The outcome as numbers, and what the sign of a statistic then means."""

from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array
from vinemeff.config.sections import MarginalConfig
from vinemeff.data.events import events_counted
from vinemeff.data.levels import level_named
from vinemeff.data.variables import Variable
from vinemeff.errors import InputError, counted, examples

_POSITIVE = "A positive statistic means that the feature"
_POSITIVE_INTERACTION = "A positive statistic means that the modifier adds to how much the feature"


@dataclass(frozen=True)
class CodedOutcome:
    """`direction` names the outcome, its file and the sign.

    `levels` names its groups in the order of their values. A quantity has none.
    """

    values: Array
    levels: tuple[str, ...]
    direction: str


def coded_outcome(
    outcome: Variable, samples: Array, test: MarginalConfig, needed: str, *, only_two_levels: bool
) -> CodedOutcome:
    if needed == "levels" or {test.outcome, outcome.name} & set(test.categorical):
        outcome = outcome.as_levels()
    name = outcome.name
    values = outcome.values[samples]
    place = f"{name!r} of {outcome.source}"
    positive = _POSITIVE_INTERACTION if test.interaction else _POSITIVE
    if outcome.event:
        until = f"{place}, a time until {outcome.event} ({events_counted(values)})"
        _baseline(test.reference, [], name)
        return CodedOutcome(values, (), f"{until}. {positive} goes with an earlier event.")
    present, sizes = np.unique(values, return_counts=True)
    if len(present) == 1:
        [level] = _labels(outcome, present)
        raise InputError(f"test.outcome: {name!r} is {level!r} for every usable sample.")
    if len(present) > 2:
        if needed == "two levels":
            raise InputError(_too_many_levels(outcome, present, "have two levels"))
        if outcome.levels is None:
            _baseline(test.reference, [], name)  # Refuses a reference, which no quantity has.
            return CodedOutcome(values, (), f"{place}. {positive} rises with it.")
        if only_two_levels:
            raise InputError(_too_many_levels(outcome, present, "be numeric or have two levels"))

    levels = _labels(outcome, present)
    baseline = _baseline(test.reference, levels, name)
    groups = [f"{level!r} ({counted(n, 'sample')})" for level, n in zip(levels, sizes, strict=True)]
    if len(levels) > 2 or needed == "levels":
        if np.median(sizes) < 2:
            raise InputError(
                f"test.outcome: {name!r} has {len(levels):,} levels, most with a single sample: "
                f"{examples(levels)}. It should be numeric, or name groups."
            )
        direction = f"{place}, with the groups {_first_few(groups, 8)}."
        sign = "Each term names its difference." if test.contrasts else "F has no sign."
        return CodedOutcome(values, tuple(levels), f"{direction} {sign}")
    if outcome.levels or baseline:
        values = (values != present[baseline]).astype(float)
    meaning = f"is higher in {groups[1 - baseline]} than in {groups[baseline]}"
    ordered = (levels[baseline], levels[1 - baseline])
    return CodedOutcome(values, ordered, f"{place}. {positive} {meaning}.")


def _labels(outcome: Variable, codes: Array) -> list[str]:
    if outcome.levels:
        return [outcome.levels[int(code)] for code in codes]
    return [f"{code:g}" for code in codes]


def _first_few(texts: list[str], most: int) -> str:
    if len(texts) > most:
        texts = [*texts[:most], "…"]
    return ", ".join(texts)


def _too_many_levels(outcome: Variable, codes: Array, requirement: str) -> str:
    quoted = list(map(repr, _labels(outcome, codes)))
    return (
        f"test.outcome: {outcome.name!r} must {requirement}, but it has {len(codes):,}: "
        f"{_first_few(quoted, 10)}"
    )


def _baseline(reference: str | None, levels: list[str], name: str) -> int:
    if reference is None:
        return 0
    level = level_named(reference, levels)
    if level is None:
        has = f"the levels {examples(levels, 10)}" if levels else "no levels: it is a quantity"
        raise InputError(f"test.reference is {reference!r}, but {name!r} has {has}.")
    return level
