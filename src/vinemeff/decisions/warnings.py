"""What a reader of the result has to be told."""

from dataclasses import replace

import numpy as np
import scipy

from vinemeff.arrays import Array
from vinemeff.config.settings import FEWEST_FOR_VINE, MOST_RELATED_SAMPLES, VerdictSettings
from vinemeff.decisions.summary import Audit, Summary
from vinemeff.marginal.assumptions import Caveat
from vinemeff.marginal.linear import LinearTest, linear
from vinemeff.marginal.protocol import MarginalTest
from vinemeff.marginal.structure import structure_caveat
from vinemeff.null import null_class

_FEWEST_FOR_INFLATION = 200
LEAST_STRUCTURE = 0.05


def with_warnings(
    summary: Summary,
    settings: VerdictSettings,
    test: MarginalTest,
    model_p: Array,
    too_few_to_audit: bool,
) -> Summary:
    """The summary with the result's own notes, warnings, and reasons why α is not assured."""
    caveats = list(null_class(settings.null_model.kind).caveats(test))
    if too_few_to_audit:
        caveats.append(
            Caveat(
                "so few samples cannot check the model",
                f"{summary.n_samples} samples have too few distinct permutations to reach alpha = "
                f"{settings.alpha:g}, so there is no audit. The threshold rests on the model "
                "alone, which takes the errors to be normal.",
            )
        )
    inflated = _structure_caveats(settings.structure, summary, model_p, test.two_sided)
    caveats += [caveat for caveat in inflated if caveat.reason not in summary.caveats]
    reasons = [caveat.reason for caveat in caveats]
    if summary.audit and not summary.audit.passed and summary.decided_by == "m_eff":
        reasons.append("the audit failed")
    said = _result_warnings(settings, summary, test) + [caveat.warning for caveat in caveats]
    return replace(
        summary,
        notes=(*summary.notes, *_notes(settings, summary)),
        warnings=(*said, *summary.warnings),
        caveats=(*reasons, *summary.caveats),
    )


def _structure_caveats(
    structure: float, summary: Summary, p_values: Array, two_sided: bool
) -> list[Caveat]:
    """Structure matters if the statistics are inflated too, in both halves of the genome."""
    if structure < LEAST_STRUCTURE or summary.inflation is None:
        return []
    halves = [inflation(half, two_sided) for half in np.array_split(p_values, 2)]
    if summary.inflation < 1.02 + 1.5 * 2.33 / np.sqrt(summary.m_eff) or min(halves) < 1:
        return []
    finding = (
        "Variants far apart are correlated, as among relatives or several populations, and the "
        f"statistics are inflated (λ = {summary.inflation:.2f})."
    )
    return [structure_caveat(summary.n_samples <= MOST_RELATED_SAMPLES, finding)]


def _notes(settings: VerdictSettings, summary: Summary) -> list[str]:
    notes = []
    if summary.variance == "unequal":
        source = "flipping the signs" if summary.p_values == "calibrated" else "a t test"
        notes.append(
            f"Each p-value comes from {source} of the feature's scores. The classical ones are in "
            "the column model_p."
        )
    elif summary.p_values == "calibrated":
        notes.append(
            "The p-values are calibrated: each comes from the feature's own tail under "
            "permutation. The classical ones are in the column model_p."
        )
    if not summary.caveats:
        notes += _inflation_notes(summary, settings.study.genotypes)
    if settings.without_vine:
        notes.append(f"A vine needs {FEWEST_FOR_VINE} samples, so the run did without one.")
    summed = summary.between_blocks == "independent" and "block_sum" in summary.comparison
    if settings.between_blocks == "auto" and summed and summary.n_blocks > 1:
        notes.append(
            "The table is too wide to take all features at once, so M_eff is the sum over blocks."
        )
    return notes


def _result_warnings(settings: VerdictSettings, summary: Summary, test: MarginalTest) -> list[str]:
    found = []
    audit = summary.audit
    model = null_class(settings.null_model.kind)
    if audit and not audit.passed:
        found.append(_failed_audit(audit, settings, linear(test)))
    if audit and audit.permutations * settings.alpha < 10:
        found.append(
            f"{audit.permutations:,} permutations say little about so small an alpha. "
            f"Set audit.permutations to {round(100 / settings.alpha):,} or more."
        )
    allowed = (1.3 if model.permutations_decide else 1.05) * settings.null_model.precision
    used_everyone = settings.study.n_dependence == summary.n_samples
    if summary.m_eff_se > allowed * summary.m_eff and used_everyone:
        found.append(
            f"M_eff has a standard error of {summary.m_eff_se / summary.m_eff:.1%}, more than "
            "null_model.precision asks for."
        )
    count = settings.block_count
    if count and count != summary.n_blocks and not model.permutations_decide:
        found.append(
            f"blocks.count is {count:,}, but there are {summary.n_blocks:,} blocks: none is "
            "empty, and none crosses a chromosome or a window."
        )
    if settings.study.genotypes and settings.blocks_beyond_window:
        found.append("Blocks are smaller than blocks.size asks, since none exceeds data.window.")
    return found


def _failed_audit(audit: Audit, settings: VerdictSettings, test: LinearTest) -> str:
    cause, remedies = test.audit_advice(settings.transform, settings.study.genotypes)
    if audit.share_of_features < 1:
        return (
            "The audit failed on the share of variants that it covered, which is too small to set "
            "a threshold. Set audit.share_of_features: 1 to have permutations decide, or try "
            f"{'; '.join(remedies)}."
        )
    action = (
        "The permutations decided instead."
        if settings.on_failure == "permutation"
        else "That threshold was applied all the same, as audit.on_failure is warn."
    )
    return (
        f"The audit failed: in {audit.permutations:,} permutations the threshold from M_eff gave a "
        f"false positive {audit.fwer:.1%} of the time, where {100 * settings.alpha:g}% is "
        f"allowed. The usual cause is that p-values are too small far in the tail, through "
        f"{cause}. {action} To try: {'; '.join([*remedies, 'more audit.permutations'])}."
    )


def inflation(p_values: Array, two_sided: bool) -> float:
    """The genomic control factor λ: the median χ² statistic over its null median."""
    if not two_sided:
        p_values = 2 * np.minimum(p_values, 1 - p_values)
    return float(
        scipy.special.chdtri(1, max(np.median(p_values), 1e-300)) / scipy.special.chdtri(1, 0.5)
    )


def _inflation_notes(summary: Summary, genotypes: bool) -> list[str]:
    factor = summary.inflation
    features = summary.n_features
    m_eff = summary.m_eff
    if factor is None or features < _FEWEST_FOR_INFLATION:
        return []
    # The factor's standard error is 2.33 / √m among m independent tests.
    if factor < 1.05 + 3 * 2.33 / np.sqrt(m_eff):
        return []
    confounder = (
        "population structure or relatedness" if genotypes else "batches or related samples"
    )
    return [
        f"The statistics are inflated throughout (λ = {factor:.2f}). Many true effects do that, "
        f"but so do {confounder}, which neither the threshold nor the audit allows for."
    ]
