"""One pass through a results file, which deals its rows or its columns to their outcomes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vinemeff.arrays import members_by_label
from vinemeff.config.settings import ResultsSettings
from vinemeff.data.results.blocks import Block, Opened, opened
from vinemeff.data.results.content import Content
from vinemeff.data.results.metadata import outcome_names
from vinemeff.data.results.one_file import FileReader
from vinemeff.data.results.roles import Columns, possible_columns
from vinemeff.data.results.selection import outcome_heading
from vinemeff.data.results.spool import Spool
from vinemeff.errors import InputError, examples


def read_file(
    path: str, settings: ResultsSettings, reading: int, spool: Spool
) -> dict[str, FileReader]:
    """For each outcome of the file, the reader that has taken its rows in this `reading`."""
    is_wide = settings.has_outcomes_in_headings
    with opened(path, None if is_wide else settings.p_column, settings.encoding) as file:
        if not any(file.head.values()):
            raise InputError(
                f"data.results: {path} has no p-value: no row fits its header. It may be cut short."
            )
        column = outcome_heading(path, file.header, settings)
        content = {name: Content(cells) for name, cells in file.head.items()}

        def reader(possible: list[Columns]) -> FileReader:
            return FileReader(path, file, possible, reading, settings, spool)

        if is_wide:
            possible = _of_each_outcome(path, file, content, settings)
        else:
            possible = {settings.outcome: possible_columns(path, file.header, content, settings)}
        readers = {name: reader(own) for name, own in possible.items()}
        wanted = [heading for own in readers.values() for heading in own.headings()]
        if column is None:
            for block in file.blocks(list(dict.fromkeys(wanted))):
                for own in readers.values():
                    own.add(block)
            return readers
        readers = {}
        for block in file.blocks(list(dict.fromkeys([*wanted, column]))):
            for name, rows in _by_label(path, block, column):
                if name not in readers:
                    readers[name] = reader(possible[settings.outcome])
                readers[name].add(rows)
        return readers


def _of_each_outcome(
    path: str, file: Opened, content: dict[str, Content], settings: ResultsSettings
) -> dict[str, list[Columns]]:
    headings = file.header.by_outcome(str(settings.p_column))
    if not headings:
        raise InputError(
            f"data.p_column: no heading of {path} fits {settings.p_column!r}. It has "
            f"{examples(file.header.headings, 15)}."
        )
    names = outcome_names(path)
    found = {}
    for outcome, heading in headings.items():
        possible = possible_columns(path, file.header, content, replace(settings, p_column=heading))
        others = tuple(name for name in possible[0].p.others if name not in headings.values())
        found[names.get(outcome, outcome)] = [
            replace(own, p=replace(own.p, others=others)) for own in possible
        ]
    return found


def _by_label(path: str, block: Block, column: str) -> Iterator[tuple[str, Block]]:
    if not len(block[column]):
        return
    coded = block[column].dictionary_encode()
    labels = coded.dictionary.to_pylist()
    if "" in labels:
        raise InputError(f"data.outcome_column: some rows of {path} have nothing in {column!r}.")
    for label, rows in zip(labels, members_by_label(np.asarray(coded.indices)), strict=True):
        yield label, {name: cells.take(rows) for name, cells in block.items()}
