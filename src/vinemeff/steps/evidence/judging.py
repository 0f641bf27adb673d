"""Judging one family on what was loaded, by its own tests or by another tool's."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.config.settings import VerdictSettings
from vinemeff.decisions.judged import Judged, Rows, TestedFeatures, on_own_tests
from vinemeff.decisions.loci import with_loci
from vinemeff.decisions.other_tools.deciding import on_results, threshold_alone
from vinemeff.decisions.other_tools.rows import MatchedRows, matched_rows
from vinemeff.families.family import Family
from vinemeff.marginal.kind import MarginalTest
from vinemeff.steps.evidence.loading import AllEvidence, FamilyEvidence
from vinemeff.steps.read_results import Results

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class JudgedFamily:
    """Nothing was `found` if the data have none of another tool's features."""

    settings: VerdictSettings
    family: Family
    test: MarginalTest
    everything: AllEvidence
    found: FamilyEvidence | None
    judged: Judged

    def table(self, rows: Rows) -> "pd.DataFrame":
        """The decisions of some rows, which include all that are significant."""
        table = self.judged.table(rows)
        if self.judged.best is None or not self.settings.study.genotypes:
            return table
        bits_of = partial(self.everything.bits, self.family)
        return with_loci(table, self.judged.feature[rows], bits_of, self.settings.loci)


def matched(results: Results, features: "pd.DataFrame", test: MarginalTest) -> MatchedRows:
    readings = [(reading.rows.load().data, reading.account) for reading in results.readings]
    return matched_rows(readings, features, test)


def judged_family(
    settings: VerdictSettings,
    family: Family,
    everything: AllEvidence,
    results: MatchedRows | None = None,
) -> JudgedFamily:
    test = family.test(settings.test)
    has_features = results is None or results.present.any()
    found = everything.of(family, settings) if has_features else None
    if results:
        features = everything.features
        none = TestedFeatures(len(features), np.zeros(0, dtype=int), features.take)
        evidence = found.evidence if found else None
        judged = on_results(settings, test, evidence, found.tested if found else none, results)
    elif found is None:
        raise ValueError("Only another tool's results can be decided on without features.")
    else:
        decide = on_own_tests if test.kind.computes_p_values else threshold_alone
        judged = decide(settings, test, found.evidence, found.tested)
    return JudgedFamily(settings, family, test, everything, found, judged)
