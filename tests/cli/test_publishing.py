"""An export holds nothing private, and a results folder guards what is."""

import base64
import os
import re
import shutil
import stat

import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, ROOT, command, run_jobs, write_bed, write_config
from rocrate.rocrate import ROCrate

import vinemeff
from vinemeff.cli import main
from vinemeff.pipeline.store.access import restrict
from vinemeff.pipeline.store.files import sha256

IDS = [f"SECRET{number:02}" for number in range(60)]
PRIVATE = re.compile(r"SECRET|hidden_folder|7654\.32|1\.23456|98765")
STUDIES = {
    "table": {"data": {"path": "t.csv"}, "test": {"outcome": "y", "subject": "person"}},
    "matrix": {"data": {"path": "m.csv", "features_in": "rows"}, "test": {"outcome": "y"}},
    "outcomes": {"data": {"path": "g.bed"}, "test": {"outcome": ["y", "z"]}},
}


def private_study(folder, rng, name):
    """Some samples are left out for each usual reason. Two inputs have one name."""
    (folder / "other").mkdir(parents=True)
    ids = pd.Index(IDS, name="IID")
    table = pd.DataFrame(rng.normal(size=(60, 12)), ids).add_prefix("g")
    table.iloc[5, 0] = 1.23456789
    table.to_csv(folder / "t.csv")
    table.T.rename_axis("gene").assign(SECRET99="words").to_csv(folder / "m.csv")
    variants = pd.DataFrame({"chromosome": "1", "sid": table.columns, "bp_position": range(1, 13)})
    write_bed(folder / "g.bed", 1.0 * rng.binomial(2, 0.4, (60, 12)), variants, iid=IDS)
    sheet = pd.DataFrame(rng.normal(size=(60, 2)), ids, ["y", "z"])
    sheet["person"] = [f"SECRETP{number // 2}" for number in range(60)]
    sheet.iloc[[7, 8], 0] = 7654.321, np.nan
    sheet.rename(index={IDS[1]: "SECRETEXTRA"}).to_csv(folder / "s.csv")
    doses = pd.DataFrame({"dose": [f"{98765 + number % 5} mg" for number in range(60)]}, ids)
    doses.to_csv(folder / "other/s.csv")
    (folder / "gone.txt").write_text("SECRET02\nSECRETUNKNOWN\n")
    data = {"samples": ["s.csv", "other/s.csv"], "remove": "gone.txt", **STUDIES[name]["data"]}
    test = {"covariates": "dose", **STUDIES[name]["test"]}
    return write_config(folder, data=data, test=test, **QUICK)


def all_text(path):
    if path.suffix == ".parquet":
        return pd.read_parquet(path).to_csv() + path.read_bytes().decode("latin-1")
    text = path.read_text()
    images = re.findall(r'svg\+xml;base64,([^"]+)', text)
    # Random digits stand in the figures' paths and in the checksums.
    words = re.findall(r">([^<]+)<", "".join(base64.b64decode(own).decode() for own in images))
    return re.sub(r'base64,[^"]+|[0-9a-f]{16,}', "", text) + " ".join(words)


@pytest.mark.parametrize("name", STUDIES)
def test_an_export_has_no_id_value_or_path_and_can_be_recomputed(tmp_path, rng, name):
    folder = tmp_path / "hidden_folder"
    config = private_study(folder, rng, name)
    run_jobs(config, "alpha=0.2", drawing=False)
    run_jobs(config)
    results, public = folder / "results", tmp_path / "public"
    assert "SECRET02" in (results / "excluded.tsv").read_text()
    assert not PRIVATE.search(all_text(results / "report.html"))
    assert main(["export", str(results), str(public), "--metadata", "license=CC0-1.0"]) == 0
    for path in public.iterdir():
        text = all_text(path)
        assert not PRIVATE.search(text), path.name
        assert str(tmp_path) not in text
        assert str(ROOT) not in text
    own, exported = map(vinemeff.load_result, (results, public))
    pd.testing.assert_frame_equal(own.decisions, exported.decisions)
    assert own.excluded["reason"].tolist() == exported.excluded["reason"].tolist()

    assert "are the same" in command("compare", results, public, cwd=tmp_path).stdout

    crate = ROCrate(public)
    [run] = crate.get_by_type("CreateAction")
    assert run["instrument"] is crate.mainEntity
    assert crate.license == "CC0-1.0"
    assert {entity.id for entity in crate.data_entities} | {"ro-crate-metadata.json"} == set(
        os.listdir(public)
    )
    assert sha256(folder / "gone.txt") in [entity.get("sha256") for entity in run["object"]]
    assert crate.get("decisions.tsv")["sha256"] == sha256(results / "decisions.tsv")

    shutil.rmtree(results)
    folder.rename(tmp_path / "elsewhere")
    flags = ["--recompute"] if name == "table" else []
    said = command("verify", "public", "--inputs", "elsewhere", *flags, cwd=tmp_path).stdout
    assert "Verified" in said
    assert "was not checked" not in said
    (public / "decisions.tsv").write_text("edited")
    assert main(["verify", str(public)]) == 1
    assert main(["export", str(public), str(tmp_path / "again")]) == 2
    assert not (tmp_path / "again").exists()


@pytest.mark.parametrize(
    ("folder_mode", "file_mode", "expected"),
    [
        (0o755, 0o644, 0o775),
        (0o755, 0o640, 0o770),
        (0o755, 0o600, 0o700),
        (0o755, 0o604, 0o700),
        (0o750, 0o644, 0o770),
        (0o700, 0o644, 0o700),
    ],
)
def test_no_more_people_may_read_than_may_read_each_input(
    tmp_path, folder_mode, file_mode, expected
):
    for name in ("inputs", "work"):
        (tmp_path / name).mkdir()
    for name in ("inputs/closed", "open"):
        (tmp_path / name).touch()
    (tmp_path / "link").symlink_to(tmp_path / "inputs/closed")
    modes = {"inputs/closed": file_mode, "inputs": folder_mode, "open": 0o644, "work": 0o775}
    for name, mode in modes.items():
        (tmp_path / name).chmod(mode)
    restrict(tmp_path / "work", [str(tmp_path / "link"), str(tmp_path / "open")])
    assert stat.S_IMODE((tmp_path / "work").stat().st_mode) == expected


def test_a_run_guards_all_that_holds_an_id_or_a_value(tmp_path, rng):
    config = private_study(tmp_path, rng, "table")
    run_jobs(config, "alpha=0.2", drawing=False)
    (tmp_path / "s.csv").chmod(0o600)
    command("run", cwd=tmp_path)
    output = tmp_path / "results"
    guarded = {path for path in output.rglob("*") if not path.stat().st_mode & 0o077}
    assert output / "intermediate" in guarded
    assert output / "report.html" not in guarded
    for path in output.rglob("*"):
        if path.is_file() and guarded.isdisjoint([path, *path.parents]):
            assert "SECRET" not in all_text(path), path
    assert "intermediate/" in (output / "ABOUT-THESE-FILES.txt").read_text()


def test_an_export_warns_of_ids_in_the_settings(tmp_path, rng, capsys):
    config = private_study(tmp_path, rng, "matrix")
    for name, settings in (("ignored", ["data.ignore=SECRET03"]), ("removed", [])):
        run_jobs(config, *settings, drawing=False)
        assert main(["export", str(tmp_path / "results"), str(tmp_path / name)]) == 0
        has_id = any("SECRET" in all_text(path) for path in (tmp_path / name).iterdir())
        assert has_id == ("data.remove" in capsys.readouterr().out) == bool(settings)
