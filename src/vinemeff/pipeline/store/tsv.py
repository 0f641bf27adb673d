"""Tab-separated results in which a name stays text, even in a spreadsheet."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from vinemeff.pipeline.store.files import atomic

if TYPE_CHECKING:
    import pandas as pd

_ROWS_AT_ONCE = 2**14
_FORMULA_STARTS = "-=+@'\t\r"
_NEEDS_QUOTES = '\t\r\n"'


def write_tsv(path: Path, table: pa.Table, threads: int = 1) -> None:
    """Text that could start a formula, or starts with an apostrophe, gets one in front."""
    quoting = "none"
    for position, column in enumerate(table.columns):
        is_text = pa.types.is_string(column.type) or pa.types.is_large_string(column.type)
        # Most columns have neither kind, which one search shows.
        if not (is_text and _has(column, f"[{_FORMULA_STARTS}{_NEEDS_QUOTES}]")):
            continue
        if _has(column, f"[{_NEEDS_QUOTES}]"):
            quoting = "needed"
        if _has(column, f"^[{_FORMULA_STARTS}]"):
            guarded = pc.replace_substring_regex(column, f"^([{_FORMULA_STARTS}])", r"'\1")
            table = table.set_column(position, table.column_names[position], guarded)
    options = pa.csv.WriteOptions(include_header=False, delimiter="\t", quoting_style=quoting)

    def lines(start: int) -> pa.Buffer:
        text = pa.BufferOutputStream()
        pa.csv.write_csv(table.slice(start, _ROWS_AT_ONCE), text, options)
        return text.getvalue()

    with atomic(path) as partial, partial.open("wb") as file, ThreadPoolExecutor(threads) as pool:
        file.write("\t".join(table.column_names).encode() + b"\n")
        file.writelines(pool.map(lines, range(0, len(table), _ROWS_AT_ONCE)))


def _has(column: pa.ChunkedArray, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(column, pattern)).as_py())


def read_text_tsv(path: Path) -> "pd.DataFrame":
    """Text columns as they were before `write_tsv`. Arrow's reader would leave threads behind."""
    import pandas as pd

    table = pd.read_csv(path, sep="\t", dtype=str, na_filter=False, skip_blank_lines=False)
    return table.assign(**{name: table[name].str.removeprefix("'") for name in table})
