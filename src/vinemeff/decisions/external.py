"""What a reader has to be told where the tests are another tool's."""

from dataclasses import dataclass, field

import numpy as np

from vinemeff.arrays import Array
from vinemeff.config.settings import MOST_RELATED_SAMPLES, VerdictSettings
from vinemeff.data.results.account import Account
from vinemeff.data.results.matching import MatchCounts
from vinemeff.decisions.summary import Summary
from vinemeff.decisions.warnings import LEAST_STRUCTURE
from vinemeff.errors import counted
from vinemeff.marginal.assumptions import Caveat

_MOST_MOVED = 0.1
_MOST_UNMATCHED = 0.5
_MOST_TAIL_EXCESS = 1.5
_FEWEST_COPIES_IN_CASES = 20
_RARE = 0.05
_FEWEST_FOR_COUNT_MODELS = 30
_SMALLEST_SAFE_PANEL = 100
# Beyond the mixed model's size, a structure matters from this mean r² of unlinked variants.
_LEAST_DISTANT_CORRELATION = 5e-4
_STRONG_DEPENDENCE = 0.75
_ROWS_FOR_ROUNDING = 10_000


@dataclass
class Remarks:
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    caveats: list[Caveat] = field(default_factory=list)


def about_dependence(
    settings: VerdictSettings, summary: Summary, account: Account | None, remarks: Remarks
) -> None:
    """Whether the data's correlations can be those of the other tool's statistics."""
    study = settings.study
    if not study.genotypes:
        if not study.n_covariates and summary.m_eff < _STRONG_DEPENDENCE * summary.n_features:
            remarks.warnings.append(
                "The features are strongly correlated. If the tests adjust for batches, pairs or "
                "other covariates, name those in test.covariates, or the threshold is too lenient."
            )
        return
    # A plain model of such samples is inflated, which has a warning of its own.
    could_be_mixed = account is None or account.mixed or not summary.caveats
    if settings.structure < LEAST_STRUCTURE or not could_be_mixed:
        return
    if study.n_samples <= MOST_RELATED_SAMPLES:
        reason = "the samples are related or structured (set test.kinship: genotypes)"
        advice = "Set test.kinship: genotypes, or list the principal components that the tests used"
    elif settings.structure / study.n_samples >= _LEAST_DISTANT_CORRELATION:
        reason = "the samples are related or structured"
        advice = "List the principal components that the tests used"
    else:
        return
    source = (
        f"The results of {account.tool} allow"
        if account and account.mixed
        else "A sound test allows"
    )
    remarks.caveats.append(
        Caveat(
            reason,
            "Variants far apart are correlated, as among relatives or several populations. "
            f"{source} for that, which leaves the statistics less correlated than the genotypes, "
            f"and this threshold too lenient. {advice} in test.covariates.",
        )
    )


def about_matches(
    settings: VerdictSettings, account: Account, counts: MatchCounts, absent: int, remarks: Remarks
) -> None:
    """So many of the data's features are `absent` from the results."""
    study = settings.study
    remarks.notes.append(counts.described())
    if counts.elsewhere > _MOST_MOVED:
        remarks.caveats.append(
            Caveat(
                "the results and the data use the same names for different variants",
                f"{counts.elsewhere:.0%} of the names that match lie on another chromosome in the "
                "data than in the results. Check that both number their variants alike.",
            )
        )
    elif counts.moved > _MOST_MOVED and study.genotypes:
        remarks.warnings.append(
            f"{counts.moved:.0%} of the names that match have another position in the data, so the "
            "two files seem to be in different genome builds. Those matches stand, but a variant "
            "without a shared name cannot be found."
        )
    if counts.unmatched > _MOST_UNMATCHED * counts.n_rows:
        cause = "name their features differently"
        if study.genotypes:
            cause = "be in different genome builds, or the data may lack most variants"
        remarks.warnings.append(
            f"Only {1 - counts.unmatched / counts.n_rows:.1%} of the results were found in the "
            f"data, so the threshold is close to Bonferroni's. The two files may {cause}."
        )
    is_panel = account.n_samples is not None and account.n_samples > 1.25 * study.n_samples
    if account.top_hits:
        _about_top_hits(settings, counts, is_panel, remarks)
    elif absent > counts.n_rows and not is_panel:
        remarks.warnings.append(
            f"The results lack {counted(absent, 'feature')} of the data, and the threshold holds "
            "only for those that they have. If the study has more results, as for other "
            "chromosomes, list all their files in data.results."
        )
    if is_panel:
        text = (
            f"The results come from about {account.n_samples:,} samples, so the data's "
            f"{study.n_samples:,} served as a reference panel. It should be of the same ancestry."
        )
        if study.n_samples >= _SMALLEST_SAFE_PANEL:
            remarks.notes.append(text)
        else:
            remarks.warnings.append(f"{text} One so small makes the threshold a little lenient.")


