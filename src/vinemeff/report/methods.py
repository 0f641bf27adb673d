"""A methods paragraph that says what this run did, and its references."""

from collections.abc import Sequence

from vinemeff import __version__
from vinemeff.config.sections import LociConfig, MarginalConfig
from vinemeff.configure.derived import groups_by_vine, needs_vine, null_model
from vinemeff.data.results.formats import ANY_TABLE
from vinemeff.decisions.summary import percent
from vinemeff.errors import counted
from vinemeff.marginal import marginal_kind
from vinemeff.marginal.design import Form
from vinemeff.null import null_class
from vinemeff.report.wording import effective_number, loci, reasons
from vinemeff.result.one import Result
from vinemeff.steps.fit_vine import vine_route

_REFERENCES = {
    "Benjamini & Hochberg 1995": "Benjamini Y, Hochberg Y (1995). Controlling the false discovery "
    "rate: a practical and powerful approach to multiple testing. Journal of the Royal Statistical "
    "Society B 57, 289–300.",
    "Bi et al. 2020": "Bi W, Fritsche LG, Mukherjee B, Kim S, Lee S (2020). A fast and accurate "
    "method for genome-wide time-to-event data analysis and its application to UK Biobank. "
    "American Journal of Human Genetics 107, 222–233.",
    "Dißmann et al. 2013": "Dißmann J, Brechmann EC, Czado C, Kurowicka D (2013). Selecting and "
    "estimating regular vine copulae and application to financial returns. Computational "
    "Statistics & Data Analysis 59, 52–69.",
    "Hemerik et al. 2020": "Hemerik J, Goeman JJ, Finos L (2020). Robust testing in generalized "
    "linear models by sign flipping score contributions. Journal of the Royal Statistical Society "
    "B 82, 841–864.",
    "Kang et al. 2010": "Kang HM, Sul JH, Service SK, et al. (2010). Variance component model to "
    "account for sample structure in genome-wide association studies. Nature Genetics 42, 348–354.",
    "Owen et al. 2019": "Owen AB, Maximov Y, Chertkov M (2019). Importance sampling the union of "
    "rare events with an application to power systems analysis. Electronic Journal of Statistics "
    "13, 231–254.",
    "Skovgaard 1987": "Skovgaard IM (1987). Saddlepoint expansions for conditional distributions. "
    "Journal of Applied Probability 24, 875–887.",
    "Steffen & Dickhaus 2020": "Steffen N, Dickhaus T (2020). Optimizing effective numbers of "
    "tests by vine copula modeling. arXiv:2002.10281.",
    "Westfall & Young 1993": "Westfall PH, Young SS (1993). Resampling-Based Multiple Testing. "
    "Wiley.",
}


WEIGHTED = (
    "Samples were weighted by one over the outcome's variance, as fitted to the modifier by a "
    "gamma regression."
)
STEP_DOWN = (
    "The p-values were then tested from the smallest up, each among the tests that were not yet "
    "rejected (step-down; Westfall & Young 1993)."
)


def methods_paragraph(result: Result) -> tuple[str, list[str]]:
    sentences = [_tests(result)]
    summary = result._summary
    rate = percent(result.alpha)
    if summary.groups:
        sentences.append(f"The groups were {groups_named(summary.groups, result._config.test)}.")
    if summary.variance_explained is not None:
        sentences.append(
            f"Kinship explained {percent(summary.variance_explained)} of the variance."
        )
    if summary.weighted:
        sentences.append(WEIGHTED)
    if summary.variance == "unequal":
        sentences.append(unequal_sentence(result._config.test, summary.p_values == "calibrated"))
    elif summary.most_df:
        sentences.append(
            f"The degrees of freedom were limited to {summary.most_df:.1f}, so that small p-values "
            "were as rare under permutation as they should be."
        )
    elif summary.p_values == "calibrated":
        sentences.append(
            "Each p-value was taken from the statistic's own null distribution given the data's "
            "margins, by enumeration or by a saddlepoint approximation (Skovgaard 1987)."
        )
    aim = f"The family-wise error rate was controlled at {rate} with vinemeff"
    if summary.caveats:
        aim = f"A threshold for a nominal family-wise error rate of {rate} was found with vinemeff"
    if null_class(result._config.null_model.kind).permutations_decide:
        sentences.append(f"{aim} {__version__}, by {_permutations(result)}.")
    else:
        sentences += [
            f"{aim} {__version__}, by the method of effective numbers of tests "
            "(Steffen & Dickhaus 2020).",
            *_blocks(result),
            _effective_number(result),
            _audit(result),
        ]
    if summary.step_down:
        sentences.append(STEP_DOWN)
    if result.n_rejected is None:
        sentences.append(f"The resulting threshold was p ≤ {result.p_threshold:.3g}.")
    else:
        sentences.append(
            f"At the resulting threshold of p ≤ {result.p_threshold:.3g}, {result.n_rejected:,} of "
            f"the {_rows(result)} {'was' if result.n_rejected == 1 else 'were'} significant."
        )
    if summary.n_loci:
        sentences.append(loci_sentence(summary.n_loci, result._config.loci))
    if summary.caveats:
        sentences.append(f"That error rate is not assured, because {reasons(summary)}.")
    text = " ".join(sentences)
    return text, cited_in(text)


