"""The manual's figures are the stored ones, and a change that moves one is noticed."""

import json
import re

import pytest
from helpers import ROOT, python

from validation import robustness
from validation.hard_designs import DESIGNS
from validation.tables import MANUAL, RESULTS, TABLES, manual_with_tables, stored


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


def test_only_a_touched_row_is_measured_again(tmp_path):
    def said(*flags):
        arguments = ["-m", "validation", "vine-example", "--root", tmp_path, *flags]
        return python(*arguments, cwd=ROOT).stdout

    (manual := tmp_path / MANUAL).parent.mkdir()
    manual.write_text("<!-- table: vine-example -->\n\nThe end.\n")
    assert "vine-example/example" in said()
    assert re.search(
        r"\| The vine \| [\d.]+ \| [\d.]+% \| holds \|\n.*\n\nThe end", manual.read_text()
    )
    assert "no row" in said("--touched")
    results = stored(tmp_path, "vine-example")
    results["example"]["first"]["answers"][0]["m_eff"] *= 1.001
    (tmp_path / RESULTS / "vine-example.json").write_text(json.dumps(results))
    assert "vine-example/example" in said("--touched")
