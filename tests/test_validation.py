"""The manual's figures are the stored ones, and a change that moves one is noticed."""

import json
import re

import pytest
from helpers import ROOT, python

from validation import robustness
from validation.hard_designs import DESIGNS
from validation.page import MANUAL, manual_with_tables, markdown
from validation.tables import RESULTS, TABLES, stored, write_json


def test_the_manual_has_each_table_as_it_is_stored():
    text = (ROOT / MANUAL).read_text()
    assert sorted(re.findall(r"<!-- table: (.*) -->", text)) == sorted(TABLES)
    assert text == manual_with_tables(ROOT)
    for name, table in TABLES.items():
        assert list(stored(ROOT, name)) == [row.name for row in table.rows]


@pytest.mark.parametrize(
    ("fwer", "silent", "verdict"), [(0.05, 0.05, "holds"), (0.5, 0, "warned"), (0.5, 0.2, "fails")]
)
def test_a_design_that_passes_only_by_its_warnings_is_warned(fwer, silent, verdict):
    assert robustness.verdict(DESIGNS["structure"], {"fwer": fwer, "silent": silent}) == verdict


def test_a_line_that_does_not_hold_is_never_merged_with_others(tmp_path):
    lines = [
        {"null": "a", "m_eff": 3.0, "fwer": 0.04, "verdict": "holds"},
        {"null": "b", "m_eff": 1.0, "fwer": 0.09, "verdict": "fails"},
        {"null": "c", "m_eff": 2.0, "fwer": 0.04, "verdict": "holds"},
    ]
    write_json(tmp_path / RESULTS / "vine-example.json", {"example": {"lines": lines}})
    assert markdown(tmp_path, "vine-example", {"All": ""}).splitlines()[2:] == [
        "| All (2) | 2.0–3.0 | 4.0% |",
        "| b (**fails**) | 1.0 | 9.0% |",
    ]
    assert len(markdown(tmp_path, "vine-example").splitlines()) == 5


def test_only_a_touched_row_is_measured_again(tmp_path):
    def said(*flags):
        arguments = ["-m", "validation", "vine-example", "--root", tmp_path, *flags]
        return python(*arguments, cwd=ROOT).stdout

    (manual := tmp_path / MANUAL).parent.mkdir()
    manual.write_text("<!-- table: vine-example -->\n\nThe end.\n")
    assert "vine-example/example" in said()
    assert re.search(r"\| The vine \| [\d.]+ \| [\d.]+% \|\n.*\n\nThe end", manual.read_text())
    assert "no row" in said("--touched")
    results = stored(tmp_path, "vine-example")
    results["example"]["first"]["answers"][0]["m_eff"] *= 1.001
    (tmp_path / RESULTS / "vine-example.json").write_text(json.dumps(results))
    assert "vine-example/example" in said("--touched")
