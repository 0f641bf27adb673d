"""What a reader who is sent the report sees of a GWAS, and of the sender's machine."""

import re

import pytest
from helpers import QUICK, run_jobs, small_study, write_config


@pytest.mark.parametrize("outcome", ["y", ["y", "z"]])
def test_a_report_names_no_folder(tmp_path, outcome):
    folder = tmp_path / "private & long name" / "of a (secret) study"
    folder.mkdir(parents=True)
    frame = small_study()
    frame.drop(columns="y").to_csv(folder / "table.csv", index=False)
    sheet = frame.iloc[3:, :2].assign(z=lambda own: own["y"] ** 2)
    sheet.to_csv(folder.parent / "sheet.csv", index=False)
    data = {"path": str(folder / "table.csv"), "samples": str(folder.parent / "sheet.csv")}
    run_jobs(write_config(tmp_path, data=data, test={"outcome": outcome}, **QUICK))
    page = (tmp_path / "results" / "report.html").read_text()
    assert "table.csv" in page
    assert not re.search(f"{tmp_path.name}|private|secret", re.sub(r'"data:[^"]*"', "", page))
