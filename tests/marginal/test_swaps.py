import numpy as np
import pytest
from helpers import make_test
from scipy import stats

from vinemeff.arrays import unit_rows
from vinemeff.marginal.design import Design
from vinemeff.marginal.resampling.swaps import FlippedHands, Hands, SwappedOutcomes
from vinemeff.null.resampling import all_scorers, smallest_among
from vinemeff.span import Span


def design_with(rng, samples, covariates, strata):
    columns = np.column_stack([np.ones(samples), rng.normal(size=(samples, covariates))])
    labels = rng.integers(strata, size=samples) if strata > 1 else None
    return Design(Span(np.linalg.qr(columns)[0].T[1:]), strata=labels)


@pytest.mark.parametrize(
    ("samples", "covariates", "strata", "count"),
    [(256, 0, 1, 8), (303, 3, 1, 10), (427, 0, 1, 37), (700, 2, 3, 50), (1411, 5, 1, 33)],
)
def test_cosines_are_those_of_the_permutations_written_out(rng, samples, covariates, strata, count):
    design = design_with(rng, samples, covariates, strata)
    hands = Hands.of(design)
    [outcome] = design.residuals(rng.lognormal(size=(1, samples)))
    directions = unit_rows(design.residuals(rng.normal(size=(150, samples))))
    swapped = SwappedOutcomes(hands, outcome, design, count, rng)
    permuted = []
    for swap in range(len(hands)):
        source = np.full(samples, -1)
        source[hands.samples] = hands.samples[np.arange(len(hands)) ^ swap]
        assert sorted(source) == list(range(samples))
        assert design.strata is None or np.array_equal(design.strata[source], design.strata)
        permuted += list(swapped.shuffles[:, source].astype(float))
    expected = directions @ unit_rows(design.residuals(np.array(permuted[:count]))).T
    assert np.allclose(swapped.cosines(directions), expected, rtol=0, atol=2e-7)


def test_small_strata_are_not_dealt(rng):
    assert Hands.of(design_with(rng, 1000, 0, 100)) is None
    assert Hands.of(Design(Span.none(800), strata=1 * (np.arange(800) < 15))) is None


def test_an_outcome_that_is_constant_in_a_subsample_scores_nothing(rng):
    design = Design.plain(300)
    swapped = SwappedOutcomes(Hands.of(design), np.zeros(300), design, 8, rng)
    assert not swapped.cosines(rng.normal(size=(3, 300))).any()


@pytest.mark.parametrize("outcome", ["normal", "skewed", "few cases"])
def test_swaps_give_the_error_rate_of_shuffles_and_are_as_precise(rng, outcome):
    """The samples are in the order of two populations, and a third of the variants are rare."""
    samples = 800
    frequency = np.repeat(rng.uniform(0.1, 0.9, (30, 2)), samples // 2, axis=1)
    frequency[:10] = 0.01
    calls = rng.binomial(2, frequency).astype(float)
    y = {
        "normal": rng.normal(size=samples),
        "skewed": rng.lognormal(sigma=1.5, size=samples),
        "few cases": 1.0 * (np.arange(samples) < 12),
    }[outcome]
    test = make_test("regression", samples, outcome=y)
    assert test.resampling.scores_cosines
    scorers = all_scorers(test.resampling, [calls])
    shuffles = rng.permuted(np.tile(y, (20_000, 1)), axis=1)
    cosines = stats.zscore(calls, axis=1) @ stats.zscore(shuffles, axis=1).T / samples
    by_shuffles = test.scale.score_p_values(np.abs(cosines).max(axis=0), samples - 2.0)
    level = np.quantile(by_shuffles, 0.05) * 1.01
    rate = np.mean(by_shuffles <= level)

    runs = 200
    count = 320
    hits = [
        np.sum(smallest_among(test.resampling, [scorers], count, seed, None, 1) <= level)
        for seed in range(runs)
    ]
    variance = rate * (1 - rate)
    error = np.sqrt(variance * (1 / len(shuffles) + 1 / (runs * count)))
    assert abs(np.mean(hits) / count - rate) < 3.5 * error
    assert np.var(hits) * runs / (count * variance) < stats.chi2.isf(0.0005, runs - 1)


@pytest.mark.parametrize(("subjects", "count"), [(64, 32), (75, 21), (333, 100)])
def test_each_draw_of_flipped_hands_gives_each_subject_one_sign(rng, subjects, count):
    flipped = FlippedHands(subjects, count, rng)
    signs = flipped.products(np.eye(subjects, dtype=np.float32))
    assert signs.shape == (subjects, count)
    assert (np.abs(signs) == 1).all()
    rows = rng.normal(size=(200, subjects)).astype(np.float32)
    np.testing.assert_allclose(flipped.products(rows), rows @ signs, atol=1e-4)


def test_flipped_hands_give_the_error_rate_of_independent_signs_and_are_as_precise(rng):
    terms = unit_rows(rng.standard_t(5, (20, 5000))).astype(np.float32)
    largest = np.abs(terms @ rng.choice(np.float32([-1, 1]), (5000, 20_000))).max(axis=0)
    level = np.quantile(largest, 0.95)
    runs = 100
    count = 320
    found = (np.abs(FlippedHands(5000, count, rng).products(terms)) for _ in range(runs))
    hits = np.array([np.sum(scores.max(axis=0) > level) for scores in found])
    error = np.sqrt(0.05 * 0.95 * (1 / (runs * count) + 1 / len(largest)))
    assert abs(hits.mean() / count - 0.05) < 3.3 * error
    assert hits.var(ddof=1) / (count * 0.05 * 0.95) < stats.chi2.isf(0.001, runs - 1) / (runs - 1)
