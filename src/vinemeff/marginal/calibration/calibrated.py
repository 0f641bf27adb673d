"""A test together with its features' own tails, and the choice of whether to use them."""

from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array
from vinemeff.marginal.calibration.tails import Tails
from vinemeff.marginal.linear import LinearTest, tail_quantile
from vinemeff.marginal.protocol import oriented

# Calibration needs the level to be this many times the smallest p-value that permutations give.
ROOM = 20
_TOLERANCE = 0.1
# In a table, a test that leaves more of its level unspent finds less than max-T does.
_MOST_UNSPENT = 0.05


@dataclass(frozen=True)
class Calibrated:
    """`df` and `tails` have an entry for each feature."""

    test: LinearTest
    tails: Tails
    df: Array

    def __getitem__(self, rows: Array) -> "Calibrated":
        return Calibrated(self.test, self.tails[rows], self.df[rows])

    def p_values(self, statistic: Array) -> Array:
        score = self.test.score_of(statistic, self.df)
        return self.score_p_values(oriented(score, self.test.alternative))

    def score_p_values(self, score: Array) -> Array:
        found = self.tails.p_values(score, self.test.alternative)
        by_model = np.isnan(found)
        found[by_model] = self.test.score_p_values(score[by_model], self.df[by_model])
        return found

    def critical_scores(self, level: float, rough: bool = False) -> Array:
        """Oriented. `rough` ones may be a little too low."""
        found = self.tails.critical(level, self.test.alternative, rough)
        by_model = np.isnan(found)
        if by_model.any():
            critical = self.test.critical_values(level, self.df[by_model])
            score = self.test.score_of(critical, self.df[by_model])
            found[by_model] = oriented(score, self.test.alternative)
        return found

    def critical_values(self, level: float) -> Array:
        critical = self.test.statistic_of(self.critical_scores(level), self.df)
        return -critical if self.test.alternative == "less" else critical


def tail_excess(test: LinearTest, values: Array, shared: bool, level: float) -> float:
    """The true tail of the model's critical values over the nominal, for the average feature."""
    calibrator = test.calibrator(shared)
    df = test.evaluate(values).df
    calibrator.add(values)
    true_tails = Calibrated(test, calibrator.tails(), df).p_values(test.critical_values(level, df))
    return float(true_tails.mean() / level)


def model_is_right(test: LinearTest, values: Array, shared: bool, level: float) -> bool:
    excess = tail_excess(test, values, shared, level)
    # A few normal features stray this far by the chance of their kurtosis alone (Edgeworth).
    directions = test.directions(values).astype(np.float32)
    independent = len(values) ** 2 / np.sum(np.square(np.square(directions @ directions.T)))
    z = tail_quantile(level, np.inf, test.two_sided)
    chance = 0.41 * z**4 / test.n_samples**1.5 / np.sqrt(independent)
    tolerance = _MOST_UNSPENT if excess < 1 and not shared else _TOLERANCE
    return bool(abs(excess - 1) <= np.clip(2.5 * chance, tolerance, 0.5))
