"""A result as a notebook shows it: the lines of the screen, and the strongest rows."""

from collections.abc import Iterable

import pandas as pd

from vinemeff.report import wording
from vinemeff.report.tables import Listing
from vinemeff.report.templates import template
from vinemeff.result.one import Result
from vinemeff.result.several import FamilyResult

# This only shortens the table.
_ROWS = 10


def of_result(result: Result | FamilyResult) -> str:
    if isinstance(result, FamilyResult):
        lines = wording.family_lines(result._verdict.summary, has_files=False)
        return as_html(lines, result.families)
    return as_html(wording.summary_lines(result._summary, has_files=False), result.decisions)


def as_html(lines: Iterable[str], table: pd.DataFrame) -> str:
    """The `lines` are `labelled`. Rows that are rejected are bold."""
    rows = table.nsmallest(_ROWS, "p_value") if "p_value" in table else table[:0]
    top = Listing.of(rows, rows.get("rejected", False), step_down_p=None, neg_log10_p=None)
    cells = [" ".join(line.split()).split(": ", 1) for line in lines]
    return template("notebook.html.j2").render(lines=cells, top=top)
