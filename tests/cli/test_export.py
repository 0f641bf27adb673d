"""vinemeff export"""

import hashlib

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import run_jobs, write_bed, write_config
from other_tool import save_traits, study, verdict

import vinemeff
from vinemeff.cli import main

HEADINGS = "chromosome base_pair_location effect_allele other_allele beta standard_error "
HEADINGS += "effect_allele_frequency p_value rsid n"


@pytest.fixture
def export(tmp_path, rng):
    """Runs a study with an X, a variant without a place and one without bases, and exports it."""
    found = study(tmp_path, rng, ["../a b", "=b"], variants=30)
    save_traits(tmp_path, found)
    variants = pd.DataFrame(
        {
            "chromosome": ["X"] * 10 + ["2"] * 20,
            "sid": ["other", *(f"rs{number}" for number in range(1, 30))],
            "bp_position": [*range(100, 129), 0],
        }
    )
    write_bed(tmp_path / "g.bed", found.calls, variants, allele_1=["T"] * 28 + ["I", "T"])
    config = write_config(tmp_path, data={"path": "g.bed", "samples": "traits.csv"})

    def exported(*settings, flags=()):
        run_jobs(config, *settings, drawing=False)
        folders = [str(tmp_path / name) for name in ("results", "ssf")]
        return main(["export", *folders, "--format", "gwas-ssf", *flags])

    return exported


def test_gwas_ssf_has_the_decisions_and_reads_back(tmp_path, export):
    assert export("test.outcome==b", flags=["--metadata", "genome_assembly=GRCh37"]) == 0
    path = tmp_path / "ssf/b.tsv.gz"
    table = pd.read_csv(path, sep="\t", keep_default_na=False)
    assert list(table) == HEADINGS.split()
    assert table["chromosome"].tolist() == [2] * 18 + [23] * 10
    assert table["rsid"][18] == "#NA"
    ours = vinemeff.load_result(tmp_path / "results").decisions.set_index("position")
    ours = ours.loc[table["base_pair_location"]]
    columns = ["effect", "standard_error", "frequency", "p_value", "n_samples"]
    np.testing.assert_allclose(table.iloc[:, [4, 5, 6, 7, 9]], ours[columns].astype(float), 1e-12)
    left_out = pd.read_csv(tmp_path / "ssf/b.left-out.txt", sep="\t")
    assert left_out["feature"].tolist() == ["rs28", "rs29"]
    metadata = yaml.safe_load((tmp_path / "ssf/b.tsv.gz-meta.yaml").read_text())
    assert metadata["data_file_md5sum"] == hashlib.md5(path.read_bytes()).hexdigest()
    assert (metadata["genome_assembly"], metadata["samples"]) == ("GRCh37", [{"sample_size": 300}])
    again = verdict(tmp_path, results=str(path)).decisions.data
    assert again["matched"].all()
    np.testing.assert_allclose(again[columns].astype(float), ours[columns].astype(float), 1e-9)


def test_each_outcome_and_term_gets_a_file_within_the_folder(tmp_path, export):
    outcomes = "test.outcome=[../a b, =b]"
    assert export(outcomes, "decisions.rows=all", "test.genetic_models=[additive, dominant]") == 0
    names = sorted(path.name for path in (tmp_path / "ssf").glob("*.gz"))
    assert names == [
        f"{own}.{term}.tsv.gz" for own in ("a_b", "b") for term in ("additive", "dominant")
    ]


@pytest.mark.parametrize(
    ("settings", "words"),
    [(["test.outcome=[../a b, =b]"], "decisions.rows: all"), (["test.kind=external"], "p-values")],
)
def test_a_result_that_lacks_rows_is_not_exported(tmp_path, export, capsys, settings, words):
    assert export(*settings) == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "ssf").exists()


def test_an_export_replaces_nothing(tmp_path, export):
    (tmp_path / "ssf").mkdir()
    (tmp_path / "ssf/b.tsv.gz").write_text("mine")
    assert export("test.outcome==b") == 2
    assert (tmp_path / "ssf/b.tsv.gz").read_text() == "mine"


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("test.alternative=less", "one-sided, for a beta less"),
        ("test.genetic_models=recessive", "coding is recessive"),
        ("test.interaction=../a b", "interaction with ../a b"),
    ],
)
def test_the_metadata_say_what_is_no_plain_gwas(tmp_path, export, setting, words):
    assert export("test.outcome==b", setting) == 0
    [path] = (tmp_path / "ssf").glob("*.yaml")
    assert words in yaml.safe_load(path.read_text())["author_notes"]
