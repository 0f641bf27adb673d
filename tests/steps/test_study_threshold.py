"""One threshold for all outcomes and features, against closed forms and simulation."""

from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from helpers import QUICK
from scipy import stats

import vinemeff
from validation.hard_designs import write_calls, write_sheet
from validation.outcomes import in_groups, linked_calls, study_fwer, traits_like
from validation.product import of_files
from vinemeff.arrays import unit_rows
from vinemeff.null.outcomes import crossed_share, meeting_in_cis, outcome_share
from vinemeff.null.spherical import spherical_law
from vinemeff.report.wording import family_lines

SAMPLES = 200


@pytest.mark.parametrize("missing", [0, 0.1])
def test_it_holds_its_level_on_correlated_traits(tmp_path, rng, missing):
    x, correlation = linked_calls(rng, SAMPLES, 60, 0.97), in_groups(6, 2, 0.95)
    seen = rng.random((6, SAMPLES)) >= missing
    columns = {f"y{n}": y[0] for n, y in enumerate(traits_like(correlation, seen, rng))}
    data = {"path": write_calls(tmp_path, x.T), "samples": write_sheet(tmp_path, columns)}
    verdict = of_files({"data": data, "test": {"outcome": list(columns)}})
    summary = verdict.summary
    fwer = study_fwer(x, correlation, seen, summary.study_p_threshold, draws=20_000)
    error = np.sqrt(0.05 * 0.95 / 20_000)
    assert 0.04 - 3 * error < fwer < 0.053 + 3 * error
    assert summary.study_audit.fwer == pytest.approx(fwer, abs=4 * np.sqrt(2) * error)
    assert summary.study_m_eff < 0.9 * verdict.families.data["m_eff"].sum()
    assert "Which pairs of outcome and feature" in " ".join(" ".join(family_lines(summary)).split())


@pytest.mark.parametrize(("likeness", "outcomes"), [(0, 3), (1, 1)])
def test_independent_outcomes_add_up_and_copies_count_once(rng, likeness, outcomes):
    y = likeness * rng.normal(size=(SAMPLES, 1)) + (1 - likeness) * rng.normal(size=(SAMPLES, 3))
    x = rng.normal(size=(SAMPLES, 10)) + np.outer(y[:, 0], np.linspace(0, 0.4, 10))
    result = vinemeff.analyze(x, outcome=pd.DataFrame(y * [1, -2, 3]).add_prefix("y"))
    assert result.study_m_eff == pytest.approx(outcomes * result.families["m_eff"][0], rel=0.04)
    assert result.study_p_threshold <= result.families["p_threshold"].min() * (1 + 1e-3)
    for table in (result.families, result.decisions):
        assert (table["study_adjusted_p"] >= table["adjusted_p"]).all()
        passes = table["p_value"] <= result.study_p_threshold
        assert passes.equals(table["study_adjusted_p"] <= 0.05)
    assert result.summary["n_study_rejected"] == passes.sum() > 0


def test_in_cis_copies_count_once_only_where_their_windows_overlap(rng):
    copies = np.tile(unit_rows(rng.normal(size=(1, 50))), (3, 1))
    windows = partial(meeting_in_cis, np.array([[0, 100], [50, 150], [500, 600]]))
    share = outcome_share(spherical_law(50, True), copies, np.ones(3), windows, 20_000, rng)
    assert share[0] == pytest.approx(250 / 300, abs=4 * 0.25 / np.sqrt(20_000))


def test_the_crossed_share_equals_that_of_plain_draws(rng):
    level, draws = 0.002, 300_000
    roots = [np.linalg.cholesky(in_groups(size, 1, 0.9)).astype(np.float32) for size in (16, 12)]
    z = roots[0] @ rng.standard_normal((draws, 16, 12), np.float32) @ roots[1].T
    exceeds = np.abs(z) > stats.norm.isf(level / 2)
    rates = exceeds.any(axis=(1, 2)).mean(), exceeds.any(axis=1).mean(), exceeds.any(axis=2).mean()
    both, by_feature, by_outcome = np.log1p(-np.array(rates)) / np.log1p(-level)
    found = crossed_share(*roots, level, spherical_law(np.inf, True), rng)
    assert found == pytest.approx(both / by_feature / by_outcome, abs=4 * np.hypot(0.012, 0.012))
    assert both / by_feature / by_outcome < 1 - 4 * np.hypot(0.012, 0.012)