def _about_top_hits(
    settings: VerdictSettings, counts: MatchCounts, is_panel: bool, remarks: Remarks
) -> None:
    features = settings.study.n_features
    if features <= counts.n_rows - counts.unmatched:  # All were tested, and all have an effect.
        return
    warning = (
        "No p-value of the results is large, so they seem to list only the top hits. All "
        f"{counted(features, 'feature')} of the data were counted as tested. Give the complete "
        "results, if you have them."
    )
    if is_panel:
        reason = (
            "only the top hits are known, and the study may have tested more than the panel has"
        )
        remarks.caveats.append(Caveat(reason, warning))
    else:
        remarks.warnings.append(warning)


def about_p_values(settings: VerdictSettings, account: Account, remarks: Remarks) -> None:
    if not account.additive:
        remarks.caveats.append(
            Caveat(
                "the tests are not additive ones with one degree of freedom",
                "The results are of a dominant, recessive or interaction term, or of several terms "
                "at once. Such tests are less correlated than the features, so this threshold is "
                "somewhat too lenient. Šidák's holds.",
            )
        )
    if account.corrected:
        return
    excess = settings.tail_excess
    if excess is not None and excess > _MOST_TAIL_EXCESS:
        remarks.caveats.append(
            Caveat(
                "the p-values are likely to be too small far in the tail",
                "With this outcome and these features, an ordinary test gives p-values near the "
                f"threshold about {excess:,.1f} times too often. Few cases, a skewed outcome and "
                "rare variants do that. Use your tool's Firth or saddlepoint correction, or a "
                "rank-normal outcome. If you used the latter, set test.transform: rank-normal.",
            )
        )
    elif excess is None and account.case_control and _has_few_copies(settings, account):
        remarks.warnings.append(
            "Some variants are rare among the cases, and the results show no Firth or saddlepoint "
            "correction. Without one, such variants' p-values can be far too small."
        )
    if account.of_counts and settings.study.n_samples < _FEWEST_FOR_COUNT_MODELS:
        remarks.warnings.append(
            f"With so few samples, the p-values of {account.tool} tend to be too small far in the "
            "tail, where this threshold lies. Those of limma's voom are safer."
        )


def _has_few_copies(settings: VerdictSettings, account: Account) -> bool:
    frequency = settings.low_frequency
    if frequency is None:
        return False
    if account.n_cases is None:
        return frequency < _RARE
    return 2 * frequency * account.n_cases < _FEWEST_COPIES_IN_CASES


def about_rounding(p_values: Array, threshold: float, remarks: Remarks) -> None:
    """The file's precision is read off its p-values: so many digits, or so many decimals."""
    some = p_values[:: len(p_values) // _ROWS_FOR_ROUNDING + 1]
    some = some[(some > 1e-300) & (some < 1)]
    if len(some) < 10:
        return

    def are_whole(numbers: Array) -> bool:
        return bool(np.allclose(numbers, np.rint(numbers), rtol=0, atol=1e-6))

    steps = [10.0**-decimals for decimals in range(1, 7) if are_whole(some * 10**decimals)]
    if steps and steps[0] / 2 > threshold and np.any(p_values < 1e-300):
        remarks.caveats.append(
            Caveat(
                "the p-values have too few decimals",
                f"The p-values are rounded to steps of {steps[0]:g}, so a zero may stand for one "
                "above the threshold. Save the results in scientific notation.",
            )
        )
        return
    mantissas = some / 10 ** np.floor(np.log10(some) + 1e-9)
    digits = [count for count in (1, 2, 3) if are_whole(mantissas * 10 ** (count - 1))]
    if digits:
        step = 10 ** (np.floor(np.log10(threshold)) + 1 - digits[0])
        if doubtful := int(np.count_nonzero(np.abs(p_values - threshold) < step / 2)):
            remarks.warnings.append(
                f"The p-values have only {counted(digits[0], 'digit')}, so {doubtful:,} of them "
                "could lie on either side of the threshold. They were judged as they are printed."
            )
