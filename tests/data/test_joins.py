"""Which column names the samples, and how tables are lined up."""

import numpy as np
import pandas as pd
import pytest
from helpers import genotypes, phenotype, read_study, small_study, write_bed
from hypothesis import given
from hypothesis import strategies as st

from vinemeff import InputError

NUMBERS = np.random.default_rng(5).choice(np.arange(1000, 9999), 40, replace=False)
Y = {"outcome": "y"}


def joined(folder, data, sheet, index=False, **settings):
    data.reset_index(drop=True).to_csv(folder / "data.csv", index=index)
    sheet.reset_index(drop=True).to_csv(folder / "sheet.csv", index=index)
    return read_study(
        folder / "data.csv", data={"samples": folder / "sheet.csv", **settings}, test=Y
    )


@pytest.mark.parametrize("header", ["study_id", "SUBJID", "SEQN", "PatNo", "animalID", "f.eid"])
@pytest.mark.parametrize("place", [0, 4, 9])
def test_numeric_ids_are_known_by_header_and_content(tmp_path, header, place):
    frame = small_study().drop(columns="sample")
    frame.insert(place, header, NUMBERS)
    frame.to_csv(tmp_path / "t.csv", index=False)
    assert len(read_study(tmp_path / "t.csv", test=Y)[1]) == 8


@pytest.mark.parametrize("header", ["BID", "lipid", "uric_acid"])
def test_features_whose_names_end_in_id_are_tested(tmp_path, header):
    small_study().assign(**{header: NUMBERS}).to_csv(tmp_path / "t.csv", index=False)
    assert header in read_study(tmp_path / "t.csv", test=Y)[1]["feature"].tolist()


