"""P-values and critical values from the features' own tails."""

from dataclasses import dataclass, replace

import numpy as np

from vinemeff.arrays import Array
from vinemeff.marginal.calibration.tails import Tails
from vinemeff.marginal.scales import Scale, TScale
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

    @property
    def sides(self) -> list["Calibrated"]:
        """The tests that share the level equally: one for each direction, or just this one."""
        if self.scale.tail_factor == 1:
            return [self]
        return [replace(self, scale=TScale(alternative)) for alternative in ("greater", "less")]

    def p_values(self, statistic: Array) -> Array:
        score = self.scale.score_of(statistic, self.df)
        found = [side.tail(oriented(score, side.scale.alternative)) for side in self.sides]
        return np.asarray(np.minimum(self.scale.tail_factor * np.min(found, axis=0), 1))

    def tail(self, score: Array) -> Array:
        """Each feature's chance of an oriented score as large as this."""
        found = self.tails.p_values(score, self.scale.alternative)
        by_model = np.isnan(found)
        found[by_model] = self.scale.score_p_values(score[by_model], self.df[by_model])
        return found

    def critical_scores(self, level: float, rough: bool = False) -> Array:
        """Each feature's oriented score whose tail is `level`; if `rough`, maybe a bit too low."""
        found = self.tails.critical(level, self.scale.alternative, rough)
        by_model = np.isnan(found)
        if by_model.any():
            critical = self.scale.critical_values(level, self.df[by_model])
            score = self.scale.score_of(critical, self.df[by_model])
            found[by_model] = oriented(score, self.scale.alternative)
        return found

    def critical_values(self, level: float, statistic: Array) -> Array:
        """Where each p-value is `level`. With equal tails, that is on the side of `statistic`."""
        scores = [side.critical_scores(level / self.scale.tail_factor) for side in self.sides]
        critical = self.scale.statistic_of(np.where(statistic < 0, scores[-1], scores[0]), self.df)
        return -critical if self.scale.alternative == "less" else critical
