"""P-values and critical values from the features' own tails."""

from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array
from vinemeff.marginal.calibration.tails import Tails
from vinemeff.marginal.scales import Scale
from vinemeff.marginal.statistics import oriented

# A judgement: calibration needs the level to be this many times the smallest p-value that
# permutations give. Nearer to that, their coarse steps cost power.
ROOM = 20


@dataclass(frozen=True)
class Calibrated:
    """Converts between statistics and calibrated p-values. `df` and `tails` are per feature."""

    scale: Scale
    tails: Tails
    df: Array

    def __getitem__(self, rows: Array) -> "Calibrated":
        return Calibrated(self.scale, self.tails[rows], self.df[rows])

    def p_values(self, statistic: Array) -> Array:
        score = self.scale.score_of(statistic, self.df)
        return self.score_p_values(oriented(score, self.scale.alternative))

    def score_p_values(self, score: Array) -> Array:
        found = self.tails.p_values(score, self.scale.alternative)
        by_model = np.isnan(found)
        found[by_model] = self.scale.score_p_values(score[by_model], self.df[by_model])
        return found

    def critical_scores(self, level: float, rough: bool = False) -> Array:
        """Each feature's oriented score at the p-value `level`; if `rough`, maybe a bit too low."""
        found = self.tails.critical(level, self.scale.alternative, rough)
        by_model = np.isnan(found)
        if by_model.any():
            critical = self.scale.critical_values(level, self.df[by_model])
            score = self.scale.score_of(critical, self.df[by_model])
            found[by_model] = oriented(score, self.scale.alternative)
        return found

    def critical_values(self, level: float) -> Array:
        critical = self.scale.statistic_of(self.critical_scores(level), self.df)
        return -critical if self.scale.alternative == "less" else critical
