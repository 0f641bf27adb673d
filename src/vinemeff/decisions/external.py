"""What a reader has to be told where the tests are another tool's."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from vinemeff.arrays import Array
from vinemeff.config.settings import MOST_RELATED_SAMPLES, VerdictSettings
from vinemeff.data.results.account import Account
from vinemeff.data.results.keys import NO_CHROMOSOME, NOT_IN_RESULTS, chromosome_number
from vinemeff.data.results.matching import MatchCounts
from vinemeff.decisions.summary import Summary
from vinemeff.decisions.warnings import LEAST_STRUCTURE
from vinemeff.errors import counted, examples
from vinemeff.marginal.assumptions import Caveat

_MOST_MOVED = 0.1
_MOST_UNMATCHED = 0.5
_MOST_TAIL_EXCESS = 1.25
_FEWEST_COPIES_IN_CASES = 20
_RARE = 0.05
_FEWEST_FOR_COUNT_MODELS = 30
_SMALLEST_CHROMOSOME = 0.005
_OFTEN_UNTESTED = ("", "23", "24", "26")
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
    if settings.study.genotypes:
        _about_structure(settings, summary, account, remarks)
    elif summary.m_eff < _STRONG_DEPENDENCE * summary.n_features:
        _about_design(settings, has_results=account is not None, remarks=remarks)


def _about_design(settings: VerdictSettings, has_results: bool, remarks: Remarks) -> None:
    """Features that differ between the same groups look correlated, though their tests are not."""
    warning = (
        "The features are strongly correlated. If that comes from groups, batches or pairs that "
        "are in the tests' model, the threshold is too lenient. Name the tested variable in "
        "test.outcome, and every other term of the model in test.covariates."
    )
    if has_results and not settings.study.has_outcome:
        remarks.caveats.append(Caveat("the tests' design is not known (set test.outcome)", warning))
    elif not (settings.study.has_outcome and settings.study.n_covariates):
        remarks.warnings.append(warning)


def _about_structure(
    settings: VerdictSettings, summary: Summary, account: Account | None, remarks: Remarks
) -> None:
    study = settings.study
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
    settings: VerdictSettings, account: Account, counts: MatchCounts, remarks: Remarks
) -> None:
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
    is_panel = _is_panel(settings, account)
    if account.top_hits:
        _about_top_hits(settings, counts, is_panel, remarks)
    if is_panel:
        remarks.notes.append(
            f"The results come from about {account.n_samples:,} samples, so the data's "
            f"{study.n_samples:,} served as a reference panel. It should be of the same ancestry."
        )


def _is_panel(settings: VerdictSettings, account: Account) -> bool:
    return account.n_samples is not None and account.n_samples > 1.25 * settings.study.n_samples


def about_absent(
    settings: VerdictSettings, account: Account, left_out: Mapping[str, int], remarks: Remarks
) -> None:
    """The data's features that the results lack. `left_out` has their number for each reason."""
    absent = sum(count for reason, count in left_out.items() if reason.startswith(NOT_IN_RESULTS))
    if not absent:
        return
    present = settings.study.n_features
    chromosomes = [
        reason.removeprefix(NO_CHROMOSOME)
        for reason, count in left_out.items()
        if reason.startswith(NO_CHROMOSOME) and count > _SMALLEST_CHROMOSOME * (absent + present)
    ]
    # Tools pass over the sex chromosomes and over variants without a place.
    autosomes = [name for name in chromosomes if chromosome_number(name) not in _OFTEN_UNTESTED]
    text = f"The results lack {counted(absent, 'feature')} of the data"
    if autosomes:
        text += f", and have nothing on chromosome {examples(autosomes)}"
    text += ". The threshold holds only for those that they have."
    if autosomes or (absent > present and not _is_panel(settings, account)):
        remarks.warnings.append(f"{text} If the study has more files, list all in data.results.")
    else:
        remarks.notes.append(text)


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
    excess = settings.tail_excess if _could_be_its_outcome(settings, account) else None
    if excess is not None and excess > _MOST_TAIL_EXCESS:
        warning = (
            "With this outcome and these features, a t or score test gives p-values near the "
            f"threshold about {excess:,.1f} times too often. Few cases, a skewed outcome and rare "
            "values do that. Unless you used a Firth or saddlepoint correction, some findings may "
            "be false. If you tested a rank-normal outcome, set test.transform: rank-normal."
        )
        if account.classical:
            reason = "the p-values are likely to be too small far in the tail"
            remarks.caveats.append(Caveat(reason, warning))
        else:
            remarks.warnings.append(warning)
    elif excess is None and account.case_control and _has_few_copies(settings, account):
        remarks.warnings.append(
            "Some variants are rare among the cases, and the results show no Firth or saddlepoint "
            "correction. Without one, such variants' p-values can be far too small."
        )
    if account.of_counts and settings.study.n_samples < _FEWEST_FOR_COUNT_MODELS:
        remarks.caveats.append(
            Caveat(
                "a count model's p-values are too small in so few samples",
                f"With so few samples, the p-values of {account.tool} tend to be too small far in "
                "the tail, where this threshold lies. Those of limma's voom are safer.",
            )
        )


def _could_be_its_outcome(settings: VerdictSettings, account: Account) -> bool:
    """The phenotype that comes with the genotypes need not be the one that was tested."""
    study = settings.study
    has_other_kind = account.quantitative if study.n_levels == 2 else account.case_control
    has_other_size = abs((account.n_samples or study.n_samples) / study.n_samples - 1) > 0.2
    return not (has_other_kind or has_other_size)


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
        return bool(np.allclose(numbers, np.rint(numbers), rtol=1e-10, atol=0))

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
