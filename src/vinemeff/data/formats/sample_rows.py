"""The features of a table that has a row per sample. Every table format ends here."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np
import pandas as pd

from vinemeff.arrays import Array, batches
from vinemeff.data.formats.protocol import Chunk, Reading
from vinemeff.data.headers import is_summary_name
from vinemeff.data.samples import SampleIds
from vinemeff.data.suspect_cells import check_missing_codes
from vinemeff.data.tables.table import Table
from vinemeff.errors import InputError, examples

# This affects only speed and memory.
_FEATURES_AT_ONCE = 256
# What htseq-count, STAR, HUMAnN and MetaPhlAn add: reads that belong to no feature.
_TALLIES = {
    "no_feature",
    "ambiguous",
    "too_low_aQual",
    "not_aligned",
    "alignment_not_unique",
    "N_unmapped",
    "N_multimapping",
    "N_noFeature",
    "N_ambiguous",
    "UNMAPPED",
    "READS_UNMAPPED",
    "UNINTEGRATED",
    "UNGROUPED",
    "UNCLASSIFIED",
    "UNKNOWN",
}


def refuse_summary_rows(table: Table, names: list[str], role: str) -> None:
    for name in names[-4:]:
        if is_summary_name(name):
            raise InputError(
                f"{table.source} ends with {name!r}, which is hardly a {role}. Remove it."
            )


def feature_columns(
    table: Table, ids: SampleIds, reading: Reading, left_out: Mapping[str, Collection[int]]
) -> Array:
    """All numeric columns but IDs, variables, tallies and those `left_out`, by reason."""
    log = reading.log
    names = np.array(table.names, dtype=object)
    refuse_summary_rows(table, ids.individual, "sample")
    variables = reading.columns_of(table)
    candidate = np.array([name not in variables for name in names])
    candidate[list(ids.columns)] = False
    log.exclude("column", names[list(ids.columns[1:])], "names the samples")
    tallies = [j for j, name in enumerate(names) if _is_tally(name)]
    for reason, columns in {**left_out, "is a tally of other reads": tallies}.items():
        chosen = [column for column in sorted(columns) if candidate[column]]
        log.exclude("column", names[chosen], reason)
        candidate[chosen] = False
    text = candidate & table.text_columns
    if text.any():
        log.exclude("column", names[text], "holds text")
        log.warnings.append(
            f"Left out because they hold text: {examples(names[text])}. To test one that has two "
            "words, such as yes and no, list it in data.measured."
        )
    features = np.flatnonzero(candidate & ~text)
    if not len(features):
        raise InputError(f"{table.source} has no numeric feature. It has {examples(names)}.")
    table.require_numbers(features, " If this is no feature, list it in data.ignore.")
    check_missing_codes(table, features, reading.settings.measured, log)
    return features


def _is_tally(name: str) -> bool:
    """HUMAnN also lists each species' part of a tally, after a bar."""
    return name.removeprefix("X_").lstrip("_").partition("|")[0] in _TALLIES


def one_chunk(
    table: Table, features: Array, described: pd.DataFrame, samples: Array
) -> Iterator[Chunk]:
    by_feature = table.numbers.T
    run = by_feature[features[0] : features[-1] + 1]
    is_all = len(run) == len(features) and np.array_equal(samples, np.arange(len(table.lines)))
    if is_all and run.flags.c_contiguous:  # The file had a row per feature.
        yield described, run
        return
    values = np.empty((len(features), len(samples)))
    for part in batches(len(features), _FEATURES_AT_ONCE):
        values[part] = by_feature[features[part]][:, samples]
    yield described, values
