import json
from pathlib import Path

import pytest
from helpers import ROOT

from vinemeff import InputError
from vinemeff.config.sections import Config
from vinemeff.configure.resolve import json_schema, load_config, resolve_config
from vinemeff.records import from_plain, to_plain

TEMPLATE = ROOT / "src/vinemeff/config/template.yaml"


def test_the_template_shows_every_key_at_its_default():
    assert load_config(TEMPLATE) == resolve_config(
        {"data": {"path": "example.csv"}}, TEMPLATE.parent
    )
    for key, value in to_plain(resolve_config({})).items():
        for name in value if isinstance(value, dict) else [key]:
            assert f"{name}:" in TEMPLATE.read_text()
            assert name in (ROOT / "docs/configuration.md").read_text()


def test_the_schema_is_that_of_the_models():
    stored = json.loads((ROOT / "workflow/schemas/config.schema.json").read_text())
    assert stored == json_schema(), "Run `make schema`."


def test_text_becomes_numbers_and_names_stay_text(tmp_path):
    (path := tmp_path / "c.yaml").write_text("alpha: 1e-8\ntest: {outcome: 007, covariates: [no]}")
    typed = load_config(path, ["meff.optimized=false", "meff.order=3", "vine.families=[tll]"])
    config = to_plain(typed)
    assert (config["alpha"], config["vine"]["families"]) == (1e-8, ["tll"])
    assert (config["test"]["outcome"], config["test"]["covariates"]) == ("007", ["no"])
    assert config["meff"] == {
        "order": 3,
        "optimized": False,
        "bound": "product",
        "between_blocks": "independent",
        "step_down": False,
    }
    assert resolve_config(config) == from_plain(Config, config) == typed


def test_paths_start_at_the_file_or_for_set_at_the_working_folder(tmp_path):
    (path := tmp_path / "c.yaml").write_text("data: {path: a.csv, samples: ~/b.csv}")
    config = to_plain(load_config(path, ["output={out} $x"]))
    assert config["data"]["path"] == [str(tmp_path / "a.csv")]
    assert config["data"]["samples"] == [str(Path.home() / "b.csv")]
    assert config["output"] == str(Path.cwd() / "{out} $x")


@pytest.mark.parametrize(
    "given",
    ["t(9)", "scipy.stats.t(9)", ["t", 9], {"name": "t", "args": [9]}, {"name": "t", "args": 9}],
)
def test_ways_to_name_a_distribution(given):
    test = to_plain(resolve_config({"test": {"statistic": "m:f", "distribution": given}}).test)
    assert test["distribution"] == {"name": "t", "args": [9], "kwargs": {}}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("alpah: 0.1", "unknown key 'alpah'. Did you mean 'alpha'"),
        ("meff: {ordre: 2}", "meff: unknown key 'ordre'. Did you mean 'order'"),
        ("null: {kind: vine}", "unknown key 'null'"),
        ("alpha: 5", "alpha: should be less than 1"),
        ("alpha: .nan", "alpha"),
        ("meff: {order: 0}", "meff.order"),
        ("meff: 2", "should be a section"),
        ("vine: {families: [gauss]}", "vine.families"),
        ("blocks: {count: 2, size: 3}", "not both"),
        ("blocks: {path: b.csv}", "go together"),
        ("test: {covariates: [age]}", "regression.* alone, not for t"),
        ("test: {kind: regresion}", "Did you mean 'regression'"),
        ("null_model: {kind: vines}", "Did you mean 'vine'"),
        ("test: {statistic: f, distribution: norm}", "module:function"),
        ("test: {kind: t, sd: 2}", "z alone"),
        ("test: {kind: custom}", "needs test.statistic"),
        ("alpha: 0.1\nalpha: 0.2", "'alpha' stands twice"),
        ("alpha: [", "not valid YAML"),
        ("just words", "should hold settings"),
    ],
)
def test_a_bad_config_names_the_cause(tmp_path, content, message):
    (path := tmp_path / "c.yaml").write_text(content)
    with pytest.raises(InputError, match=message):
        load_config(path)
