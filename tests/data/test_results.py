"""Other tools' results: every format, its traps, and finding its rows in the data."""

import gzip
import re

import numpy as np
import pandas as pd
import pytest
from helpers import read_study
from hypothesis import given
from hypothesis import strategies as st
from results_files import WRITERS, results

from vinemeff import InputError
from vinemeff.config.settings import ResultsSettings
from vinemeff.data.results import blocks, keys, tested
from vinemeff.data.results.formats import FORMATS
from vinemeff.data.results.matching import match_results
from vinemeff.data.results.numbers import p_values_of
from vinemeff.data.results.reader import read_result_rows

TABLE = results()
each_format = pytest.mark.parametrize("format", WRITERS, ids=" ".join)
ADJUSTED = ("adj.P.Val", "padj", "FDR", "FWER", "H&B.P.Value", "FDR_Adjusted_P-values", "qvalue")
REGENIE = WRITERS["regenie", ""](TABLE)


@pytest.fixture
def read(tmp_path):
    def read(*texts, **settings):
        paths = [tmp_path / f"results{number}.txt" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_result_rows(ResultsSettings(tuple(map(str, paths)), **settings)).possible[0]

    return read


def assert_whole(found):
    assert found.rows["feature"].tolist() == TABLE["name"].tolist()
    np.testing.assert_allclose(10 ** -found.rows["neg_log10_p"], TABLE["p"], rtol=1e-9)


def test_every_format_has_an_example():
    assert {name for name, _ in WRITERS} == {format.name for format in FORMATS}


@each_format
@pytest.mark.parametrize("form", ["plain", "gzipped", "in small blocks", "joined", "windows"])
def test_a_format_gives_its_p_values(read, monkeypatch, format, form):
    text = WRITERS[format](TABLE)
    if form == "in small blocks":
        monkeypatch.setattr(blocks, "_BLOCK_CHARACTERS", 100)
    if form == "joined":
        text = WRITERS[format](TABLE[:25]) + WRITERS[format](TABLE[25:])
    if form == "windows":
        text = "\ufeff" + text.replace("\n", "\r\n")
    found = read(gzip.compress(text.encode()) if form == "gzipped" else text)
    assert_whole(found)
    assert (found.account.tool, found.account.top_hits) == (format[0], False)
    has_size = re.search(r"\b[45]00\b", WRITERS[format](TABLE[:1]))
    assert found.account.n_samples == (500 if has_size else None)
    assert not found.account.warnings
    if found.rows["position"].any():
        assert found.rows["position"].tolist() == TABLE["pos"].tolist()
        assert found.rows["chromosome"].tolist() == list(map(str, TABLE["chr"]))


@each_format
def test_results_are_refused_as_data(tmp_path, format):
    (path := tmp_path / "results.txt").write_text(WRITERS[format](TABLE))
    with pytest.raises(InputError, match=r"belongs in data\.results"):
        read_study(path)


def test_results_beside_their_samples_are_data(tmp_path, rng):
    table = pd.DataFrame(rng.normal(size=(30, 6))).add_prefix("s").rename(index="g{}".format)
    table.assign(baseMean=1.0, pvalue=0.5).rename_axis("gene").to_csv(tmp_path / "both.csv")
    assert read_study(tmp_path / "both.csv", data={"features_in": "rows"})[2].shape == (30, 6)


@pytest.mark.parametrize(
    ("format", "signs"),
    [
        (("GEMMA", ""), {"mixed"}),
        (("GEMMA", "lm"), set()),
        (("SAIGE", ""), {"mixed", "case_control", "corrected"}),
        (("regenie --htp", ""), {"mixed", "case_control", "corrected"}),
        (("regenie --htp", "older"), {"mixed"}),
        (("PLINK 1.9", "logistic"), {"case_control"}),
        (("PLINK 2", ""), set()),
    ],
)
def test_the_header_shows_the_model(read, format, signs):
    account = read(WRITERS[format](TABLE)).account
    assert {s for s in ("mixed", "case_control", "corrected") if getattr(account, s)} == signs
    assert account.additive


def test_an_uncorrected_column_does_not_pass_for_corrected(read):
    assert not read(WRITERS["SAIGE", ""](TABLE), p_column="p.value.NA").account.corrected


def test_p_values_beyond_the_smallest_number_keep_their_order(read):
    cells = ["1e-400", "2.5E-1000", "0", "4e-320", "<2e-16", "1", "0.5"]
    found = read("id p\n" + "".join(f"g{n} {cell}\n" for n, cell in enumerate(cells)))
    expected = [
        400,
        1000 - np.log10(2.5),
        307.6527,
        320 - np.log10(4),
        16 - np.log10(2),
        0,
        0.30103,
    ]
    np.testing.assert_allclose(found.rows["neg_log10_p"], expected, atol=1e-4)


@given(st.floats(1e-270, 1), st.integers(1, 9))
def test_a_printed_p_value_comes_back_from_its_logarithm(p, digits):
    printed = float(f"{p:.{digits}g}")
    assert p_values_of(-np.log10([printed]))[0] == pytest.approx(printed, rel=1e-15, abs=0)


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        ("id p\na 1.2\n", {}, "'1.2', which is not a p-value"),
        ("id p\na -0.1\n", {}, "not a p-value"),
        ("id p\na 0.1\nb high\n", {}, "'high', which is no number"),
        ("id LOG10P\na -3\n", {"p_column": "LOG10P"}, "cannot be negative"),
        ("MarkerName log(P) Direction\na 3 +\n", {}, "cannot be positive"),
        ("id p\na NA\n", {}, "no p-value"),
        ("id p\n", {}, "no p-value"),
        ("id score\na 0.1\n", {}, "Set data.p_column"),
        ("id score\na 0.1\n", {"p_column": "scor"}, "Did you mean 'score'"),
        ("p\n0.1\n", {}, "no column that names"),
        (REGENIE[:-12], {}, "cut short"),
        (gzip.compress(REGENIE.encode())[:-30], {}, "cut short"),
        (REGENIE, {"results_rows": ["DOM"]}, "no row for 'DOM'"),
        ("ID GENPOS LOG10P.Y1 LOG10P.Y2\na 1 2 3\n", {}, "'LOG10P.Y1', 'LOG10P.Y2'"),
        ("Trait\tMarker\tp\nx\ta\t0.1\ny\ta\t0.2\n", {}, "results_rows to one of 'x', 'y'"),
        *((f"id {name}\na 0.1\n", {"p_column": name}, "already adjusted") for name in ADJUSTED),
    ],
)
def test_what_cannot_be_read_is_named(read, text, settings, message):
    with pytest.raises(InputError, match=message):
        read(text, **settings)


