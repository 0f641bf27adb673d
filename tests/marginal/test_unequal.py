"""The tests for unequal variances and for subjects, against enumeration and simulation."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import make_test
from scipy import optimize, special, stats

import vinemeff
from validation.cases import groups
from validation.hard_designs import QUICK
from vinemeff.marginal import marginal_test
from vinemeff.marginal.checks.equal_variances import with_flips
from vinemeff.marginal.models.odds import log_odds_ratios
from vinemeff.marginal.observed import Calibration, from_values
from vinemeff.report.methods import methods_paragraph

# The chance that a sound method fails one statistical check.
FALSE_ALARM = 1e-4


def flipped_test(values, outcome):
    classical = make_test("regression", len(outcome), outcome=outcome)
    return classical.with_design(with_flips(classical, values))


def p_values(table, **given):
    options = {**QUICK, "audit": {"permutations": 0}}
    return vinemeff.analyze(table, **given, **options).decisions["p_value"].to_numpy()


def is_at_most(rate, hits):
    return stats.binom.sf(hits.sum() - 1, len(hits), rate) > FALSE_ALARM


def test_the_tail_is_that_of_all_sign_flips(rng):
    outcome = rng.normal(size=16)
    values = rng.normal(size=(12, 16)) * np.exp(outcome / 3) + 0.6 * outcome
    test = flipped_test(values, outcome)
    found = from_values(test, [values], Calibration(shared=False))
    [scorer] = test.resampling.scorers(values)
    flipped = np.abs(scorer.scores(np.float32(list(itertools.product((-1, 1), repeat=16)))))
    observed = np.abs(test.scale.score_of(found.statistics.statistic, found.statistics.df))
    exact = np.mean(flipped >= observed[:, None], axis=1)
    reached = exact > 1e-3
    assert reached.sum() > 6
    np.testing.assert_allclose(found.p_value[reached], exact[reached], rtol=0.2)


@pytest.mark.parametrize(("sizes", "ratio"), [((30, 10), 2), ((27, 11), 1.5), ((10, 10), 3)])
def test_a_small_noisy_group_keeps_its_level_far_in_the_tail(rng, sizes, ratio):
    outcome = 1.0 * groups(*sizes)
    values = rng.normal(size=(300_000, len(outcome))) * np.where(outcome, ratio, 1)
    test = flipped_test(values[:256], outcome)
    is_large = np.abs(test.evaluate(values).statistic) > 2.5
    found = np.ones(len(values))
    found[is_large] = from_values(test, [values[is_large]], Calibration(shared=False)).p_value
    assert is_at_most(1e-4, found <= 1e-4)
    assert not is_at_most(1e-4, test.evaluate(values).p_value <= 1e-4)


def test_rare_variants_of_few_cases_keep_their_level(rng):
    outcome = 1.0 * groups(360, 40)
    values = 1.0 * (rng.random((20_000, 400)) < 0.04)
    test = flipped_test(values[:256], outcome)
    assert is_at_most(1e-3, from_values(test, [values], Calibration(shared=True)).p_value <= 1e-3)


@pytest.mark.parametrize("frequency", [0.01, 0.05])
def test_a_shared_table_is_near_a_variants_own_also_where_a_few_terms_dominate(rng, frequency):
    outcome = rng.lognormal(size=400) * (rng.exponential(size=400) - 1)
    values = 1.0 * rng.binomial(2, frequency, size=(2000, 400))
    values = values[values.any(axis=1)]
    test = flipped_test(values[:256], outcome)
    shared, own = (from_values(test, [values], Calibration(way)).p_value for way in (True, False))
    assert np.all(shared > own / 2)


@pytest.mark.parametrize("kind", ["regression", "anova"])
@pytest.mark.parametrize("has_gaps", [False, True])
def test_subjects_count_once(rng, kind, has_gaps):
    person = np.repeat(np.arange(36), 3)
    outcome = person % (3 if kind == "anova" else 2)
    values = rng.normal(size=(36, 1500))[person] + rng.normal(size=(108, 1500))
    values[rng.random(values.shape) < 0.05 * has_gaps] = np.nan
    table = pd.DataFrame(values).rename(columns=str)
    given = {"outcome": outcome, "covariates": rng.normal(size=108)}
    together = p_values(
        table.assign(person=person), test={"kind": kind, "subject": "person"}, **given
    )
    assert is_at_most(0.02, together <= 0.02)
    assert not is_at_most(0.2, together > 0.5)
    assert not is_at_most(0.02, p_values(table, test=kind, **given) <= 0.02)


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_its_decisions_agree_with_each_other_and_keep_the_classical_p(rng, alternative):
    outcome = groups(40, 20)
    effects = np.linspace(-3, 3, 60) * outcome[:, None]
    table = rng.normal(size=(60, 60)) * (1 + outcome[:, None]) + effects
    test = {"alternative": alternative}
    result = vinemeff.analyze(table, outcome=outcome, test=test, **QUICK)
    found = result.decisions
    assert (result.summary["variance"], result.summary["caveats"]) == ("unequal", [])
    assert 0 < result.n_rejected < 60
    assert found["rejected"].equals(found["p_value"] <= result.p_threshold)
    size = {"two-sided": np.abs, "greater": np.positive, "less": np.negative}[alternative]
    assert found["rejected"].equals(size(found["statistic"]) >= size(found["critical_value"]))
    classical = stats.ttest_ind(table[40:], table[:40], alternative=alternative).pvalue
    np.testing.assert_allclose(found["model_p"], classical)
    assert "Hemerik" in methods_paragraph(result)[0]

    kept = vinemeff.analyze(table, outcome=outcome, test={**test, "variance": "equal"}, **QUICK)
    np.testing.assert_allclose(kept.decisions["model_p"], classical)
    assert kept.summary["variance"] == "equal"
    assert "test.variance: unequal" in " ".join(kept.warnings)
    assert kept.summary["caveats"]


def test_spread_that_differs_from_feature_to_feature_is_noticed_whichever_group_is_quieter(rng):
    outcome = groups(27, 11)
    for mean in (-0.2, 0, 0.2):
        sd = np.exp(np.outer(outcome, rng.normal(mean, 0.5, 400)))
        result = vinemeff.analyze(rng.normal(size=sd.shape) * sd, outcome=outcome, **QUICK)
        assert result.summary["variance"] == "unequal"


def test_a_column_of_subjects_that_is_not_named_is_pointed_out(rng):
    table = pd.DataFrame(rng.normal(size=(40, 5))).rename(columns=str)
    labels = [f"p{number // 2}" for number in range(40)]
    given = {"outcome": rng.normal(size=40), **QUICK}
    with pytest.raises(vinemeff.InputError, match=r"duplicate sample IDs.*test\.subject"):
        vinemeff.analyze(table.assign(patient=labels), **given)
    with_litters = table.assign(sample=[f"s{number}" for number in range(40)], litter=labels)
    assert "test.subject" in vinemeff.analyze(with_litters, **given).summary["caveats"][0]
    for named, column in ((table.assign(patient=labels), "patient"), (with_litters, "litter")):
        assert not vinemeff.analyze(named, test={"subject": column}, **given).summary["caveats"]


def test_too_few_subjects_are_refused(rng):
    table = pd.DataFrame(rng.normal(size=(30, 5))).rename(columns=str)
    table["cage"] = np.arange(30) % 3
    with pytest.raises(vinemeff.InputError, match="only 3 values"):
        vinemeff.analyze(table, outcome=rng.normal(size=30), test={"subject": "cage"})


@pytest.mark.parametrize(
    ("carriers", "cases"), [(5, 2), (12, 3), (30, 4), (40, 1), (3, 3), (60, 0)]
)
def test_a_rare_variants_odds_ratio_is_that_of_its_two_by_two_table(carriers, cases):
    """Firth's estimate adds a half to each cell."""
    samples, all_cases = 20_000, 600
    x = 1.0 * (np.arange(samples) < carriers)
    x -= x.mean()
    chance = np.full(samples, all_cases / samples)
    score = cases - carriers * chance[0]
    variance = x @ x * chance[0] * (1 - chance[0])
    [effect], [error] = log_odds_ratios(x[None], chance, np.array([score]), np.array([variance]))
    others = all_cases - cases
    cells = np.array([cases, carriers - cases, others, samples - carriers - others], dtype=float)
    cells += 0.5 * (cells.min() == 0)
    assert effect == pytest.approx(np.log(cells) @ [1, -1, -1, 1], abs=0.03)
    if 0 < cases < carriers:
        assert error == pytest.approx(np.sqrt(np.sum(1 / cells)), rel=0.03)


