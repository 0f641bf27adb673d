"""Groups of samples that the model leaves out: numbered batches, and people, litters or cages."""

from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np
import scipy

from vinemeff.arrays import Array, row_dots
from vinemeff.data.design import Covariates
from vinemeff.data.headers import (
    are_stages,
    is_quantity,
    is_subject_name,
)
from vinemeff.data.log import InputLog
from vinemeff.errors import InputError, counted
from vinemeff.span import Span

if TYPE_CHECKING:
    from vinemeff.data.variables import Variable

# A judgement: the F test of an outcome between groups raises a false alarm this often at most.
_LEVEL = 0.02
# A judgement: each subject is one independent unit, and fewer are more likely batches.
_FEWEST_SUBJECTS = 4
# A judgement: litters and cages are this small. Larger groups count only if nested in the outcome.
_LARGEST_SMALL_GROUP = 8
# A judgement: with so many samples each, subjects may differ in their response to the outcome.
_FEWEST_REPEATS = 4
# A staging system has up to a dozen classes. Cages and litters are planned, and so alike in size.
_MANY_GROUPS = 13
_MOST_UNEVEN = 3
# A judgement: the F test takes the first so many outcomes, as each costs time and some power.
_MOST_OUTCOMES = 20


def require_subjects(name: str, subjects: Array, log: InputLog) -> None:
    count = len(np.unique(subjects))
    if count < _FEWEST_SUBJECTS:
        raise InputError(
            f"test.subject: {name!r} has only {counted(count, 'value')}, and each counts as one "
            "independent unit. If these are batches, list the column in test.covariates instead."
        )
    log.notes.append(f"The {len(subjects):,} samples belong to {count:,} subjects, by {name!r}.")


def warn_of_numbered_groups(
    covariates: Covariates, basis: Span, outcomes: Array, measured: Collection[str], log: InputLog
) -> None:
    """Batches that were given numbers would be adjusted for as if they were a dose.

    That does harm only if the outcome differs between them in another way than a dose explains.
    """
    for name, values, categorical in covariates.each():
        if categorical or name in measured or is_quantity(name):
            continue
        codes, sizes = np.unique(values, return_counts=True)
        if len(codes) <= 2 or any(codes % 1):
            continue
        # A judgement: labels are a dozen at most, with three samples each on average.
        few = len(codes) <= min(12, len(values) // 3)
        balanced = sizes.max() > 1 and np.median(sizes) == sizes.max()
        if not (few or balanced):
            continue
        text = (
            f"Covariate {name!r} has only {len(codes):,} different whole numbers, and was taken "
            "for a quantity. If they are labels, as of batches or pairs, list it in "
            "test.categorical. If it is a quantity, list it in data.measured."
        )
        if _differ_between(values, outcomes, basis, _LEVEL):
            log.caveats.append(f"the numbers of {name!r} may be labels")
            log.warnings.append(text)
        elif few:
            log.notes.append(text)
        else:  # Pairs that are not adjusted for cost much power.
            log.warnings.append(text)


def warn_of_subjects(
    columns: list["Variable"],
    samples: Array,
    covariates: Covariates,
    basis: Span,
    outcomes: Array | None,
    log: InputLog,
) -> None:
    """`columns` are the unused ones that hold labels."""
    for name, values, categorical in covariates.each():
        sizes = np.unique(values, return_counts=True)[1]
        is_repeated = len(sizes) >= _FEWEST_SUBJECTS and np.median(sizes) >= _FEWEST_REPEATS
        if categorical and is_subject_name(name) and is_repeated:
            log.caveats.append(f"the effect may differ by {name!r} (set test.subject)")
            log.warnings.append(
                f"As a covariate, {name!r} allows each its own mean, but not its own response to "
                f"the outcome. The audit cannot see that. Set test.subject: {name} as well."
            )
            return
    for column in columns:
        labels = column.values[samples]
        # A sample without a label is alone.
        labels = np.where(np.isnan(labels), -1 - np.arange(len(labels)), labels)
        if are_stages(column.name, column.levels or ()):
            continue
        if not _may_be_subjects(column.name, labels, covariates, basis, outcomes):
            continue
        log.caveats.append(f"samples share their {column.name!r} (set test.subject)")
        log.warnings.append(
            f"The {len(labels):,} samples have only {_count(labels):,} different values of "
            f"{column.name!r}. If those with the same one belong together, they are not "
            f"independent, and the audit cannot see it. Set test.subject: {column.name} and leave "
            "test.kind empty, or take each one's mean. If they do not, list the column in "
            "data.measured."
        )
        return


def _may_be_subjects(
    name: str, labels: Array, covariates: Covariates, basis: Span, outcomes: Array | None
) -> bool:
    sizes = np.unique(labels, return_counts=True)[1]
    # A judgement: repeats in under a tenth of the samples do little harm.
    if len(sizes) < _FEWEST_SUBJECTS or np.sum(sizes[sizes > 1]) < 0.1 * len(labels):
        return False
    if _is_adjusted_for(labels, covariates):
        return False
    if is_subject_name(name):
        return True
    if outcomes is None:
        return False
    # A few groups of very different sizes are kinds of samples, such as stages, and no litters.
    if len(sizes) < _MANY_GROUPS and sizes.max() > _MOST_UNEVEN * sizes.min():
        return False
    factors = [values for values in covariates.values if _count(values) <= len(sizes)]
    cells = [outcomes[0], *factors]
    if _count(*cells) == _count(*cells, labels) <= len(sizes):  # It only names the design's cells.
        return False
    if np.median(sizes) > _LARGEST_SMALL_GROUP:
        is_nested = _count(labels, outcomes[0]) == len(sizes)
        return is_nested and len(sizes) >= 3 * _count(outcomes[0])
    # The level is stricter here, since every unused column of labels is tried.
    return _differ_between(labels, outcomes, basis, _LEVEL / 10)


def _count(*columns: Array) -> int:
    """The different combinations of these."""
    return np.unique(columns, axis=1).shape[1]


def _is_adjusted_for(labels: Array, covariates: Covariates) -> bool:
    """Whether a categorical covariate has the same groups, or finer ones."""
    return any(
        categorical and _count(values, labels) == _count(values)
        for _, values, categorical in covariates.each()
    )


def _differ_between(labels: Array, outcomes: Array, basis: Span, level: float) -> bool:
    """An F test of whether some outcome differs between the groups beyond the covariates."""
    rest = basis.residuals(outcomes[:_MOST_OUTCOMES])
    with_groups = basis.with_levels(np.unique(labels, return_inverse=True)[1])
    within = with_groups.residuals(rest)
    left = len(labels) - 1 - len(with_groups)
    taken = len(with_groups) - len(basis)
    if left < 1 or taken < 1:
        return False
    share = row_dots(within, within) / np.maximum(row_dots(rest, rest), 1e-300)
    p_values = scipy.special.betainc(left / 2, taken / 2, np.minimum(share, 1))
    return bool(p_values.min() * len(rest) < level)
