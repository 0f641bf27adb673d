"""Data frames and Parquet files as tables."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from vinemeff.data.tables.cells import parse_cells, without_missing_numbers
from vinemeff.data.tables.table import Table, TableOptions
from vinemeff.errors import InputError

# The footer of a table with several hundred thousand columns passes Arrow's own limits.
_FOOTER_LIMITS = dict.fromkeys(
    ("thrift_string_size_limit", "thrift_container_size_limit"), 2**31 - 1
)


def read_parquet(path: str, options: TableOptions) -> Table:
    import pyarrow.parquet as pq

    try:
        frame = pq.ParquetFile(path, **_FOOTER_LIMITS).read().to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path} is a damaged Parquet file: {error}") from None
    return replace(table_from_frame(frame, path, options.missing), container="Parquet table")


def cell_text(value: object) -> str:
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return "" if value is None or pd.isna(value) is True else str(value).strip()


def table_from_frame(frame: pd.DataFrame, source: str, missing: tuple[str, ...] = ()) -> Table:
    """An index with labels of its own becomes the first column."""
    names = [str(name).strip() for name in frame.columns]
    has_index = not isinstance(frame.index, pd.RangeIndex) or frame.index.name is not None
    if has_index:
        names = [str(name or "") for name in frame.index.names] + names
        index = pd.DataFrame(
            {j: frame.index.get_level_values(j) for j in range(frame.index.nlevels)}
        )
        frame = pd.concat([index, frame.reset_index(drop=True)], axis=1)
    if frame.empty:
        raise InputError(f"{source} has no rows of data.")

    def text(column: int) -> list[str]:
        return [cell_text(value) for value in frame.iloc[:, column]]

    numeric = np.array([dtype.kind in "iuf" for dtype in frame.dtypes])
    numbers = np.empty(frame.shape)
    is_text = np.zeros(frame.shape, dtype=bool)
    numbers[:, numeric] = frame.iloc[:, numeric].to_numpy(dtype=float, na_value=np.nan)
    without_missing_numbers(numbers, missing)
    for column in np.flatnonzero(~numeric).tolist():
        numbers[:, column], is_text[:, column] = parse_cells(pa.array(text(column)), ".", missing)
    labels = {
        names[column]: {float(code): cell_text(code) for code in dtype.categories}
        for column, dtype in enumerate(frame.dtypes)
        if isinstance(dtype, pd.CategoricalDtype) and dtype.categories.dtype.kind in "iuf"
    }
    lines = np.arange(1, len(frame) + 1)
    return Table(
        source=source,
        names=names,
        numbers=numbers,
        is_text=is_text,
        text=text,
        lines=lines,
        has_index=has_index,
        container="data frame",
        labels=labels,
    )