def test_odds_ratios_with_a_covariate_are_close_to_maximum_likelihood(rng):
    age = rng.normal(size=3000)
    cases = 1.0 * (rng.random(3000) < special.expit(age - 3))
    table = 1.0 * (rng.random((3000, 60)) < np.where(cases, 0.015, 0.005)[:, None])
    test = make_test("logistic", 3000, outcome=cases, basis=_unit(age))
    fitted = test.fitted(None)
    found = marginal_test(test.settings, fitted.design, fitted.response).evaluate(table.T)
    for column in np.flatnonzero(cases @ table > 0):
        matrix = np.column_stack([table[:, column], np.ones(3000), age])

        def cost(slopes, matrix=matrix):
            return np.sum(np.logaddexp(0, matrix @ slopes) - cases * (matrix @ slopes))

        best = optimize.minimize(cost, [0, -3, 1]).x[0]
        assert found.effect[column] == pytest.approx(best, abs=0.05)


def _unit(values):
    centred = values - values.mean()
    return centred[None] / np.linalg.norm(centred)


def caveats(table, **given):
    return " ".join(vinemeff.analyze(table, **given, **QUICK).summary["caveats"])


def test_the_flips_of_several_groups_follow_their_tail(rng):
    outcome = np.repeat([0, 1, 2, 3], [9, 12, 20, 22])
    table = rng.normal(size=(63, 100)) * np.exp(rng.normal(0, 0.4, (4, 100)))[outcome]
    table[:, :30] += 5 * (outcome[:, None] == np.arange(30) % 4)
    result = vinemeff.analyze(table, outcome=outcome, test={"kind": "anova", "variance": "unequal"})
    assert result.audit.fwer == pytest.approx(0.05, rel=0.3)
    # Nine samples have too few flips.
    assert result.decisions["rejected"][:30][np.arange(30) % 4 > 1].all()
    assert any("even a very large effect" in note for note in result.summary["notes"])


