"""What `analyze` takes besides pandas, and what can be done with its result."""

import pickle

import anndata
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy
from helpers import QUICK, run_jobs, write_config
from other_tool import save, study

import vinemeff
from vinemeff import plots
from vinemeff.api import progress
from vinemeff.cli import main

FAST = {**QUICK, "blocks": {"method": "fixed"}}


@pytest.fixture
def frame(rng):
    values = pd.DataFrame(1.0 * rng.poisson(1, (50, 6)), columns=[f"V{n}" for n in range(1, 7)])
    return values.assign(y=values["V2"] + rng.normal(size=50), site=np.tile(["a", "b"], 25))


def annotated(frame, matrix):
    genes = frame.filter(like="V")
    described = frame[["y", "site"]].astype({"site": "category"}).rename(str)
    return anndata.AnnData(matrix(genes.to_numpy()), described, pd.DataFrame(index=genes.columns))


NAMES = {"outcome": "y", "covariates": ["site"]}
CONTAINERS = {
    "polars": lambda frame: (pl.from_pandas(frame), NAMES),
    "lazy": lambda frame: (pl.from_pandas(frame).lazy(), NAMES),
    "arrow": lambda frame: (pa.Table.from_pandas(frame), NAMES),
    "annotated": lambda frame: (annotated(frame, np.asarray), NAMES),
    "annotated and sparse": lambda frame: (annotated(frame, scipy.sparse.csr_matrix), NAMES),
    "sparse": lambda frame: (
        scipy.sparse.csc_array(frame.filter(like="V").to_numpy()),
        {"outcome": pl.Series(frame["y"]), "covariates": pl.from_pandas(frame[["site"]])},
    ),
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_each_container_gives_the_decisions_of_pandas(frame, container):
    table, variables = CONTAINERS[container](frame)
    found = vinemeff.analyze(table, **variables, **FAST)
    pd.testing.assert_frame_equal(
        found.decisions, vinemeff.analyze(frame, **NAMES, **FAST).decisions
    )
    assert not found.warnings


def test_a_sparse_matrix_beyond_the_memory_is_refused():
    with pytest.raises(vinemeff.InputError, match="1,000,000 × 500,000"):
        vinemeff.analyze(scipy.sparse.csr_array((10**6, 500_000)))


@pytest.mark.parametrize("route", [{}, {"dependence_samples": 200}], ids=["stored", "large file"])
def test_genotypes_give_the_workflows_decisions(tmp_path, rng, route):
    study(tmp_path, rng, variants=60)
    data = {"path": "g.bed", "samples": "traits.csv", **route}
    run_jobs(write_config(tmp_path, data=data, test={"outcome": "a"}, **FAST), drawing=False)
    expected = vinemeff.load_result(tmp_path / "results").decisions
    traits = pd.read_csv(tmp_path / "traits.csv", index_col=0)[::-1]
    for given in ({"outcome": "a", "samples": traits}, {"outcome": traits["a"]}):
        found = vinemeff.analyze(tmp_path / "g.bed", data=route, **given, **FAST)
        pd.testing.assert_frame_equal(found.decisions, expected)
    assert plots.heat_map(found).axes


def test_p_values_in_memory_are_those_of_a_file(tmp_path, rng):
    found = study(tmp_path, rng, variants=60)
    rows = found.results("a")

    def analyzed(results):
        return vinemeff.analyze(str(tmp_path / "g.bed"), data={"results": results}, **FAST)

    expected = analyzed(str(tmp_path / save(tmp_path, rows, "r"))).decisions
    for table in (rows, pl.from_pandas(rows), rows.set_index("ID")):
        pd.testing.assert_frame_equal(analyzed(table).decisions, expected, check_like=True)
    own = analyzed(rows.set_index("ID")["P"])
    np.testing.assert_allclose(own.decisions["adjusted_p"], expected["adjusted_p"])
    assert "vinemeff-" not in repr((own.summary, own.config))
    assert analyzed({trait: found.results(trait) for trait in "ab"}).n_outcomes == 2
    with pytest.raises(vinemeff.InputError, match="whose they are"):
        analyzed(rows["P"])


@pytest.mark.parametrize("outcome", ["y", ["y", "V1"]], ids=["one", "several"])
def test_a_result_pickles_saves_and_shows_itself(tmp_path, frame, outcome):
    frame = frame.rename(columns={"V2": "<b>"})
    result = vinemeff.analyze(frame, outcome=outcome, covariates="site", **QUICK)
    copy = pickle.loads(pickle.dumps(result))
    copy.save(tmp_path / "saved")
    loaded = pickle.loads(pickle.dumps(vinemeff.load_result(tmp_path / "saved")))
    assert loaded.summary == result.summary
    pd.testing.assert_frame_equal(loaded.decisions, result.decisions)
    assert "&lt;b&gt;" in loaded._repr_html_()
    assert "&lt;b&gt;" in (tmp_path / "saved/report.html").read_text()
    assert not (tmp_path / "saved/intermediate").stat().st_mode & 0o077
    assert main(["verify", str(tmp_path / "saved")]) == 0
    assert main(["verify", str(tmp_path / "saved"), "--recompute"]) == 2
    assert main(["export", str(tmp_path / "saved"), str(tmp_path / "public")]) == 0
    exported = pickle.loads(pickle.dumps(vinemeff.load_result(tmp_path / "public")))
    assert exported.summary == result.summary
    if outcome == "y":
        assert loaded.vine.dimension == result.vine.dimension == 6
        np.testing.assert_array_equal(loaded.curve.m_eff, result.curve.m_eff)
        return
    with pytest.raises(vinemeff.InputError, match=r"plots\.qq draws .* got a FamilyResult"):
        plots.qq(result)
    vinemeff.analyze(frame, outcome=outcome, alpha=0.1, **QUICK).save(tmp_path / "saved")
    assert "alpha from 0.05 to 0.1" in (tmp_path / "saved/report.html").read_text()
    assert len(list(tmp_path.glob("saved/history/*"))) == 1


def test_a_correlation_result_pickles_and_shows_itself():
    result = vinemeff.meff_from_correlation(np.eye(3), p_values=[0.001, 0.5, 0.5])
    assert "of 3 tests" in pickle.loads(pickle.dumps(result))._repr_html_()


@pytest.mark.parametrize("is_wanted", [True, False])
def test_a_long_call_names_its_steps(frame, monkeypatch, capsys, is_wanted):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0.001)
    vinemeff.analyze(frame, **NAMES, progress=is_wanted)
    assert ("vinemeff: Permutations" in capsys.readouterr().err) == is_wanted