@pytest.mark.parametrize(
    "numbers", [NUMBERS, np.arange(40) * 7 % 41, np.sort(NUMBERS) // 10 + np.arange(40)]
)
def test_ids_under_an_unknown_header_are_queried(tmp_path, numbers):
    frame = small_study().assign(sample=numbers).rename(columns={"sample": "tag"})
    frame.to_csv(path := tmp_path / "t.csv", index=False)
    with pytest.raises(InputError, match="'tag' has a whole number for each sample"):
        read_study(path, test=Y)
    assert len(read_study(path, test=Y, data={"id_column": "tag"})[1]) == 8
    assert len(read_study(path, test=Y, data={"measured": "tag"})[1]) == 9


@given(
    st.integers(0, 999), st.sampled_from(["study_id", "tag", "id"]), st.booleans(), st.booleans()
)
def test_a_shared_key_is_always_joined_on(tmp_path_factory, seed, key, index, small):
    rng = np.random.default_rng(seed)
    frame = small_study().drop(columns="sample")
    frame.insert(int(rng.integers(9)), key, rng.permutation(40) if small else NUMBERS)
    sheet = frame[["y", key]].sample(frac=1, random_state=rng)
    folder = tmp_path_factory.getbasetemp()
    study, features, _ = joined(folder, frame.drop(columns="y"), sheet, index)
    np.testing.assert_array_equal(study.outcome, frame["y"])
    assert len(features) == 8


def test_the_key_that_both_have_beats_another_id(tmp_path):
    frame = small_study().assign(sample=np.arange(40), patient_id=np.arange(40) * 7 % 40)
    study = joined(tmp_path, frame.drop(columns="y"), frame[["patient_id", "y"]])[0]
    np.testing.assert_array_equal(study.outcome, frame["y"])


@pytest.mark.parametrize("index", [True, False])
def test_rows_are_matched_in_order_only_if_shared_columns_agree(tmp_path, index):
    frame = small_study().drop(columns="sample").assign(site=np.arange(40) % 3)
    data, sheet = frame.drop(columns="y"), frame[["site", "y"]]
    assert "has no sample IDs" in joined(tmp_path, data, sheet, index)[0].log.warnings[0]
    with pytest.raises(InputError, match="'site' differ"):
        joined(tmp_path, data, sheet.sort_values("y"), index)


@pytest.mark.parametrize("ids", [[f"s{number}" for number in range(40)], NUMBERS])
@pytest.mark.parametrize("corner", ["id", "covariate", ""])
def test_a_sample_table_with_samples_in_columns(tmp_path, ids, corner):
    frame = small_study().assign(sample=ids)
    sheet = frame.set_index("sample")[["y", "g0"]][::-1].T.rename_axis(corner).reset_index()
    study = joined(tmp_path, frame.drop(columns="y"), sheet)[0]
    np.testing.assert_array_equal(study.outcome, frame["y"])


def test_a_name_in_another_case_is_found_unless_the_exact_one_exists(tmp_path):
    frame = small_study()
    study, features, _ = joined(tmp_path, frame.rename(columns={"y": "Y"}), frame[["sample", "g0"]])
    assert (study.outcome.tolist(), len(features)) == (frame["y"].tolist(), 8)
    data = frame.drop(columns="y").rename(columns={"g0": "Y"})
    study, features, _ = joined(tmp_path, data, frame[["sample", "y"]])
    assert (study.outcome.tolist(), len(features)) == (frame["y"].tolist(), 8)


@pytest.mark.parametrize("header", ["Index", "ID", "FID", "dose_id"])
def test_fractions_are_not_ids(tmp_path, header):
    small_study().assign(**{header: NUMBERS / 7}).to_csv(tmp_path / "t.csv", index=False)
    assert len(read_study(tmp_path / "t.csv", test=Y)[1]) == 9


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("data_ids", ["id", ""])
def test_saved_row_numbers_are_not_taken_for_numeric_ids(tmp_path, start, data_ids):
    frame = small_study().assign(sample=np.arange(1, 41))
    frame.drop(columns="y").rename(columns={"sample": data_ids}).to_csv(
        tmp_path / "data.csv", index=False
    )
    sheet = frame[["sample", "y"]].rename(columns={"sample": "tag"})
    sheet = sheet.sample(frac=1, random_state=0) if data_ids else sheet[["y"]]
    sheet.set_axis(start + np.arange(40)).to_csv(tmp_path / "sheet.csv")
    study = read_study(tmp_path / "data.csv", data={"samples": tmp_path / "sheet.csv"}, test=Y)[0]
    np.testing.assert_array_equal(study.outcome, frame["y"])


TRAIT = np.random.default_rng(6).normal(size=60).round(3)
PEOPLE = pd.DataFrame({"FID": [f"f{n}" for n in range(60)], "IID": [f"i{n}" for n in range(60)]})
AGE = np.arange(60) % 13 + 30


@pytest.fixture
def with_files(tmp_path):
    bed = write_bed(tmp_path / "g.bed", *genotypes())

    def read(files, covariates=(), header=True):
        for name, frame in files.items():
            headed = header or name.endswith(".cov")
            frame.to_csv(tmp_path / name, sep=" ", index=False, header=headed, na_rep="NA")
        data = {"samples": [tmp_path / name for name in files]}
        return read_study(bed, data=data, test={"covariates": list(covariates)})[0]

    return read


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("ids", [["FID", "IID"], ["IID"], []])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("first", [np.nan, 0.5])
def test_a_phenotype_file_wins(with_files, header, ids, order, first):
    trait = np.append(first, TRAIT[1:])
    files = {
        "p.txt": PEOPLE[ids].assign(height=trait),
        "c.cov": PEOPLE.assign(age=AGE, PC1=TRAIT**2),
    }
    study = with_files(dict(list(files.items())[::order]), ["age"], header)
    np.testing.assert_array_equal(study.outcome, trait[~np.isnan(trait)])
    assert "p.txt" in study.understood["Outcome"]
    assert any("in order" in warning for warning in study.log.warnings) == (not ids)


def test_one_file_with_covariates_and_other_columns(with_files):
    def outcome(**columns):
        return with_files({"t.txt": PEOPLE.assign(age=AGE, **columns)}, ["age"]).outcome

    np.testing.assert_array_equal(outcome(PC1=TRAIT), phenotype())
    np.testing.assert_array_equal(outcome(PC1=AGE**2, trait=TRAIT), TRAIT)
    with pytest.raises(InputError, match="one of 'bmi', 'PHENO1'"):
        outcome(bmi=TRAIT)


@pytest.mark.parametrize(
    "covariate",
    [
        {"site": ["NONE", "north", "south"] * 20},
        {"sex": [0, 1, 2] * 20},
        {"sex": ["0", "M", "F"] * 20},
    ],
)
def test_plinks_missing_codes_in_covariates(with_files, covariate):
    study = with_files({"c.cov": PEOPLE.assign(**covariate)}, covariate)
    np.testing.assert_array_equal(study.outcome, phenotype()[np.arange(60) % 3 > 0])


def test_a_phenotype_file_without_ids_must_have_a_row_for_each_sample(with_files):
    with pytest.raises(InputError, match="59 rows for 60 samples"):
        with_files({"p.txt": pd.DataFrame({"y": TRAIT[1:]})}, header=False)
