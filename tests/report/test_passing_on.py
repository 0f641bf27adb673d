"""What a reader who is sent the report sees of a GWAS, and of the sender's machine."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, run_jobs, small_study, write_config
from vinemeff.report.loci import WIDEST_GAP, loci


@pytest.mark.parametrize("seed", range(5))
def test_loci_are_the_chains_of_neighbouring_hits(seed):
    rng = np.random.default_rng(seed)
    position = np.where(rng.random(200) < 0.1, -9, rng.integers(1, 40 * WIDEST_GAP, 200))
    decisions = pd.DataFrame({"chromosome": rng.choice(["1", "2", "X"], 200), "position": position})
    decisions = decisions.assign(feature=[f"v{j}" for j in range(200)], p_value=rng.random(200))
    decisions["rejected"] = decisions["p_value"] < 0.5
    hits = decisions[decisions["rejected"]]
    own = hits["position"].to_numpy()
    linked = (np.abs(own[:, None] - own) <= WIDEST_GAP) & ((own[:, None] > 0) == (own > 0))
    linked &= hits["chromosome"].to_numpy()[:, None] == hits["chromosome"].to_numpy()
    for _ in range(8):
        linked = linked @ linked
    groups = [hits[members] for members in np.unique(linked, axis=0)]
    groups.sort(key=lambda group: group["p_value"].min())
    expected = [
        (group["feature"][group["p_value"].idxmin()], len(group), group["position"].min())
        for group in groups
    ]
    found = loci(decisions, -decisions["p_value"].to_numpy())
    assert [(locus.lead, locus.n_variants, locus.start or -9) for locus in found] == expected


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
