"""A cheap look for relatives and population structure in genotypes."""

import numpy as np

from vinemeff.arrays import Array, centred, row_dots, unit_rows
from vinemeff.marginal.assumptions import Caveat

_FEWEST_VARIANTS = 60
_LEVEL = 0.02
_LINKED = 0.3
_OUTCOME_FOLLOWS = (
    "Samples that are alike across the genome are alike in the outcome, as relatives are, or the "
    "members of one population."
)


def structure_inflation(directions: Array, dimension: int) -> float:
    """By how much structure would inflate χ² for a fully heritable trait; zero if none is seen.

    Variants far apart are independent among unrelated samples of one population. So this is the
    excess squared correlation between the two ends of `directions`, which are in genome order.
    """
    if len(directions) < _FEWEST_VARIANTS or dimension < 2:
        return 0.0
    first, last = _ends(directions.astype(np.float32))
    # A sample's product with itself says nothing of kinship.
    own = np.mean(first**2, axis=0) @ np.mean(last**2, axis=0)
    excess = dimension * (np.mean((first @ last.T) ** 2) - own * directions.shape[1] / dimension)
    linkage = np.prod([np.mean((half @ half.T) ** 2) - 1 / dimension for half in (first, last)])
    return float(excess) if excess > 4 * np.sqrt(2 * max(linkage, 0)) else 0.0


def outcome_follows_structure(directions: Array, outcome: Array, permuted: Array) -> bool:
    """Whether predictions of the outcome from the two ends of the genome agree beyond chance.

    They do if it follows ancestry or families. Many true effects alone do not make them agree,
    since each end has its own.
    """
    if len(directions) < _FEWEST_VARIANTS:
        return False
    outcomes = unit_rows(np.vstack([outcome, permuted])).astype(np.float32)
    predictions = []
    for end in _ends(directions.astype(np.float32)):
        predicted = outcomes @ end.T @ end
        # A sample's own outcome goes into both of its predictions.
        predicted -= outcomes * np.sum(end**2, axis=0)
        predicted -= row_dots(predicted, outcomes)[:, None] * outcomes
        predictions.append(unit_rows(predicted))
    agreement = row_dots(*predictions)
    return bool(np.mean(agreement >= agreement[0]) <= _LEVEL)


def structure_caveat(has_mixed_model: bool, finding: str = _OUTCOME_FOLLOWS) -> Caveat:
    reason = "the samples are related or structured"
    advice = "Leave out relatives and add principal components as covariates"
    if has_mixed_model:
        reason += " (set test.kinship: genotypes)"
        advice += ", or set test.kinship to loco or genotypes for a mixed model"
    warning = f"{finding} Many findings may then be false, and the audit cannot see it. {advice}."
    return Caveat(reason, warning)


def thin_kinship(some: Array, variants: int, left_out: int) -> list[Caveat]:
    """Whether too little remains to show who is related, once so many variants are `left_out`.

    Few markers do for a cross, where neighbours among `some` of them are linked.
    """
    rows = unit_rows(centred(some))
    are_linked = np.median(row_dots(rows[1:], rows[:-1]) ** 2) > _LINKED
    others = variants - left_out
    if 2 * others >= left_out and (are_linked or others >= some.shape[1]):
        return []
    return [
        Caveat(
            "too few variants remain for the kinship once a chromosome is left out",
            f"Without the largest chromosome, the kinship rests on {others:,} variants. What they "
            "miss of the relatives' likeness then gives false findings, and the audit cannot see "
            "it. Add more of the genome, or set test.kinship: genotypes.",
        )
    ]


def _ends(directions: Array) -> tuple[Array, Array]:
    each = int(0.45 * len(directions))
    return directions[:each], directions[-each:]
