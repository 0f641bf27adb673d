"""Tables whose cells or lines are not what they seem."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import read_study
from planted import calls, run, saved, table

import vinemeff
from vinemeff import InputError


@pytest.mark.parametrize("remark", ['"5 cm', '"'])
@pytest.mark.parametrize("closing", [None, 30])
def test_a_quotation_mark_takes_no_rows_with_it(tmp_path, rng, remark, closing):
    lines = table(rng).assign(remark="fine").to_csv(sep="\t", index=False).splitlines()
    lines[20] = lines[20].replace("fine", remark)
    if closing:
        lines[closing] = lines[closing].replace("fine", '7"')
    (path := tmp_path / "t.tsv").write_text("\n".join(lines) + "\n")
    with pytest.raises(InputError, match="line 21 has a quotation mark"):
        read_study(path, test={"outcome": "group"})


def test_a_cell_may_have_a_line_break(tmp_path, rng):
    frame = table(rng).assign(remark=["two\nlines, really", *["fine"] * 39])
    assert run(tmp_path, saved(tmp_path, frame)).summary.n_samples == 40


def test_labels_that_spell_one_number_differ(tmp_path, rng):
    animals = [f"{cage}.{number}" for cage in range(1, 11) for number in ("1", "10")]
    settings = saved(tmp_path, table(rng).assign(animal=np.repeat(animals, 2)))
    assert "20 subjects" in run(tmp_path, settings | {"test.subject": "animal"}).said


@pytest.mark.parametrize(("zero", "one"), [("no", "yes"), ("no event", "event"), ("alive", "Dead")])
def test_two_words_are_features_where_there_are_no_numbers(tmp_path, rng, zero, one):
    frame = table(rng, 80)
    frame[frame.columns[2:]] = np.where(frame.iloc[:, 2:] > 1, one, zero)
    found = run(tmp_path, saved(tmp_path, frame))
    assert f"{one.casefold()!r} counts as 1" in found.said
    assert (found.found, found.summary.n_features) == ({"g0"}, 6)
    assert found.decisions["effect"][0] > 0.5


@pytest.mark.parametrize("tally", ["UNMAPPED", "UNINTEGRATED|g__Bacteroides", "UNGROUPED"])
def test_a_profilers_tally_is_no_feature(tmp_path, rng, tally):
    frame = table(rng).set_index("sample").drop(columns="group").rename(columns={"g5": tally})
    frame.T.rename_axis("# Pathway").to_csv(path := tmp_path / "t.tsv", sep="\t")
    assert len(read_study(path, data={"features_in": "rows"})[1]) == 5


@pytest.mark.parametrize("delimiter", [", ", ",", " ", "\t"])
def test_bimbam_has_a_row_for_each_variant(tmp_path, rng, delimiter):
    values = calls(rng, 30, 4).T
    lines = [delimiter.join([f"rs{n}", "A", "G", *map(str, row)]) for n, row in enumerate(values)]
    (path := tmp_path / "geno.txt").write_text("\n".join(lines) + "\n")
    _, variants, read = read_study(path, test={"kind": "external"})
    np.testing.assert_array_equal(read, values)
    assert set(variants["effect_allele"]) == {"A"}


def test_the_conversion_of_olinks_table_works(tmp_path, rng):
    wide = table(rng).drop(columns="group").rename(columns={"sample": "SampleID"})
    wide.melt("SampleID", var_name="OlinkID", value_name="NPX").to_csv(
        path := tmp_path / "npx.csv", sep=";", index=False
    )
    with pytest.raises(InputError, match="Olink") as refusal:
        read_study(path)
    code = re.search(r"pandas\..*", str(refusal.value))[0]
    eval(code.replace("table.csv", str(tmp_path / "table.csv")), {"pandas": pd, "FILE": path})
    assert read_study(tmp_path / "table.csv")[2].shape == (6, 40)


@pytest.mark.parametrize(
    ("content", "format"),
    [
        ("!Checksum\tabc\n^HEADER\n!Version\t1.2\n", "SomaScan"),
        ("chrom s1 s2 s3\nchr1:10:20:clu_1 3/10 0/4 2/2\n", "leafcutter"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, content, format):
    (path := tmp_path / "t.txt").write_text(content)
    with pytest.raises(InputError, match=rf"{format}.*Convert"):
        read_study(path)


def test_a_huge_value_is_named(tmp_path, rng):
    frame = table(rng)
    frame["g2"] *= 1e160
    assert "row 2, column 'g2'" in run(tmp_path, saved(tmp_path, frame)).said


@pytest.mark.parametrize(
    ("name", "levels"),
    [
        ("stage", ["IA", "IB", "IIA", "IIB", "IIIA", "IV"]),
        ("pT", ["T1a", "T1b", "T2a", "T2b", "T3", "T4"]),
        ("extent", ["a", "a", "a", "a", "a", "b", "c", "d", "d", "d", "e", "f"]),
    ],
)
def test_an_unused_column_of_stages_is_no_subject(tmp_path, rng, name, levels):
    frame = table(rng, 120).assign(**{name: np.repeat(levels, 120 // len(levels))})
    frame["group"] = np.repeat(["early", "late"], 60)
    assert not run(tmp_path, saved(tmp_path, frame)).summary.caveats


def test_cages_within_groups_are_still_noticed(tmp_path, rng):
    frame = table(rng, 120).assign(box=np.repeat(list("abcdef"), 20))
    frame["group"] = np.repeat(["early", "late"], 60)
    assert "test.subject" in run(tmp_path, saved(tmp_path, frame)).summary.caveats[0]


@pytest.mark.parametrize(
    ("time", "event", "is_survival"),
    [("time", "event", True), ("OS_MONTHS", "OS_STATUS", True), ("weight", "smoker", False)],
)
def test_a_time_and_an_event_are_no_two_regressions(rng, time, event, is_survival):
    frame = table(rng).drop(columns="group")
    frame = frame.assign(**{time: rng.exponential(size=40), event: np.arange(40) % 2})
    result = vinemeff.analyze(frame, outcome=[time, event], audit={"permutations": 0})
    assert any("test.event" in warning for warning in result.warnings) == is_survival


@pytest.mark.parametrize("scale", [np.linspace(0.92, 1.06, 4), np.array([1, 30, 0.01, 2])])
@pytest.mark.parametrize("has_names", [True, False])
def test_a_covariance_is_rescaled(tmp_path, scale, has_names):
    matrix = (-0.8) ** np.abs(np.subtract.outer(np.arange(4), np.arange(4)))
    frame = pd.DataFrame(matrix * np.outer(scale, scale), list("abcd"), list("abcd"))
    frame.to_csv(path := tmp_path / "c.csv", header=has_names, index=has_names)
    found, expected = (vinemeff.meff_from_correlation(m, order=2) for m in (path, matrix))
    assert found.m_eff == pytest.approx(expected.m_eff)
    assert "rescaled" in " ".join(found.warnings)


def test_one_odd_entry_on_the_diagonal_is_a_slip():
    with pytest.raises(InputError, match="on the diagonal but is not 1"):
        vinemeff.meff_from_correlation(np.diag([1, 1, 0.5]))


@pytest.mark.parametrize("method", ["log", "counts", "clr"])
def test_normalising_follows_its_formula(tmp_path, rng, method):
    counts = rng.poisson(np.outer(rng.uniform(0.5, 2, 12), np.full(30, 300)))
    settings = saved(tmp_path, pd.DataFrame(counts).add_prefix("g").assign(empty=0))
    read = read_study(tmp_path / settings["data.path"], data={"normalize": method})[2].T
    ratios = counts / np.exp(np.log(counts).mean(axis=0))
    depth = np.exp(np.median(np.log(ratios), axis=1, keepdims=True))
    logarithms = np.log2(counts + 1)
    expected = {
        "log": logarithms,
        "counts": np.log2(counts / (depth / depth.mean()) + 1),
        "clr": logarithms - logarithms.sum(axis=1, keepdims=True) / 31,
    }
    np.testing.assert_allclose(read, expected[method], atol=1e-10)
