"""What a reader has to be told where the tests are another tool's."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from vinemeff.arrays import Array
from vinemeff.config.settings import VerdictSettings
from vinemeff.data.results.account import Account
from vinemeff.data.results.keys import NO_CHROMOSOME, chromosome_number
from vinemeff.data.results.matching import MOST_MOVED, MatchCounts
from vinemeff.data.results.terms import depend_on_the_allele
from vinemeff.decisions.summary import Summary
from vinemeff.decisions.warnings import LEAST_STRUCTURE
from vinemeff.errors import counted, examples
from vinemeff.marginal.caveat import Caveat
from vinemeff.marginal.checks.structure import structure_remedy

# A judgement: where most rows match no feature, the data say little about the study's tests.
_MOST_UNMATCHED = 0.5
# A judgement: a wrong tail matters once it raises an error rate of 5% to 6.25%.
_MOST_TAIL_EXCESS = 1.25
# Judgements: the normal tail is doubted below so many expected copies of the minor allele in the
# cases, or below this frequency if their number is not known.
_FEWEST_COPIES_IN_CASES = 20
_RARE = 0.05
# A judgement: docs/validation.md measures count models in six samples against six, and no more.
_FEWEST_FOR_COUNT_MODELS = 30
# A judgement: one with a smaller share of the variants is a scaffold, which tools often skip.
_SMALLEST_CHROMOSOME = 0.005
# No chromosome, and PLINK's numbers for X, Y and MT.
_OFTEN_UNTESTED = ("", "23", "24", "26")
# A judgement: beyond the mixed model's size, structure matters from this mean r² of far variants.
_LEAST_DISTANT_CORRELATION = 5e-4
# A judgement: with M_eff above this share of the features, a threshold is at most a third above
# Šidák's, so false correlations do little harm.
_STRONG_DEPENDENCE = 0.75
# So many p-values show how a file rounds them, and more only cost time.
_ROWS_FOR_ROUNDING = 10_000
# A judgement that allows for dropped samples: results whose number of samples is off by this share
# are of another outcome.
_OTHER_SIZE = 0.2

NOT_FOLLOWED = Caveat(
    "the tests are not additive ones with one degree of freedom",
    "The results are not of the additive term. Other tests are less correlated than the features, "
    "so this threshold is somewhat too lenient for them, and Šidák's holds. For dominant or "
    "recessive tests set test.genetic_models, and for an interaction name its modifier in "
    "test.interaction. Tests of several terms at once have no such setting, and a covariate's rows "
    "are no tests of the variants at all.",
)


@dataclass
class Remarks:
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    caveats: list[Caveat] = field(default_factory=list)


def about_dependence(
    settings: VerdictSettings, summary: Summary, account: Account | None, remarks: Remarks
) -> None:
    """Warn if the data's correlations may not be those of the other tool's statistics."""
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
    remedy = structure_remedy(study.n_samples, settings.linked_region is not None)
    if remedy == "given kinship":
        reason = "the samples are related or structured"
        advice = "Name the tests' matrix in test.kinship, or list their principal components"
    elif remedy == "own kinship":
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
    if counts.elsewhere > MOST_MOVED:
        remarks.caveats.append(
            Caveat(
                "the results and the data use the same names for different variants",
                f"{counts.elsewhere:.0%} of the names that match lie on another chromosome in the "
                "data than in the results. Check that both number their variants alike.",
            )
        )
    elif counts.moved > MOST_MOVED and study.genotypes:
        remarks.warnings.append(
            f"{counts.moved:.0%} of the names that match have another position in the data, so the "
            "two files seem to be in different genome builds. Those matches stand, but a variant "
            "without a shared name cannot be found."
        )
    if counts.no_variants:
        remarks.notes.append(
            f"{counts.no_variants:,} of them test a gene, a region or another term. Such "
            "tests overlap less than variants do, so they borrow no variant's linkage."
        )
    if counts.unproven:
        remarks.warnings.append(
            f"{counted(counts.unproven, 'row')} of the results have a position, but no alleles "
            "and no name of a variant. They could be tests of genes, and were counted in full. If "
            "each tests the one variant at its position, name that column in data.position_column."
        )
    others = counts.no_variants + counts.unproven
    if counts.unmatched - others > _MOST_UNMATCHED * (counts.n_rows - others):
        cause = "name their features differently"
        if study.genotypes:
            cause = "be in different genome builds, or the data may lack most variants"
        remarks.warnings.append(
            f"Only {1 - counts.unmatched / counts.n_rows:.1%} of the results were found in the "
            f"data, so the threshold is close to Bonferroni's. The two files may {cause}."
        )
    is_panel = account.is_of_more_samples(settings.study.n_samples) and counts.n_matched > 0
    if account.top_hits:
        _about_top_hits(settings, counts, is_panel, remarks)
    if is_panel:
        remarks.notes.append(
            f"The results come from about {account.n_samples:,} samples, so the data's "
            f"{study.n_samples:,} served as a reference panel. It should be of the same ancestry."
        )


def about_absent(
    settings: VerdictSettings, account: Account, left_out: Mapping[str, int], remarks: Remarks
) -> None:
    """Remark on the data's features that the results lack. `left_out` counts them by reason."""
    absent = sum(left_out.values())
    if not absent or account.replication:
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
    if autosomes or (absent > present and not account.is_of_more_samples(settings.study.n_samples)):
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
        "results, if you have them. If these are all that you tested, as in a replication, list "
        "their names in a file for data.extract, and only they count."
    )
    if counts.no_variants > _MOST_UNMATCHED * counts.n_rows:
        reason = "only the top hits are known, and the data do not show how many genes were tested"
        remarks.caveats.append(Caveat(reason, warning))
    elif is_panel:
        reason = (
            "only the top hits are known, and the study may have tested more than the panel has"
        )
        remarks.caveats.append(Caveat(reason, warning))
    else:
        remarks.warnings.append(warning)


