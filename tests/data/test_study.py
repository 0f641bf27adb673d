import numpy as np
import pandas as pd
import pytest
from helpers import read_study, small_study
from scipy import stats

import vinemeff
from vinemeff import InputError

Y = {"outcome": "y"}


@pytest.fixture
def frame():
    return small_study()


@pytest.fixture
def read(tmp_path):
    def read(frame, samples=None, header=True, **settings):
        frame.to_csv(tmp_path / "data.csv", index=False, header=header)
        if samples is not None:
            samples.to_csv(tmp_path / "samples.csv", index=False)
            settings["data"] = {"samples": tmp_path / "samples.csv", **settings.get("data", {})}
        return read_study(tmp_path / "data.csv", **settings)

    return read


def left_out(study):
    return {name: reason for _, name, reason in study.log.excluded().to_numpy()}


def with_cell(frame, row, column, value):
    frame = frame.astype(object)
    frame.loc[row, column] = value
    return frame


@pytest.mark.parametrize("header", ["id", "ID", "Sample", "IID", "sample_id", "Patient ID", "#IID"])
def test_numeric_ids_are_never_a_feature(read, frame, header):
    frame = frame.assign(sample=np.arange(40) * 7 % 41).rename(columns={"sample": header})
    assert len(read(frame, test=Y)[1]) == 8


def test_a_column_that_counts_the_rows_is_not_tested(read, frame):
    frame = frame.assign(sample=np.arange(40)).rename(columns={"sample": "cage"})
    with pytest.raises(InputError, match="'cage' counts the rows"):
        read(frame)
    assert len(read(frame, data={"id_column": "cage", "ignore": ["y"]})[1]) == 8


def test_ids_stay_text_in_a_join(read, frame):
    frame.loc[:5, "sample"] = ["007", "7", "10E1", "100", "1_3", "13"]
    study = read(frame.drop(columns="y"), frame[["sample", "y"]][::-1], test=Y)[0]
    np.testing.assert_array_equal(study.outcome, frame["y"])


def test_a_join_counts_and_lists_what_is_on_one_side_only(read, frame):
    samples = frame[["sample", "y"]][2:].replace({"s39": "stranger"})
    study = read(frame.drop(columns="y"), samples, test=Y)[0]
    absent = dict.fromkeys(["s0", "s1", "s39"], "not in samples.csv")
    assert left_out(study) == {"stranger": "not in the data", **absent}
    assert "37 of the data's 40 samples, and 1 more" in study.log.notes[0]


