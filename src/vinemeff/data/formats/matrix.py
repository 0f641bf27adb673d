"""Tables with a row per feature, once their format has said what each column is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from vinemeff.arrays import Array
from vinemeff.data.formats.protocol import Reading, Source
from vinemeff.data.formats.sample_rows import feature_columns, one_chunk, refuse_summary_rows
from vinemeff.data.headers import annotation_role, plain
from vinemeff.data.log import NO_SAMPLE
from vinemeff.data.samples import SampleIds
from vinemeff.data.tables.table import Table
from vinemeff.errors import InputError


@dataclass(frozen=True)
class Matrix:
    """`samples` maps columns to sample IDs. `left_out` maps reasons to rows that are no features.

    `annotation` maps result columns to the table's, where their headers do not say it.
    """

    table: Table
    names: int | None
    samples: Mapping[int, str]
    annotation: Mapping[str, int] = field(default_factory=dict)
    left_out: Mapping[str, Sequence[int]] = field(default_factory=dict)
    variables: tuple[Table, ...] = ()


def listed_in_sheets(candidates: Sequence[str], reading: Reading) -> set[str]:
    """Those of these headers that the sample tables list, in a column or in their own header."""
    wanted = set(candidates)
    found = set[str]()
    for sheet in reading.sheets:
        columns = [wanted.intersection(sheet.text(j)) for j in range(min(len(sheet.names), 50))]
        found |= max([*columns, wanted.intersection(sheet.names[1:])], key=len)
    return found


def columns_after(table: Table, start: int) -> dict[int, str]:
    return dict(list(enumerate(table.names))[start:])


def matrix_source(matrix: Matrix, reading: Reading) -> Source:
    table = matrix.table
    settings = reading.settings
    label = matrix.names
    reading.require_id_column([table])
    reading.log.about(table)
    if settings.id_column and table.spelling(settings.id_column):
        label = table.column(settings.id_column, "data.id_column")
    ignored = {table.column(name, "data.ignore") for name in settings.ignore}
    samples = {j: name for j, name in matrix.samples.items() if j != label and j not in ignored}
    if not samples:
        raise InputError(f"{table.source} has no numeric column of a sample.")
    others = [j for j in range(len(table.names)) if j != label and j not in samples]
    reading.log.exclude("column", [table.names[j] for j in others], NO_SAMPLE)

    # A row of text, such as the samples' classes, may serve as a variable.
    columns = list(samples)
    numeric = table.is_text[:, columns].mean(axis=1) <= 0.5
    numeric[[row for rows in matrix.left_out.values() for row in rows]] = False
    replace(table, is_text=table.is_text & numeric[:, None]).require_numbers(columns)
    names = [""] * len(table.lines) if label is None else table.text(label)
    for column in {0, label or 0}:
        if table.is_text[-4:, column].any():
            last = [name for name in table.text(column)[-4:] if name not in settings.measured]
            refuse_summary_rows(table, last, "feature")
    turned = table.transposed(columns, list(samples.values()), names)
    ids = SampleIds(table.source, turned.text(0), "the header", columns=(0,))
    left_out = {reason: [row + 1 for row in rows] for reason, rows in matrix.left_out.items()}
    features = feature_columns(turned, ids, reading, left_out)

    described = pd.DataFrame({"feature": [names[j - 1] or f"V{j + 1}" for j in features]})
    for role, column in _annotation_columns(matrix, others).items():
        if column != label:
            described[role] = _annotation(table, column, role)[features - 1]
    chunks = partial(one_chunk, turned, features, described)
    return Source(ids, (turned, *matrix.variables), chunks, _layout(table, label))


def _layout(table: Table, label: int | None) -> str:
    if label is None:
        return "a row per feature, no names"
    return f"a row per feature, named by {table.names[label] or 'the first column'}"


def _annotation_columns(matrix: Matrix, others: list[int]) -> dict[str, int]:
    """For each role that is kept, the format's own column, or else the first so headed."""
    headers = matrix.table.names
    roles = {annotation_role(headers[j]): j for j in reversed(others)} | {**matrix.annotation}
    if "position" not in roles or "start" not in plain(headers[roles["position"]]):
        roles.pop("end", None)  # A BED's position is its end, and any other stands alone.
    kept = ("chromosome", "start", "position", "end", "description")
    return {role: roles[role] for role in kept if role in roles}


def _annotation(table: Table, column: int, role: str) -> Array:
    """A gene may list a chromosome and a start for each exon. The first stands for all."""
    cells = pd.Series(table.text(column))
    if role == "description":
        return cells.to_numpy()
    first = cells.str.partition(";")[0]
    if role == "chromosome":
        return first.to_numpy()
    first = first.str.replace(r"(?<=\d)[,.' ](?=\d{3}\b)", "", regex=True)  # Thousands
    numbers = pd.to_numeric(first, errors="coerce").to_numpy(dtype=float)
    return np.where(np.abs(numbers) < 1e15, numbers, 0).astype(np.int64)
