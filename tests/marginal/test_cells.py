"""A covariate with many levels is kept as cells, and gives what a row for each level gives."""

import numpy as np
import pandas as pd
import pytest
from planted import run, saved, table
from scipy import stats

from vinemeff.data import design
from vinemeff.span import Span

SIZES = np.tile([2, 3, 1, 2], 12)
CELL = np.repeat(np.arange(len(SIZES)), SIZES)


def test_coordinates_keep_inner_products(rng):
    span = Span(np.empty((0, len(CELL))), CELL)
    rows = span.residuals(rng.normal(size=(5, len(CELL))))
    coordinates = span.cells.coordinates(rows)
    assert coordinates.shape[1] == len(CELL) - len(SIZES)
    np.testing.assert_allclose(coordinates @ coordinates.T, rows @ rows.T)
    np.testing.assert_allclose(span.dense @ span.dense.T, np.eye(len(span)), atol=1e-12)
    np.testing.assert_allclose(span.dense @ rows.T, 0, atol=1e-12)


@pytest.mark.parametrize("covariates", [["set"], ["age", "set"]], ids=" ".join)
@pytest.mark.parametrize("gaps", [0, 0.1])
@pytest.mark.parametrize(
    "test",
    [{}, {"test.outcome": "arm"}, {"test.variance": "unequal"}, {"test.subject": "ward"}],
    ids=["regression", "anova", "unequal", "subjects"],
)
def test_cells_and_rows_give_the_same_result(tmp_path, rng, monkeypatch, covariates, gaps, test):
    frame = table(rng, len(CELL), effect=1)
    frame.iloc[:, 2:] = frame.iloc[:, 2:].mask(rng.random((len(CELL), 6)) < gaps)
    frame = frame.assign(
        set=[f"set{cell}" for cell in CELL],
        age=rng.normal(size=len(CELL)),
        arm=np.resize(list("abc"), len(CELL)),
        ward=[f"w{number // 4}" for number in range(len(CELL))],
    )
    settings = saved(tmp_path, frame) | test | {"test.covariates": covariates, "alpha": 0.05}
    settings |= {"audit.permutations": 500, "meff.order": 2, "test.p_values": "model"}
    by_rows = run(tmp_path, settings)
    monkeypatch.setattr(design, "MOST_LEVELS_AS_ROWS", 10)
    by_cells = run(tmp_path, settings)
    columns = ["statistic", "p_value", "model_p"]
    pd.testing.assert_frame_equal(
        by_cells.decisions[columns], by_rows.decisions[columns], rtol=1e-4
    )
    assert by_cells.summary.audit.fwer == pytest.approx(by_rows.summary.audit.fwer, abs=0.005)
    assert by_cells.summary.m_eff == pytest.approx(by_rows.summary.m_eff, rel=0.01)


def test_thousands_of_pairs_give_the_paired_t_test(tmp_path, rng):
    frame = table(rng, 6000, effect=0.1).assign(pair=[f"p{number // 2}" for number in range(6000)])
    found = run(tmp_path, saved(tmp_path, frame) | {"test.covariates": ["pair"]})
    expected = stats.ttest_rel(frame.iloc[1::2, 2:-1], frame.iloc[::2, 2:-1])
    np.testing.assert_allclose(found.decisions["model_p"], expected.pvalue, rtol=1e-8)
