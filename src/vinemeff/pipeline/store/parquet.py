"""How arrays, windows of features, vines and result tables are stored."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from vinemeff.arrays import Array, in_pieces, piecewise
from vinemeff.meff.curve import EffectiveTests, LevelCurve
from vinemeff.pipeline.store.files import FORMAT_VERSION, DamagedFile, atomic, require_known_version
from vinemeff.records import Plain
from vinemeff.shards.packing import Packed, packed
from vinemeff.vine.model import Star, Vine

if TYPE_CHECKING:
    import pandas as pd

# In bytes. A cell holds up to a gigabyte, since a page's size has to fit 32 bits.
_LARGE_MATRIX = 2**21
_READ_BYTES = 2**22


def _metadata(details: Mapping[str, Plain]) -> dict[str, str]:
    return {"format_version": str(FORMAT_VERSION), "details": json.dumps(details)}


def _open(path: Path) -> tuple[pq.ParquetFile, dict[str, Plain]]:
    try:
        file = pq.ParquetFile(path, buffer_size=_READ_BYTES, pre_buffer=False)
        metadata = file.schema_arrow.metadata
        version = int(metadata[b"format_version"])
        details = json.loads(metadata[b"details"])
    except (pa.ArrowInvalid, KeyError, TypeError):
        raise DamagedFile(f"{path} is damaged, or was not written by vinemeff.") from None
    require_known_version(version, path)
    return file, details


def write_table(path: Path, table: pa.Table, **details: Plain) -> None:
    _write(path, table, details, compression="zstd")


def _write(path: Path, table: pa.Table, details: Mapping[str, Plain], **options: Plain) -> None:
    with atomic(path) as partial:
        # Chunk boundaries would otherwise show in the bytes.
        table = table.combine_chunks().replace_schema_metadata(_metadata(details))
        categorical = [field.name for field in table.schema if pa.types.is_dictionary(field.type)]
        pq.write_table(table, partial, use_dictionary=categorical, **options)


def read_table(path: Path) -> tuple[pa.Table, dict[str, Plain]]:
    file, details = _open(path)
    # Arrow's threads would stay, and keep the report from forking.
    return file.read(use_threads=False), details


def read_columns(path: Path, wanted: Sequence[str]) -> "pd.DataFrame":
    """Those of them that the table has."""
    file, _ = _open(path)
    present = [name for name in wanted if name in file.schema_arrow.names]
    return file.read(present, use_threads=False).to_pandas(use_threads=False)


def write_arrays(path: Path, columns: Mapping[str, Array], **details: Plain) -> None:
    """Columns of equal length. One with two dimensions becomes a column of lists."""

    def column(values: Array) -> pa.Array:
        flat = pa.array(values.ravel())
        return pa.FixedSizeListArray.from_arrays(flat, values.shape[1]) if values.ndim > 1 else flat

    table = pa.table({name: column(values) for name, values in columns.items()})
    write_table(path, table, **details)


def read_arrays(path: Path) -> tuple[dict[str, Array], dict[str, Plain]]:
    def array(column: pa.Array) -> Array:
        if pa.types.is_fixed_size_list(column.type):
            return array(column.flatten()).reshape(-1, column.type.list_size)
        return column.to_numpy(zero_copy_only=False)

    table, details = read_table(path)
    return {name: array(table[name].combine_chunks()) for name in table.column_names}, details


def arrow_table(frame: "pd.DataFrame") -> pa.Table:
    return pa.Table.from_pandas(frame, preserve_index=False)


def write_record(path: Path, record: Plain) -> None:
    """Each array of a record is a column, flattened and padded. The rest is in the metadata.

    A large matrix is one binary cell, which is several times faster to write and to read.
    """
    columns: dict[str, pa.Array] = {}

    def without_arrays(value: Plain, name: str) -> Plain:
        if isinstance(value, np.ndarray):
            if (
                value.ndim == 2
                and value.dtype.kind == "f"
                and _LARGE_MATRIX <= value.nbytes < 2**30
            ):
                columns[name] = _binary_cells(np.ascontiguousarray(value).reshape(1, -1))
                return {"column": name, "shape": value.shape, "dtype": value.dtype.str}
            columns[name] = pa.array(value.ravel())
            return {"column": name, "shape": value.shape}
        if isinstance(value, dict):
            prefix = f"{name}." if name else ""
            return {key: without_arrays(inner, prefix + key) for key, inner in value.items()}
        return value

    rest = without_arrays(record, "")
    rows = max(map(len, columns.values()))
    padded = {
        name: pa.chunked_array([column, pa.nulls(rows - len(column), column.type)])
        for name, column in columns.items()
    }
    codecs = {n: "none" if c.type == pa.large_binary() else "zstd" for n, c in columns.items()}
    _write(path, pa.table(padded), {"record": rest}, compression=codecs, write_statistics=False)


def _binary_cells(rows: Array) -> pa.Array:
    offsets = np.arange(len(rows) + 1) * rows[0].nbytes
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(rows)]
    return pa.Array.from_buffers(pa.large_binary(), len(rows), buffers)


def read_record(path: Path) -> Plain:
    table, details = read_table(path)

    def with_arrays(value: Plain) -> Plain:
        if not isinstance(value, dict):
            return value
        if value.keys() == {"column", "shape", "dtype"}:
            cell = table[value["column"]][0].as_buffer()
            return np.frombuffer(cell, value["dtype"]).reshape(value["shape"])
        if value.keys() == {"column", "shape"}:
            column = table[value["column"]].slice(0, math.prod(value["shape"])).combine_chunks()
            return column.to_numpy(zero_copy_only=False).reshape(value["shape"])
        return {key: with_arrays(inner) for key, inner in value.items()}

    return with_arrays(details["record"])


def write_vines(path: Path, vines: Sequence[Vine]) -> None:
    """The vines of a shard's windows, one after the other."""
    columns = {}
    for name in vines[0].columns():
        padding = np.nan if name == "parameters" else -1
        columns[name] = _stacked([getattr(vine, name) for vine in vines], padding)
    dimensions = [vine.dimension for vine in vines]
    edges = [len(vine.tree) for vine in vines]
    are_stars = isinstance(vines[0], Star)
    write_arrays(path, columns, dimensions=dimensions, edges=edges, are_stars=are_stars)


