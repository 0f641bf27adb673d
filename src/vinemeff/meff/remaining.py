"""The effective number of the tests that remain after each step of a step-down."""

import numpy as np

from vinemeff.arrays import Array
from vinemeff.meff.curve import EffectiveTests
from vinemeff.meff.solve import interpolation_weights
from vinemeff.null.protocol import LEVELS, Removal


def remaining_tests(
    added: Array, labels: Array, removal: Removal, effective: EffectiveTests
) -> Array:
    """M_eff of the remaining tests: a row for each number removed, a column for each of `LEVELS`.

    `added`, `labels` and `removal` are of the features of some whole blocks, and the other blocks
    keep all their tests. Each block is scaled to what step 5 has found for it.
    """
    stated = effective.block_m_eff
    if effective.block_sum:  # All features were taken as one block.
        stated = np.array([effective.m_eff])
    drawn = np.bincount(labels, added @ interpolation_weights(effective.alpha_local), len(stated))
    scale = stated[labels] / drawn[labels]
    by_step = np.zeros((removal.steps + 1, len(LEVELS)))
    np.add.at(by_step, np.minimum(removal.rank, removal.steps), added * scale[:, None])
    others = stated[drawn == 0].sum() / effective.m_eff * effective.curve.m_eff_at(LEVELS)
    return others + np.cumsum(by_step[::-1], axis=0)[::-1]
