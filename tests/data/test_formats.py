"""The field's tables, each read as the plain table that it holds."""

import gzip

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from helpers import read_study, small_study
from scipy import stats

import vinemeff
from vinemeff import InputError

RNG = np.random.default_rng(3)
SAMPLES = [f"s{number:02}" for number in range(12)]
GENES = [f"GENE{number}" for number in range(9)]
GROUP = ["a", "b"] * 6
LEVELS = pd.DataFrame(RNG.normal(8, 1, (9, 12)).round(3), columns=SAMPLES)
COUNTS = pd.DataFrame(RNG.poisson(40, (9, 12)), columns=SAMPLES)
ROWS = {"features_in": "rows"}
STARTS = 1000 * RNG.permutation(9) + 7


def annotated(values=LEVELS, **columns):
    return pd.concat([pd.DataFrame(columns), values], axis=1)


def tsv(frame, **options):
    return frame.to_csv(sep="\t", **{"index": False, **options})


def geo(end="!series_matrix_table_end\n"):
    traits = [
        (f'"group: {g}"', f'"age: {20 + n}"')[:: 1 - 2 * (n == 3)] for n, g in enumerate(GROUP)
    ]
    notes = "".join(
        "\t".join(["!Sample_characteristics_ch1", *row]) + "\n" for row in zip(*traits, strict=True)
    )
    table = tsv(annotated(ID_REF=GENES), quoting=2)
    return f'!Series_title\t"A, b"\n\n{notes}!series_matrix_table_begin\n{table}{end}'


def gct(rows=9):
    lines = tsv(annotated(id=GENES, symbol=GENES, weight=STARTS)).splitlines()
    metadata = ["\t".join(["dose", "na", "-666", *map(str, range(12))])]
    metadata += ["\t".join(["group", "na", "na", *GROUP])]
    return "\n".join(["#1.3", f"{rows}\t12\t2\t2", lines[0], *metadata, *lines[1:]])


def maxquant():
    totals = {"Peptides s00": 3, "Intensity": 1e9, "Intensity s00": 5.0, "Reverse": ""}
    frame = annotated(LEVELS.add_prefix("LFQ intensity "), **{"Protein IDs": GENES, **totals})
    return tsv(pd.concat([frame, frame[:1].assign(Reverse="+")]))


def feature_counts():
    exons = {"Chr": "7;7", "Start": [f"{s};{s + 50}" for s in STARTS], "End": "1;2"}
    counts = COUNTS.rename(columns=lambda name: f"/data/{name}.sorted.bam")
    frame = annotated(counts, Geneid=GENES, **exons, Strand="+;+", Length=STARTS)
    return "# Program:featureCounts v2.0.1\n" + tsv(frame)


INTERVAL = {"#chr": 7, "start": STARTS - 1, "end": STARTS}
FORMATS = {
    "a_series_matrix.txt": geo(),
    "a.gct": gct(),
    "old.gct": "#1.2\n9\t12\n" + tsv(annotated(Name=GENES, Description=STARTS)),
    "tensorqtl.bed": tsv(annotated(**INTERVAL, phenotype_id=GENES)),
    "qtltools.bed": tsv(annotated(**INTERVAL, pid=GENES, group=STARTS, strand="+")),
    "proteinGroups.txt": maxquant(),
    "proteinGroups saved by R.txt": "".join(
        f"{number or ''}\t{line.replace(' ', '.')}\n"
        for number, line in enumerate(maxquant().splitlines())
    ),
    "featurecounts.txt": feature_counts(),
}


