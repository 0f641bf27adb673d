"""Each archive is a finished study as a release wrote it: config, genotypes and results."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import command

import vinemeff
from vinemeff.cli import main
from vinemeff.pipeline.store.files import FORMAT_VERSION


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def stored(request, tmp_path):
    with tarfile.open(Path(__file__).with_name("stored") / f"format-{request.param}.tar.xz") as tar:
        tar.extractall(tmp_path, filter="data")
    return tmp_path / "results"


def test_a_stored_result_opens_whole_and_verifies(stored):
    result, summary = (
        vinemeff.load_result(stored),
        json.loads((stored / "summary.json").read_text()),
    )
    written = pd.read_csv(stored / "decisions.tsv", sep="\t", dtype={"chromosome": str})
    pd.testing.assert_frame_equal(result.decisions, written, check_dtype=False)
    assert result.m_eff == summary["m_eff"]
    assert summary["audit"].items() <= vars(result.audit).items()
    np.testing.assert_allclose(result.curve.error_rate(written["p_value"]), written["adjusted_p"])
    assert result.blocks["size"].sum() == len(written)
    assert result.excluded["name"].tolist() == ["rs3"]
    assert result.vine.dimension == (written["chromosome"] == "1").sum()
    assert main(["verify", str(stored)]) == 0


def test_a_stored_study_runs_again_in_place(stored):
    before = vinemeff.load_result(stored)
    assert "Computed" in command("run", cwd=stored.parent).stdout
    assert json.loads((stored / "summary.json").read_text())["format_version"] == FORMAT_VERSION
    after = vinemeff.load_result(stored)
    np.testing.assert_allclose(
        after.decisions["model_p"], before.decisions.get("model_p", before.decisions["p_value"])
    )
    assert abs(after.m_eff - before.m_eff) < 4 * np.hypot(after.m_eff_se, before.m_eff_se)
    assert not (stored / "intermediate" / "changed").exists()
    [kept] = stored.glob("history/*")
    pd.testing.assert_frame_equal(vinemeff.load_result(kept).decisions, before.decisions)
    changes = pd.read_csv(stored / "changes.tsv", sep="\t")["change"]
    net = (changes == "gained").sum() - (changes == "lost").sum()
    assert net == after.n_rejected - before.n_rejected
    said = " ".join(command("compare", stored, kept, cwd=stored.parent).stdout.split())
    assert f"vinemeff from {vinemeff.__version__} to" in said
    assert "Files" not in said


def test_a_stored_result_is_exported_without_ids_or_paths(stored, tmp_path):
    public = tmp_path / "public"
    assert main(["export", str(stored), str(public)]) == 0
    assert main(["verify", str(public), "--inputs", str(tmp_path)]) == 0
    pd.testing.assert_frame_equal(
        *(vinemeff.load_result(own).decisions for own in (stored, public))
    )
    folder = Path(vinemeff.load_result(stored).config["output"]).parent
    [fam] = tmp_path.glob("*.fam")
    first = fam.read_text().split()[1]
    for path in public.iterdir():
        text = path.read_bytes().decode(errors="replace").replace("&#39;", "'")
        assert f"{folder}/" not in text
        assert f"'{first}'" not in text
