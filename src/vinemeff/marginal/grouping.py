"""Signs in the features that samples belong together, as one person's or one cage's do."""

import numpy as np

from vinemeff.arrays import Array, has_two_values, row_dots, unit_rows
from vinemeff.marginal.assumptions import Caveat
from vinemeff.marginal.design import Design

_ROTATIONS = 12
_MOST_SAMPLES = 3000
_FEWEST_SAMPLES = 12
_FEWEST_FEATURES = 10
_FEWEST_TWO_VALUED = 60
_LEAST_EXCESS = 0.04

_IN_SMALL_GROUPS = Caveat(
    "some samples seem to belong together (set test.subject)",
    "Samples come in small groups that are alike in both their features and their outcome, as "
    "repeated measures, litters or cages are. Each group then counts for less than its samples, "
    "and the audit cannot see it. Name the column that says which belong together in test.subject.",
)


def telling_features(values: Array) -> Array:
    """In a few yes-or-no features, samples are often the same by chance."""
    two_valued = has_two_values(values)
    return values if np.count_nonzero(two_valued) >= _FEWEST_TWO_VALUED else values[~two_valued]


def samples_in_groups(
    x: Array, rest: Array, outcome: Array, design: Design, rng: np.random.Generator
) -> list[Caveat]:
    """`x` and `outcome` are free of the covariates, and `rest` is `x` free of the outcome too.

    Independent normal samples look the same after a rotation, however the features are correlated.
    """
    samples = design.n_samples
    if not _FEWEST_SAMPLES <= samples <= _MOST_SAMPLES or len(rest) < _FEWEST_FEATURES:
        return []
    rest = unit_rows(rest)
    likeness, nearest = _nearest(rest)
    if _shared_outcome(outcome, nearest) < 2:
        return []
    # Among samples with the same sparse values, taking out the outcome sorts them by it.
    if _shared_outcome(outcome, _nearest(unit_rows(x))[1]) < 2:
        return []
    _, lengths, _ = np.linalg.svd(rest, full_matrices=False)
    lengths = lengths[: design.dimension]
    by_chance = []
    for _ in range(_ROTATIONS):
        axes = np.linalg.qr(design.residuals(rng.normal(size=(len(lengths), samples))).T)[0].T
        by_chance.append(_nearest(lengths[:, None] * axes)[0])
    excess = likeness - float(np.mean(by_chance))
    return [_IN_SMALL_GROUPS] if excess > max(_LEAST_EXCESS, 4 * float(np.std(by_chance))) else []


def _nearest(features: Array) -> tuple[float, Array]:
    """Each sample's nearest other, and by how much that stands out from a large group."""
    samples = unit_rows(features.T.astype(np.float32))
    cosines = samples @ samples.T
    np.fill_diagonal(cosines, -1)
    rank = min(len(cosines) // 4, 8)
    further = -np.partition(-cosines, rank, axis=1)[:, rank]
    return float(np.mean(cosines.max(axis=1) - further)), cosines.argmax(axis=1)


def _shared_outcome(outcome: Array, nearest: Array) -> float:
    """The z of the correlation between neighbours' outcomes. A mutual pair counts once."""
    own = np.arange(len(nearest))
    pairs = np.unique(np.sort([own, nearest], axis=0), axis=1)
    products = np.prod(outcome[pairs], axis=0)[None]
    return float(products.sum() / np.sqrt(row_dots(products, products)[0] + 1e-300))
