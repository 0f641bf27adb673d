"""The error rate that permutations measure, and decisions made from them."""

import numpy as np
import scipy

from vinemeff.arrays import Array
from vinemeff.decisions.summary import Audit
from vinemeff.meff.curve import EffectiveTests, sidak_tests

# A judgement: a threshold whose error rate is exactly alpha fails its audit this often at most.
AUDIT_LEVEL = 0.01
# So many measure an error rate of 5% with a standard error of half a point.
FEWEST_PERMUTATIONS = 2_000
# There are few choices, so that small edits to the data keep the cached permutations.
_AUTOMATIC_COUNTS = (20_000, 10_000, 5_000, FEWEST_PERMUTATIONS)
# A judgement: above this share of alpha, too little power is lost for permutations to take over.
_STRICT_SHARE = 0.9


def affordable_permutations(work_of_each: float, budget: float) -> int:
    cheap = [count for count in _AUTOMATIC_COUNTS if count * work_of_each <= budget]
    return max(cheap, default=FEWEST_PERMUTATIONS)


class PermutationNull:
    """The distribution of the smallest p-value, from its value in each permutation."""

    def __init__(self, smallest: Array) -> None:
        self._smallest = np.sort(smallest)
        self.count = len(smallest)

    def fwer(self, level: float) -> float:
        return int(self._reaching(level)) / self.count

    def audit(self, level: float, alpha: float) -> Audit:
        """The FWER at `level`. It fails if a one-sided binomial test finds it above `alpha`."""
        hits = int(self._reaching(level))
        passed = hits == 0 or scipy.special.bdtrc(hits - 1, self.count, alpha) > AUDIT_LEVEL
        return Audit(self.count, hits / self.count, bool(passed))

    def audit_share(
        self, covered: EffectiveTests, level: float, alpha: float, features: int
    ) -> tuple[Audit, str]:
        """The audit of a share of the features, and what it could have noticed.

        At the study's level a small share hardly ever rejects. So it is judged at the level that it
        would have as a study of its own too, which tests the dependence and the nearer tail.
        """
        expected = float(covered.curve.error_rate(np.array([level]))[0])
        alone = self.audit(covered.alpha_local, alpha)
        within = self.audit(level, expected)
        size = int(covered.block_sizes.sum())
        note = (
            f"The audit covered {size:,} of the variants ({size / features:.2%}), drawn at random. "
            f"With a threshold of their own, it would have noticed an error rate of "
            f"{self._noticed_rate(alpha):.1%}. At the study's threshold, it would have noticed "
            f"{self._noticed_rate(expected) / expected:,.1f} times too many false positives. "
            "A larger audit.share_of_features sees more."
        )
        passed = alone.passed and within.passed
        return Audit(self.count, alone.fwer, passed, size / features), note

    def finds_too_strict(self, level: float, alpha: float) -> bool:
        """Whether the FWER is clearly below `_STRICT_SHARE` × `alpha`, and a higher level holds."""
        chance = scipy.special.bdtr(int(self._reaching(level)), self.count, _STRICT_SHARE * alpha)
        return bool(chance <= AUDIT_LEVEL and self.local_level(alpha) > level)

    def error_rate(self, level: Array) -> Array:
        """Single-step adjusted p-values, never below the p-values themselves."""
        return np.maximum((1 + self._reaching(level)) / (1 + self.count), level)

    def local_level(self, alpha: float) -> float:
        """The largest p-value whose adjusted p-value is at most `alpha`; zero if there is none."""
        allowed = np.count_nonzero(np.arange(1, self.count + 1) / (1 + self.count) <= alpha)
        if not allowed:
            return 0.0
        return min(float(np.nextafter(self._smallest[allowed - 1], 0)), alpha)

    def effective_tests(self, alpha: float) -> tuple[float, float] | None:
        """M_eff of the threshold with its standard error, where the threshold is above zero."""
        level = self.local_level(alpha)
        if level < 1e-300:
            return None
        # The order statistics two standard errors either side show how fast the level moves.
        rank = alpha * self.count
        margin = 2 * np.sqrt(self.count * alpha * (1 - alpha))
        ranks = np.clip(np.rint([rank - margin, rank + margin]).astype(int), 1, self.count)
        low, high = np.log(np.maximum(-np.log1p(-self._smallest[ranks - 1] * (1 - 1e-12)), 1e-300))
        m_eff = sidak_tests(alpha, level)
        return m_eff, m_eff * float((high - low) * margin / 2 / max(np.ptp(ranks), 1))

    def _noticed_rate(self, nominal: float) -> float:
        """The lowest measured error rate at which an audit against `nominal` fails."""
        beyond = scipy.special.bdtrc(np.arange(self.count + 1), self.count, nominal)
        return (int(np.argmax(beyond <= AUDIT_LEVEL)) + 1) / self.count

    def _reaching(self, level: Array | float) -> Array:
        return np.asarray(np.searchsorted(self._smallest, level, side="right"))
