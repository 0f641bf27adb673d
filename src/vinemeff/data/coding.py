"""The outcome as numbers, and what the sign of a statistic then means."""

from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array, residuals
from vinemeff.config.sections import MarginalConfig
from vinemeff.data.design import is_explained
from vinemeff.data.variables import Variable
from vinemeff.errors import InputError, counted, examples

_POSITIVE = "A positive statistic means that the feature"


@dataclass(frozen=True)
class CodedOutcome:
    """`n_levels` is zero for a quantity. `direction` names the outcome, its file and the sign."""

    values: Array
    n_levels: int
    direction: str


def coded_outcome(
    outcome: Variable, samples: Array, test: MarginalConfig, needed: str | None, genotypes: bool
) -> CodedOutcome:
    if needed == "levels" or test.outcome in test.categorical:
        outcome = outcome.as_levels()
    name = outcome.name
    values = outcome.values[samples]
    place = f"{outcome.name!r} of {outcome.source}"
    present, sizes = np.unique(values, return_counts=True)
    labelled = outcome.levels is not None or len(present) <= 2
    shown = present if labelled else present[:11]
    levels = [outcome.levels[int(code)] if outcome.levels else f"{code:g}" for code in shown]
    if len(present) == 1:
        raise InputError(f"test.outcome: {name!r} is {levels[0]!r} for every usable sample.")
    if len(present) > 2 and (needed == "two levels" or (labelled and genotypes)):
        wanted = "have" if needed == "two levels" else "be numeric or have"
        raise InputError(
            f"test.outcome: {name!r} must {wanted} two levels, but it has {len(present):,}: "
            f"{examples(levels[:10], 10)}{', …' * (len(present) > 10)}"
        )
    baseline = _baseline(test.reference, levels if labelled else [], name)
    if not labelled:
        return CodedOutcome(values, 0, f"{place}. {_POSITIVE} rises with it.")
    groups = [f"{level!r} ({counted(n, 'sample')})" for level, n in zip(levels, sizes, strict=True)]
    if len(present) > 2 or needed == "levels":
        if np.median(sizes) < 2:
            raise InputError(
                f"test.outcome: {name!r} has {len(present):,} levels, most with a single sample: "
                f"{examples(levels)}. It should be numeric, or name groups."
            )
        listed = ", ".join(groups[:8]) + ", …" * (len(groups) > 8)
        return CodedOutcome(
            values, len(present), f"{place}, with the groups {listed}. F has no sign."
        )
    if outcome.levels or baseline:
        values = (values != present[baseline]).astype(float)
    meaning = f"is higher in {groups[1 - baseline]} than in {groups[baseline]}"
    return CodedOutcome(values, 2, f"{place}. {_POSITIVE} {meaning}.")


def _baseline(reference: str | None, levels: list[str], name: str) -> int:
    if reference is None:
        return 0
    folded = [level.casefold() for level in levels]
    wanted = reference.casefold().removesuffix(".0")
    if wanted not in folded:
        has = f"the levels {examples(levels, 10)}" if levels else "no levels: it is a quantity"
        raise InputError(f"test.reference is {reference!r}, but {name!r} has {has}.")
    return folded.index(wanted)


def transformed(values: Array, basis: Array, transform: str) -> Array:
    if transform == "none" or is_explained(values, basis):
        return values
    from scipy import special, stats

    if len(basis):
        # Ranking the outcome itself would bend its line on a covariate, and leave that behind.
        values = np.round(residuals(values[None], basis)[0] / np.std(values), 11)
    return special.ndtri((stats.rankdata(values) - 0.5) / len(values))