@pytest.mark.parametrize("on_failure", ["permutation", "warn"])
def test_the_joint_audit_fails_on_wrong_tails(rng, on_failure):
    x = rng.lognormal(0, 1.2, (40, 20))
    y = pd.DataFrame(rng.lognormal(0, 1.2, (40, 8))).add_prefix("y")
    test = {"p_values": "model", "variance": "equal"}
    result = vinemeff.analyze(x, outcome=y, test=test, audit={"on_failure": on_failure})
    assert not result.summary["study_audit"]["passed"]
    doubted = any("whole study" in reason for reason in result.summary["caveats"])
    assert doubted == (on_failure == "warn")
    orders = rng.permuted(np.tile(np.arange(40), (4000, 1)), axis=1)
    r = stats.zscore(x).T @ stats.zscore(y.to_numpy())[orders] / 40
    critical = (1 + 38 / stats.t.isf(result.study_p_threshold / 2, 38) ** 2) ** -0.5
    fwer = np.mean(np.abs(r).max(axis=(1, 2)) >= critical)
    assert (fwer < 0.05 + 4 * np.sqrt(0.05 * 0.95 / 4000)) == (on_failure == "permutation")


def test_f_tests_count_as_independent_outcomes(rng):
    y = pd.DataFrame({"a": list("xyz") * 20, "b": list("xyz") * 20})
    result = vinemeff.analyze(rng.normal(size=(60, 5)), outcome=y, test="anova", **QUICK)
    assert result.study_m_eff == pytest.approx(result.families["m_eff"].sum(), rel=0.05)
    assert result.summary["study_audit"] is None


@pytest.mark.parametrize(
    ("kind", "samples", "cases"),
    [("regression", 60, 12), ("logistic", 60, 12), ("wilcoxon", 12, 6)],
)
def test_discrete_tests_hold_the_level_by_their_exact_distribution(rng, kind, samples, cases):
    def columns(values, count):
        return pd.DataFrame(np.transpose([rng.permutation(values) for _ in range(count)]))

    is_case = 1.0 * (np.arange(samples) < cases)
    values = np.arange(samples) if kind == "wilcoxon" else is_case
    x, y = columns(values, 8).add_prefix("x"), columns(is_case, 10).add_prefix("y")
    threshold = vinemeff.analyze(x, outcome=y, test=kind).study_p_threshold
    # The sum of a feature over the cases, in every way that they can be drawn.
    if kind == "wilcoxon":
        sums = np.array(list(map(sum, combinations(range(samples), cases))))
        chances = np.unique(np.abs(sums - sums.mean()), return_counts=True)[1] / len(sums)
    else:
        chances = stats.hypergeom.pmf(np.arange(cases + 1), samples, cases, cases)
    tails = np.cumsum(chances[::-1])
    attained = tails[tails <= threshold].max(initial=0)
    assert 1 - (1 - attained) ** 80 <= 0.053


def test_outcomes_that_differ_only_between_subjects_are_not_taken_for_copies(rng):
    person = np.repeat(np.arange(40), 2)
    y = rng.normal(size=(40, 4))[person] + 10 * np.tile([-1, 1], 40)[:, None]
    table = pd.DataFrame(rng.normal(size=(40, 5))[person]).add_prefix("x").assign(person=person)
    outcomes = pd.DataFrame(y).add_prefix("y")
    result = vinemeff.analyze(table, outcome=outcomes, test={"subject": "person"}, **QUICK)
    assert result.study_m_eff > 0.95 * result.families["m_eff"].sum()
