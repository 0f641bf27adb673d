import json
import os
import re
import shutil
import subprocess
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, run_jobs, small_study, write_config

import vinemeff
from vinemeff import plots
from vinemeff.report.methods import methods_paragraph
from vinemeff.report.page import render_report

NAMES = ["<script>document.title='hit'</script>", "=SUM(A1)", "$\\frac{$", "{{ 7 * 7 }}", "基因"]

# Clicks the heading of the statistics twice, and leaves what it saw in the page.
PROBE = """<script>addEventListener("load", () => {
  const column = n => [...document.querySelectorAll(`#top td:nth-child(${n})`)];
  const clicked = () => {
    document.querySelector("#top th:nth-child(5) button").click();
    return column(5).map(cell => Number(cell.dataset.value));
  };
  const seen = {
    ascending: clicked(), descending: clicked(), title: document.title,
    names: column(1).map(cell => cell.textContent),
    images: [...document.images].map(image => image.naturalWidth),
    first: document.body.firstElementChild.innerText,
    fetched: performance.getEntriesByType("resource").length,
  };
  document.body.textContent = "SEEN" + encodeURIComponent(JSON.stringify(seen)) + "END";
})</script>"""


@pytest.fixture(scope="module")
def result():
    frame = small_study()
    frame.columns = ["sample", "y", *NAMES, "a", "b", "c"]
    return vinemeff.analyze(
        frame.assign(**{"<b>flat": 1}), outcome="y", blocks={"count": 2}, **QUICK
    )


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_the_page_in_a_browser(tmp_path, result):
    page = render_report(result, [("<i>data", "0")], {"vinemeff": "1"})
    assert not re.search(r"<b>flat|<i>data|https?://", page)
    (tmp_path / "report.html").write_text(page + PROBE)
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom"
    flags += " --disable-background-networking --disable-component-update"
    flags += " --no-sandbox" if os.geteuid() == 0 else ""
    profile, address = (
        f"--user-data-dir={tmp_path / 'profile'}",
        (tmp_path / "report.html").as_uri(),
    )
    dom = subprocess.run(
        ["chromium", *flags.split(), profile, address], capture_output=True, text=True, timeout=120
    )
    seen = json.loads(unquote(re.search(r"SEEN(%7B.*)END", dom.stdout)[1]))
    assert seen["ascending"] == sorted(result.decisions["statistic"]) == seen["descending"][::-1]
    assert set(seen["names"]) == set(result.decisions["feature"])
    assert (seen["title"][:8], seen["fetched"]) == ("vinemeff", 0)
    assert len(seen["images"]) == len(plots.__all__) - 1  # A forest plot, and no volcano.
    assert min(seen["images"]) > 100
    assert f"{result.n_rejected} of 8 features" in seen["first"]
    assert f"{result.p_threshold:.3g}" in seen["first"]


def test_the_plot_draws_the_thresholds_that_were_used(result):
    lines = {line.get_label()[:5]: line for line in plots.manhattan(result).axes[0].lines}
    assert 10 ** -lines["Thres"].get_ydata()[0] == pytest.approx(result.p_threshold)
    assert 10 ** -lines["Šidák"].get_ydata()[0] == pytest.approx(1 - 0.95 ** (1 / 8))


@pytest.mark.parametrize("features", [1, 2])
def test_a_report_of_very_few_features(rng, features):
    result = vinemeff.analyze(rng.normal(size=(12, features)), audit={"permutations": 0})
    page = render_report(result, {}, {})
    assert (page.count("<img"), "not measured" in page) == (4 + 2 * features, True)


@pytest.mark.parametrize(
    ("settings", "said", "unsaid"),
    [
        ({}, ["rotation", "sign flips", "not significantly above"], ["Dißmann", "Skovgaard"]),
        ({"blocks": {"count": 2}}, ["Dißmann", "strongest edges"], []),
        ({"outcome": np.arange(40) < 5}, ["Skovgaard"], ["flips"]),
        ({"blocks": {"method": "fixed", "count": 2}}, ["2 blocks in input order"], ["Dißmann"]),
        ({"meff": {"order": 2}, "audit": {"permutations": 0}}, ["order 2"], ["Owen", "Westfall"]),
        ({"null_model": "permutation"}, ["Westfall"], ["effective", "Dißmann"]),
        (
            {"outcome": np.arange(40) < 3, "test": {"p_values": "model"}},
            ["taken from the resampling", "regression"],
            ["flips"],
        ),
    ],
)
def test_the_methods_paragraph_says_what_was_done(rng, settings, said, unsaid):
    x = rng.lognormal(size=(40, 20)) if "outcome" in settings else rng.normal(size=(40, 6))
    text, references = methods_paragraph(vinemeff.analyze(x, **settings))
    assert all(words in text for words in said)
    assert not any(words in text + " ".join(references) for words in unsaid)


def test_the_methods_paragraph_says_how_a_wide_table_got_its_trees(rng):
    result = vinemeff.analyze(
        rng.normal(size=(40, 600)), meff={"order": 2}, audit={"permutations": 0}
    )
    assert "correlations of normal scores" in methods_paragraph(result)[0]


@pytest.mark.parametrize(("subjects", "said"), [(40, "flipping the sign"), (6, "a t test")])
def test_the_methods_of_several_outcomes_name_the_source_of_the_p_values(
    tmp_path, rng, subjects, said
):
    table = pd.DataFrame(rng.normal(size=(2 * subjects, 7)), columns=list("abcdeyz"))
    table.assign(who=np.repeat([f"p{n}" for n in range(subjects)], 2)).to_csv(
        tmp_path / "study.csv", index=False
    )
    test = {"outcome": ["y", "z"], "subject": "who"}
    run_jobs(write_config(tmp_path, data={"path": "study.csv"}, test=test))
    page = (tmp_path / "results" / "report.html").read_text()
    assert page.count("p-values came from") == page.count(f"p-values came from {said}") == 1
