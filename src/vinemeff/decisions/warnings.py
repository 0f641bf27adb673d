"""What a reader of the result has to be told."""

from dataclasses import replace

import numpy as np
import scipy

from vinemeff.arrays import Array
from vinemeff.config.settings import FEWEST_FOR_VINE, VerdictSettings
from vinemeff.decisions.summary import Audit, Summary
from vinemeff.errors import counted
from vinemeff.marginal.caveat import Caveat
from vinemeff.marginal.checks.structure import structure_caveat, structure_remedy
from vinemeff.marginal.kind import MarginalTest
from vinemeff.marginal.resampling.protocol import Resampling
from vinemeff.null import null_class

# A judgement: among fewer features, λ is too noisy, and a few true effects move it.
_FEWEST_FOR_INFLATION = 200
# A judgement: structure counts once it could inflate the χ² of a fully heritable trait by 5%.
LEAST_STRUCTURE = 0.05
# λ of m independent tests has this standard error times 1 / √m. It is 1 / (2 x f(x)), for the
# median x and the density f of χ² with one degree of freedom.
_INFLATION_ERROR = 2.33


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
    inflated = _structure_caveats(settings, summary, model_p, test.scale.two_sided)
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
    settings: VerdictSettings, summary: Summary, p_values: Array, two_sided: bool
) -> list[Caveat]:
    """Structure matters if the statistics are inflated too, in both halves of the genome."""
    if settings.structure < LEAST_STRUCTURE or summary.inflation is None:
        return []
    region = settings.linked_region
    parts = np.array_split(p_values, 2)
    least = 1.0
    if region and region.ends:  # One true effect inflates most of a region, but not both ends.
        first, last = (round(share * len(p_values)) for share in region.ends)
        parts = [p_values[:first], p_values[-last:]]
        least = _beyond_chance(summary.m_eff * min(region.ends))
    if summary.inflation < _beyond_chance(summary.m_eff):
        return []
    if min(inflation(part, two_sided) for part in parts) < least:
        return []
    finding = (
        "Variants far apart are correlated, as among relatives or several populations, and the "
        f"statistics are inflated (λ = {summary.inflation:.2f})."
    )
    remedy = structure_remedy(summary.n_samples, is_region=region is not None)
    return [structure_caveat(remedy, finding)]


def _beyond_chance(tests: float) -> float:
    """A λ that is 1.5 standard errors above 1.02. The margin is small, as structure was seen."""
    return float(1.02 + 1.5 * _INFLATION_ERROR / np.sqrt(tests))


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
    if summary.n_void:
        notes.append(
            f"{counted(summary.n_void, 'test')} would rest on one or two samples, or on none, and "
            "so got no effect and a model_p of 1."
        )
    # In a region, one true effect reaches most variants.
    if not (summary.caveats or settings.linked_region):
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
        found.append(_failed_audit(audit, settings, test.resampling))
    # Fewer than ten expected false positives give the error rate to no better than about a third.
    if audit and audit.permutations * settings.alpha < 10:
        found.append(
            f"{audit.permutations:,} permutations say little about so small an alpha. "
            f"Set audit.permutations to {round(100 / settings.alpha):,} or more."
        )
    # A judgement: the standard error is itself an estimate, and a rougher one from permutations.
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


def _failed_audit(audit: Audit, settings: VerdictSettings, test: Resampling) -> str:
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
        f"false positive {audit.rate} of the time, where {100 * settings.alpha:g}% is "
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
    features = summary.n_tests
    m_eff = summary.m_eff
    if factor is None or features < _FEWEST_FOR_INFLATION:
        return []
    # A judgement: with no other sign of structure, λ must be three standard errors above 1.05.
    if factor < 1.05 + 3 * _INFLATION_ERROR / np.sqrt(m_eff):
        return []
    confounder = (
        "population structure or relatedness" if genotypes else "batches or related samples"
    )
    return [
        f"The statistics are inflated throughout (λ = {factor:.2f}). Many true effects do that, "
        f"but so do {confounder}, which neither the threshold nor the audit allows for."
    ]