def test_one_of_several_traits_can_be_named(read):
    tassel = read("Trait\tMarker\tp\nx\ta\t0.1\ny\ta\t0.01\n", results_rows=["y"])
    regenie = read("ID GENPOS LOG10P.Y1 LOG10P.Y2\na 1 1 2\n", p_column="LOG10P.Y2")
    vcf = WRITERS["GWAS-VCF", ""](TABLE[:0]).replace("height", "x\ty")
    vcf = read(vcf + "1\t1\ta\tC\tT\t.\t.\t.\tLP\t1\t2\n", p_column="y")
    for found in (tassel, regenie, vcf):
        assert found.rows["neg_log10_p"].tolist() == [2]


def test_another_genetic_model_is_noticed(read):
    assert not read(WRITERS["PLINK 1.9 --model", ""](TABLE), results_rows=["DOM"]).account.additive
    assert not read(REGENIE.replace("ADD", "REC")).account.additive


@pytest.mark.parametrize("term", ["ADD", "DOM", "REC"])
def test_a_genetic_model_is_noticed_among_the_rows_of_covariates(read, term):
    rows = [
        f"1\t{100 * j}\trs{j}\tA\t{name}\t{p}\n"
        for j in range(1, 9)
        for name, p in ((term, j / 10), ("age", 1e-9))
    ]
    found = read("#CHROM\tPOS\tID\tA1\tTEST\tP\n" + "".join(rows))
    np.testing.assert_allclose(10 ** -found.rows["neg_log10_p"], np.arange(1, 9) / 10)
    assert found.account.additive == (term == "ADD")


