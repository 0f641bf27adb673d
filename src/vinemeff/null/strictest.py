"""The mixed model where there is no outcome to fit it to."""

import numpy as np

from vinemeff.arrays import Array, random_stream, unit_rows
from vinemeff.marginal.design import Design
from vinemeff.marginal.models.mixed import Relatedness
from vinemeff.null.elliptical import Tests, elliptical_curves
from vinemeff.null.protocol import LEVELS, Request
from vinemeff.null.spherical import spherical_law

# The kinship's shares of the variance that are tried. A judgement: each costs one M_eff.
_SHARES_OF_VARIANCE = np.array([0, 0.25, 0.5, 0.75, 0.9, 0.99])
_PAIRWISE = Request(order=2, optimized=True, precision=1)


def strictest_ratio(
    relatedness: Relatedness, design: Design, subsample: Array, values: Array, level: float
) -> float:
    """The λ at which these features have the largest M_eff of order 2, near this level.

    The `values` are those of the `subsample`.
    """
    law = spherical_law(design.dimension, True)
    column = min(int(np.searchsorted(LEVELS, level)), len(LEVELS) - 1)

    def m_eff(ratio: float) -> float:
        whitened = relatedness.whitened(design, ratio)
        if len(subsample) < design.n_samples:
            whitened = whitened.of_samples(subsample)
        tests = Tests(law, len(values), unit_rows(whitened.residuals(values)))
        curves = elliptical_curves([tests], _PAIRWISE, random_stream(0, "null"))
        return float(curves.product[0, column])

    ratios = _SHARES_OF_VARIANCE / (1 - _SHARES_OF_VARIANCE)
    return float(max(ratios[ratios <= np.exp(relatedness.log_ratios[-1])], key=m_eff))
