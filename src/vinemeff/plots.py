"""The report's figures. Each takes a `Result` and returns a matplotlib `Figure`."""

from vinemeff.report.effects import forest, volcano
from vinemeff.report.evidence import comparison, manhattan, meff_curve, qq
from vinemeff.report.heat_map import heat_map
from vinemeff.report.vine_figures import pair_copulas, vine_trees

__all__ = [
    "comparison",
    "forest",
    "heat_map",
    "manhattan",
    "meff_curve",
    "pair_copulas",
    "qq",
    "vine_trees",
    "volcano",
]