def about_alleles(settings: VerdictSettings, are_unknown: bool, remarks: Remarks) -> None:
    test = settings.test
    if (
        are_unknown
        and not test.table
        and depend_on_the_allele(test.alternative, test.genetic_models)
    ):
        remarks.warnings.append(
            "The results do not say which allele they count, so that was taken to be the data's "
            "effect allele. If it is not, the threshold is too lenient. Name their column of "
            "alleles in data.effect_allele_column."
        )


def about_p_values(settings: VerdictSettings, account: Account, remarks: Remarks) -> None:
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
    has_other_size = abs((account.n_samples or study.n_samples) / study.n_samples - 1) > _OTHER_SIZE
    return not (has_other_kind or has_other_size)


def _has_few_copies(settings: VerdictSettings, account: Account) -> bool:
    frequency = settings.low_frequency
    if frequency is None:
        return False
    if account.n_cases is None:
        return frequency < _RARE
    return 2 * frequency * account.n_cases < _FEWEST_COPIES_IN_CASES


def about_bounds(bounds: Array, threshold: float, remarks: Remarks) -> None:
    """Warn of p-values that are given only as upper `bounds` above the threshold."""
    if undecided := int(np.count_nonzero(bounds > threshold)):
        remarks.warnings.append(
            f"The results give {counted(undecided, 'p-value')} only as a bound above the "
            f"threshold, such as <{bounds.max():g}, so those cannot be decided. They were not "
            "rejected. Save the results with exact p-values."
        )


def about_rounding(p_values: Array, threshold: float, remarks: Remarks) -> None:
    """Warn if the p-values have too few digits or decimals to be compared with the threshold."""
    some = p_values[:: len(p_values) // _ROWS_FOR_ROUNDING + 1]
    some = some[(some > 1e-300) & (some < 1)]
    if len(some) < 10:  # A few p-values may be round by chance.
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
