"""The short cuts that large tables take give what the long way gives."""

import numpy as np
import pyarrow as pa
import pytest

from vinemeff.data.tables import cell_store, cells, rows
from vinemeff.data.tables.reader import read_table
from vinemeff.pipeline.store.parquet import WindowWriter, read_windows


@pytest.mark.parametrize("letters", ["0123456789", "0019.-", "0123456789012345.-+eE,_ na−"])
def test_plain_digits_are_read_as_the_pattern_reads_them(rng, letters):
    for _ in range(200):
        words = ["".join(rng.choice(list(letters), rng.integers(6))) for _ in range(12)]
        given = pa.array(words)[rng.integers(3) :]
        found = cells.parse_cells(given, ".")
        np.testing.assert_array_equal(found, cells._parsed_by_pattern(given, ".", ()))


def test_text_that_waits_in_a_file_comes_back_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(cell_store, "_MOST_BYTES_IN_MEMORY", 100)
    monkeypatch.setattr(rows, "_BATCH_CELLS", 10)
    lines = [f"é{number};{number},5;00{number}" for number in range(50)]
    (tmp_path / "t.csv").write_text("\n".join(["id;x;code", *lines]))
    table = read_table(str(tmp_path / "t.csv"))
    assert table.numbers[:, 1].tolist() == [number + 0.5 for number in range(50)]
    assert list(map(";".join, zip(*map(table.text, range(3)), strict=True))) == lines


def test_a_window_that_is_read_in_batches_is_the_one_written(rng, tmp_path):
    values = rng.normal(size=(5000, 300))
    values[4000, :2] = -np.nan, -0.0
    writer = WindowWriter(tmp_path / "w.parquet", 300, values.dtype)
    writer.write(values)
    writer.close()
    [read] = read_windows(tmp_path / "w.parquet")
    np.testing.assert_array_equal(read, values)
    assert not np.signbit(read[4000, :2]).any()