def groups_named(groups: Sequence[str], test: MarginalConfig) -> str:
    """The first is the reference, unless no group is compared with one."""
    first, *others = groups
    has_reference = len(groups) == 2 or "dunnett" in map(str.casefold, test.contrasts)
    names = [f"{first} (the reference)" if has_reference else first, *others]
    return f"{', '.join(names[:-1])} and {names[-1]}"


def loci_sentence(count: int, settings: LociConfig) -> str:
    return (
        f"The significant variants formed {loci(count)}. From the strongest on, each variant took "
        f"those within {settings.distance:,} bp that had an r² of at least {settings.r2:g} with it."
    )


def unequal_sentence(test: MarginalConfig, by_flips: bool) -> str:
    allowed = "unequal variances"
    terms = "each sample's contribution to the score"
    if test.subject:
        allowed += f" and for samples with the same {test.subject}"
        terms = "each subject's contribution to the score"
    if not by_flips:
        return f"To allow for {allowed}, p-values came from a t test of {terms}."
    return (
        f"To allow for {allowed}, p-values came from flipping the sign of {terms} (Hemerik et al. "
        "2020), by a saddlepoint approximation."
    )


def cited_in(text: str) -> list[str]:
    return [reference for cited, reference in _REFERENCES.items() if cited in text]


def _rows(result: Result) -> str:
    summary = result._summary
    return counted(summary.n_tests, "test") if summary.terms else _features(result)


def _features(result: Result) -> str:
    if not result._has_values or ("term" in result.decisions and not result._summary.terms):
        return counted(result.n_features, "test")
    return counted(result.n_features, "variant" if result._of_variants else "feature")


def _tests(result: Result) -> str:
    test = result._config.test
    data = result._config.data
    kind = marginal_kind(test)
    how = kind.tests_described(test)
    tested = _features(result)
    if result._of_variants and not data.results:
        tested += f" with a minor allele frequency of at least {data.min_maf:g}"
    if not kind.computes_p_values:
        return _external_tests(result, how, tested)
    text = f"We tested {tested} in {result.n_samples:,} samples by {how}."
    if data.missing == "drop-samples":
        return f"{text} Samples with a missing value were excluded."
    if not result._summary.n_missing:
        return text
    if data.missing == "mean" and kind.needs.outcome:
        return f"{text} Missing values were replaced by the feature's mean."
    return f"{text} Each feature was tested on its observed values."


def _external_tests(result: Result, tests: str, features: str) -> str:
    summary = result._summary
    samples = f"{result.n_samples:,} samples"
    if summary.results_tool is None:
        return f"We took the dependence between {tests}, for {features}, from {samples}."
    text = (
        f"The p-values of {features} came from {tool_named(summary.results_tool)}, and were "
        f"taken for {tests}. The correlations between them came from data on {samples}."
    )
    if summary.n_unmatched:
        text += (
            f" Of the tests, {summary.n_unmatched:,} had no feature of their own in those data, "
            "and counted as independent."
        )
    if len(result.decisions) < result.n_features and summary.inflation is None:
        text += " Only the smallest p-values were at hand, so all features of the data counted."
    return text


def tool_named(format: str) -> str:
    return "another tool" if format == ANY_TABLE.name else format