@pytest.mark.parametrize(("count", "size"), [(3, 6), (3, 8), (4, 6), (5, 8), (5, 12), (2, 6)])
def test_auto_never_takes_a_test_that_cannot_find_a_plain_effect(rng, count, size):
    outcome = np.repeat(np.arange(count), size)
    table = rng.normal(size=(len(outcome), 200)) * np.where(outcome, 1, 2)[:, None]
    table[:, :10] += 40 * (outcome == 0)[:, None]
    result = vinemeff.analyze(table, outcome=outcome, test="anova", **QUICK)
    assert result.decisions["rejected"][:10].mean() > 0.5
    assert result.summary["variance"] == "unequal" or result.summary["caveats"]


@pytest.mark.parametrize("sizes", [(20, 40), (30, 30), (100, 200)])
def test_skewed_features_of_unequal_spread_are_not_assured(rng, sizes):
    shape = np.where(groups(*sizes), 4, 1)[:, None]
    table = rng.gamma(shape, 1 / shape, (sum(sizes), 200))
    assert "skewed" in caveats(table, outcome=groups(*sizes))
    assert not caveats(rng.normal(size=table.shape) / shape**0.5, outcome=groups(*sizes))


def test_skew_in_both_directions_gets_the_bootstrap(rng):
    signs = np.resize([-1, 1], 50)
    for table, expected in (
        ((rng.exponential(size=(30, 50)) - 1) * signs, True),
        (rng.standard_t(4, (30, 50)), False),
    ):
        assert vinemeff.analyze(table, **QUICK).summary["bootstrap"] == expected


