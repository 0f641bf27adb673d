from dataclasses import asdict

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from vinemeff import InputError
from vinemeff.marginal.design import Design
from vinemeff.marginal.statistics import Statistics
from vinemeff.pipeline.store import files, parquet
from vinemeff.pipeline.store.tsv import read_text_tsv, write_tsv
from vinemeff.pipeline.store.workspace import Workspace
from vinemeff.span import Span


@given(
    st.sampled_from([np.float32, np.float64]).flatmap(
        lambda dtype: arrays(
            dtype,
            st.tuples(st.integers(2, 5), st.integers(1, 9)),
            elements=st.sampled_from([0, 1, 2, np.nan]) | st.sampled_from([0, 1, 0.5, -3]),
        )
    )
)
def test_windows_come_back_exactly(tmp_path_factory, values):
    path = tmp_path_factory.getbasetemp() / "windows.parquet"
    writer = parquet.WindowWriter(path, values.shape[1], values.dtype)
    writer.write(values[:1])
    writer.write(values[1:])
    writer.close()
    np.testing.assert_array_equal(
        np.concatenate(list(parquet.read_windows(path))), values, strict=True
    )


@given(st.lists(st.text("=+-@'\"\t\n a<é", min_size=1), min_size=1, max_size=4))
def test_names_stay_text_in_a_spreadsheet_and_come_back(tmp_path_factory, names):
    path = tmp_path_factory.getbasetemp() / "names.tsv"
    write_tsv(path, pa.table({"name": names, "x": [-1.5] * len(names)}))
    seen = pd.read_csv(path, sep="\t", keep_default_na=False)
    assert not any(name.startswith(("=", "+", "-", "@", "\t")) for name in seen["name"])
    assert set(seen["x"]) == {-1.5}
    assert read_text_tsv(path)["name"].tolist() == names


@pytest.mark.parametrize("rows", [0, 2**14, 50_000])
def test_a_long_table_keeps_its_rows_in_order_on_any_number_of_threads(tmp_path, rows):
    expected = "n\n" + "".join(f"{n}\n" for n in range(rows))
    for threads in (1, 3):
        write_tsv(tmp_path / "long.tsv", pa.table({"n": np.arange(rows)}), threads)
        assert (tmp_path / "long.tsv").read_text() == expected


def test_files_from_a_newer_version_are_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as newer:
        for module in (files, parquet):
            newer.setattr(module, "FORMAT_VERSION", files.FORMAT_VERSION + 1)
        files.write_json(tmp_path / "a.json", {})
        parquet.write_arrays(tmp_path / "a.parquet", {"x": np.zeros(1)})
    for read, name in ((files.read_json, "a.json"), (parquet.read_arrays, "a.parquet")):
        with pytest.raises(InputError, match="newer vinemeff"):
            read(tmp_path / name)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    files.write_text(path := tmp_path / "a.txt", "old")
    with pytest.raises(UnicodeError):
        files.write_text(path, "new\ud800")
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


@given(st.integers(0, 4), st.integers(0, 5), st.integers(1, 7), st.booleans())
def test_records_of_arrays_come_back_exactly(tmp_path_factory, rows, columns, length, effects):
    design = Workspace(tmp_path_factory.getbasetemp())
    values = np.append(np.arange(length - 1.0), np.nan)
    for record in (
        Design(Span(np.arange(float(rows * columns)).reshape(rows, columns))),
        Statistics(values, values[:1], np.arange(length), values if effects else None),
    ):
        np.testing.assert_equal(asdict(design.keep(record).load()), asdict(record))
