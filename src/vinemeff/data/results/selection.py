"""Where a file has several rows for each feature, those of one test or trait."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from vinemeff.data.results.blocks import Block
from vinemeff.data.results.formats import ANY_TABLE, ResultsFormat
from vinemeff.data.results.header import has_sign
from vinemeff.errors import InputError, examples


class Selection:
    """The rows that the user names, or else the usual ones, or else the only kind."""

    def __init__(
        self, path: str, column: str | None, format: ResultsFormat, given: str | None
    ) -> None:
        if given and not column:
            raise InputError(f"data.results_rows: {path} has only one kind of row.")
        self._path = path
        self._column = column
        self._usual = format.usual
        self._optional = format is ANY_TABLE  # There the column may mean anything.
        self._wanted = re.escape(given) if given else None
        self._given = given
        self._seen: dict[str, None] = {}
        self.labels: dict[str, None] = {}

    def of(self, block: Block) -> Block:
        if self._column is None:
            return block
        found = pc.unique(block[self._column]).to_pylist()
        found = [label for label in found if label not in ("", self._column)]
        if not (self._seen or self._wanted):
            if has_sign(map(str.upper, found), self._usual):
                self._wanted = self._usual
            elif self._optional:
                self._column = None
                return block
        self._seen |= dict.fromkeys(found)
        wanted = rf"(?i)({self._wanted or '.*'})\.?"
        kept = [label for label in found if re.fullmatch(wanted, label)]
        self.labels |= dict.fromkeys(map(self._spelled, kept))
        return filtered(block, pc.is_in(block[self._column], pa.array(kept, pa.string())))

    def passed_over(self) -> list[str]:
        return [label for label in self._seen if self._spelled(label) not in self.labels]

    def _spelled(self, label: str) -> str:
        return label.upper().rstrip(".") if self._usual else label

    def require_one(self) -> None:
        if self._seen and len(self.labels) != 1:
            problem = f"no row for {self._given!r}" if self._given else "several kinds of row"
            raise InputError(
                f"data.results: {self._path} has {problem}. Set data.results_rows to one of "
                f"{examples(self._seen, 10)}, which stand in its column {self._column!r}."
            )


def filtered(block: Block, rows: pa.Array) -> Block:
    return {name: cells.filter(rows) for name, cells in block.items()}
