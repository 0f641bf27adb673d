"""A cheap look for relatives and population structure in genotypes."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from vinemeff.arrays import Array, centred, row_dots, unit_rows
from vinemeff.config.settings import END_SHARE, MOST_RELATED_SAMPLES, Region
from vinemeff.marginal.caveat import Caveat
from vinemeff.marginal.design import Design
from vinemeff.marginal.models.mixed import Relatedness

Remedy = Literal["own kinship", "given kinship", "covariates"]

# A judgement: fewer variants show too little. It is `END_SHARE` of 60.
_FEWEST_IN_AN_END = 27
# A judgement between missed structure and false alarms. The rows `structure`, `subtle-structure`
# and `sound-polygenic` of the validation exercise it.
_LEVEL = 0.02
# A judgement: neighbouring markers with this median r² are taken to come from a cross.
_LINKED = 0.3
# Judgements on r²: a variant has a linked neighbour from the first beyond chance, and a region's
# ends are linked from the second. The table `regions` of docs/validation.md counts false alarms.
_NEIGHBOUR = 0.2
_TWIN = 0.5
# A judgement: two kinships with this cosine count as the same. The table `related-regions` of
# docs/validation.md checks that a region's own is noticed.
_SAME_KINSHIP = 0.8
# A judgement: correlation between the ends counts as structure from so many standard errors.
_CLEAR_EXCESS = 4
_OUTCOME_FOLLOWS = (
    "Samples that are alike across the genome are alike in the outcome, as relatives are, or the "
    "members of one population."
)
BEYOND_THE_KINSHIP = Caveat(
    "the samples are structured beyond their kinship",
    "Samples that are alike across the genome are more alike in the outcome than the sparse "
    "kinship explains. Many findings may then be false, and the audit cannot see it. Add principal "
    "components as covariates, and see that the kinship has all relatives.",
)


@dataclass(frozen=True)
class Ends:
    """How many variants at the start of a list, and at its end, form two unlinked sets."""

    first: int
    last: int

    def of(self, rows: Array) -> tuple[Array, Array]:
        return rows[: self.first], rows[-self.last :]


def are_linked(values: Array) -> bool:
    """Whether most of these variants have a neighbour that they are correlated with."""
    rows = unit_rows(centred(values)).astype(np.float32)
    squares = np.square(rows @ rows.T)
    np.fill_diagonal(squares, 0)
    return bool(np.median(squares.max(axis=1)) > _NEIGHBOUR + _by_chance(len(rows), rows.shape[1]))


def unlinked_ends(values: Array, place: Array, region: Region | None) -> Ends | None:
    """Two sets of these variants that are not linked to each other; None if there are none such.

    `place` runs from 0 to 1 along the genome, or along the linked `region`.
    """
    ends = Ends(int(END_SHARE * len(values)), int(END_SHARE * len(values)))
    if region and region.ends:
        first, last = region.ends
        ends = Ends(int(np.sum(place < first)), int(np.sum(place > 1 - last)))
    if min(ends.first, ends.last) < _FEWEST_IN_AN_END:
        return None
    if region and not region.ends:
        starting, ending = ends.of(unit_rows(centred(values)).astype(np.float32))
        if np.max(np.square(starting @ ending.T)) > _TWIN:
            return None
    return ends


def _by_chance(pairs: int, samples: int) -> float:
    """About the largest squared correlation among so many independent pairs."""
    return float(2 * np.log(pairs) / samples)


def inflation_in_study(values: Array, ends: Ends, design: Design, subsample: Array) -> float:
    """`structure_inflation` for all samples, from variants of the `subsample` in genome order."""
    some = design.of_samples(subsample) if len(subsample) < design.n_samples else design
    if some.subjects is not None:  # The tests allow for the likeness within a subject.
        values = values[:, some.one_of_each_subject]
        some = some.of_samples(some.one_of_each_subject)
    inflation = structure_inflation(unit_rows(some.residuals(values)), ends, some.dimension)
    return inflation * (design.n_samples / len(subsample))


def structure_inflation(directions: Array, ends: Ends, dimension: int) -> float:
    """By how much structure would inflate χ² for a fully heritable trait; zero if none is seen.

    Variants far apart are independent among unrelated samples of one population. So this is the
    excess squared correlation between the two ends of `directions`, which are in genome order.
    """
    if dimension < 2:
        return 0.0
    first, last = ends.of(directions.astype(np.float32))
    # A sample's product with itself says nothing of kinship.
    own = np.mean(first**2, axis=0) @ np.mean(last**2, axis=0)
    excess = dimension * (np.mean((first @ last.T) ** 2) - own * directions.shape[1] / dimension)
    linkage = np.prod([np.mean((half @ half.T) ** 2) - 1 / dimension for half in (first, last)])
    return float(excess) if excess > _CLEAR_EXCESS * np.sqrt(2 * max(linkage, 0)) else 0.0


def outcome_follows_structure(
    directions: Array, ends: Ends, outcome: Array, permuted: Array
) -> bool:
    """Whether predictions of the outcome from the two ends of the genome agree beyond chance.

    They do if it follows ancestry or kinship. Many true effects alone do not make them agree,
    since each end has its own.
    """
    outcomes = unit_rows(np.vstack([outcome, permuted])).astype(np.float32)
    predictions = []
    for end in ends.of(directions.astype(np.float32)):
        predicted = outcomes @ end.T @ end
        # A sample's own outcome goes into both of its predictions.
        predicted -= outcomes * np.sum(end**2, axis=0)
        predicted -= row_dots(predicted, outcomes)[:, None] * outcomes
        predictions.append(unit_rows(predicted))
    agreement = row_dots(*predictions)
    return bool(np.mean(agreement >= agreement[0]) <= _LEVEL)


def structure_remedy(samples: int, is_region: bool) -> Remedy:
    if samples > MOST_RELATED_SAMPLES:
        return "covariates"
    return "given kinship" if is_region else "own kinship"


def structure_caveat(remedy: Remedy, finding: str = _OUTCOME_FOLLOWS) -> Caveat:
    reason = "the samples are related or structured"
    advice = "Leave out relatives and add principal components as covariates"
    if remedy == "own kinship":
        reason += " (set test.kinship: genotypes)"
        advice += ", or set test.kinship to loco or genotypes for a mixed model"
    elif remedy == "given kinship":
        advice += ", or name a matrix in test.kinship. Both must come from the whole genome"
    else:
        advice += ". A sparse kinship in test.kinship lets the relatives stay"
    warning = f"{finding} Many findings may then be false, and the audit cannot see it. {advice}."
    return Caveat(reason, warning)


def thin_kinship(some: Array, variants: int, left_out: int) -> list[Caveat]:
    """A caveat if too few variants remain for the kinship once `left_out` of them are gone.

    Few markers do for a cross, which shows in linked neighbours among `some` of them.
    """
    rows = unit_rows(centred(some))
    is_cross = np.median(row_dots(rows[1:], rows[:-1]) ** 2) > _LINKED
    others = variants - left_out
    # A judgement: a third of the variants must remain, and outside a cross one for each sample.
    if 2 * others >= left_out and (is_cross or others >= some.shape[1]):
        return []
    return [
        Caveat(
            "too few variants remain for the kinship once a chromosome is left out",
            f"Without the largest chromosome, the kinship rests on {others:,} variants. What they "
            "miss of the relatives' likeness then gives false findings, and the audit cannot see "
            "it. Add more of the genome, or set test.kinship: genotypes.",
        )
    ]


def kinship_of_one_region(relatedness: Relatedness, values: Array) -> list[Caveat]:
    """A caveat if the kinship is nearly that of these variants, which lie in one region."""
    rows = centred(values)
    own_length = np.linalg.norm(rows @ rows.T)
    if (
        relatedness.along_itself(rows)
        < _SAME_KINSHIP * own_length * relatedness.squared_length**0.5
    ):
        return []
    return [
        Caveat(
            "the kinship is that of the tested region alone",
            "The kinship comes from the variants of this one region. It does not say who is "
            "related, and it absorbs the effects that are being tested. For unrelated samples, "
            "leave test.kinship empty. For relatives, name a matrix from the whole genome there.",
        )
    ]
