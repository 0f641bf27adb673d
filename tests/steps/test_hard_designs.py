"""A few studies of each hard design. validation/robustness.py measures their error rates."""

import numpy as np
import pytest
from scipy import stats

from validation import hard_designs
from validation.robustness import is_within, measured

RUNS = 3


@pytest.mark.parametrize("name", ["30-90", "three-groups", "30-10", "ancestries"])
def test_unequal_spread_switches_the_test(name):
    rates = measured(name, RUNS)
    assert (rates.unequal, rates.doubted) == (1, 0)
    assert measured(name, 1, {"variance": "equal"}).doubted == 1


@pytest.mark.parametrize("name", ["hidden-subjects", "structure", "cis-siblings", "cis-skewed"])
def test_what_no_test_allows_for_is_not_assured(name):
    assert measured(name, RUNS).doubted == 1


def test_sound_studies_are_left_alone():
    names = [name for name, design in hard_designs.DESIGNS.items() if design.sound]
    rates = [measured(name, RUNS) for name in names]
    for alarms in ([rate.unequal for rate in rates], [rate.doubted for rate in rates]):
        assert is_within(np.mean(alarms), 0.05, RUNS * len(names))


def test_the_bootstrap_holds_the_rate_of_skewed_values_where_sign_flips_do_not():
    runs = 80
    assert is_within(measured("one-sample", runs).fwer, 0.05, runs)
    classical = measured("one-sample", runs // 2, {"variance": "equal"})
    assert stats.binom.sf(classical.fwer * runs // 2, runs // 2, 0.05) < 0.001
