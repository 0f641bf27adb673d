"""A sparse kinship on each route, against the dense model of the same matrix."""

import numpy as np
import pandas as pd
import pytest
from helpers import run_jobs, write_config, write_genes
from planted import run
from related import write_gcta

import vinemeff
from validation.relatives import Cohort, write_calls

N = 1600
IDS = [("0", f"i{number}") for number in range(N)]
SCANNED = {"data.dependence_samples": 700}
COLUMNS = ["statistic", "effect", "standard_error"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("relatives")
    rng = np.random.default_rng(0)
    cohort = Cohort(
        np.vstack([Cohort.chained(rng, 800).parents, 2000 + Cohort.of_siblings(rng, 800).parents])
    )
    calls = cohort.calls(rng, 1000, rarest=0.15)
    people = pd.DataFrame(cohort.traits(rng, 2, 0.7).T, columns=["y", "z"]).astype(float)
    people["age"] = rng.normal(size=N)
    people["y"] += 0.3 * calls[300] + people["age"]
    people.loc[rng.random(N) < 0.1, "z"] = np.nan
    people.insert(0, "IID", [own for _, own in IDS])
    people.to_csv(folder / "people.csv", index=False)
    calls[rng.random(calls.shape) < 0.01] = np.nan
    write_calls(folder / "g.bed", calls, people["y"])
    matrix = cohort.relationships.toarray()
    write_gcta(folder, matrix, IDS)
    np.tril(matrix).tofile(folder / "dense.rel.bin")
    (folder / "dense.rel.id").write_text((folder / "k.grm.id").read_text())
    return folder


def sparse_and_dense(folder, settings, route):
    shared = {
        "data.path": "g.bed",
        "data.samples": "people.csv",
        "test.covariates": "age",
        **settings,
    }
    sparse = run(folder, {**shared, "test.kinship": "k.grm.sp", **route})
    dense = run(folder, {**shared, "test.kinship": "dense.rel.bin"})
    assert not sparse.refused, sparse.said
    return sparse, dense


@pytest.mark.parametrize("route", [{}, SCANNED])
@pytest.mark.parametrize("more", [{}, {"test.p_values": "calibrated"}, {"test.interaction": "age"}])
def test_one_outcome_has_the_dense_models_result(folder, route, more):
    sparse, dense = sparse_and_dense(
        folder, {"test.outcome": "y", "audit.permutations": 2000, **more}, route
    )
    np.testing.assert_allclose(sparse.decisions[COLUMNS], dense.decisions[COLUMNS], atol=5e-4)
    ours, theirs = sparse.summary, dense.summary
    assert ours.variance_explained == pytest.approx(theirs.variance_explained, abs=1e-4)
    assert abs(ours.m_eff - theirs.m_eff) < 4 * np.hypot(ours.m_eff_se, theirs.m_eff_se)
    assert ours.audit.passed
    assert ours.caveats == theirs.caveats
    assert (ours.dependence_samples < N) == bool(route)


@pytest.mark.parametrize("route", [{}, SCANNED])
def test_outcomes_with_their_own_gaps_have_the_dense_models_results(folder, route):
    settings = {"test.outcome": ["y", "z"], "decisions.rows": "all"}
    sparse, dense = sparse_and_dense(folder, settings, route)
    ours, theirs = (
        own.decisions.set_index(["outcome", "feature"]).sort_index() for own in (sparse, dense)
    )
    np.testing.assert_allclose(ours[COLUMNS], theirs[COLUMNS], atol=5e-4)
    assert sparse.summary.study_m_eff == pytest.approx(dense.summary.study_m_eff, rel=0.05)


@pytest.mark.parametrize("route", [{}, SCANNED])
def test_genes_in_cis_have_the_dense_models_results(folder, route):
    values = pd.read_csv(folder / "people.csv")[["y"]].T.to_numpy()
    write_genes(folder / "genes.bed", [("2", 6_000_000)], values)
    settings = {"data.outcomes": "genes.bed", "test.cis_window": 1_000_000, "decisions.rows": "all"}
    sparse, dense = sparse_and_dense(folder, settings | {"blocks.method": None}, route)
    np.testing.assert_allclose(sparse.decisions[COLUMNS], dense.decisions[COLUMNS], atol=5e-4)


@pytest.mark.parametrize("outcome", ["y", None])
def test_another_tools_results_get_the_dense_models_threshold(folder, rng, outcome):
    names = [f"rs{number}" for number in range(1000)]
    pd.DataFrame({"SNP": names, "P": rng.random(1000)}).to_csv(folder / "p.csv", index=False)
    if outcome is None:
        fam = pd.read_csv(folder / "g.fam", sep=" ", header=None)
        fam.assign(**{"y": -9}).drop(columns=5).to_csv(
            folder / "bare.fam", sep=" ", header=False, index=False
        )
        for ending in ("bed", "bim"):
            (folder / f"bare.{ending}").write_bytes((folder / f"g.{ending}").read_bytes())
    settings = {
        "data.results": "p.csv",
        "test.outcome": outcome,
        "data.path": "g.bed" if outcome else "bare.bed",
    }
    sparse, dense = sparse_and_dense(folder, settings, SCANNED)
    ours, theirs = sparse.summary, dense.summary
    assert abs(ours.m_eff - theirs.m_eff) < 4 * np.hypot(ours.m_eff_se, theirs.m_eff_se)


def test_the_jobs_of_the_workflow_store_and_read_the_model(folder):
    data = {"path": "g.bed", "samples": "people.csv", "dependence_samples": 700}
    test = {"outcome": "y", "covariates": "age", "kinship": "k.grm.sp", "variance": "unequal"}
    run_jobs(write_config(folder, data=data, test=test))
    result = vinemeff.load_result(folder / "results")
    settings = {f"test.{key}": value for key, value in test.items()}
    stored = run(folder, {"data.path": "g.bed", "data.samples": "people.csv", **settings})
    np.testing.assert_allclose(
        result.decisions["statistic"], stored.decisions["statistic"], atol=0.02
    )
    assert "rs300" in set(result.decisions["feature"][result.decisions["rejected"]])


def test_ancestry_that_the_kinship_lacks_is_a_caveat(tmp_path):
    rng = np.random.default_rng(0)
    cohort = Cohort.of_siblings(rng, 600)
    group = cohort.parents[:, 0] // 2 % 2
    calls = np.where(group, cohort.calls(rng, 3000, 0.2), cohort.calls(rng, 3000, 0.2))
    write_gcta(tmp_path, cohort.relationships.toarray(), IDS[:600])
    said = []
    for shift in (0, 0.7):
        write_calls(tmp_path / "g.bed", calls, cohort.traits(rng, 1)[0] + shift * group)
        said.append(run(tmp_path, {"data.path": "g.bed", "test.kinship": "k.grm.sp"}).said)
    assert ["beyond their kinship" in own for own in said] == [False, True]


def test_duplicates_with_gaps_give_no_false_findings(tmp_path):
    """Equal outcomes would make the heritability 100%, and any difference in a pair decisive."""
    rng = np.random.default_rng(0)
    person = np.concatenate([np.arange(500), np.arange(100)])
    calls = np.float32(rng.binomial(2, 0.3, (1000, 500)))[:, person]
    calls[rng.random(calls.shape) < 0.01] = np.nan
    write_calls(tmp_path / "g.bed", calls, rng.normal(size=500)[person])
    write_gcta(tmp_path, 1.0 * (person[:, None] == person), IDS[:600])
    result = run(tmp_path, {"data.path": "g.bed", "test.kinship": "k.grm.sp"})
    assert "duplicates make up 100 pairs" in result.said
    assert result.summary.variance_explained < 0.97
    assert not result.found
