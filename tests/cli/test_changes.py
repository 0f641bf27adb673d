"""What a rerun and `vinemeff compare` say has changed, against the tables themselves."""

import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, cold_tables, command, run_jobs, tables, write_config
from hypothesis import given
from hypothesis import strategies as st
from other_tool import study

import vinemeff
from vinemeff.changes.inputs import Difference, content_lines
from vinemeff.cli import main
from vinemeff.data.inventory import Checksummer, Inventory


@pytest.fixture
def table(tmp_path, rng):
    """Many effects lie near the threshold. The config has the first 60 samples."""
    group = np.tile(["a", "b"], 35)
    values = rng.normal(size=(70, 80)) + 0.9 * np.outer(group == "b", np.arange(80) < 60)
    ids = pd.Index([f"PX{number:03}" for number in range(70)], name="id")
    frame = pd.DataFrame(values.round(3), ids).add_prefix("g").assign(group=group)
    frame[:60].to_csv(tmp_path / "t.csv")
    test = {"outcome": "group", "p_values": "model"}
    write_config(tmp_path, data={"path": "t.csv"}, test=test, blocks={"method": "fixed"}, **QUICK)
    return frame


def findings(folder):
    rows = vinemeff.load_result(folder).decisions.query("rejected")
    return set(rows.filter(["outcome", "feature"]).itertuples(index=False, name=None))


def listed(path, change):
    rows = pd.read_csv(path, sep="\t").query("change == @change")
    return set(rows.filter(["outcome", "feature"]).itertuples(index=False, name=None))


def test_a_rerun_says_what_changed_and_keeps_what_it_replaced(tmp_path, table):
    output = tmp_path / "results"
    command("run", cwd=tmp_path)
    first, before = tables(output), findings(output)
    assert not (output / "changes.tsv").exists()
    shutil.rmtree(output / "intermediate/decide")
    table.to_csv(tmp_path / "t.csv")
    done = command("run", cwd=tmp_path)
    now = findings(output)
    assert listed(output / "changes.tsv", "gained") == now - before != set()
    assert listed(output / "changes.tsv", "lost") == before - now
    said = done.stdout.partition("Since the last result")[2]
    counts = f"{len(now - before)} gained and {len(before - now)} lost"
    page = (output / "report.html").read_text()
    assert all(words in said and words in page for words in ("t.csv", "10 added", counts))
    screen = done.stdout + done.stderr
    assert str(tmp_path) not in screen
    assert screen.count("A positive statistic") == page.count("A positive statistic") == 1
    assert tables(output) == cold_tables(tmp_path / "config.yaml")
    [kept] = output.glob("history/*")
    assert tables(kept) == first
    assert counts in " ".join(command("compare", kept, output, cwd=tmp_path).stdout.split())

    published = {name: (output / name).read_bytes() for name in ("changes.tsv", "report.html")}
    (output / "report.html").write_text("notes")
    assert "Since" not in command("run", cwd=tmp_path).stdout
    assert published == {name: (output / name).read_bytes() for name in published}
    (output / "history/mine").mkdir()
    command("clean", cwd=tmp_path)
    assert [path.name for path in output.glob("history/*")] == ["mine"]
    assert "Verified" in command("verify", output, cwd=tmp_path).stdout


def compared(capsys, *arguments):
    capsys.readouterr()
    assert main(["compare", *map(str, arguments)]) == 0
    return " ".join(capsys.readouterr().out.split())


def test_compare_names_each_cause(tmp_path, table, capsys):
    config = tmp_path / "config.yaml"
    run_jobs(config, f"output={tmp_path}/old", drawing=False)
    edited = table[:60].drop(columns="g9").rename(columns={"g8": "new"})
    edited.loc["PX003", ["g5", "group"]] = 0.123, "a"
    edited.iloc[::-1].to_csv(tmp_path / "t.csv")
    run_jobs(config, "alpha=0.1", drawing=False)
    said = compared(capsys, tmp_path / "old", tmp_path / "results")
    assert "Samples: 1 edited. Features: 1 added ('new'), 2 removed ('g8', 'g9'), 1 edited" in said
    assert "('g5'). Variables: 1 edited ('group'). Settings: alpha from 0.05 to 0.1." in said
    assert "PX0" not in said


