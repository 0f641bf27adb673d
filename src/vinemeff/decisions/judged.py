"""A family once it is judged, whoever made its p-values."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.arrays import Array
from vinemeff.config.settings import VerdictSettings
from vinemeff.decisions.evidence import Evidence
from vinemeff.decisions.table import decision_columns
from vinemeff.decisions.units import in_own_units
from vinemeff.decisions.verdict import Judgement, judge
from vinemeff.marginal.kind import MarginalTest
from vinemeff.marginal.statistics import oriented

if TYPE_CHECKING:
    import pandas as pd

# Some rows of a table, or with a slice all of them, which needs no copy.
Rows = Array | slice


@dataclass(frozen=True)
class TestedFeatures:
    """A family's tests among the study's `count` features.

    `feature` has each test's place among those, and `described` gives the columns of some places.
    """

    count: int
    feature: Array
    described: Callable[[Array], "pd.DataFrame"]


@dataclass(frozen=True)
class Judged:
    """The `judgement`, and what is known of each row of its table.

    That is its `feature` among the study's, or `UNMATCHED`, and its `strength`, which is −log10 p.
    A threshold alone has no strengths, and so no `best` row. `described` and `columns` give the
    table of some rows: what was tested, and what came of it.
    """

    judgement: Judgement
    feature: Array
    strength: Array
    best: int | None
    described: Callable[[Rows], "pd.DataFrame"]
    columns: Callable[[Rows], dict[str, Array]]

    def table(self, rows: Rows) -> "pd.DataFrame":
        import pandas as pd

        described = self.described(rows).reset_index(drop=True)
        return in_own_units(pd.DataFrame(dict(described.items()) | self.columns(rows), copy=False))


def on_own_tests(
    settings: VerdictSettings, test: MarginalTest, evidence: Evidence, tested: TestedFeatures
) -> Judged:
    judgement = judge(settings, test, evidence)
    numbers = np.arange(len(tested.feature))
    p_values = evidence.p_values
    # Of ties, as at a calibration's floor, the best has the largest statistic.
    tied = np.flatnonzero(p_values == p_values.min())
    statistics = oriented(evidence.statistics.statistic[tied], test.scale.alternative)
    return Judged(
        judgement=judgement,
        feature=tested.feature,
        strength=-np.log10(np.maximum(p_values, np.finfo(float).tiny)),
        best=int(tied[np.argmax(statistics)]),
        described=lambda rows: tested.described(tested.feature[rows]),
        columns=lambda rows: decision_columns(settings, test, evidence, judgement, numbers[rows]),
    )