def test_a_test_of_interaction_is_noticed(read):
    rows = "".join(f"1 rs{j} 50 0.1 0.2 50 0.2 0.2 0.3 0.{j}\n" for j in range(1, 9))
    text = f"CHR SNP NMISS1 BETA1 SE1 NMISS2 BETA2 SE2 Z_GXE P_GXE\n{rows}"
    assert not read(text, p_column="P_GXE").account.additive


@pytest.mark.parametrize(
    ("suffix", "corrected"), [("firth", True), ("firth.txt", True), ("logistic.hybrid", False)]
)
def test_only_the_name_of_plinks_file_shows_firths_correction(tmp_path, suffix, corrected):
    path = tmp_path / f"study.case.glm.{suffix}"
    path.write_text("#CHROM\tPOS\tID\tA1\tTEST\tOR\tP\n1\t100\trs1\tA\tADD\t1.2\t0.5\n")
    assert (
        read_result_rows(ResultsSettings((str(path),))).possible[0].account.corrected == corrected
    )


def test_a_likelihood_ratio_test_is_noticed(read):
    wald = WRITERS["DESeq2", ""](results(200))
    assert read(wald).account.additive
    assert not read(wald.replace(",-1,", ",1,")).account.additive


def test_the_alleles_of_one_site_are_not_taken_for_traits(read):
    both = pd.concat([TABLE, TABLE.assign(p=TABLE["p"] / 2)])
    text = WRITERS["PLINK 2", ""](both)
    assert "several traits" in read(text).account.warnings[0]
    assert not read(text.replace("\tC\tT\t", "\tC\tT,G\t")).account.warnings


def test_failed_fits_were_not_tested_but_a_missing_padj_was(read):
    found = read("row,baseMean,pvalue,padj\na,0,NA,NA\nb,1,0.9,NA\nc,9,-nan,NA\nd,9,0.8,1\n")
    assert found.rows["feature"].tolist() == ["b", "d"]
    assert found.excluded["name"].tolist() == ["a", "c"]


@pytest.mark.parametrize("save", ["csv2", "titled", "xlsx", "parquet"])
def test_any_other_table(read, tmp_path, save):
    table = TABLE.rename(columns={"p": "my test"})[["chr", "name", "my test"]]
    path = tmp_path / "saved"
    if save == "xlsx":
        table.to_excel(path, index=False, engine="openpyxl")
    elif save == "parquet":
        table.to_parquet(path)
    elif save == "csv2":
        table.to_csv(path, sep=";", decimal=",", index=False)
    else:
        path.write_text("Table S1, all tests\n\n" + table.to_csv(index=False) + ",,\n")
    assert_whole(read(path.read_bytes(), p_column="My Test", feature_column="name"))


def test_results_that_went_through_a_script(read):
    """It has lowered the headings, and made the chromosomes floats."""
    header, _, rows = WRITERS["PLINK 2", ""](TABLE.astype({"chr": float})).partition("\n")
    found = read(header.lower() + "\n" + rows.replace("ADD", "add", 1))
    assert_whole(found)
    assert set(found.rows["chromosome"]) == {"1", "2"}
    assert len(read("gene test p\na t 0.1\nb F 0.9\n").rows) == 2


def test_a_guessed_encoding_is_said(read):
    assert "Windows-1252" in read("gene,p\nCafé,0.9\n".encode("cp1252")).account.warnings[0]


def test_a_file_for_each_chromosome(read):
    assert_whole(read(*(WRITERS["regenie", ""](rows) for _, rows in TABLE.groupby("chr"))))


