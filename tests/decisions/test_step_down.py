"""The step-down against Holm's method, brute force and step-down max-T."""

import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, command, genotypes, run_jobs, write_bed, write_config
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import vinemeff
from validation.cases import equicorrelated, groups
from validation.measured import holm_p, step_down_max_t
from vinemeff.decisions.step_down import Ranking, holm
from vinemeff.report.methods import methods_paragraph
from vinemeff.report.wording import summary_lines

Y = groups(60, 60)
P_VALUES = st.lists(st.sampled_from([0, 1e-300, 0.001, 0.01, 1]) | st.floats(0, 1), min_size=1)


def endpoints(rng, count=12, rho=0.6):
    return equicorrelated(rng, len(Y), count, rho) + np.outer(Y, np.linspace(0, 1.1, count))


@given(P_VALUES)
def test_holm_and_the_q_values_equal_their_definitions(p):
    p = np.array(p, dtype=float)
    ranking = Ranking.of(p, len(p))
    found = holm(ranking, 0.05).decisions
    np.testing.assert_allclose(found.adjusted_p, holm_p(p))
    assert np.array_equal(found.rejected, p <= found.p_threshold)
    np.testing.assert_allclose(ranking.q_values(), stats.false_discovery_control(p))


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"test": {"alternative": "greater"}},
        {"test": {"p_values": "calibrated"}},
        {"test": {"variance": "unequal"}},
        {"test": "welch"},
        {"test": "wilcoxon"},
        {"test": "anova"},
        {"test": "logistic"},
        {"blocks": {"count": 3}, "meff": {"order": 2, "bound": "union"}},
        {"null_model": {"kind": "permutation", "precision": 0.05}},
        {"null_model": {"kind": "permutation", "precision": 0.05}, "test": "wilcoxon"},
    ],
    ids=str,
)
def test_it_is_never_stricter_than_holm_or_one_step_and_can_decide(rng, settings):
    x = endpoints(rng)
    x[:40, 5] = np.nan
    single = vinemeff.analyze(x, outcome=Y, **QUICK | settings)
    table = single.decisions
    assert (table["step_down_p"] <= holm_p(table["p_value"].to_numpy()) * (1 + 1e-12)).all()
    assert table["step_down_p"].between(table["p_value"] * (1 - 1e-12), table["adjusted_p"]).all()
    assert table.sort_values("p_value")["step_down_p"].is_monotonic_increasing
    assert (table["step_down_p"] < 0.9 * np.minimum(table["adjusted_p"], 0.3)).any()

    meff = {**settings.get("meff", {}), "step_down": True}
    result = vinemeff.analyze(x, outcome=Y, **QUICK | settings | {"meff": meff})
    stepped = result.decisions
    assert stepped["adjusted_p"].equals(table["step_down_p"])
    assert stepped["rejected"].equals(stepped["p_value"] <= result.p_threshold)
    assert stepped["rejected"].equals(stepped["statistic"].abs() > stepped["critical_value"])
    assert result.n_rejected == single.summary["n_rejected_step_down"]
    assert result.n_rejected >= result.comparison["holm"]["n_rejected"]


@pytest.mark.parametrize("null", ["rotation", "permutation"])
def test_it_agrees_with_step_down_max_t(rng, null):
    x, count = endpoints(rng, 20), 100_000
    result = vinemeff.analyze(x, outcome=Y, null_model=null, test={"variance": "equal"})
    theirs = step_down_max_t(x.T, Y, count)
    near = (theirs > 0.01) & (theirs < 0.3)
    error = np.hypot(0.015, (count * theirs[near]) ** -0.5)
    assert near.sum() >= 3
    assert np.all(np.abs(result.decisions["step_down_p"][near] / theirs[near] - 1) < 4 * error)


def test_holm_is_no_bound_where_the_permutations_find_it_too_lenient(rng):
    x, y = rng.lognormal(0, 1.5, (40, 30)), 1.0 * (np.arange(40) < 3)
    result = vinemeff.analyze(x, outcome=y, test={"p_values": "model", "variance": "equal"})
    assert result.comparison["holm"]["fwer"] > 0.2
    first = result.decisions.loc[result.decisions["p_value"].idxmin()]
    assert first["step_down_p"] == first["adjusted_p"] > 30 * first["p_value"]


