import dataclasses
import io

import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, cold_tables, small_study, write_config

import vinemeff
from vinemeff.running import needs

Y = {"outcome": "y"}


@pytest.mark.parametrize(
    "settings",
    [
        {"test": {**Y, "covariates": ["g0"]}, "blocks": {"count": 3}},
        {"test": {"kind": "z", "mu": 0.1, "sd": 1.2}, "blocks": {"size": 4}, "meff": {"order": 3}},
        {
            "test": {"alternative": "less"},
            "blocks": {"method": "fixed"},
            "meff": {"bound": "union"},
        },
        {
            "test": {**Y, "covariates": ["g0"]},
            "null_model": {"kind": "vine"},
            "vine": {"families": ["tll"]},
        },
        {"test": Y, "null_model": {"kind": "vine-resample", "precision": 0.1}},
        {"null_model": {"kind": "vine-direct", "precision": 0.1}, "vine": {"truncation": "auto"}},
        {"test": Y, "null_model": {"kind": "permutation"}},
        {"blocks": {"method": "file", "path": "blocks.csv"}},
        {"data": {"ignore": ["y", *(f"g{number}" for number in range(7))]}},
    ],
)
def test_the_jobs_and_analyze_give_the_same_numbers(tmp_path, monkeypatch, settings):
    monkeypatch.chdir(tmp_path)
    frame = small_study()
    frame.loc[3, "g2"] = np.nan
    frame.to_csv("data.csv", index=False)
    pd.DataFrame({"feature": frame.columns[1:], "block": list("xyxzzyxxy")}).to_csv("blocks.csv")
    data = {"path": "data.csv", **settings.get("data", {})}
    stored = cold_tables(write_config(tmp_path, **{**settings, "data": data}))
    result = vinemeff.analyze(frame, **{**QUICK, **settings})
    for name, table in (("decisions", result.decisions), ("blocks", result.blocks)):
        pd.testing.assert_frame_equal(pd.read_parquet(io.BytesIO(stored[f"{name}.parquet"])), table)


def test_the_six_steps_by_hand_equal_analyze():
    x = small_study().iloc[:, 2:].to_numpy() + 1
    whole = vinemeff.analyze(x, test="z", blocks={"count": 2}, audit={"permutations": 0})
    vine = vinemeff.fit_vine(vinemeff.rank_transform(x))
    curves = vinemeff.simulate_null(x, vinemeff.group_blocks(vine, count=2), vine=vine, test="z")
    found = vinemeff.block_meff(curves)
    decided = vinemeff.decide(whole.decisions["p_value"], found.curve)
    assert (found.m_eff, decided.global_rejected) == (whole.m_eff, True)
    np.testing.assert_array_equal(decided.adjusted_p, whole.decisions["adjusted_p"])


def test_variables_by_name_by_value_or_from_a_sample_table():
    frame = small_study().set_index("sample")
    features = frame.drop(columns=["y", "g0"])
    results = [
        vinemeff.analyze(frame, outcome="y", covariates=["g0"]),
        vinemeff.analyze(
            features.to_numpy(), outcome=frame["y"].tolist(), covariates=frame[["g0"]]
        ),
        vinemeff.analyze(
            features, outcome="y", covariates=["g0"], samples=frame[["y", "g0"]][::-1]
        ),
    ]
    assert len({(result.m_eff, *result.decisions["p_value"]) for result in results}) == 1
    with pytest.raises(vinemeff.InputError, match="another order"):
        vinemeff.analyze(features, outcome=frame["y"][::-1])
    with pytest.raises(dataclasses.FrozenInstanceError):
        results[0].m_eff = 1


@pytest.mark.parametrize(("features", "count"), [(1, None), (2, None), (2, 5), (7, 3), (30, 4)])
@pytest.mark.parametrize("test", ["t", "z"])
def test_edge_sizes(rng, features, count, test):
    result = vinemeff.analyze(rng.normal(size=(12, features)), test=test, blocks={"count": count})
    assert 1 <= result.m_eff <= features == result.blocks["size"].sum()
    assert result.decisions.groupby("block").size().tolist() == result.blocks["size"].tolist()
    assert any("blocks.count" in text for text in result.warnings) == (count == 5)


def test_a_job_too_large_for_the_machine_is_refused_at_once(monkeypatch, rng):
    monkeypatch.setattr(needs, "available_memory_mb", lambda: 1000)
    with pytest.raises(vinemeff.InputError, match=r"about 16\.4 GB.*audit\.permutations"):
        vinemeff.analyze(rng.normal(size=(20, 3)), audit={"permutations": 10**9})


def test_every_public_name_loads():
    assert all(callable(getattr(vinemeff, name)) for name in vinemeff.__all__)
