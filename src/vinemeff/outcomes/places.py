"""Where a feature lies from an outcome that is a gene."""

from typing import TYPE_CHECKING

import numpy as np

from vinemeff.data.chromosomes import as_the_variants_name_them, plain_names
from vinemeff.data.log import InputLog

if TYPE_CHECKING:
    import pandas as pd

# In base pairs. It is the default window of FastQTL, QTLtools and tensorQTL.
_USUAL_CIS = 1_000_000


def with_distances(
    decisions: "pd.DataFrame", places: "pd.DataFrame", cis_window: int | None
) -> "pd.DataFrame":
    """`places` has each outcome's chromosome, start and end."""
    import pandas as pd

    if not {"chromosome", "position"} <= set(decisions):
        return decisions
    chromosome = plain_names(decisions["chromosome"])
    named = as_the_variants_name_them(
        plain_names(places["chromosome"]), set(chromosome), InputLog()
    )
    genes = places.assign(chromosome=named).set_index("outcome").reindex(decisions["outcome"])
    position = decisions["position"].to_numpy()
    distance = position - np.clip(position, genes["start"].to_numpy(), genes["end"].to_numpy())
    is_known = (genes["chromosome"].to_numpy() == chromosome) & (position > 0)
    window = _USUAL_CIS if cis_window is None else cis_window
    return decisions.assign(
        distance=pd.Series(distance, decisions.index).where(is_known),
        cis=is_known & (np.abs(distance) <= window),
    )