def test_the_standard_error_is_the_sandwich_also_for_a_large_effect(rng):
    x = rng.binomial(2, 0.3, size=(1, 2000)) * 1.0
    y = 1.5 * x[0] + rng.normal(size=2000) * (1 + x[0])
    found = flipped_test(x, y).evaluate(x)
    centred = x[0] - x.mean()
    rest = y - y.mean() - found.effect[0] * centred
    expected = np.linalg.norm(centred * rest) / (centred @ centred)
    assert found.standard_error[0] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("columns", "covariates", "is_doubted"),
    [
        ({"cage": [None, *(f"c{n // 4}" for n in range(1, 96))]}, [], True),
        ({"culture": [f"c{n // 12}" for n in range(96)]}, [], True),
        ({"patient": [f"p{n % 8}" for n in range(96)]}, ["patient"], True),
        ({"patient": [f"p{n % 48}" for n in range(96)]}, ["patient"], False),
        (
            {"cell": [f"{n // 48}x{n % 6}" for n in range(96)], "dose": np.arange(96) % 6},
            ["dose"],
            False,
        ),
    ],
)
def test_columns_that_group_the_samples_are_told_from_the_design(
    rng, columns, covariates, is_doubted
):
    table = pd.DataFrame(rng.normal(size=(96, 5))).rename(columns=str)
    table.insert(0, "sample", [f"s{number}" for number in range(96)])
    said = caveats(table.assign(**columns), outcome=groups(48, 48), covariates=covariates)
    assert ("test.subject" in said) == is_doubted


@pytest.mark.parametrize("covariates", [0, 2])
def test_a_feature_with_gaps_has_the_score_that_it_has_in_its_own_samples(rng, covariates):
    outcome = 1.0 * groups(45, 15)
    values = rng.normal(size=(6, 60)) * (1 + outcome) + outcome
    values[rng.random(values.shape) < 0.4] = np.nan
    given = rng.normal(size=(60, covariates))

    def z(rows, seen):
        basis = np.linalg.qr(given[seen] - given[seen].mean(axis=0))[0].T
        test = make_test(
            "regression", seen.sum(), outcome=outcome[seen], basis=basis, observed=True
        )
        test = test.with_design(with_flips(test, values[:0]))
        found = test.evaluate(rows[:, seen])
        return test.scale.score_of(found.statistic, found.df) * np.sqrt(seen.sum())

    alone = [z(row[None], ~np.isnan(row))[0] for row in values]
    np.testing.assert_allclose(z(values, np.ones(60, dtype=bool)), alone, rtol=1e-9)


@pytest.mark.parametrize(("ratio", "is_doubted"), [(2, True), (1, False)])
def test_welchs_test_doubts_skewed_features_only_if_their_spread_differs(rng, ratio, is_doubted):
    outcome = groups(45, 15)
    table = (rng.lognormal(0, 0.5, (60, 500)) - np.exp(0.125)) * np.where(outcome, ratio, 1)[
        :, None
    ]
    result = vinemeff.analyze(table, outcome=outcome, test="welch", **QUICK)
    assert bool(result.summary["caveats"]) == is_doubted


def test_welchs_test_counts_a_groups_values_and_not_its_samples(rng):
    outcome = groups(40, 12)
    table = rng.normal(size=(52, 500)) * np.where(outcome, 2, 1)[:, None]
    with_gaps = np.where(rng.random(table.shape) < 0.25, np.nan, table)
    for values, is_doubted in ((table, False), (with_gaps, True)):
        result = vinemeff.analyze(values, outcome=outcome, test="welch", **QUICK)
        assert bool(result.summary["caveats"]) == is_doubted


@pytest.mark.parametrize("nonzero", [2, 4, 8])
def test_a_few_large_terms_do_not_make_unlinked_variants_look_alike(rng, nonzero):
    calls = rng.binomial(2, 0.3, (400, 100)).astype(float)
    outcome = (np.arange(400) < nonzero) * rng.uniform(0.5, 1.5, 400)
    result = vinemeff.analyze(
        calls,
        outcome=outcome,
        test={"variance": "unequal"},
        audit={"permutations": 2000, "on_failure": "warn"},
    )
    assert result.audit.fwer < 0.05 + 3.5 * np.sqrt(0.05 * 0.95 / 2000)
