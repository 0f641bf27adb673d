"""Where a file has several rows for each feature, those of the tests that are wanted."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vinemeff.arrays import Array
from vinemeff.config.settings import ResultsSettings
from vinemeff.data.results.blocks import Block, filtered
from vinemeff.data.results.formats import ANY_TABLE
from vinemeff.data.results.header import Header, has_sign
from vinemeff.data.results.roles import named_column
from vinemeff.data.results.terms import asked_labels
from vinemeff.data.results.variants import names_variants
from vinemeff.errors import InputError, examples

_SETTING = "data.results_rows"


class Selection:
    """The rows that the user names, or else the usual ones, or else the only kind.

    `column` has the rows' labels, and `labels` are those of the rows that were taken. If the rows
    are `of_masks`, all kinds are tests of their own.
    """

    def __init__(
        self,
        path: str,
        header: Header,
        head: Mapping[str, Sequence[str]],
        settings: ResultsSettings,
        of_masks: bool,
    ) -> None:
        format = header.format()
        usual_column = next(
            iter(header.fitting([format.selector] if format.selector else [])), None
        )
        if usual_column and usual_column == outcome_heading(path, header, settings):
            usual_column = None
        given = settings.results_rows
        if usual_column and not (given or of_masks):
            given = tuple(asked_labels(dict.fromkeys(head[usual_column]), settings))
        self._path = path
        self._usual = format.usual
        self._given = _by_column(path, header, given, usual_column)
        self.column = usual_column
        if self._given and usual_column not in self._given:
            has_usual = usual_column and has_sign(map(str.upper, head[usual_column]), self._usual)
            self.column = usual_column if has_usual else next(iter(self._given))
        self._wanted = self._given.pop(self.column or "", [])
        self._is_free = of_masks
        self._is_one_of_several = bool(self._wanted) and len(settings.genetic_models) > 1
        self._is_optional = format is ANY_TABLE  # There the column may mean anything.
        self._pattern = "|".join(map(re.escape, self._wanted))
        self._has_variants = False
        self._seen: dict[str, None] = {}
        self._seen_elsewhere: dict[str, dict[str, None]] = defaultdict(dict)
        self.labels: dict[str, None] = {}

    def headings(self) -> list[str]:
        return [name for name in (self.column, *self._given) if name is not None]

    def of(self, block: Block) -> Block:
        for column, wanted in self._given.items():
            self._seen_elsewhere[column] |= dict.fromkeys(pc.unique(block[column]).to_pylist())
            block = filtered(block, _among(block[column], "|".join(map(re.escape, wanted))))
        if self.column is None:
            return block
        cells = block[self.column]
        if not (self._seen or self._pattern or self._is_free or self._has_variants):
            self._settle(cells)
        if self.column is None:
            return block
        if self._has_variants:  # rvtests labels a variant's own row with its place.
            is_own = names_variants(cells)
            self._seen |= dict.fromkeys(pc.unique(cells.filter(~is_own)).to_pylist())
            return filtered(block, is_own)
        self._seen |= dict.fromkeys(filter(None, pc.unique(cells).to_pylist()))
        block = filtered(block, _among(cells, self._pattern or ".*"))
        kept = filter(None, pc.unique(block[self.column]).to_pylist())
        self.labels |= dict.fromkeys(map(self._spelled, kept))
        return block

    @property
    def takes_several(self) -> bool:
        """Also where the other genetic models are in files of their own."""
        has_several = self._is_free or len(self._wanted) > 1 or self._is_one_of_several
        return self.column is not None and has_several

    def passed_over(self) -> list[str]:
        return [label for label in self._seen if self._spelled(label) not in self.labels]

    def lacking(self) -> dict[str, InputError]:
        """The labels that were asked for and not seen, with their refusals."""
        found = self._not_among(self.column, self._wanted, list(self._seen))
        for column, wanted in self._given.items():
            found = self._not_among(column, wanted, list(self._seen_elsewhere[column])) | found
        if len(self.labels) > 1 and not (self.takes_several or self._wanted or found):
            raise several_kinds(self._path, str(self.column), list(self._seen), is_usual=True)
        return found

    def _settle(self, cells: pa.Array) -> None:
        if has_sign(map(str.upper, pc.unique(cells).to_pylist()), self._usual):
            self._pattern = str(self._usual)
        elif self._is_optional:
            self._has_variants = bool(names_variants(cells.filter(pc.not_equal(cells, "."))).any())
            self.column = self.column if self._has_variants else None

    def _spelled(self, label: str) -> str:
        usual = label.upper().rstrip(".")
        return usual if has_sign([usual], self._usual) else label

    def _not_among(
        self, column: str | None, wanted: list[str], seen: list[str]
    ) -> dict[str, InputError]:
        return {
            label: InputError(
                f"data.results: {self._path} has no row for {label!r}. Set {_SETTING} to one "
                f"of {examples(seen, 10)}, which stand in its column {column!r}."
            )
            for label in wanted
            if not _among(pa.array(seen, pa.string()), re.escape(label)).any()
        }


def outcome_heading(path: str, header: Header, settings: ResultsSettings) -> str | None:
    given = settings.outcome_column
    return named_column(path, header, given, "data.outcome_column") if given else None


def several_kinds(path: str, column: str, labels: Sequence[str], is_usual: bool) -> InputError:
    settings = labels if is_usual else [f"{column}={label}" for label in labels]
    return InputError(
        f"data.results: {path} has several kinds of row. Set {_SETTING} to one of "
        f"{examples(settings, 10)}, which stand in its column {column!r}, or to a list of those "
        "that are all your tests. If they are traits, name that column in data.outcome_column."
    )


def _among(cells: pa.Array, pattern: str) -> Array:
    """PLINK ends a label that it has cut with a full stop."""
    found = [
        label
        for label in pc.unique(cells).to_pylist()
        if re.fullmatch(rf"(?i)({pattern})\.?", label)
    ]
    return np.asarray(pc.is_in(cells, pa.array(found, pa.string())))


def _by_column(
    path: str, header: Header, given: Sequence[str], usual_column: str | None
) -> dict[str, list[str]]:
    """Each is a label of the usual column, or COLUMN=VALUE."""
    wanted = defaultdict(list)
    for entry in given:
        column, equals, label = entry.partition("=")
        is_heading = column.isdigit() or bool(header.fitting([f"(?i){re.escape(column)}"]))
        if equals and (is_heading or usual_column is None):
            wanted[named_column(path, header, column, _SETTING)].append(label)
        elif usual_column is not None:
            wanted[usual_column].append(entry)
        else:
            raise InputError(
                f"{_SETTING}: {path} has no usual column of labels. Name the column too, as in "
                f"COLUMN={entry}."
            )
    return dict(wanted)