@pytest.fixture
def read(tmp_path):
    pd.DataFrame({"sample": SAMPLES, "group": GROUP})[::-1].to_csv(tmp_path / "s.csv", index=False)

    def read(content, name="t.txt", sheet=True, outcome="group", **data):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        data |= {"samples": tmp_path / "s.csv"} if sheet else {}
        return read_study(tmp_path / name, data=data, test={"outcome": outcome})

    return read


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("saved", ["plain", "gzip", "windows"])
def test_known_formats_need_no_settings(read, name, saved):
    content = FORMATS[name].encode()
    if saved == "windows":
        content = FORMATS[name].replace("\n", "\r\n").encode("utf-16")
    study, features, values = read(gzip.compress(content) if saved == "gzip" else content, name)
    assert features["feature"].tolist() == GENES
    np.testing.assert_array_equal(values, COUNTS if "counts" in name else LEVELS)
    assert study.outcome.tolist() == [0, 1] * 6
    if name.endswith(".bed") or "counts" in name:
        assert set(features["chromosome"]) == {"7"}
        assert features["position"].tolist() == STARTS.tolist()


@pytest.mark.parametrize("content", [geo(), gct()])
def test_a_formats_own_description_of_the_samples_can_be_the_outcome(read, content):
    study, features, _ = read(content, sheet=False)
    assert (study.outcome.tolist(), len(features)) == ([0, 1] * 6, 9)


@pytest.mark.parametrize("content", [geo(end=""), gct(rows=10)])
def test_a_format_that_knows_its_end_notices_a_cut(read, content):
    with pytest.raises(InputError, match="cut short"):
        read(content)


def test_maxquants_zero_is_missing(read):
    values = read(maxquant().replace(f"\t{LEVELS.iloc[2, 3]}\t", "\t0\t"))[2]
    assert np.argwhere(np.isnan(values)).tolist() == [[2, 3]]


@pytest.mark.parametrize("sheet", [True, False])
@pytest.mark.parametrize("values", [LEVELS, COUNTS], ids=["levels", "counts"])
@pytest.mark.parametrize(
    ("columns", "names"),
    [
        ({"": range(1, 10), "gene": GENES}, GENES),
        ({"X": range(1, 10), "ORF": GENES}, GENES),
        ({"Chromosome": ["X", "Y", "2"] * 3, "Length": STARTS, "ORF": GENES}, GENES),
        ({"biotype": "coding", "ORF": GENES, "baseMean": STARTS / 7}, GENES),
        ({"m/z": STARTS / 8, "RT": STARTS / 900}, STARTS / 8),
        ({"Entrez": STARTS}, STARTS),
        ({"seqnames": 7, "start": STARTS, "end": STARTS, "width": 501, "gene_id": GENES}, GENES),
        ({"gene": GENES, "mean_a": 7.5, "mean_b": 8.5, "SD": 1.5}, GENES),
    ],
)
def test_names_and_annotation_are_not_samples(read, sheet, values, columns, names):
    outcome = "group" if sheet else None
    _, features, found = read(tsv(annotated(values, **columns)), "t", sheet, outcome, **ROWS)
    assert features["feature"].tolist() == list(map(str, names))
    np.testing.assert_array_equal(found, values)


@pytest.mark.parametrize("values", [LEVELS, COUNTS], ids=["levels", "counts"])
@pytest.mark.parametrize("sheet", [True, False])
def test_a_first_sample_is_not_taken_for_the_names(read, values, sheet):
    found = read(tsv(values), "t", sheet, "group" if sheet else None, **ROWS)[2]
    np.testing.assert_array_equal(found, values)


@pytest.mark.parametrize("values", [STARTS, LEVELS["s00"] + 0.5])
def test_a_doubtful_column_needs_a_sample_table_or_a_setting(read, values):
    content = tsv(annotated(gene=GENES, kDa=values))
    with pytest.raises(InputError, match="'kDa' could be a sample"):
        read(content, "t", False, None, **ROWS)
    assert read(content, **ROWS)[0].n_samples == 12
    assert read(content, "t", False, None, **ROWS, ignore="kDa")[0].n_samples == 12
    assert read(content, "t", False, None, **ROWS, measured="kDa")[0].n_samples == 13


def test_with_a_sample_table_other_columns_need_not_be_numbers(read):
    content = tsv(annotated(protein=GENES, peptides=["3"] * 8 + ["5;2"]))
    np.testing.assert_array_equal(read(content, **ROWS)[2], LEVELS)


