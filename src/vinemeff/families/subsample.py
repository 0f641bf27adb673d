"""A family's test and features in the samples that steps 1 to 4 use."""

from collections.abc import Iterator

import numpy as np

from vinemeff.arrays import Array, random_stream
from vinemeff.config.settings import MarginalSettings
from vinemeff.families.family import Family, Members
from vinemeff.marginal import marginal_test
from vinemeff.marginal.carriers import made_independent, too_thin
from vinemeff.marginal.kind import MarginalTest
from vinemeff.shards.features import Features


def subsample_test(settings: MarginalSettings, family: Family, members: Members) -> MarginalTest:
    if len(members.subsample) == len(members.everyone):
        return family.test(settings)
    return marginal_test(settings, family.design.load().of_samples(members.subsample))


def subsample_windows(
    features: Features, rows: Array, members: Members, seed: int
) -> Iterator[tuple[int, Array]]:
    """Each window's number, and its `rows` in the family's subsample.

    A variant with too few carriers in this subsample is made independent of the others.
    """
    is_subsample = len(members.subsample) < len(members.everyone)
    rng = random_stream(seed, "thin", *features.layout[0].place, 1)
    for number, values in features.stored(rows, members.stored):
        if is_subsample and not members.has_all_stored:
            values = made_independent(np.array(values), too_thin(values), rng)
        yield number, values
