import hashlib
import json
import shutil

import pyarrow.parquet as pq
from helpers import command, provenance

import vinemeff
from vinemeff.cli import main
from vinemeff.pipeline.store.files import sealed, write_json


def test_the_record_covers_every_step_and_every_file_has_a_version(table_study):
    output = table_study.parent / "results"
    record = provenance(output)
    ran = {path.parent.name for path in output.glob("intermediate/*/*.record.json")}
    assert {step["step"] for step in record["steps"]} == ran
    assert len(ran) == 11
    assert all(step["inputs"] and step["peak_memory_mb"] > 0 for step in record["steps"])
    data = (table_study.parent / "data.csv").read_bytes()
    assert record["inputs"][0]["sha256"] == hashlib.sha256(data).hexdigest()
    versions = {json.loads(path.read_text())["format_version"] for path in output.rglob("*.json")}
    versions |= {
        int(pq.read_schema(p).metadata[b"format_version"]) for p in output.rglob("*.parquet")
    }
    assert versions == {2}


def test_verify_names_whatever_differs(table_study, capsys):
    output = table_study.parent / "results"
    files = [path for path in output.iterdir() if path.is_file()]
    for path in [*files, table_study.parent / "data.csv", *output.glob("intermediate/*/*.parquet")]:
        content = path.read_bytes()
        path.write_bytes(content.replace(b"0.05", b"0.06") + b" ")
        assert main(["verify", str(output)]) == 1
        assert path.name in capsys.readouterr().out
        path.write_bytes(content)
    assert main(["verify", str(output)]) == 0


def test_verify_follows_the_chain(table_study, capsys):
    output = table_study.parent / "results"
    record = {k: v for k, v in provenance(output).items() if k not in ("format_version", "sha256")}
    [fitting] = [step for step in record["steps"] if step["step"] == "fit_vine"]
    fitting["inputs"][0]["sha256"] = "0" * 64
    write_json(output / "provenance.json", sealed(record))
    assert main(["verify", str(output)]) == 1
    assert "fit_vine read a rank_transform/" in capsys.readouterr().out


def test_a_moved_result_verifies_opens_and_recomputes(table_study, tmp_path_factory, capsys):
    moved, inputs = tmp_path_factory.mktemp("archive") / "run", tmp_path_factory.mktemp("inputs")
    shutil.move(table_study.parent / "results", moved)
    shutil.move(table_study.parent / "data.csv", inputs)
    assert main(["verify", str(moved)]) == 0
    assert "data.csv is not at hand" in capsys.readouterr().out
    assert main(["verify", str(moved), "--recompute"]) == 2
    assert vinemeff.load_result(moved).vine.dimension == 8
    shutil.rmtree(moved / "intermediate")
    assert len(vinemeff.load_result(moved).decisions) == 8
    done = command("verify", moved, "--recompute", "--inputs", inputs, cwd=moved)
    assert "the tables are identical" in done.stdout
