"""What every null model must do. A new kind is checked here with no code of its own."""

import numpy as np
import pytest

import vinemeff
from vinemeff.null import null_class, null_kinds

SAMPLES = 200
FEATURES = 5
PRECISION = 0.03
STANDARD_ERRORS = 4
# Chance correlations r of about 1 / √SAMPLES raise the joint tail of two tests by r² z⁴ / 2, a
# tenth. At a local level of 0.01 that takes about 0.2% off the M_eff of five.
CHANCE_CORRELATION = 0.01

pytestmark = pytest.mark.parametrize("kind", null_kinds())


def analyze(kind, values, **settings):
    return vinemeff.analyze(
        values,
        vine={"families": ["indep", "gaussian"]},
        null_model={"kind": kind, "precision": PRECISION},
        audit={"on_failure": "warn"},
        **settings,
    )


def equicorrelated(rng, correlation):
    shared = rng.normal(size=(SAMPLES, 1))
    own = rng.normal(size=(SAMPLES, FEATURES))
    return np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own


def test_independent_features_count_in_full(kind, rng):
    result = analyze(kind, equicorrelated(rng, 0))
    allowed = STANDARD_ERRORS * result.m_eff_se + CHANCE_CORRELATION * FEATURES
    assert result.m_eff == pytest.approx(FEATURES, abs=allowed)
    # A large standard error would make that check empty.
    assert result.m_eff_se < 2 * PRECISION * FEATURES


def test_copies_of_one_feature_are_one_test(kind, rng):
    result = analyze(kind, np.tile(rng.normal(size=(SAMPLES, 1)), FEATURES))
    assert result.n_features == FEATURES
    assert result.m_eff == pytest.approx(1, abs=STANDARD_ERRORS * result.m_eff_se + 1e-9)


def test_copies_add_nothing(kind, rng):
    values = equicorrelated(rng, 0.5)
    once = analyze(kind, values)
    twice = analyze(kind, np.tile(values, 2))
    allowed = STANDARD_ERRORS * np.hypot(once.m_eff_se, twice.m_eff_se)
    assert twice.n_features == 2 * FEATURES
    assert twice.m_eff == pytest.approx(once.m_eff, abs=allowed)


@pytest.mark.parametrize("correlation", [0, 0.5, 0.9999])
def test_m_eff_lies_between_one_and_the_number_of_features(kind, correlation, rng):
    result = analyze(kind, equicorrelated(rng, correlation))
    # Permutations estimate their threshold without a bound, so it can pass Bonferroni's by chance.
    by_chance = STANDARD_ERRORS * result.m_eff_se if result.decided_by == "permutation" else 0
    assert 1 <= result.m_eff <= FEATURES + by_chance


def test_dependence_lowers_m_eff(kind, rng):
    result = analyze(kind, equicorrelated(rng, 0.9))
    margin = STANDARD_ERRORS * result.m_eff_se
    assert 1 + margin < result.m_eff < FEATURES - margin


def test_a_step_down_counts_only_the_tests_that_remain(kind, rng):
    """Three independent effects go, and leave four all but equal features."""
    same = rng.normal(size=(SAMPLES, 1)) + 0.01 * rng.normal(size=(SAMPLES, 4))
    same += 2.2 / np.sqrt(SAMPLES) - same.mean(axis=0)
    last = analyze(kind, np.hstack([rng.normal(size=(SAMPLES, 3)) + 1, same])).decisions.iloc[3:]
    ratio = last["step_down_p"].min() / last["p_value"].min()
    assert ratio == pytest.approx(1, abs=STANDARD_ERRORS * 1.5 * PRECISION)


def test_the_same_seed_gives_the_same_result(kind, rng):
    values = equicorrelated(rng, 0.5)
    first = analyze(kind, values, seed=3)
    again = analyze(kind, values, seed=3)
    assert again.summary == first.summary
    assert again.decisions.equals(first.decisions)


def test_it_has_its_words_for_the_methods_paragraph(kind):
    assert null_class(kind).description.strip()