@pytest.mark.parametrize("tally", ["__no_feature", "__alignment_not_unique", "N_unmapped"])
def test_tallies_are_not_features(read, tally):
    frame = annotated(COUNTS, gene=[*GENES[:8], tally])
    assert read(tsv(frame), **ROWS)[1]["feature"].tolist() == GENES[:8]
    turned = tsv(frame.set_index("gene").T.rename_axis("sample"), index=True)
    assert read(turned)[1]["feature"].tolist() == GENES[:8]


@pytest.mark.parametrize("code", ["Filtered", "<LOD", "-999", "-999.0", "-99.9"])
def test_declared_missing_values(read, code):
    levels = LEVELS.astype(object)
    levels.iloc[2, 3] = code
    content = tsv(annotated(levels, gene=GENES))
    with pytest.raises(InputError, match=r"data\.missing_values"):
        read(content, **ROWS)
    values = read(content, **ROWS, missing_values=["filtered", "<LOD", -999, -99.9])[2]
    assert np.argwhere(np.isnan(values)).tolist() == [[2, 3]]


@pytest.mark.parametrize("column", ["y", "g2"])
def test_a_far_code_is_queried_and_can_be_confirmed(column):
    frame = small_study()
    frame.loc[4, column] = 999
    assert "like a code for missing" in vinemeff.analyze(frame, outcome="y").warnings[-1]
    frame.loc[4, column] = -999
    with pytest.raises(InputError, match="like a code for missing"):
        vinemeff.analyze(frame, outcome="y")
    kept = vinemeff.analyze(
        frame, outcome="y", data={"measured": column}, test={"variance": "equal"}
    )
    assert kept.decisions["statistic"][2] == pytest.approx(
        (fit := stats.linregress(frame["g2"], frame["y"])).slope / fit.stderr
    )


@pytest.mark.parametrize("lines", [1, 70, 500])
@pytest.mark.parametrize("comment", ["# note {}", "# a, b; c {}"])
def test_any_number_of_comments(read, lines, comment):
    frame = small_study()
    content = "".join(comment.format(n) + "\n" for n in range(lines)) + frame.to_csv(index=False)
    np.testing.assert_array_equal(read(content, "t", False, "y")[2], frame.iloc[:, 2:].T)


def test_a_parquet_file_with_a_footer_beyond_arrows_limit(tmp_path):
    """That of a very wide table is so long for its list of columns, which is slower to write."""
    values = RNG.normal(size=(12, 100))
    table = pa.Table.from_pandas(pd.DataFrame(values).add_prefix("g"))
    padded = table.replace_schema_metadata({**table.schema.metadata, b"note": b"x" * 80_000_000})
    pq.write_table(padded, tmp_path / "wide.parquet")
    with pytest.raises(OSError, match="size limit"):
        pd.read_parquet(tmp_path / "wide.parquet")
    np.testing.assert_array_equal(read_study(tmp_path / "wide.parquet")[2], values.T)


def test_the_sheet_with_the_numbers_is_found_or_named(tmp_path):
    frame, path = small_study(), tmp_path / "book.xlsx"
    notes = pd.DataFrame({"About": ["Version", "By", "Units"], "": [2, "the lab", "mg"]})
    with pd.ExcelWriter(path) as book:
        notes.to_excel(book, sheet_name="notes", index=False)
        frame.to_excel(book, sheet_name="raw", index=False)
    assert read_study(path)[2].shape == (9, 40)
    with pd.ExcelWriter(path, mode="a") as book:
        frame[:20].to_excel(book, sheet_name="clean", index=False)
    assert read_study(path, data={"sheet": "clean"})[2].shape == (9, 20)
    with pytest.raises(InputError, match="Did you mean 'clean'"):
        read_study(path, data={"sheet": "claen"})


def test_a_formula_without_a_value_is_not_missing(tmp_path):
    small_study().to_excel(path := tmp_path / "book.xlsx", index=False)
    book = openpyxl.load_workbook(path)
    book.active["D7"] = "=C7*2"
    book.save(path)
    with pytest.raises(InputError, match="cell D7 has a formula"):
        read_study(path)