def _vine(result: Result) -> str:
    config = result._config
    vine = config.vine
    route = vine_route(config, result._of_variants, result.n_features * result._summary.n_samples)
    depth = f"after tree {vine.truncation}"
    if vine.truncation == "auto":
        depth = "where no dependence was left" if route == "star" else "by mBICV"
    dissmann = "Dißmann's algorithm (Dißmann et al. 2013)"
    way = {
        "dissmann": f"by {dissmann}",
        "star": "as a C-vine, with the edges that a false discovery rate of 10% admits in each "
        "tree",
        "genotype tables": f"by a form of {dissmann} that chooses the first tree on Pearson's r, "
        "and matches each Gaussian pair copula to the variants' covariance",
        "trees alone": f"by a form of {dissmann} that chooses the trees on the correlations of "
        "normal scores",
    }[route]
    windows = f" in windows of up to {config.data.window:,} variants" * result._of_variants
    return (
        f"A regular vine copula (pair-copula families: {', '.join(vine.families)}; "
        f"truncated {depth}) was fitted{windows} {way}."
    )


def _blocks(result: Result) -> list[str]:
    config = result._config
    sentences = []
    several = len(result.blocks) > 1
    summed = several and result._summary.between_blocks == "independent"
    by_vine = groups_by_vine(config) and needs_vine(config, result.n_samples)
    # The vine is named only where it bears on the threshold.
    if null_model(config).uses_vine or (by_vine and summed):
        sentences.append(_vine(result))
    some = result._summary.dependence_samples or result.n_samples
    if some < result.n_samples:
        sentences.append(f"The dependence was estimated from a random {some:,} of the samples.")
    origin = "along the vine's strongest edges" if by_vine else "in input order"
    origin = "as specified" if config.blocks.path else origin
    grouped = f"The tests were grouped into {len(result.blocks):,} blocks {origin}."
    return [*sentences, grouped if summed else "All tests were treated as one block."]


def _effective_number(result: Result) -> str:
    meff = result._config.meff
    null = null_class(result._config.null_model.kind)
    order = "full order" if meff.order == "full" else f"order {meff.order}"
    order += ", optimized" if meff.optimized and meff.order not in (1, "full") else ""
    error = ""
    if result.m_eff_se:
        sampled = null.samples_tails and meff.order == "full"
        error = f" (Monte Carlo standard error {float(f'{result.m_eff_se:.2g}'):,g}"
        error += ", by importance sampling; Owen et al. 2019)" if sampled else ")"
    return (
        f"Under {null.description}, the effective number of tests ({order}, {meff.bound} bound) "
        f"was {effective_number(result.m_eff)}{error}."
    )


def _permutations(result: Result) -> str:
    test = result._config.test
    count = result._summary.n_permutations
    count = result.audit.permutations if result.audit else count
    form: Form = "bootstrap" if result._summary.bootstrap else "usual"
    if result._summary.variance == "unequal":
        form = "unequal"
    resampling = marginal_kind(test).resamplings.get(form)
    kind = resampling.described(test) if resampling else "draws"
    return f"single-step minimum-p resampling with {count:,} {kind} (Westfall & Young 1993)"


def _audit(result: Result) -> str:
    if not marginal_kind(result._config.test).computes_p_values:
        return "Neither the p-values nor the threshold were checked by permutation."
    if result.audit is None:
        return "Its threshold was not checked by permutation."
    share = result.audit.share_of_features
    if share < 1:
        return (
            f"On a random {percent(share)} of the variants the method was checked by "
            f"{_permutations(result)}, and {'held' if result.audit.passed else 'did not hold'} its "
            f"level, with an error rate of {result.audit.rate}."
        )
    measured = (
        f"Checked by {_permutations(result)}, its threshold had an error rate of "
        f"{result.audit.rate}"
    )
    if result.audit.passed and result.decided_by == "permutation":
        return (
            f"{measured}. As that is needlessly low, the threshold was taken from the resampling."
        )
    if result.audit.passed:
        return f"{measured}, which is not significantly above the nominal rate."
    if result.decided_by == "permutation":
        return f"{measured}. As that is too high, the threshold was taken from the resampling."
    return f"{measured}. That is significantly above the nominal rate, which was thus not held."
