"""The error rate as a function of the local level, and its inverse."""

import math
from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array


def sidak_level(alpha: float, m_eff: float) -> float:
    return float(-np.expm1(np.log1p(-alpha) / m_eff))


def sidak_tests(alpha: float, level: float) -> float:
    """The number of independent tests for which `level` is right."""
    return float(np.log1p(-alpha) / np.log1p(-level))


@dataclass(frozen=True)
class LevelCurve:
    """M_eff at ascending local levels, close enough together for linear interpolation.

    Below the first level it is `distinct`, the number of tests without their copies.
    """

    level: Array
    m_eff: Array
    distinct: int
    bound: str

    def error_rate(self, level: Array) -> Array:
        """The bound on the FWER when testing at `level`; for p-values, the adjusted p-value."""
        own = self._hazard(level)
        total = self._total_hazard()
        with np.errstate(divide="ignore"):
            log_own = np.log(own)
            log_grid = np.log(self._hazard(self.level))
        hazard = np.exp(np.interp(log_own, log_grid, np.log(total)))
        hazard = np.where(level < self.level[0], np.minimum(self.distinct * own, total[0]), hazard)
        hazard = np.where(level > self.level[-1], own * total[-1] / np.exp(log_grid[-1]), hazard)
        return np.minimum(hazard, 1) if self.bound == "union" else -np.expm1(-hazard)

    def local_level(self, alpha: float) -> float:
        """The root of 1 − (1 − α_loc)^M_eff(α_loc) = α, or of α_loc × M_eff(α_loc) = α."""
        wanted = float(self._hazard(np.array(alpha)))
        total = self._total_hazard()
        grid = self._hazard(self.level)
        if wanted < total[0]:
            own = wanted / self.distinct
        elif wanted > total[-1]:
            own = wanted * grid[-1] / total[-1]
        else:
            own = np.exp(np.interp(np.log(wanted), np.log(total), np.log(grid)))
        return float(own if self.bound == "union" else -np.expm1(-own))

    def lowered_to(self, level: float, alpha: float) -> "LevelCurve":
        """The curve with M_eff scaled up, if need be, until its local level is at most `level`."""
        own = self.local_level(alpha)
        factor = 1.0
        if 1e-300 < level < own:
            reached = self._hazard(self.error_rate(np.array(level)))
            factor = max(own / level, float(self._hazard(np.array(alpha)) / reached) * (1 + 1e-9))
        m_eff = factor * self._total_hazard() / self._hazard(self.level)
        return LevelCurve(self.level, m_eff, math.ceil(factor * self.distinct), self.bound)

    def m_eff_at(self, level: Array) -> Array:
        return np.interp(level, self.level, self.m_eff)

    def effective_tests(self, alpha: float) -> float:
        level = self.local_level(alpha)
        m_eff = alpha / level if self.bound == "union" else sidak_tests(alpha, level)
        return float(f"{m_eff:.12g}")  # Leaves 15 independent tests at 15, not a hair more.

    def _hazard(self, level: Array) -> Array:
        """The scale on which tests add up under this bound."""
        with np.errstate(divide="ignore"):
            return level if self.bound == "union" else -np.log1p(-level)

    def _total_hazard(self) -> Array:
        return np.maximum.accumulate(self.m_eff * self._hazard(self.level))


@dataclass(frozen=True)
class EffectiveTests:
    """M_eff with its Monte Carlo standard error, the local level, and the curve behind them.

    `block_sum` is the sum over blocks, where M_eff is not that but the value for all at once.
    """

    m_eff: float
    m_eff_se: float
    alpha_local: float
    pairwise_m_eff: float
    block_sizes: Array
    block_m_eff: Array
    curve: LevelCurve
    block_sum: float | None = None
