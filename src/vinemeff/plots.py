"""The report's figures. Each takes a `Result` and returns a matplotlib `Figure`."""

from vinemeff.report.dependence import heat_map, pair_copulas, vine_trees
from vinemeff.report.evidence import comparison, manhattan, meff_curve, qq

__all__ = ["comparison", "heat_map", "manhattan", "meff_curve", "pair_copulas", "qq", "vine_trees"]
