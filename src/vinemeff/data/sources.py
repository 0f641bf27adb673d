"""What a source of features offers, and the source for a table."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from vinemeff.arrays import Array
from vinemeff.data.remarks import Remarks
from vinemeff.data.samples import SampleIds, find_ids
from vinemeff.data.tables import Table
from vinemeff.errors import InputError, examples

_SUMMARY_ROWS = ("total", "totals", "sum", "mean", "average")

# Features with a row each in both: what is known of them, and their values.
Chunk = tuple[pd.DataFrame, Array]

# For genotypes: the calls in a chunk, and our names for what files say of a variant.
CHUNK_CELLS = 2**21
VARIANT_COLUMNS = {
    "ID": "feature",
    "CHROM": "chromosome",
    "POS": "position",
    "ALT": "effect_allele",
    "REF": "other_allele",
}


@dataclass(frozen=True)
class Source:
    """`chunks(samples)` streams those samples' features. `variables` has a row per sample."""

    ids: SampleIds
    variables: Table | None
    chunks: Callable[[Array], Iterator[Chunk]]
    genotypes: bool


def table_source(
    table: Table, data: Mapping[str, Any], variables: set[str], remarks: Remarks
) -> Source:
    """Every numeric column is a feature, but for IDs, `variables` and `data.ignore`."""
    remarks.notes += table.notes
    if table.has_header is None:
        raise InputError(
            f"{table.source}: row {table.lines[0]} could be a header or data, as it begins with "
            f"{examples(table.text(j)[0] for j in range(min(3, len(table.names))))}. "
            "Set data.header to true or false."
        )
    if not table.has_header:
        remarks.notes.append(f"{table.source} has no header; its columns are named V1, V2, …")
    ignored = set(data["ignore"])
    for name in ignored - set(table.names):
        table.column(name, "data.ignore")
    if data["features_in"] == "rows":
        table = _transposed(table, data["id_column"], ignored, remarks)
        ids, ignored = SampleIds(table.source, table.text(0), columns=(0,)), set()
    else:
        ids = find_ids(table, data["id_column"], variables)

    if ids.individual[-1].lower().rstrip(":") in _SUMMARY_ROWS:
        raise InputError(
            f"{table.source} ends with {ids.individual[-1]!r}, which is hardly a sample. Remove it."
        )

    names = np.array(table.names, dtype=object)
    candidate = np.array([name not in variables for name in names])
    candidate[list(ids.columns)] = False
    remarks.exclude("column", names[list(ids.columns[1:])], "names the samples")
    skipped = candidate & np.array([name in ignored for name in names])
    text = candidate & ~skipped & table.text_columns
    remarks.exclude("column", names[skipped], "listed in data.ignore")
    remarks.exclude("column", names[text], "holds text")
    if text.any():
        remarks.warnings.append(f"Left out because they hold text: {examples(names[text])}.")
    features = np.flatnonzero(candidate & ~skipped & ~text)
    if not len(features):
        raise InputError(f"{table.source} has no numeric feature. It has {examples(names)}.")
    table.require_numbers(features, " If this is no feature, list it in data.ignore.")
    if features[0] == 0 and len(table.lines) > 5 and np.all(np.diff(table.numbers[:, 0]) == 1):
        raise InputError(
            f"{table.source}: column {names[0]!r} counts the rows, so it is hardly a feature. "
            "Name it in data.id_column or data.ignore."
        )
    described = pd.DataFrame({"feature": [names[j] or f"V{j + 1}" for j in features]})

    def chunks(samples: Array) -> Iterator[Chunk]:
        yield described, np.ascontiguousarray(table.numbers[np.ix_(samples, features)].T)

    return Source(ids, table, chunks, genotypes=False)


def _transposed(table: Table, id_column: str | None, ignored: set[str], remarks: Remarks) -> Table:
    """An expression matrix as a table of samples, whose first column has their IDs."""
    text = table.text_columns
    first_names = text[0] or table.has_index or not np.any(table.numbers[:, 0] % 1)
    label = table.names.index(id_column) if id_column in table.names else 0 if first_names else None
    others = [j for j in range(len(table.names)) if j != label]
    samples = [j for j in others if not text[j] and table.names[j] not in ignored]
    left_out = [table.names[j] for j in sorted(set(others) - set(samples))]
    remarks.exclude("column", left_out, "is not a sample")
    if not samples:
        raise InputError(f"{table.source} has no numeric column of a sample.")
    ids = [table.names[j] for j in samples]
    names = [""] * len(table.lines) if label is None else table.text(label)
    # A row of text, such as the samples' classes, may serve as a variable.
    stray = table.is_text[:, samples].mean(axis=1) <= 0.5
    replace(table, is_text=table.is_text & stray[:, None]).require_numbers(samples)
    return Table(
        table.source,
        ["", *names],
        np.pad(table.numbers[:, samples].T, ((0, 0), (1, 0)), constant_values=np.nan),
        np.pad(table.is_text[:, samples].T, ((0, 0), (1, 0)), constant_values=True),
        lambda column: [table.text(j)[column - 1] for j in samples] if column else ids,
        np.array(samples) + 1,
    )