def _stacked(parts: list[Array], padding: float) -> Array:
    """Narrow rows are filled up to the width of the widest."""
    if parts[0].ndim == 1:
        return np.concatenate(parts)
    width = max(part.shape[1] for part in parts)
    padded = [
        np.pad(part, ((0, 0), (0, width - part.shape[1])), constant_values=padding)
        for part in parts
    ]
    return np.concatenate(padded)


def read_vines(path: Path) -> list[Vine]:
    columns, details = read_arrays(path)
    kind = Star if details.get("are_stars") else Vine
    vines = []
    start = 0
    for dimension, edges in zip(details["dimensions"], details["edges"], strict=True):
        own = {name: values[start : start + edges] for name, values in columns.items()}
        vines.append(kind(dimension, **own))
        start += edges
    return vines


class WindowWriter:
    """A row group per window and a row per feature, whose values are one binary cell.

    A window that has only 0, 1, 2 and missing is `Packed`.
    """

    def __init__(self, path: Path, samples: int, dtype: np.dtype[np.generic]) -> None:
        self._dtype = np.dtype(dtype).newbyteorder("<")
        metadata = _metadata({"samples": samples, "dtype": self._dtype.name})
        self._schema = pa.schema([("values", pa.large_binary())], metadata)
        self._writer = pq.ParquetWriter(
            path,
            self._schema,
            compression="none",
            use_dictionary=False,
            write_statistics=False,
            # A page ends only between batches, and its size has to fit 32 bits.
            write_batch_size=int(np.clip(2**27 // (samples * self._dtype.itemsize), 1, 1024)),
        )

    def write(self, values: Array | Packed) -> None:
        if isinstance(values, np.ndarray):
            values = packed(values) or values
        if isinstance(values, Packed):
            cells = values.cells
        else:
            cells = np.ascontiguousarray(values, self._dtype)
            if any(_canonical(some).tobytes() != some.tobytes() for some in in_pieces([cells])):
                cells = piecewise(_canonical, cells)
        column = _binary_cells(cells)
        self._writer.write_table(pa.table([column], self._schema.names), row_group_size=len(cells))

    def close(self) -> None:
        self._writer.close()


def _canonical(values: Array) -> Array:
    """One bit pattern for NaN and for zero, so that equal values give equal files."""
    return np.where(np.isnan(values), np.nan, values + 0)


def read_windows(path: Path, which: Sequence[int] | None = None) -> Iterator[Array]:
    file, details = _open(path)
    samples = details["samples"]
    dtype = np.dtype(details["dtype"]).newbyteorder("<")
    for group in range(file.num_row_groups) if which is None else which:
        cells = _cells_of(file, group, max(_READ_BYTES // (samples * dtype.itemsize), 1024))
        width = cells.shape[1]
        is_packed = width != samples * dtype.itemsize
        yield Packed(cells, samples, dtype).values() if is_packed else cells.view(dtype)


def _cells_of(file: pq.ParquetFile, group: int, rows_at_once: int) -> Array:
    """The bytes of a window, a row per feature. Read at once, they would be held three times."""
    rows = file.metadata.row_group(group).num_rows
    cells = np.empty((0, 0), dtype=np.uint8)
    start = 0
    for batch in file.iter_batches(rows_at_once, [group], use_threads=False):
        column = batch[0]
        width = len(column[0].as_buffer())
        some = np.frombuffer(column.buffers()[2], np.uint8, len(column) * width).reshape(-1, width)
        if len(some) == rows:
            return some
        if not start:
            cells = np.empty((rows, width), dtype=np.uint8)
        cells[start : start + len(some)] = some
        start += len(some)
    return cells


def write_effective_tests(path: Path, effective: EffectiveTests) -> None:
    details = dict(vars(effective))
    curve = effective.curve
    blocks = {name: details.pop(name) for name in ("block_sizes", "block_m_eff")}
    details["curve"] = {**vars(curve), "level": curve.level.tolist(), "m_eff": curve.m_eff.tolist()}
    write_arrays(path, blocks, **details)


def read_effective_tests(path: Path) -> EffectiveTests:
    blocks, details = read_arrays(path)
    curve = details.pop("curve")
    curve["level"] = np.array(curve["level"])
    curve["m_eff"] = np.array(curve["m_eff"])
    return EffectiveTests(
        **details,
        block_sizes=blocks["block_sizes"],
        block_m_eff=blocks["block_m_eff"],
        curve=LevelCurve(**curve),
    )
