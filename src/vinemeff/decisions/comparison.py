"""What other thresholds would have given on the same data."""

from collections.abc import Mapping

import numpy as np

from vinemeff.arrays import Array
from vinemeff.decisions.audit import PermutationNull
from vinemeff.decisions.summary import Method
from vinemeff.meff.curve import sidak_level

METHOD_LABELS = {
    "bonferroni": "Bonferroni",
    "sidak": "Šidák",
    "order_2": "Order 2",
    "block_sum": "Sum of blocks",
    "configured": "vinemeff M_eff",
    "permutation": "Permutation",
    "nyholt": "Nyholt",
    "li_ji": "Li & Ji",
    "gao": "Gao",
    "galwey": "Galwey",
    "chen": "Chen & Liu",
}


def compare_methods(
    *,
    alpha: float,
    features: int,
    configured: tuple[float, float],
    others: Mapping[str, float],
    p_values: Array | None,
    permutations: PermutationNull | None,
) -> dict[str, Method]:
    """`configured` is our M_eff and local level; `others` maps further methods to their M_eff."""
    methods = {name: (m_eff, sidak_level(alpha, m_eff)) for name, m_eff in others.items()}
    methods["bonferroni"] = (features, alpha / features)
    methods["sidak"] = (features, sidak_level(alpha, features))
    methods["configured"] = configured
    if permutations is not None:
        found = permutations.effective_tests(alpha)
        if found is not None:
            methods["permutation"] = (found[0], permutations.local_level(alpha))

    def row(m_eff: float, level: float) -> Method:
        rejected = None if p_values is None else int(np.sum(p_values <= level))
        fwer = None if permutations is None else permutations.fwer(level)
        return Method(float(m_eff), level, rejected, fwer)

    return {name: row(*methods[name]) for name in METHOD_LABELS if name in methods}
