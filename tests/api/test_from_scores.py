"""A threshold from the samples' contributions to any estimates."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import vinemeff


def test_the_adjusted_p_values_are_those_of_the_joint_normal(rng):
    correlation = np.array([[1, 0.8, -0.3], [0.8, 1, 0], [-0.3, 0, 1]])
    scores = rng.multivariate_normal(np.zeros(3), correlation, 5000) * [1, 1e-4, 50]
    scores[:1500, 1] = np.nan
    frame = pd.DataFrame(scores, columns=["a", "b", "c"])
    p_values = pd.Series({"c": 0.2, "a": 0.004, "b": 0.03})
    found = vinemeff.meff_from_scores(frame, p_values=p_values)
    law = stats.multivariate_normal(cov=(frame - frame.mean()).fillna(0).corr(), seed=0)
    for name, adjusted in zip("abc", found.decisions["adjusted_p"], strict=True):
        z = np.full(3, stats.norm.isf(p_values[name] / 2))
        assert adjusted == pytest.approx(1 - law.cdf(z, lower_limit=-z), rel=0.02)
    assert not found.warnings


@pytest.mark.parametrize(
    ("cell", "cause"), [("p1", "must be numbers"), (np.inf, "are infinite"), (0.0, "do not vary")]
)
def test_scores_that_are_no_contributions_are_refused(rng, cell, cause):
    with pytest.raises(vinemeff.InputError, match=cause):
        vinemeff.meff_from_scores(pd.DataFrame({"a": rng.normal(size=20), "b": cell}))


def test_measurements_in_place_of_scores_are_pointed_out(rng):
    [warning] = vinemeff.meff_from_scores(rng.normal(170, 10, size=(50, 3))).warnings
    assert "far from adding up to zero" in warning
