"""The manual's examples, run as they are written."""

import doctest
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml
from helpers import ROOT, python

import vinemeff
from vinemeff.api import analyze, by_hand, from_correlation, from_scores


def follow(page, folder):
    """What each shell block printed."""
    printed = []
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for language, code in blocks(page):
        if language == "python":
            python("-c", code, cwd=folder)
        elif language == "yaml":
            (folder / "config.yaml").write_text(code)
        else:
            environment = {**os.environ, "PATH": path}
            done = subprocess.run(
                ["bash", "-ec", code], cwd=folder, env=environment, capture_output=True, text=True
            )
            assert done.returncode == 0, done.stderr
            printed.append(done.stdout)
    return printed


def blocks(page):
    return re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def test_the_table_tutorial(tmp_path):
    first, second = follow("tutorial-table.md", tmp_path)
    assert "Significant: 5 features" in first
    assert "fit_vine" in second.splitlines()[0].partition("Reused")[2]
    assert "Verified" in second


def test_the_trial_tutorial(tmp_path):
    [printed] = follow("tutorial-trial.md", tmp_path)
    assert "Warning" not in printed
    found = vinemeff.load_result(tmp_path / "results").decisions.query("rejected")
    assert found["feature"].tolist() == ["ldl", "weight"]
    assert set(found["term"]) == {"high - placebo"}
    mixed = pd.read_csv(tmp_path / "mixed.csv")
    assert (mixed["adjusted_p"] / mixed["p_value"]).between(1, 3.01).all()


def test_the_tutorial_on_reruns(tmp_path):
    first, batch, corrected, both, exported, audit = follow("tutorial-reruns.md", tmp_path)
    assert "Since" not in first
    assert "5 added" in batch
    assert "1 edited ('gene7')" in corrected
    assert "5 added, 1 edited" in both
    assert "Exported" in exported
    assert "was not checked" in audit
    assert "Recomputed: the tables are identical" in audit


def test_the_gwas_tutorial(tmp_path):
    first, second, mixed = follow("tutorial-gwas.md", tmp_path)
    assert "Kinship explains" in mixed
    assert "The p-values are calibrated" in first
    assert "simulate_null" in second.splitlines()[0].partition("Reused")[2]
    assert json.loads((tmp_path / "results/summary.json").read_text())["decided_by"] == "m_eff"
    assert re.search(r"\nrs100\t.*\ttrue\t", (tmp_path / "results/decisions.tsv").read_text())


def test_the_results_tutorial(tmp_path):
    printed, genome, traits, genes = follow("tutorial-results.md", tmp_path)
    loci = vinemeff.load_result(tmp_path / "traits").loci
    assert loci["outcome"].tolist() == ["height", "leg", "weight"]
    assert (loci["feature"].str.removeprefix("rs").astype(int) // 10).tolist() == [10, 10, 150]
    assert "3 loci" in " ".join(traits.split())
    assert "2,000 by name" in printed
    assert re.search(r"\n  rs100 ", printed)
    assert "Warning" not in printed + genome + traits + genes
    found = vinemeff.load_result(tmp_path / "genes").decisions.query("rejected")["feature"]
    assert set() < set(found) <= {f"gene{number}" for number in range(0, 300, 60)}


def test_the_qtl_tutorial(tmp_path):
    follow("tutorial-qtl.md", tmp_path)
    found = vinemeff.load_result(tmp_path / "results").families.query("q_value <= 0.05")
    assert {f"gene{number}" for number in range(0, 40, 4)} <= set(found["outcome"])
    assert len(found) < 14


def test_the_citation_has_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == vinemeff.__version__


def test_the_python_page(tmp_path):
    python("-c", "\n".join(code for _, code in blocks("python.md")), cwd=tmp_path)
    assert (tmp_path / "trees.pdf").stat().st_size > 1000


@pytest.mark.parametrize("module", [analyze, by_hand, from_correlation, from_scores])
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(module)
    assert (failed, attempted > 0) == (0, True)


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", ROOT / "config/README.md", *ROOT.glob("docs/*.md")]:
        for target, anchor in re.findall(r"\]\(([^)#:]+)#?([^):]*)\)", page.read_text()):
            assert (page.parent / target).exists(), (page, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.MULTILINE)
                assert anchor in [
                    re.sub("[.,?']", "", h.lower()).replace(" ", "-") for h in headings
                ]


def test_the_conda_environment_has_the_pinned_versions():
    pinned = (ROOT / "envs/constraints.txt").read_text().lower().replace("_", "-").splitlines()
    wanted = yaml.safe_load((ROOT / "envs/vinemeff.yaml").read_text())["dependencies"][-1]["pip"]
    assert {re.sub(r"\[.*\]", "", line) for line in wanted} <= set(pinned)
