"""Some of an outcome's z scores from another tool, in the same tests as those of other outcomes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import scipy

from vinemeff.arrays import Array, members_by_label
from vinemeff.data.results.keys import NO_KEY, Claim, Keys, allele_hashes
from vinemeff.data.results.matching import UNMATCHED, allele_signs
from vinemeff.decisions.judged import Judged
from vinemeff.decisions.other_tools.rows import MatchedRows
from vinemeff.marginal.kind import MarginalTest

if TYPE_CHECKING:
    import pandas as pd

# So many independent tests give a correlation to within 0.005, and more only cost memory.
_KEPT = 50_000
# In base pairs. Linkage in people hardly reaches further from a significant variant.
_ASSOCIATED = 1_000_000
# A judgement: a column with fewer of one sign may be an unsigned statistic. Half are expected.
_LEAST_SHARE_OF_A_SIGN = 0.1


@dataclass(frozen=True)
class Scores:
    """The tests with the smallest `keys`, in ascending order. A key stands for one test, by lot.

    Those with `one_df` overlap another outcome's as the outcomes correlate. Their `z` is for the
    same allele in all outcomes, and is NaN if its sign is not known. Its `square` is known even so.
    `is_associated` marks those near a finding.
    """

    keys: Array
    one_df: Array
    z: Array
    square: Array
    is_associated: Array

    @staticmethod
    def of(
        results: MatchedRows, judged: Judged, features: "pd.DataFrame", test: MarginalTest
    ) -> "Scores":
        import pandas as pd

        if results.account.top_hits:  # All were tested, and those that are listed are not typical.
            keys = np.sort(pd.util.hash_array(np.arange(len(features) * test.n_terms)))[:_KEPT]
            one_df = np.full(len(keys), results.account.one_df)
            unknown = np.full(len(keys), np.nan)
            return Scores(keys, one_df, unknown, unknown, np.zeros(len(keys), dtype=bool))
        keys = pd.util.hash_array(judged.feature * test.n_terms + results.matches.term)
        unmatched = np.flatnonzero(judged.feature == UNMATCHED)
        keys[unmatched] = _keys_of_rows(results.rows.iloc[unmatched])
        smallest = np.argpartition(keys, min(_KEPT, len(keys) - 1))[:_KEPT]
        keys, first = np.unique(keys[smallest], return_index=True)
        kept = smallest[first]
        rows = results.rows.iloc[kept]
        one_df = (rows["claim"].to_numpy() != Claim.NONE) & results.account.one_df
        z = np.where(one_df, _z_scores(rows, test.scale.alternative), np.nan).astype(np.float32)
        square = z**2
        if test.scale.alternative == "two-sided":
            z *= _signs(rows)
        z[allele_signs(rows, features, judged.feature[kept]) < 0] *= -1
        return Scores(keys, one_df, z, square, _near_a_finding(judged, kept))


@dataclass(frozen=True)
class SharedScores:
    """Those of several outcomes in the same tests, as outcomes × tests. A test may be untested."""

    is_tested: Array
    one_df: Array
    z: Array
    square: Array
    is_associated: Array

    @staticmethod
    def of(outcomes: Sequence[Scores]) -> "SharedScores":
        keys = np.zeros(0, dtype=np.uint64)
        for own in outcomes:
            keys = np.union1d(keys, own.keys)[:_KEPT]
        shape = len(outcomes), len(keys)
        is_tested, one_df, is_associated = np.zeros((3, *shape), dtype=bool)
        z, square = np.full((2, *shape), np.nan, dtype=np.float32)
        for row, own in enumerate(outcomes):
            count = np.searchsorted(own.keys, keys[-1], side="right")
            columns = np.searchsorted(keys, own.keys[:count])
            is_tested[row, columns] = True
            one_df[row, columns] = own.one_df[:count]
            z[row, columns] = own.z[:count]
            square[row, columns] = own.square[:count]
            is_associated[row, columns] = own.is_associated[:count]
        return SharedScores(is_tested, one_df, z, square, is_associated)


def _keys_of_rows(rows: "pd.DataFrame") -> Array:
    """For rows that the data lack. Those that count another allele are taken for another test."""
    import pandas as pd

    if not len(rows):
        return np.zeros(0, dtype=np.uint64)
    own = Keys.of(rows)
    terms = pd.util.hash_array(rows["term"].to_numpy(dtype=object))
    feature = np.where(own.name == NO_KEY, own.place, own.name)
    return pd.util.hash_array(feature + terms + allele_hashes(rows["effect_allele"])[:, 0])


def _z_scores(rows: "pd.DataFrame", alternative: str) -> Array:
    """Those of two-sided tests are positive."""
    log_p = -np.log(10) * rows["neg_log10_p"].to_numpy()
    if alternative == "two-sided":
        return np.asarray(-scipy.special.ndtri_exp(log_p - np.log(2)))
    return np.asarray(scipy.special.ndtri_exp(np.minimum(log_p, -np.finfo(float).eps)))


def _signs(rows: "pd.DataFrame") -> Array:
    sign = rows["sign"].to_numpy()
    is_signed = min(np.mean(sign > 0), np.mean(sign < 0)) >= _LEAST_SHARE_OF_A_SIGN
    return np.where((sign != 0) & is_signed, sign, np.nan)


def _near_a_finding(judged: Judged, rows: Array) -> Array:
    rejected = judged.judgement.decisions.rejected
    is_near = rejected[rows]
    if not rejected.any():
        return is_near
    both = judged.described(np.append(rows, np.flatnonzero(rejected)))
    if not {"chromosome", "position", "effect_allele"} <= set(both):
        return is_near
    position = both["position"].to_numpy()
    for own in members_by_label(both["chromosome"].factorize()[0]):
        findings = np.sort(position[own[own >= len(rows)]])
        own = own[own < len(rows)]
        first = np.searchsorted(findings, position[own] - _ASSOCIATED)
        is_near[own] |= first < np.searchsorted(findings, position[own] + _ASSOCIATED, side="right")
    return is_near