@pytest.mark.parametrize("ending", ["sav", "dta"])
def test_statistics_packages_with_labels_and_missing_codes(tmp_path, ending):
    frame, path = small_study().assign(y=[1, 2] * 20), tmp_path / f"t.{ending}"
    options = {"variable_value_labels": {"y": {1: "placebo", 2: "drug"}}}
    frame.loc[3, "g2"] = 77 if ending == "sav" else np.nan
    options |= {"missing_ranges": {"g2": [77]}} if ending == "sav" else {}
    getattr(pyreadstat, f"write_{ending}")(frame, str(path), **options)
    study, _, values = read_study(path, test={"outcome": "Y"})
    np.testing.assert_array_equal(values, frame.iloc[:, 2:].replace(77, np.nan).T)
    assert "higher in 'drug'" in study.understood["Outcome"]


@pytest.mark.parametrize(
    ("name", "content", "advice"),
    [
        ("g.hmp.txt", "rs#\talleles\tchrom\ta\nm\tA/C\t1\tAA\n", "HapMap.*run_pipeline"),
        ("my g.ped", "f i 0 0 1 2 A C\n", r"plink --file '.*my g' --make-bed"),
        ("g.tped", "1 m 0 5 A C\n", "plink --tfile"),
    ],
)
def test_other_genotype_formats_are_named_with_their_conversion(read, name, content, advice):
    with pytest.raises(InputError, match=advice):
        read(content, name)


@pytest.mark.parametrize("last", [["Total"], ["Mean", "SD"]])
@pytest.mark.parametrize("layout", ["rows", "columns"])
def test_summary_rows_are_refused(read, last, layout):
    content = tsv(annotated(name=GENES[: -len(last)] + last))
    with pytest.raises(InputError, match=f"ends with '{last[0]}'"):
        read(content, "t", False, None, features_in=layout)


@pytest.mark.parametrize("flag", ["Reverse", "Decoy", "Reverse.Decoy", "Unknown"])
def test_maxquants_decoys_under_any_name(read, flag):
    *lines, decoy = maxquant().replace("Reverse", flag).splitlines()
    decoy = f"REV__{decoy}" if flag == "Unknown" else decoy
    assert read("\n".join([*lines, decoy]))[1]["feature"].tolist() == GENES


@pytest.mark.parametrize("sheet", [True, False])
@pytest.mark.parametrize(
    ("signal", "other"),
    [
        ("{}", "Detection Pval"),
        ("{}", "Detection.Pval.{1}"),
        ("{}.AVG_Signal", "{}.Detection Pval"),
        ("{}.AVG_Beta", "{}.Intensity"),
        ("AVG_Signal-{}", "Detection-{}"),
    ],
)
def test_what_an_array_adds_to_each_signal_is_no_sample(read, sheet, signal, other):
    columns = [pd.Series(GENES, name="ID_REF")]
    for number, name in enumerate(SAMPLES):
        columns.append(LEVELS[name].rename(signal.format(name)))
        columns.append((LEVELS[name] / 9).rename(other.format(name, number)))
    content = tsv(pd.concat(columns, axis=1))
    found = read(content, "t", sheet, "group" if sheet else None, **ROWS)[2]
    np.testing.assert_array_equal(found, LEVELS)


@pytest.mark.parametrize(("field", "name"), [("ch2", "group_ch2"), ("ch1", "group#2")])
def test_a_characteristic_that_geo_has_twice_keeps_both(read, field, name):
    second = "\t".join([f"!Sample_characteristics_{field}", *["group: x"] * 4, *["group: y"] * 8])
    content = geo().replace("!series_matrix_table_begin", f"{second}\n!series_matrix_table_begin")
    assert read(content, sheet=False)[0].outcome.tolist() == [0, 1] * 6
    assert read(content, sheet=False, outcome=name)[0].outcome.tolist() == [0] * 4 + [1] * 8
