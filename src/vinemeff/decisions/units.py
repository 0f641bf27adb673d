"""Effects are tested on a common scale, and reported on each feature's own."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_IN_THE_EFFECTS_UNIT = ["effect", "standard_error", "ci_low", "ci_high"]


def in_own_units(decisions: "pd.DataFrame") -> "pd.DataFrame":
    """Rescale effects to each feature's own unit, from 0 to 2 copies or from a z test's `sd`."""
    if "ploidy" in decisions:
        unit = 2 / decisions["ploidy"].fillna(2)
        if "term" in decisions:  # These codings are 0 or 1 on any chromosome.
            unit = unit.mask(decisions["term"].str.startswith(("dominant", "recessive")), 1)
    elif "sd" in decisions:
        unit = decisions["sd"]
    else:
        return decisions
    scaled = {name: decisions[name] * unit for name in _IN_THE_EFFECTS_UNIT if name in decisions}
    return decisions.assign(**scaled).drop(columns=["ploidy", "sd"], errors="ignore")
