"""What each row and column of another tool's results is taken for."""

import numpy as np
import pandas as pd
import pytest
from planted import calls, fileset, gwas, results, run, saved, table
from scipy import stats


@pytest.fixture
def frame(tmp_path, rng):
    """So strongly linked that 40 variants are fewer than 30 tests."""
    return gwas(tmp_path, rng, correlation=0.995).assign(P=rng.random(40))


def masks(frame):
    return pd.DataFrame(
        {"CHROM": 1, "GENPOS": frame["BP"], "ID": [f"G{number}.M1.0.01" for number in range(40)]}
    ).assign(ALLELE0="ref", ALLELE1="M1.0.01", N=200, TEST="ADD", LOG10P=-np.log10(frame["P"]))


def genes(frame):
    return frame[["CHR", "BP", "P"]].assign(GENE=[f"G{number}" for number in range(40)], NSNPS=9)


def windows(frame):
    return frame[["CHR", "P"]].assign(START=frame["BP"], END=frame["BP"] + 5000)


@pytest.mark.parametrize("rows", [masks, genes, windows])
@pytest.mark.parametrize("route", [{}, {"data.dependence_samples": 100}], ids=["stored", "large"])
def test_a_test_of_several_variants_borrows_no_linkage(tmp_path, frame, rows, route):
    assert run(tmp_path, results(tmp_path, frame) | route).summary.m_eff < 30
    found = run(tmp_path, results(tmp_path, rows(frame)) | route)
    assert found.summary.m_eff == pytest.approx(40)
    assert not found.decisions["matched"].any()


def test_each_kind_of_a_masks_test_counts(tmp_path, frame):
    both = pd.concat([masks(frame), masks(frame).assign(TEST="ADD-SKAT")])
    found = run(tmp_path, results(tmp_path, both))
    assert found.summary.m_eff == pytest.approx(80)
    assert set(found.decisions["term"]) == {"ADD", "ADD-SKAT"}


@pytest.mark.parametrize("heading", ["POS_b37", "ChrPos", "where"])
def test_positions_are_known_by_their_content(tmp_path, frame, heading):
    frame = frame.assign(SNP=".").rename(columns={"BP": heading})
    found = run(tmp_path, results(tmp_path, frame))
    assert found.decisions["matched"].all()
    assert f"{heading!r} for positions" in found.said


def test_a_file_without_a_header_loses_no_row(tmp_path, frame):
    settings = results(tmp_path, frame[["SNP", "BETA", "SE", "P"]], header=False)
    assert "no header" in run(tmp_path, settings).said
    found = run(tmp_path, settings | {"data.p_column": 4})
    assert found.decisions["feature"].tolist() == frame["SNP"].tolist()


def test_z_scores_get_two_sided_p_values(tmp_path, frame):
    z = frame["BETA"] / frame["SE"]
    found = run(tmp_path, results(tmp_path, frame[["SNP"]].assign(Z=z)))
    np.testing.assert_allclose(found.decisions["p_value"], 2 * stats.norm.sf(z.abs()), rtol=1e-9)
    assert "two-sided normal" in found.said


@pytest.mark.parametrize("column", ["BETA", "OR"])
def test_an_effect_belongs_to_the_files_own_allele(tmp_path, frame, column):
    effect = np.exp(-frame["BETA"]) if column == "OR" else -frame["BETA"]
    flipped = frame.drop(columns="BETA").assign(A1="C", A2="T", **{column: effect})
    decisions = run(tmp_path, results(tmp_path, flipped)).decisions
    np.testing.assert_allclose(decisions["effect"], -frame["BETA"])
    np.testing.assert_allclose(decisions["standard_error"], frame["SE"])
    assert set(decisions["effect_allele"]) == {"C"}


def test_a_bound_above_the_threshold_cannot_be_decided(tmp_path, frame):
    bounds = frame.assign(P=["<0.001", "<1e-20", *np.linspace(0.1, 1, 38)])
    found = run(tmp_path, results(tmp_path, bounds))
    assert found.found == {"rs1"}
    assert "bound" in found.said