@pytest.mark.parametrize("blocks", [None, 2])
def test_from_a_matrix_each_step_is_the_m_eff_of_what_remains(blocks):
    matrix = np.kron(np.eye(2), 0.9 + 0.1 * np.eye(4))
    p = np.array([1e-4, 0.003, 0.012, 0.1, 0.0005, 0.006, 0.03, 0.06])
    result = vinemeff.meff_from_correlation(matrix, p_values=p, blocks=blocks, step_down=True)
    order = np.argsort(p)
    z = np.random.default_rng(0).multivariate_normal(np.zeros(8), matrix, 400_000)[:, order]
    smallest = 2 * stats.norm.sf(np.maximum.accumulate(np.abs(z[:, ::-1]), axis=1)[:, ::-1])
    theirs = np.maximum.accumulate(np.mean(smallest <= p[order], axis=0))
    ours = result.decisions["step_down_p"].to_numpy()[order]
    assert np.all(np.abs(ours / theirs - 1) < 4 * np.hypot(0.015, (len(z) * theirs) ** -0.5))
    assert result.n_rejected == result.n_rejected_step_down == np.sum(theirs <= 0.05)


def test_another_tools_rows_step_down_as_their_features_do(tmp_path):
    calls, variants = genotypes(200, (10,))
    calls[:, 5:] = calls[:, [5]]
    write_bed(tmp_path / "study.bed", calls, variants, ["-9"] * 200)
    names = ["rs9", "absent", *(f"rs{number}" for number in range(9)), "absent too"]
    p = [0.02, 1e-7, *[1e-6] * 5, *[0.02] * 4, 0.5]
    pd.DataFrame({"name": names, "p": p}).to_csv(tmp_path / "p.csv", index=False)
    run_jobs(write_config(tmp_path, data={"path": "study.bed", "results": "p.csv"}), drawing=False)
    result = vinemeff.load_result(tmp_path / "results")
    # Five copies of one variant remain, and one row that the data lack.
    assert result.decisions["step_down_p"][0] == pytest.approx(1 - 0.98**2, rel=4 * 0.05)
    assert (result.n_rejected, result.summary["n_rejected_step_down"]) == (6, 11)
    flags = "--p-values", "p.csv", "--step-down"
    assert "11 features" in command("meff", "study.bed", *flags, cwd=tmp_path).stdout


def test_the_screen_and_the_methods_say_what_it_found(rng):
    x = equicorrelated(rng, len(Y), 2, 0)
    x += np.outer(Y, [2, 0]) - np.outer(Y, x[Y == 1].mean(axis=0) - x[Y == 0].mean(axis=0))
    x[:, 1] += 2.1 * x[:, 1].std() * np.sqrt(4 / len(Y)) * Y  # A p-value of about 0.04.
    offered = vinemeff.analyze(x, outcome=Y, **QUICK)
    assert "finds 2 at the same error rate" in summary_lines(offered._summary)[-1]
    assert "step-down" not in methods_paragraph(offered)[0]
    decided = vinemeff.analyze(x, outcome=Y, meff={"step_down": True}, **QUICK)
    assert "a single step finds 1" in summary_lines(decided._summary)[-1]
    assert "step-down" in methods_paragraph(decided)[0]


def test_each_of_several_outcomes_can_step_down(rng):
    x = endpoints(rng)
    settings = {"meff": {"step_down": True}, **QUICK}
    outcomes = pd.DataFrame({"y": Y, "other": rng.normal(size=len(Y))})
    own = vinemeff.analyze(x, outcome=outcomes, **settings).decisions.query("outcome == 'y'")
    alone = vinemeff.analyze(x, outcome=Y, **settings).decisions.query("rejected")
    np.testing.assert_allclose(own["adjusted_p"], alone["adjusted_p"])
