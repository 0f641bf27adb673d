"""What a reader of the result has to be told."""

import numpy as np
from scipy import special

from vinemeff.arrays import Array
from vinemeff.decisions.audit import Audit
from vinemeff.settings import Settings

_FEWEST_FOR_INFLATION = 200


def failed_audit(audit: Audit, settings: Settings, genotypes: bool) -> str:
    if settings["test"]["kind"] == "regression":
        cause = "skewed or heavy-tailed values, or small or unbalanced groups"
        remedies = ["test.transform: rank-normal for a numeric outcome"]
        remedies = remedies if settings["transform"] == "none" else []
        remedies += ["a higher data.min_maf"] if genotypes else []
    else:
        cause = "few samples, or values that are not normal" + (
            ", or vary more than test.sd says" if settings["test"]["kind"] == "z" else ""
        )
        remedies = ["test.kind: t"] if settings["test"]["kind"] == "z" else []
    action = (
        "The permutations decided instead."
        if settings["on_failure"] == "permutation"
        else "That threshold was applied all the same, as audit.on_failure is warn."
    )
    return (
        f"The audit failed: in {audit.permutations:,} permutations the threshold from M_eff gave a "
        f"false positive {audit.fwer:.1%} of the time, where {100 * settings['alpha']:g}% is "
        f"allowed. The usual cause is that p-values are too small far in the tail, through "
        f"{cause}. {action} To try: {'; '.join([*remedies, 'more audit.permutations'])}."
    )


def inflation(p_values: Array, two_sided: bool) -> float:
    """The genomic control factor λ: the median χ² statistic over its null median."""
    if not two_sided:
        p_values = 2 * np.minimum(p_values, 1 - p_values)
    return float(special.chdtri(1, max(np.median(p_values), 1e-300)) / special.chdtri(1, 0.5))


def inflation_warnings(factor: float, features: int, m_eff: float, genotypes: bool) -> list[str]:
    # The factor's standard error is 2.33 / √m among m independent tests.
    if features < _FEWEST_FOR_INFLATION or factor < 1.05 + 3 * 2.33 / np.sqrt(m_eff):
        return []
    confounder = (
        "population structure or relatedness" if genotypes else "batches or related samples"
    )
    return [
        f"The statistics are inflated throughout (λ = {factor:.2f}). Many true effects do that, "
        f"but so do {confounder}, which neither the threshold nor the audit allows for."
    ]
