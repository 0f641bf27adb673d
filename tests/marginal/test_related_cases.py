"""The foreseen excess of small p-values, against variants that are passed down to the siblings."""

import numpy as np
import pytest
from related import as_sparse

from validation.relatives import Cohort
from vinemeff.marginal.checks.related_cases import excess_among_relatives
from vinemeff.marginal.whitening import OrderedKinship

PEOPLE = 1200
FREQUENCY = 0.03
LEVEL = 0.001
VARIANTS = 200_000


def passed_down(rng, parents, weights):
    """The scores of many variants, as products with the weights of the founders' haplotypes."""
    scores = []
    for _ in range(100):
        inherited = 2 * parents + rng.integers(2, size=parents.shape)
        of_haplotype = np.bincount(inherited.ravel(), np.repeat(weights, 2))
        has_it = rng.random((VARIANTS // 100, len(of_haplotype)), dtype=np.float32) < FREQUENCY
        scores.append((has_it - np.float32(FREQUENCY)) @ np.float32(of_haplotype))
    return np.abs(np.concatenate(scores))


@pytest.mark.parametrize("cases_together", [1, 4])
def test_the_excess_is_that_of_inherited_variants(rng, cases_together):
    parents = 2 * (np.arange(PEOPLE) // 6)[:, None] + [0, 1]
    kinship = as_sparse(Cohort(parents).relationships.toarray())
    whitening = OrderedKinship.of(kinship).whitening(0.01)
    outcome = np.zeros((PEOPLE // 6, 6))
    outcome[: 48 // cases_together, :cases_together] = 1
    [residual] = whitening.of(outcome.reshape(1, -1) - outcome.mean())

    def scores(own):
        found = passed_down(rng, parents, whitening.transposed(own[None])[0])
        return found / np.sqrt(np.mean(found**2))

    critical = np.quantile(scores(rng.permutation(residual)), 1 - LEVEL)
    expected = np.mean(scores(residual) > critical) / LEVEL
    [excess] = excess_among_relatives(whitening, residual, np.array([FREQUENCY]), LEVEL, rng)
    # Two counts of about 200 give the ratio a relative error of a tenth.
    assert excess == pytest.approx(expected, rel=3.3 * np.sqrt(2 / (LEVEL * VARIANTS)))
    assert (excess > 1.2) == (cases_together > 1)
