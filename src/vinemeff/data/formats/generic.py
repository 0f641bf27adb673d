"""Any table that no format claims. It stops where two readings are plausible."""

from functools import partial
from itertools import chain

import numpy as np
import pandas as pd

from vinemeff.data.formats.generic_matrix import guessed_matrix
from vinemeff.data.formats.matrix import matrix_source
from vinemeff.data.formats.protocol import DataFile, Format, Reading, Source
from vinemeff.data.formats.sample_rows import feature_columns, one_chunk
from vinemeff.data.headers import is_feature_noun
from vinemeff.data.id_columns import find_ids, labels_groups
from vinemeff.data.samples import SampleIds
from vinemeff.data.suspect_cells import refuse_numeric_ids, warn_of_repeated_rows
from vinemeff.data.tables.table import Table
from vinemeff.data.words import with_words_as_numbers
from vinemeff.errors import InputError, examples


class Generic(Format):
    name = ""  # The kind of file says all there is to say.

    def claims(self, file: DataFile) -> bool:
        return True

    def open(self, file: DataFile, reading: Reading) -> Source:
        table = file.table
        if table.has_header is None:
            raise InputError(
                f"{table.source}: row {table.lines[0]} could be a header or data, as it begins "
                f"with {examples(table.text(j)[0] for j in range(min(3, len(table.names))))}. "
                "Set data.header to true or false."
            )
        if not table.has_header:
            reading.log.notes.append(
                f"{table.source} has no header; its columns are named V1, V2, …"
            )
        if reading.settings.features_in == "rows":
            return matrix_source(guessed_matrix(table, reading), reading)
        reading.require_id_column([table])
        taken = reading.columns_of(table) | table.spellings(reading.settings.measured)
        ids = find_ids(table, reading.settings.id_column, taken, reading.sheets)
        return sample_rows_source(table, ids, reading)


def sample_rows_source(table: Table, ids: SampleIds, reading: Reading) -> Source:
    settings = reading.settings
    log = reading.log
    log.about(table)
    measured = table.spellings(settings.measured)
    ignored = {_ignored_name(table, name) for name in settings.ignore}
    taken = reading.columns_of(table) | measured
    left_out = {
        "listed in data.ignore": [j for j, name in enumerate(table.names) if name in ignored],
        "holds IDs": [
            j for j, name in enumerate(table.names) if name not in taken and labels_groups(table, j)
        ],
    }
    no_features = {*ids.columns, *chain.from_iterable(left_out.values())}
    table = _with_worded_features(table, no_features, reading)
    features = feature_columns(table, ids, reading, left_out)
    if not ids.origin or ids.row_numbers:
        warn_of_repeated_rows(table, features, log)
    refuse_numeric_ids(table, features, measured, named=bool(ids.origin) and not ids.row_numbers)
    id_header = table.names[ids.columns[0]] if ids.columns else ""
    if is_feature_noun(id_header):
        log.warnings.append(
            f"Each row of {table.source} was taken for a sample, though the rows are named by "
            f"{id_header!r}. If they are features, set data.features_in: rows."
        )
    described = pd.DataFrame({"feature": [table.names[j] or f"V{j + 1}" for j in features]})
    return Source(ids, (table,), partial(one_chunk, table, features, described), "a row per sample")


def _with_worded_features(table: Table, no_features: set[int], reading: Reading) -> Table:
    """Columns of two words are features if data.measured names them, or if none has numbers."""
    variables = reading.columns_of(table)
    free = [
        j for j, name in enumerate(table.names) if j not in no_features and name not in variables
    ]
    worded = [j for j in free if table.text_columns[j]]
    is_empty = np.isnan(np.fmax.reduce(table.numbers))
    if not all(table.text_columns[j] or is_empty[j] for j in free):
        measured = table.spellings(reading.settings.measured)
        worded = [j for j in worded if table.names[j] in measured]
    return with_words_as_numbers(table, worded, reading.log) if worded else table


def _ignored_name(table: Table, name: str) -> str:
    """As the table spells it. An exact name may stand for several columns."""
    if name in table.names:
        return name
    return table.names[table.column(name, "data.ignore")]


FORMAT = Generic()