def test_family_and_individual_ids_are_joined_together(read, frame):
    frame = frame.drop(columns="sample").assign(FID=np.arange(40) // 2, IID=np.arange(40) % 2)
    study, features, _ = read(frame.drop(columns="y"), frame[["FID", "IID", "y"]][::-1], test=Y)
    np.testing.assert_array_equal(study.outcome, frame["y"])
    assert len(features) == 8


def test_no_overlap_shows_ids_from_both_sides(read, frame):
    with pytest.raises(InputError, match=r"'s0'.*'S0'"):
        read(frame, frame.assign(sample=frame["sample"].str.upper()), test=Y)


@pytest.mark.parametrize("header", ["sample", "animal"])
def test_duplicate_ids_are_named(read, frame, header):
    with pytest.raises(InputError, match="duplicate sample IDs: 's1'"):
        read(frame.replace({"s2": "s1"}).rename(columns={"sample": header}))


def test_duplicate_features_are_all_tested_under_names_of_their_own(read, frame):
    frame.columns = ["sample", "y", "a", "a", "a#2", "a", "b", "c", "d", "e"]
    names = read(frame, test=Y)[1]["feature"]
    assert names.is_unique
    assert (len(names), names[0], names[1]) == (8, "a", "a#2")


@pytest.mark.parametrize("marker", ["", "NA", "NaN", "N/A", "#N/A", ".", " na "])
def test_missing_is_never_zero(read, frame, marker):
    values = read(with_cell(frame, 3, "g2", marker), test=Y)[2]
    assert np.argwhere(np.isnan(values)).tolist() == [[2, 3]]


def test_the_three_ways_with_a_missing_value(read, frame):
    frame.loc[3, "g2"] = np.nan
    filled = frame["g2"].fillna(frame["g2"].mean())
    p_value = vinemeff.analyze(frame, outcome="y", data={"missing": "mean"}).decisions["p_value"][2]
    assert p_value == pytest.approx(stats.pearsonr(filled, frame["y"]).pvalue)
    assert list(left_out(read(frame, data={"missing": "drop-samples"})[0])) == ["s3"]
    with pytest.raises(InputError, match="'g2' is missing for sample 's3'"):
        read(frame, data={"missing": "error"})


def test_constancy_is_judged_on_the_samples_that_remain(read, frame):
    frame = frame.assign(g3=(frame.index == 0) * 1.0, age=np.arange(40.0) % 7, g5=np.nan)
    frame.loc[0, "y"] = frame.loc[1, "age"] = np.nan
    frame["g6"] = 3 * frame["age"] + 2
    study, features, _ = read(frame, test={**Y, "covariates": ["age"]})
    assert features["feature"].tolist() == ["g0", "g1", "g2", "g4", "g7"]
    assert left_out(study) == {
        "s0": "y is missing",
        "s1": "age is missing",
        "g3": "constant",
        "g5": "all values missing",
        "g6": "explained fully by the covariates",
    }


@pytest.mark.parametrize("cell", ["<0.1", "inf", "-Inf", "1.2.3", "5%"])
@pytest.mark.parametrize("column", ["g2", "y"])
def test_text_or_infinity_among_numbers_names_the_cell(read, frame, cell, column):
    with pytest.raises(InputError, match=f"data.csv, row 5, column '{column}': '{cell}'"):
        read(with_cell(frame, 3, column, cell), test=Y)


@pytest.mark.parametrize("pattern", ["{:,.1f}", "{:.1f}%", "$ {:.0f}", "1 {:.0f},5"])
@pytest.mark.parametrize("role", [{}, {"covariates": ["cost"]}])
def test_numbers_formatted_for_display_are_not_taken_for_text(read, frame, pattern, role):
    frame["cost"] = [pattern.format(1000.5 + 37 * row) for row in range(40)]
    with pytest.raises(InputError, match="row 2, column 'cost'"):
        read(frame, test={**Y, **role})


def test_a_row_of_totals_is_not_taken_for_a_sample(read, frame):
    with pytest.raises(InputError, match="'Total', which is hardly a sample"):
        read(frame.replace({"s39": "Total"}))


def test_a_text_column_is_left_out_aloud(read, frame):
    study = read(frame.assign(site=["north", "south"] * 20), test=Y)[0]
    assert left_out(study) == {"site": "holds text"}
    assert "'site'" in study.log.warnings[0]


def test_levels_that_differ_in_case_are_one_and_the_sign_is_stated(read, frame):
    study = read(frame.assign(y=["AML", "ALL", "aml ", "Ａll"] * 10), test=Y)[0]
    assert study.outcome[:4].tolist() == [1, 0, 1, 0]
    assert "higher in 'AML' (20 samples) than in 'ALL'" in study.log.notes[-1]
    with pytest.raises(InputError, match="'a', 'b', 'c', 'd'"):
        read(frame.assign(y=list("abcd") * 10), test={**Y, "kind": "welch"})


def test_redundant_covariates_are_dropped_aloud(read, frame):
    frame = frame.assign(site=list("abcd") * 10, one=1, age=frame["g7"], months=12 * frame["g7"])
    study = read(frame, test={**Y, "covariates": ["site", "one", "age", "months"]})[0]
    assert len(study.basis) == 4
    assert [warning.split()[1] for warning in study.log.warnings] == ["'one'", "'months'"]


def test_null_means_and_sds_by_feature(tmp_path, frame):
    values = frame.iloc[:, 2:]
    mu, sd = np.linspace(-1, 1, 8), np.linspace(1, 2, 8)
    known = pd.DataFrame({"feature": values.columns, "mu": mu, "sd": sd})[::-1]
    known.to_csv(path := tmp_path / "known.csv", index=False)
    result = vinemeff.analyze(values, test={"kind": "z", "mu": path, "sd": path})
    np.testing.assert_allclose(result.decisions["statistic"], (values.mean() - mu) / sd * 40**0.5)


def test_a_first_row_that_could_be_a_header_is_not_guessed_at(read, frame):
    with pytest.raises(InputError, match=r"data\.header"):
        read(frame, header=False)
    assert read(frame, header=False, data={"header": False})[2].shape == (9, 40)
    assert read(frame.iloc[:, 1:], header=False)[2].shape == (9, 40)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (2, Y, "needs at least 3"),
        (4, {**Y, "covariates": ["g0", "g1"]}, "needs at least 5"),
        (9, {"test": "z"}, "a vine needs at least 10"),
        (40, {"outcome": "yy"}, "Did you mean 'y'"),
        (40, {"data": {"id_column": "smaple"}, "samples": small_study()}, "Did you mean 'sample'"),
        (40, {"data": {"ignore": ["g9"]}}, "no column 'g9'"),
    ],
)
def test_what_cannot_be_answered_says_why(frame, rows, options, message):
    with pytest.raises(InputError, match=message):
        vinemeff.analyze(frame[:rows], **options)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("g0,1\n", "no row for 'g1'"),
        ("g0,1\ng1,1\ng1,2\n", "more than once"),
        ("g0,1\ng1,\n", "no block"),
    ],
)
def test_a_bad_block_file_says_why(tmp_path, frame, lines, message):
    (path := tmp_path / "blocks.csv").write_text("feature,block\n" + lines)
    with pytest.raises(InputError, match=message):
        vinemeff.analyze(frame[["g0", "g1"]], blocks={"method": "file", "path": path})


