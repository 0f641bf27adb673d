"""What reading the inputs has to tell the user."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.arrays import Array
from vinemeff.columns import EXCLUDED
from vinemeff.data.results.keys import NOT_IN_RESULTS
from vinemeff.data.tables.table import Table
from vinemeff.errors import InputError, examples

if TYPE_CHECKING:
    import pandas as pd

NO_SAMPLE = "is not a sample"


@dataclass
class InputLog:
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # Each ends the words "the error rate is not assured, because".
    caveats: list[str] = field(default_factory=list)
    _excluded: list[tuple[str, str, str]] = field(default_factory=list)

    def about(self, table: Table) -> None:
        """Pass on what its reader had to say."""
        self.notes += table.notes
        self.warnings += [warning for warning in table.warnings if warning not in self.warnings]

    def exclude(self, kind: str, names: Iterable[str], reason: str) -> None:
        """`kind` is "sample", "feature", "outcome" or "column"."""
        self._excluded += [(kind, name, reason) for name in names]

    def screen(self, names: Array, unfit: Mapping[str, Array], kind: str = "feature") -> Array:
        """Whether each feature is kept. The others are left out for the first reason they have."""
        keep = np.ones(len(names), dtype=bool)
        for reason, rows in unfit.items():
            self.exclude(kind, names[rows & keep], reason)
            keep &= ~rows
        return keep

    def reasons(self, kind: str) -> Counter[str]:
        return Counter(reason for its_kind, _, reason in self._excluded if its_kind == kind)

    def excluded(self) -> "pd.DataFrame":
        import pandas as pd

        return EXCLUDED.conformed(pd.DataFrame(self._excluded, columns=EXCLUDED.names))


def without_ids(excluded: "pd.DataFrame") -> "pd.DataFrame":
    """What was left out, with no name for a sample, nor for a column that may be one."""
    is_private = (excluded["kind"] == "sample") | (excluded["reason"] == NO_SAMPLE)
    return excluded.assign(name=excluded["name"].mask(is_private, ""))


def absent_from_results(reasons: Mapping[str, int]) -> dict[str, int]:
    """Of the counts of features by the reason that they were left out, those for another tool's."""
    return {key: int(count) for key, count in reasons.items() if key.startswith(NOT_IN_RESULTS)}


def require_features(count: int, excluded: "pd.DataFrame") -> None:
    if count:
        return
    features = excluded.query("kind == 'feature'")
    reasons = features["reason"].value_counts()
    if len(reasons) and all(reason.startswith(NOT_IN_RESULTS) for reason in reasons.index):
        raise InputError(
            "No row of data.results was found in the data, whose features have names such as "
            f"{examples(features['name'][:3])}. Variants match by name, or by position in the same "
            "genome build. If a table has a row per feature, set data.features_in: rows. If the "
            "results have their names or positions in another column, set data.feature_column or "
            "data.position_column."
        )
    listed = "; ".join(f"{number:,} {reason}" for reason, number in reasons.items())
    raise InputError(f"No feature is left to test ({listed or 'there are none'}).")