def test_positions_from_zero_and_the_mitochondrion(read, tmp_path):
    (tmp_path / "results0.txt-meta.yaml").write_text("coordinate_system: 0-based\n")
    rows = read("chromosome\tbase_pair_location\tp_value\n25\t99\t0.9\n").rows
    assert rows[["chromosome", "position"]].to_numpy().tolist() == [["MT", 100]]


@pytest.mark.parametrize("largest", [1e-5, 0.05, 0.5, 0.9, 1])
def test_top_hits_are_given_away_by_their_p_values(read, rng, largest):
    table = results(20_000).assign(p=largest * rng.random(20_000))
    assert read(WRITERS["regenie", ""](table)).account.top_hits == (largest < 1)


def variants(*rows):
    columns = ["feature", "chromosome", "position", "effect_allele", "other_allele"]
    table = pd.DataFrame([row.split() for row in rows], columns=columns).astype({"position": int})
    return table.assign(claim=keys.Claim.BY_NAME_OR_PLACE)


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("rs1 1 100 T C", 0),
        ("rs1 1 100 c t", 0),
        ("rs1 1 100 A G", 0),  # The other strand
        ("rs1 1 555 T C", 0),  # Another build
        ("rs1 0 0 . .", 0),
        ("other chr1 100 C T", 0),
        ("other 1 100 C G", -1),
        ("rs2 1 200 G A", 1),
        ("rs2 1 200 C A", 2),  # Alleles tell apart variants of one name and place.
        (". 1 200 A C", 2),
        (". 23 300 1 2", 3),
        (". 0 0 T C", -1),
        (". 2 100 T C", -1),
    ],
)
def test_how_a_row_finds_its_variant(row, expected):
    data = variants("rs1 1 100 T C", "rs2 1 200 G A", "rs2#2 1 200 C A", "x X 300 T C", "u 0 0 T C")
    assert match_results(variants(row), data).feature.tolist() == [expected]
    lacking = tested.Tested.of([keys.Keys.of(variants(row))]).lacking(data)[keys.NOT_IN_RESULTS]
    assert np.flatnonzero(~lacking).tolist() == [expected][: expected + 1]


ANY_VARIANTS = st.lists(
    st.tuples(
        st.sampled_from([".", "a", "b", "c"]),
        st.sampled_from(["1", "2"]),
        st.sampled_from("012"),
        st.sampled_from(["A C", "A G", ". ."]),
    ).map(" ".join),
    min_size=1,
    max_size=8,
)


@given(ANY_VARIANTS, ANY_VARIANTS)
def test_matches_are_one_to_one_and_none_is_missed(theirs, ours):
    def fit(row, feature):
        a, b = row.split(), feature.split()
        same = a[0] == b[0] != "." or (a[1:3] == b[1:3] and a[2] != "0")
        return same and (a[3:] == b[3:] or "." in (a[3], b[3]))

    found = match_results(variants(*theirs), variants(*ours)).feature
    taken = found[found >= 0].tolist()
    assert len(set(taken)) == len(taken)
    free = [feature for number, feature in enumerate(ours) if number not in taken]
    for row, number in zip(theirs, found, strict=True):
        assert fit(row, ours[number]) if number >= 0 else not any(fit(row, f) for f in free)
    [lacking] = (
        tested.Tested.of([keys.Keys.of(variants(*theirs))]).lacking(variants(*ours)).values()
    )
    assert lacking.tolist() == [not any(fit(row, feature) for row in theirs) for feature in ours]


def test_names_that_r_has_changed_still_match():
    data = pd.DataFrame({"feature": ["HLA-A", "1007_s_at", "TNF"]})
    rows = pd.DataFrame({"feature": ["X1007_s_at", "HLA.A", "tnf"], "position": 0})
    rows["claim"] = keys.Claim.BY_NAME_OR_PLACE
    assert match_results(rows, data).feature.tolist() == [1, 0, -1]
