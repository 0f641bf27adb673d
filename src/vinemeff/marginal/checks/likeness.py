"""Signs in the features that samples belong together, as one person's or one cage's do."""

import numpy as np

from vinemeff.arrays import Array, has_two_values, row_dots, unit_rows
from vinemeff.marginal.caveat import Caveat
from vinemeff.marginal.design import Design

# Random rotations that show the likeness by chance. A judgement: each costs a QR decomposition.
_ROTATIONS = 12
# The check is skipped outside these sizes. A judgement: its cost grows with the square of the
# samples or faster, and few samples or features show too little.
_MOST_SAMPLES = 3000
_FEWEST_SAMPLES = 12
_FEWEST_FEATURES = 10
# A judgement: in fewer yes-or-no features, samples are too often the same by chance.
_FEWEST_TWO_VALUED = 60
# Judgements: likeness must pass chance by this cosine and so many standard deviations, and
# neighbours' outcomes agree with this z. See `hidden-subjects` and `sound-*` in the validation.
_LEAST_EXCESS = 0.04
_CLEAR_EXCESS = 4
_SHARED_OUTCOME_Z = 2

_IN_SMALL_GROUPS = Caveat(
    "some samples seem to belong together (set test.subject)",
    "Samples come in small groups that are alike in both their features and their outcome, as "
    "repeated measures, litters or cages are. Each group then counts for less than its samples, "
    "and the audit cannot see it. Name the column that says which belong together in test.subject.",
)


def telling_features(values: Array) -> Array:
    """Marks the features, but not the yes-or-no ones if those are too few to tell samples apart."""
    two_valued = has_two_values(values)
    return ~two_valued | (np.count_nonzero(two_valued) >= _FEWEST_TWO_VALUED)


def samples_in_groups(
    x: Array, rest: Array, outcome: Array, design: Design, rng: np.random.Generator
) -> list[Caveat]:
    """A caveat if small groups of samples are alike in both their features and their outcome.

    `x` and `outcome` are free of the covariates, and `rest` is `x` free of the outcome too. Random
    rotations are the reference, since they leave the law of independent normal samples unchanged.
    """
    samples = design.n_samples
    if not _FEWEST_SAMPLES <= samples <= _MOST_SAMPLES or len(rest) < _FEWEST_FEATURES:
        return []
    rest = unit_rows(rest)
    likeness, nearest = _nearest(rest)
    if _shared_outcome(outcome, nearest) < _SHARED_OUTCOME_Z:
        return []
    # Among samples with the same sparse values, taking out the outcome sorts them by it.
    if _shared_outcome(outcome, _nearest(unit_rows(x))[1]) < _SHARED_OUTCOME_Z:
        return []
    _, lengths, _ = np.linalg.svd(rest, full_matrices=False)
    lengths = lengths[: design.dimension]
    by_chance = []
    for _ in range(_ROTATIONS):
        axes = np.linalg.qr(design.residuals(rng.normal(size=(len(lengths), samples))).T)[0].T
        by_chance.append(_nearest(lengths[:, None] * axes)[0])
    excess = likeness - float(np.mean(by_chance))
    is_clear = excess > max(_LEAST_EXCESS, _CLEAR_EXCESS * float(np.std(by_chance)))
    return [_IN_SMALL_GROUPS] if is_clear else []


def _nearest(features: Array) -> tuple[float, Array]:
    """By how much a sample's nearest neighbour is nearer than a further one, and the neighbours."""
    samples = unit_rows(features.T.astype(np.float32))
    cosines = samples @ samples.T
    np.fill_diagonal(cosines, -1)
    # A judgement: likeness in larger groups than this is not taken for that of subjects.
    rank = min(len(cosines) // 4, 8)
    further = -np.partition(-cosines, rank, axis=1)[:, rank]
    return float(np.mean(cosines.max(axis=1) - further)), cosines.argmax(axis=1)


def _shared_outcome(outcome: Array, nearest: Array) -> float:
    """The z of the correlation between neighbours' outcomes. A mutual pair counts once."""
    own = np.arange(len(nearest))
    pairs = np.unique(np.sort([own, nearest], axis=0), axis=1)
    products = np.prod(outcome[pairs], axis=0)[None]
    return float(products.sum() / np.sqrt(row_dots(products, products)[0] + 1e-300))
