"""What other thresholds would have given on the same data."""

from collections.abc import Mapping

import numpy as np

from vinemeff.arrays import Array
from vinemeff.decisions.audit import PermutationNull
from vinemeff.decisions.step_down import Stepwise
from vinemeff.decisions.summary import Method
from vinemeff.meff.curve import sidak_level, sidak_tests

# The threshold that human studies use by convention: 5% over a million tests.
_GENOME_WIDE = 5e-8
METHOD_LABELS = {
    "bonferroni": "Bonferroni",
    "sidak": "Šidák",
    "genome_wide": "Customary 5 × 10⁻⁸",
    "holm": "Holm",
    "order_2": "Order 2",
    "block_sum": "Sum of blocks",
    "configured": "vinemeff M_eff",
    "permutation": "Permutation",
    "step_down": "vinemeff step-down",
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
    stepwise: Mapping[str, Stepwise],
    is_human: bool = False,
) -> dict[str, Method]:
    """Each method's M_eff, threshold, number of rejections and FWER under permutation.

    `configured` is our M_eff and local level. `others` maps further methods to their M_eff.
    """
    methods = {name: (m_eff, sidak_level(alpha, m_eff)) for name, m_eff in others.items()}
    methods["bonferroni"] = (features, alpha / features)
    methods["sidak"] = (features, sidak_level(alpha, features))
    methods["configured"] = configured
    if is_human:
        methods["genome_wide"] = (sidak_tests(alpha, _GENOME_WIDE), _GENOME_WIDE)
    if permutations is not None:
        found = permutations.effective_tests(alpha)
        if found is not None:
            methods["permutation"] = (found[0], permutations.local_level(alpha))

    def row(m_eff: float, level: float, first_level: float) -> Method:
        """Where no null is false, the first step alone sets the error rate."""
        rejected = None if p_values is None else int(np.sum(p_values <= level))
        fwer = None if permutations is None else permutations.fwer(first_level)
        return Method(float(m_eff), level, rejected, fwer)

    rows = {name: row(m_eff, level, level) for name, (m_eff, level) in methods.items()}
    for name, steps in stepwise.items():
        if (level := steps.decisions.p_threshold) > 1e-300:
            m_eff = round(alpha / level) if name == "holm" else sidak_tests(alpha, level)
            rows[name] = row(m_eff, level, steps.first_threshold)
    return {name: rows[name] for name in METHOD_LABELS if name in rows}
