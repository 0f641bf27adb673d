"""The report's section on what differs from the result before."""

from collections.abc import Sequence

import pandas as pd

from vinemeff.report.tables import MOST_ROWS, Listing
from vinemeff.report.templates import template

# The report's step does not know the result before, and only marks the section's place.
PLACE = "<!-- changes -->"


def with_changes(page: str, lines: Sequence[tuple[str, str]], findings: pd.DataFrame) -> str:
    rows = findings.groupby("change").head(MOST_ROWS // 2)
    table = Listing.of(rows, rows["borderline"])
    section = template("changes.html.j2").render(lines=lines, table=table)
    return page.replace(PLACE, section, 1)