@pytest.mark.parametrize(
    ("entry", "message"),
    [(np.nan, "is missing"), (1.2, "beyond ±1"), (0.3, "not symmetric")],
)
def test_a_bad_correlation_names_the_entry(entry, message):
    matrix = pd.DataFrame(np.eye(3), list("abc"), list("abc"))
    matrix.loc["a", "c"] = entry
    with pytest.raises(InputError, match=f"row 1, column 'c'.*{message}"):
        vinemeff.meff_from_correlation(matrix)


def test_rounding_is_repaired_aloud_but_nonsense_is_not(rng):
    matrix = np.corrcoef(rng.normal(size=(12, 6)))
    exact, rounded = (vinemeff.meff_from_correlation(m, order=2) for m in (matrix, matrix.round(2)))
    assert ["repaired" in found.warnings[0] for found in (exact, rounded)] == [False, True]
    assert rounded.m_eff == pytest.approx(exact.m_eff, rel=0.01)
    with pytest.raises(InputError, match="more than rounding explains"):
        vinemeff.meff_from_correlation(1.9 * np.eye(3) - 0.9)


@pytest.mark.parametrize(
    ("in_sheet", "pattern"),
    [([], "s*"), (["y"], "s*"), (["sex", "size"], "s*"), (["sex", "size"], "*")],
)
def test_a_pattern_takes_no_ids_and_leaves_no_covariate_as_a_feature(tmp_path, in_sheet, pattern):
    frame = small_study().assign(sex=["m", "f"] * 20, size=np.sqrt(np.arange(40)))
    frame.to_csv(tmp_path / "t.csv", index=False)
    frame[["sample", *in_sheet]].to_csv(tmp_path / "s.csv", index=False)
    data = {"samples": tmp_path / "s.csv"} if in_sheet else {}
    test = {"outcome": "y", "covariates": pattern}
    study, features, _ = read_study(tmp_path / "t.csv", data=data, test=test)
    assert study.covariates.names == ("sex", "size")
    assert features["feature"].tolist() == [f"g{number}" for number in range(8)]
    assert study.log.excluded().empty
    assert not study.log.warnings
