"""The same table, saved in the ways that people save it."""

import csv
import gzip
import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from helpers import read_study, small_study
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from vinemeff import InputError
from vinemeff.data.correlation import checked_correlation, read_correlation
from vinemeff.data.per_feature import read_blocks, read_numbers
from vinemeff.data.tables.reader import read_table


def text(frame, **options):
    return frame.to_csv(**{"index": False, "lineterminator": "\n", **options})


def each_line(frame, change, **options):
    return "".join(change(line) + "\n" for line in text(frame, **options).splitlines())


def binary(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def indexed(frame):
    return frame.set_index(frame.columns[0]).rename_axis(None)


FORMS = {
    "csv": text,
    "tsv": lambda f: text(f, sep="\t"),
    "pipes": lambda f: text(f, sep="|"),
    "aligned": lambda f: f.to_string(index=False),
    "gzip": lambda f: gzip.compress(text(f).encode()),
    "parquet": lambda f: binary(f.to_parquet),
    "parquet index": lambda f: binary(indexed(f).to_parquet),
    "xlsx": lambda f: binary(lambda out: f.to_excel(out, index=False)),
    "xlsx offset": lambda f: binary(
        lambda out: f.to_excel(out, index=False, startrow=2, startcol=1)
    ),
    "bom": lambda f: text(f).encode("utf-8-sig"),
    "utf-16": lambda f: text(f, sep="\t").encode("utf-16"),
    "utf-16 without bom": lambda f: text(f).encode("utf-16-le"),
    "windows-1252": lambda f: ("# Größe in µm\n" + text(f)).encode("cp1252"),
    "crlf": lambda f: text(f, lineterminator="\r\n"),
    "cr": lambda f: text(f, lineterminator="\r"),
    "no last newline": lambda f: text(f).rstrip(),
    "decimal commas": lambda f: text(f, sep=";", decimal=","),
    "decimal commas, tabs": lambda f: text(f, sep="\t", decimal=","),
    "decimal commas, spaces": lambda f: text(f, sep=" ", decimal=","),
    "decimal commas, quoted": lambda f: text(f, decimal=","),
    "excel's sep line": lambda f: "sep=;\n" + text(f, sep=";"),
    "all quoted": lambda f: text(f, quoting=csv.QUOTE_ALL),
    "padded": lambda f: each_line(f, lambda line: " " + line.replace(",", " , ") + " "),
    "blank rows": lambda f: "\n" + each_line(f, lambda line: line + "\n") + ",,\n",
    "trailing separators": lambda f: each_line(f, lambda line: line + ",,"),
    "title": lambda f: "Results of May\n\n" + text(f),
    "padded title": lambda f: "Results" + "," * (f.shape[1] - 1) + "\n" + text(f),
    "comments": lambda f: "# made by a script, version 2, in May\n#\n" + text(f) + "# the end\n",
    "commented header": lambda f: "# " + text(f),
    "scientific": lambda f: text(f, float_format="%.12E"),
    "unicode minus": lambda f: text(f).replace(",-", ",−"),
    "R write.csv": lambda f: text(indexed(f), index=True, quoting=csv.QUOTE_NONNUMERIC),
    "R write.table": lambda f: text(indexed(f), index=True, index_label=False, sep=" "),
}
WITH_ROW_NUMBERS = {
    "pandas index": lambda f: text(f, index=True),
    "pandas index, saved twice": lambda f: text(
        f.rename_axis("Unnamed: 0").reset_index(), index=True
    ),
}


def saved(folder, content, name="table.dat"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return str(folder / name)


@pytest.mark.parametrize("form", [*FORMS, *WITH_ROW_NUMBERS])
def test_data_and_sample_tables(tmp_path, form):
    write, frame = {**FORMS, **WITH_ROW_NUMBERS}[form], small_study()
    data = saved(tmp_path, write(frame.drop(columns="y")))
    samples = saved(tmp_path, write(frame[["sample", "y"]][::-1].reset_index(drop=True)), "samples")
    study, features, values = read_study(data, data={"samples": samples}, test={"outcome": "y"})
    assert features["feature"].tolist() == frame.columns[2:].tolist()
    np.testing.assert_array_equal(values, frame.iloc[:, 2:].T)
    np.testing.assert_array_equal(study.outcome, frame["y"])


@pytest.mark.parametrize("form", FORMS)
def test_features_in_rows(tmp_path, form):
    frame = small_study().drop(columns="y").set_index("sample").T.rename_axis("gene").reset_index()
    path = saved(tmp_path, FORMS[form](frame))
    _, features, values = read_study(path, data={"features_in": "rows"})
    assert features["feature"].tolist() == frame["gene"].tolist()
    np.testing.assert_array_equal(values, frame.iloc[:, 1:])


@pytest.mark.parametrize("form", [*FORMS, *WITH_ROW_NUMBERS])
@pytest.mark.parametrize("labels", [[7, 3, 7, 3], ["liver", "blood", "liver", "blood"]])
def test_block_and_p_value_files(tmp_path, form, labels):
    write, names = {**FORMS, **WITH_ROW_NUMBERS}[form], ["d", "c", "b", "a"]
    blocks = saved(tmp_path, write(pd.DataFrame({"feature": names, "block": labels})))
    assert read_blocks(blocks, ["a", "b", "c"])[0].tolist() == [0, 1, 0]
    p = saved(tmp_path, write(pd.DataFrame({"snp": names, "p": [0.5, 0.25, 0.125, 0.0625]})))
    assert read_numbers(p, ["a", "d"], "p-values", ["p"]).tolist() == [0.0625, 0.5]


@pytest.mark.parametrize("form", FORMS)
def test_correlation_matrices(tmp_path, form):
    frame = small_study(features=4).iloc[:, 2:].corr().round(4).rename_axis("snp").reset_index()
    found = checked_correlation(read_correlation(saved(tmp_path, FORMS[form](frame))))
    assert found.names == frame["snp"].tolist()
    np.testing.assert_array_equal(found.matrix, frame.iloc[:, 1:])


@pytest.mark.parametrize("size", [1, 2, 3])
@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("names", [["a", "b", "c"], [0, 1, 2], [1, 2, 3], [101, 205, 309]], ids=str)
def test_correlation_matrices_with_or_without_names(tmp_path, size, header, index, names):
    matrix = 0.5 + 0.5 * np.eye(size)
    frame = pd.DataFrame(matrix, names[:size], names[:size])
    table = read_correlation(saved(tmp_path, text(frame, header=header, index=index)))
    np.testing.assert_array_equal(checked_correlation(table).matrix, matrix)


@given(
    arrays(
        float,
        st.tuples(st.integers(1, 6), st.integers(1, 5)),
        elements=st.floats(-1e300, 1e300) | st.just(np.nan),
    ),
    st.sampled_from([(",", "."), ("\t", "."), (";", ","), (" ", ".")]),
    st.sampled_from(["NA", "NaN", "N/A", "#N/A", "."]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_any_numbers_come_back_exactly(tmp_path_factory, values, marks, missing, encoding, newline):
    frame = pd.DataFrame(values, columns=[f"é{column}" for column in range(values.shape[1])])
    frame.insert(0, "id", [f"00{row}" for row in range(len(frame))])
    content = text(frame, sep=marks[0], decimal=marks[1], na_rep=missing, lineterminator=newline)
    table = read_table(saved(tmp_path_factory.getbasetemp(), content.encode(encoding)))
    assert (table.names, table.text(0)) == (list(frame.columns), frame["id"].tolist())
    np.testing.assert_array_equal(table.numbers[:, 1:], values)


@given(st.lists(st.text("ab ,;\"'<=é", min_size=1).map(lambda s: f"x{s}x"), min_size=2, max_size=5))
def test_any_names_come_back_exactly(tmp_path_factory, names):
    frame = pd.DataFrame(np.full((3, len(names)), 0.5), columns=names)
    assert read_table(saved(tmp_path_factory.getbasetemp(), text(frame))).names == names


@given(st.binary(max_size=200) | st.text('ab1.,;\t "#\n', max_size=60).map(str.encode))
def test_any_bytes_give_a_table_or_a_clear_error(tmp_path_factory, content):
    path = saved(tmp_path_factory.getbasetemp(), content)
    try:
        outcome = read_table(path).source
    except InputError as error:
        outcome = str(error)
    assert path in outcome


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        ("a,b\n", "no rows of data"),
        ("a,b,c\n1,2,3\n4,5,6\n7,8\n1,2,3\n", "row 4 has 2 cells"),
        ("a,b\n1,2\n3,4\n5,6,7\n8,9\n", "row 4 has 3 cells"),
        ('a,b\n"1,234",2\n"5,678",3\n', "thousands separator"),
        ("a;b\n1.234;2\n5.678;3\n", "thousands separator"),
        (gzip.compress(b"a,b\n" + b"1,2\n" * 99, mtime=0)[:-9], "cut short"),
        (b"PAR1 and no more", "damaged Parquet"),
        (b"PK\x03\x04 and no more", "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0\x00\x00\x00\x01", "not a text table"),
    ],
)
def test_unreadable_tables_name_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_table(saved(tmp_path, content))


@pytest.mark.parametrize("delimiter", ["\t", ";", ",", "|", " "])
def test_very_wide_rows(tmp_path, delimiter):
    rows = [[f"gene{number}" for number in range(30_000)], ["0.125"] * 30_000]
    table = read_table(saved(tmp_path, "\n".join(map(delimiter.join, rows))))
    assert (table.names, table.numbers.tolist()) == (rows[0], [[0.125] * 30_000])


def test_a_workbook_with_two_sheets_is_not_guessed_at(tmp_path):
    with pd.ExcelWriter(tmp_path / "two.xlsx") as book:
        for sheet in ("raw", "clean"):
            small_study().to_excel(book, sheet_name=sheet)
    with pytest.raises(InputError, match="'raw', 'clean'"):
        read_table(str(tmp_path / "two.xlsx"))


@pytest.mark.parametrize("codec", ["gzip", "zstd"])
def test_a_compressed_table_cut_anywhere_is_refused(tmp_path, codec):
    text = "a,b\n" + "".join(f"{number},{number**2}\n" for number in range(50))
    whole = pa.compress(text.encode(), codec, asbytes=True)
    for length in range(4, len(whole), 7):
        (tmp_path / "table").write_bytes(whole[:length])
        with pytest.raises(InputError, match="cut short"):
            read_table(str(tmp_path / "table"))