def test_a_covariates_row_is_no_test(tmp_path, frame):
    own = frame.drop(columns="SNP").assign(Test="1:" + frame["BP"].astype(str))
    both = pd.concat([own, own.assign(Test="age", P=1e-30)]).sort_index(kind="stable")
    np.testing.assert_allclose(
        run(tmp_path, results(tmp_path, both)).decisions["p_value"], frame["P"]
    )


def test_several_degrees_of_freedom_are_not_assured(tmp_path, frame):
    found = run(tmp_path, results(tmp_path, frame.assign(df=2)))
    assert "one degree of freedom" in found.summary.caveats[0]


def test_a_count_of_studies_is_no_sample_size(tmp_path, rng):
    values = calls(rng, 100, 20)
    values[:, 10:] = np.arange(100)[:, None] == 0
    fileset(tmp_path, values, np.full(100, -9))
    meta = pd.DataFrame({"CHR": 1, "BP": 1000 * np.arange(1, 21)})
    meta = meta.assign(SNP=[f"rs{number}" for number in range(20)], A1="T", A2="C", N=3)
    meta = meta.assign(P=rng.random(20), **{"P(R)": 0.5, "OR": 1, "OR(R)": 1, "Q": 0.5, "I": 0})
    assert run(tmp_path, results(tmp_path, meta)).summary.m_eff > 19


@pytest.mark.parametrize(
    "names", [["nan", "na", "None", "NA", "a", "b"], [7, 3, 25, 1, 40, 2]], ids=["gaps", "numbers"]
)
@pytest.mark.parametrize("has_row_numbers", [False, True])
def test_the_column_of_names_is_the_one_that_matches(tmp_path, rng, names, has_row_numbers):
    frame = table(rng).drop(columns=["sample", "group"]).T.add_prefix("s")
    saved(tmp_path, frame.set_axis(names).rename_axis("gene"), index=True)
    rows = pd.DataFrame({"row": names, "Start": 5000 + np.arange(6), "pvalue": rng.random(6)})
    rows = rows[::-1].set_axis(range(1, 7))
    settings = results(tmp_path, rows, index=has_row_numbers)
    found = run(tmp_path, settings | {"data.path": "t.csv", "data.features_in": "rows"})
    assert found.decisions["feature"].tolist() == list(map(str, names[::-1]))
    assert found.decisions["matched"].all()


@pytest.mark.parametrize("heading", ["minor_allele", "tested"])
def test_no_effect_goes_to_an_allele_that_may_not_be_its_own(tmp_path, frame, heading):
    frame = frame.rename(columns={"A1": "ALT", "A2": "REF"}).assign(**{heading: ["T", "C"] * 20})
    settings = results(tmp_path, frame)
    assert "effect" not in run(tmp_path, settings).decisions
    named = run(tmp_path, settings | {"data.effect_allele_column": heading}).decisions
    assert named["effect_allele"].tolist() == frame[heading].tolist()


@pytest.mark.parametrize("heading", ["P_het", "HWE_P", "HetPVal"])
def test_a_check_of_quality_is_not_the_test(tmp_path, frame, heading):
    rows = frame[["SNP", "P"]].rename(columns={"P": heading})
    assert run(tmp_path, results(tmp_path, rows)).refused
    assert "z scores" in run(tmp_path, results(tmp_path, rows.assign(Z=frame["BETA"]))).said


@pytest.mark.parametrize("heading", ["gene_symbol", "ID"])
def test_a_gene_does_not_borrow_from_its_best_variant(tmp_path, frame, heading):
    rows = pd.DataFrame({heading: [f"ENSG{number}" for number in range(40)], "CHR": 1})
    found = run(tmp_path, results(tmp_path, rows.assign(lead_snp=frame["SNP"], P=frame["P"])))
    assert found.refused or found.summary.m_eff == pytest.approx(40)