IDS = pd.Index([f"s{number}" for number in range(50)], name="id")
NUMBERS = pd.Index(range(100, 150))


@pytest.mark.parametrize(
    "pair",
    [
        lambda x, y: (x.set_axis(IDS).reset_index(), y.set_axis(IDS)[::-1]),
        lambda x, y: (pl.from_pandas(x.set_axis(IDS).reset_index()), y.set_axis(IDS)[::-1]),
        lambda x, y: (x.set_axis(NUMBERS.astype(str)), y.set_axis(NUMBERS)[::-1]),
        lambda x, y: (x.set_axis(IDS)[:-1], y.set_axis(IDS)[1:]),
        lambda x, y: (x.drop(3), y.drop(30)),
    ],
)
def test_values_with_the_ids_of_other_rows_are_refused(frame, pair):
    table, outcome = pair(frame.filter(like="V"), frame["y"])
    with pytest.raises(vinemeff.InputError, match="IDs in other rows"):
        vinemeff.analyze(table, outcome=outcome)


def test_row_numbers_that_only_one_side_has_kept_go_by_position(frame):
    x, y = frame.filter(like="V").drop(3), frame["y"].drop(3)
    first, *others = (
        vinemeff.analyze(table, outcome=outcome, **FAST).decisions["statistic"].tolist()
        for table, outcome in [(x, y), (x.reset_index(drop=True), y), (x, y.reset_index(drop=True))]
    )
    assert others == [first, first]


def test_beside_files_each_variable_is_joined_on_its_own_index(tmp_path, rng):
    study(tmp_path, rng, variants=20)
    traits = pd.read_csv(tmp_path / "traits.csv", index_col=0)
    bed = tmp_path / "g.bed"
    found = vinemeff.analyze(bed, outcome=traits["a"][:-1], covariates=traits[["b"]][:0:-1], **FAST)
    expected = vinemeff.analyze(bed, outcome="a", covariates=["b"], samples=traits[1:-1], **FAST)
    np.testing.assert_allclose(found.decisions["statistic"], expected.decisions["statistic"])
    with pytest.raises(vinemeff.InputError, match="old row numbers"):
        vinemeff.analyze(bed, outcome=traits["a"].reset_index(drop=True).drop(3))
    for result in (expected, found):
        result.save(tmp_path / "saved")
    assert "memory cannot be compared" in (tmp_path / "saved/report.html").read_text()
    assert not (tmp_path / "saved/excluded.tsv").stat().st_mode & 0o077
    vinemeff.load_result(tmp_path / "saved").save(tmp_path / "again")
    assert main(["export", str(tmp_path / "again"), str(tmp_path / "public")]) == 0
    assert not any(bytes(tmp_path) in path.read_bytes() for path in tmp_path.glob("public/*"))


def test_a_statistic_of_ones_own_is_kept_by_its_name(tmp_path, rng):
    test = {"statistic": lambda x: x.mean(axis=0) * len(x) ** 0.5, "distribution": "norm"}
    result = vinemeff.analyze(rng.normal(size=(40, 3)), test=test, **QUICK)
    assert pickle.loads(pickle.dumps(result)).m_eff == result.m_eff
    result.save(tmp_path)
    assert vinemeff.load_result(tmp_path).config["test"]["statistic"].endswith(":<lambda>")
