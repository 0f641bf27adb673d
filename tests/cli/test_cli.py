import json

import pandas as pd
import pytest
from helpers import ROOT, genotypes, python, small_study, write_bed, write_config

from vinemeff.cli import main


def test_help_imports_nothing_heavy(tmp_path):
    done = python("-X", "importtime", "-m", "vinemeff", "--help", cwd=tmp_path)
    assert "vinemeff init" in done.stdout
    assert not any(name in done.stderr for name in ("numpy", "pydantic", "snakemake"))


def test_init_writes_the_example_and_replaces_nothing(tmp_path, capsys):
    assert main(["init", str(tmp_path)]) == main(["init", str(tmp_path)]) == 0
    assert (tmp_path / "example.csv").read_text() == (ROOT / "docs/example.csv").read_text()
    (tmp_path / "config.yaml").write_text("mine")
    assert main(["init", str(tmp_path)]) == 2
    assert "exists already" in capsys.readouterr().err
    assert (tmp_path / "config.yaml").read_text() == "mine"


def test_meff(tmp_path, capsys):
    pd.DataFrame([[1, 0.9], [0.9, 1]], ["a", "b"], ["a", "b"]).to_csv(matrix := tmp_path / "ld.csv")
    (p_values := tmp_path / "p.txt").write_text("snp p\nb 0.03\na 0.04\n")
    arguments = ["meff", str(matrix), "--p-values", str(p_values)]
    assert main([*arguments, "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert [row["rejected"] for row in printed["decisions"]] == [False, True]
    assert printed["comparison"]["sidak"]["n_rejected"] == 0
    assert {"nyholt", "li_ji", "gao", "galwey", "chen"} < set(printed["comparison"])
    assert main(arguments) == 0
    assert "Significant: 1 feature" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run"], "data.path is not set"),
        (["run", "absent.yaml"], "absent.yaml does not exist"),
        (["run", "--set", "alpha"], "KEY=VALUE"),
        (["run", "--set", "data.path=."], "is a folder"),
        (["run", "--set", "data.path=cut.bed", "alpha=0.1"], "cut short"),
        (["run", "--set", "data.path=cut.fam", "--cores", "0"], "positive number"),
        (["run", "--set", "data.path=cut.fam", "--set", "output=cut.bim"], "cannot write"),
        (["meff", "cut.bim", "--order", "0"], "meff.order"),
        (["verify", "."], "no provenance.json"),
        (["reproduce", "--runs", "1"], "at least 2"),
    ],
)
def test_bad_input_ends_with_its_cause_and_status_2(
    tmp_path, monkeypatch, capsys, arguments, message
):
    monkeypatch.chdir(tmp_path)
    bed = write_bed(tmp_path / "cut.bed", *genotypes())
    bed.write_bytes(bed.read_bytes()[:-1])
    assert main(arguments) == 2
    assert message in capsys.readouterr().err.splitlines()[-1]
    assert not list(tmp_path.rglob("*.log"))


def test_check_says_what_a_run_would_read_and_writes_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    frame = small_study()
    frame.drop(columns="y").to_csv("data.csv", index=False)
    frame[["sample", "y"]][2:].to_csv("sheet.csv", index=False)
    config = write_config(tmp_path, data={"path": "data.csv", "samples": "sheet.csv"})
    assert main(["check", "--set", "test.outcome=y", "alpha=0.1", str(config)]) == 0
    said = " ".join(capsys.readouterr().out.split())
    for words in ("joined on column 'sample'", f"'y' of {tmp_path}", "8 features in 38 samples"):
        assert words in said
    assert len(list(tmp_path.iterdir())) == 3