def test_rows_without_ids_are_only_counted(tmp_path, table, capsys):
    for name, rows in (("old", table), ("new", table[1:])):
        rows.to_csv(tmp_path / "t.csv", index=False)
        run_jobs(tmp_path / "config.yaml", f"output={tmp_path / name}", drawing=False)
    said = compared(capsys, tmp_path / "old", tmp_path / "new")
    assert "Samples: 70 before, and 69 now. Thresholds" in said


def test_only_a_finding_near_the_threshold_is_called_borderline(tmp_path, table, capsys):
    config = tmp_path / "config.yaml"
    run_jobs(config, drawing=False)
    first = vinemeff.load_result(tmp_path / "results")
    assert first.decided_by == "m_eff"
    # Just enough for the nearest of the others.
    nearest = np.sort(first.decisions.query("~rejected")["adjusted_p"])[2]
    run_jobs(config, f"alpha={nearest * 1.0001}", f"output={tmp_path}/new", drawing=False)
    said = compared(capsys, tmp_path / "results", tmp_path / "new", "--table", tmp_path / "c.tsv")
    assert pd.read_csv(tmp_path / "c.tsv", sep="\t")["borderline"].tolist() == [False, False, True]
    assert "could have moved 1 of those" in said


def test_several_outcomes_are_compared_pair_by_pair(tmp_path, rng, capsys):
    found = study(tmp_path, rng, correlation=0, variants=40, linkage=0)
    config = write_config(tmp_path, data={"path": "g.bed", "outcomes": "traits.csv"}, **QUICK)
    traits = pd.read_csv(tmp_path / "traits.csv")
    for name, trait, variant in (("old", "a", 3), ("new", "b", 7)):
        own = traits.assign(**{trait: traits[trait] + found.calls[:, variant]})
        own.to_csv(tmp_path / "traits.csv", index=False)
        run_jobs(config, f"output={tmp_path / name}", drawing=False)
    said = compared(capsys, tmp_path / "old", tmp_path / "new", "--table", tmp_path / "c.tsv")
    assert "Variables: 2 edited ('a', 'b')" in said
    assert listed(tmp_path / "c.tsv", "gained") == {("b", "rs7")}
    assert listed(tmp_path / "c.tsv", "lost") == {("a", "rs3")}


def inventory(frame):
    summer = Checksummer(frame.columns.to_numpy())
    for rows in (slice(2), slice(2, None)):
        summer.add(frame.index[rows].to_numpy(), frame.to_numpy()[rows])
    return Inventory(frame.columns.to_numpy(), summer.checksums(), None)


@given(st.integers(0, 10**6), st.sampled_from(["f4", "f8"]))
def test_checksums_find_just_the_edited_cells_in_any_order(seed, dtype):
    rng = np.random.default_rng(seed)
    old = pd.DataFrame(rng.choice([0, 1, 2, np.nan], (6, 9)).astype(dtype))
    old = old.rename(index="v{}".format, columns="s{}".format)
    new = old.mask(rng.random(old.shape) < 0.1, rng.permuted(old.to_numpy(), axis=1)).astype(dtype)
    edited = old.fillna(9) != new.fillna(9)
    shuffled = new.iloc[rng.permutation(6), rng.permutation(9)]
    none = Difference.of_names(np.zeros(0), np.zeros(0))
    said = dict(content_lines(inventory(old), inventory(shuffled), none))
    for label, axis in (("Samples", 0), ("Variables", 1)):
        assert said.get(label, "0").split()[0] == str(edited.any(axis=axis).sum())
