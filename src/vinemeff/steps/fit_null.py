"""Fitting each family's null model, and choosing its p-values."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from vinemeff.arrays import Array, unit_rows
from vinemeff.config.sections import Config
from vinemeff.config.settings import Counts, MarginalSettings
from vinemeff.errors import InputError
from vinemeff.marginal import marginal_test
from vinemeff.marginal.assumptions import Caveat
from vinemeff.marginal.calibration.calibrated import ROOM, tail_excess
from vinemeff.marginal.calibration.choice import choose_p_values
from vinemeff.marginal.design import Design, Fitted, Response
from vinemeff.marginal.kinds.external import within_groups
from vinemeff.marginal.kinds.regression import Regression
from vinemeff.marginal.linear import linear
from vinemeff.marginal.mixed import Spectrum, kinship_share, score_direction, whitened
from vinemeff.marginal.protocol import MarginalTest
from vinemeff.marginal.structure import structure_inflation, thin_kinship
from vinemeff.null.strictest import strictest_ratio
from vinemeff.records import Ref
from vinemeff.steps.decompose_kinship import Spectra
from vinemeff.steps.shared.checks import Checks, Sampled, checked_form, checks_of
from vinemeff.steps.shared.families import ONLY, Family, LeftOut, Members, Screens, tested
from vinemeff.steps.shared.needs import Needs, Size, needs_of
from vinemeff.steps.shared.records import Windows, streamed
from vinemeff.steps.shared.settings import usual_alpha
from vinemeff.steps.shared.shards import Features
from vinemeff.steps.shared.spread_features import Drawing, spread_features
from vinemeff.steps.shared.step import Context, Step

_SAMPLED_WINDOWS = 16
_SAMPLED_VARIANTS = 1024
_SAMPLED_FEATURES = 256
_SAMPLED_IN_CIS = 128
_RARER_SHARE = 0.02
_FEWEST_IN_A_GENOME = 2000
_GENOME_CELLS = 2e7
_GENOME_VARIANTS = (1024, 8192)
_GENOME_WINDOWS = 64
_CHROMOSOMES_LEFT_OUT = (
    "Each chromosome was tested with the kinship of the others. So a significant variant is linked "
    "to something on its chromosome, which among relatives may lie far from it."
)


@dataclass(frozen=True)
class FitSettings:
    """`counts` are the study's. So many features are `sampled` to stand for all.

    If it `has_results` of another tool, their tail is judged.
    """

    test: MarginalSettings
    p_values: str
    alpha: float
    counts: Counts
    genotypes: bool
    sampled: int
    seed: int
    has_results: bool
    checks: Checks


def fit_settings(
    config: Config, test: MarginalSettings, counts: Counts, genotypes: bool
) -> FitSettings:
    p_values: str = config.test.p_values
    sampled = _SAMPLED_VARIANTS if genotypes else _SAMPLED_FEATURES
    if config.in_cis:  # It costs less to calibrate a window than to find out whether it must be.
        p_values = "model" if p_values == "model" else "calibrated"
        sampled = _SAMPLED_IN_CIS
    return FitSettings(
        test=test,
        p_values=p_values,
        alpha=usual_alpha(config),
        counts=counts,
        genotypes=genotypes,
        sampled=sampled,
        seed=config.seed,
        has_results=bool(config.data.results),
        checks=checks_of(config),
    )


@dataclass(frozen=True)
class FitReads:
    """`screens` has an entry for each of the `features`, and `spectra` for each family."""

    features: tuple[Features, ...]
    screens: tuple[Ref[Screens] | None, ...]
    rarest: tuple[Ref[Windows], ...]
    families: tuple[Family, ...]
    spectra: tuple[Spectra | None, ...]


@dataclass(frozen=True)
class NullFit:
    """A `family` with its fitted design, which is not that of its samples if `has_own_design`.

    `finest_p` is the smallest p-value that its permutations can give. `structure` is how much
    relatives and populations among the samples could inflate χ².

    For another tool's results, `tail_excess` is how many times too often a classical test would
    reject, and `low_frequency` is the minor allele frequency of the rarer variants.
    """

    family: Family
    has_own_design: bool
    n_samples: int
    n_dependence: int
    n_covariates: int
    counts: Counts
    calibrated: bool
    finest_p: float
    too_few_to_calibrate: bool
    variance_explained: float | None
    structure: float
    notes: tuple[str, ...]
    caveats: tuple[Caveat, ...]
    unequal: bool
    tail_excess: float | None
    low_frequency: float | None


@dataclass(frozen=True)
class NullFits:
    fits: tuple[NullFit, ...]
    left_out: tuple[LeftOut, ...]


@dataclass(frozen=True)
class _Sample:
    """Some of a family's features: `spread` over all in its subsample, and `whole` in everyone.

    `genome` has more variants of the subsample, where they can show a structure. At most so many
    lie `on_one_chromosome` that a kinship leaves out.
    """

    counts: Counts
    spread: Array
    whole: Array
    structure: float
    genome: Array | None
    on_one_chromosome: int


def fit_null(settings: FitSettings, reads: FitReads, context: Context) -> NullFits:
    """The choice of p-values reads the features and the outcome, but never which go together."""
    fits = []
    left_out = []
    samples: dict[str, _Sample | None] = {}
    for family, spectra in zip(reads.families, reads.spectra, strict=True):
        # Variants are screened for a set of samples, and a table's features for each outcome.
        key = family.samples if settings.genotypes and not family.window else family.name
        if key not in samples:
            samples = {key: _sample(settings, reads, family, has_kinship=spectra is not None)}
        sample = samples[key]
        if sample is None:
            reason = "no variant in its window" if family.window else "no feature can be tested"
            left_out.append(LeftOut(family.name, reason))
            continue
        try:
            fits.append(_fit(settings, family, spectra, sample, context))
        except InputError as error:
            if family.name == ONLY:
                raise
            left_out.append(LeftOut(family.name, str(error)))
    return NullFits(tuple(fits), tuple(left_out))


def _fit(
    settings: FitSettings,
    family: Family,
    spectra: Spectra | None,
    sample: _Sample,
    context: Context,
) -> NullFit:
    given = family.test(settings.test)
    spectrum = spectra.whole.load() if spectra else None
    level = settings.alpha / sample.counts.features
    notes = []
    ratio = None
    if spectrum and given.response is None:
        ratio = strictest_ratio(spectrum, given.design, given.mapped(sample.spread), level)
        fitted = Fitted(whitened(spectrum, given.design, ratio), None)
        notes.append(
            f"There is no outcome to fit the kinship to, so it was taken to explain "
            f"{ratio / (1 + ratio):.0%} of the variance, which gives the strictest threshold. "
            "Name the outcome in test.outcome to gain power."
        )
    elif given.response and not (given.computes_p_values or settings.genotypes or spectrum):
        fitted = Fitted(within_groups(given.design, given.outcome), None)
    else:
        fitted = given.fitted(spectrum)
    test = marginal_test(settings.test, fitted.design, fitted.response)
    evidence = Sampled(sample.spread, sample.whole, sample.genome, family.members.load(), spectrum)
    if spectrum and fitted.variance_explained is not None:
        share = 1.0 if settings.genotypes else kinship_share(spectrum, sample.spread)
        fitted = _with_direction(fitted, given.outcome, spectrum, share)
    form = checked_form(settings.checks, test, given, evidence, settings.genotypes, level)
    fitted = replace(fitted, design=form.design)
    test = marginal_test(settings.test, fitted.design, fitted.response)
    has_own_design = fitted.design is not given.design
    if has_own_design:
        family = replace(family, design=context.keep(fitted.design))
    if fitted.response and fitted.response is not given.response:
        family = replace(family, response=context.keep(fitted.response))

    if spectra and spectra.without:
        without = []
        for chromosome, others in spectra.without.items():
            design = _design_for(others.load(), given, ratio, form.design, evidence)
            without.append((chromosome, context.keep(design)))
        family = replace(family, without=tuple(without))
        notes.append(_CHROMOSOMES_LEFT_OUT)
        thin = thin_kinship(sample.spread, sample.counts.features, sample.on_one_chromosome)
        form = replace(form, caveats=(*form.caveats, *thin))
    choice = choose_p_values(settings.p_values, test, sample.whole, settings.genotypes, level)
    notes += [*test.notes(settings.genotypes), *form.notes, *choice.notes]
    if fitted.variance_explained is not None:
        notes.append(f"Kinship explains {fitted.variance_explained:.1%} of the outcome's variance.")
    caveats = test.caveats(sample.whole, settings.genotypes) if len(sample.whole) else []
    return NullFit(
        family=family,
        has_own_design=has_own_design,
        n_samples=test.n_samples,
        n_dependence=sample.spread.shape[1],
        n_covariates=len(given.design.basis),
        counts=sample.counts,
        calibrated=choice.calibrated,
        finest_p=choice.finest_p,
        too_few_to_calibrate=choice.too_few,
        variance_explained=fitted.variance_explained,
        structure=sample.structure,
        notes=tuple(notes),
        caveats=(*form.caveats, *caveats),
        unequal=fitted.design.flips is not None,
        tail_excess=_tail_excess(settings, test if test.response else given, sample.whole, level),
        low_frequency=_low_frequency(settings, sample.spread),
    )


def _with_direction(fitted: Fitted, outcome: Array, spectrum: Spectrum, share: float) -> Fitted:
    """The features follow the kinship in this `share` of their variance."""
    explained = fitted.variance_explained or 0.0
    residual = fitted.design.residuals(outcome[None])[0]
    direction = score_direction(spectrum, residual, explained / (1 - explained), share)
    return replace(fitted, response=Response(outcome, direction=direction))


def _design_for(
    spectrum: Spectrum, given: MarginalTest, ratio: float | None, form: Design, sampled: Sampled
) -> Design:
    """With another kinship, in the `form` that the whole one has led to."""
    if ratio is not None:  # There is no outcome to fit it to.
        return whitened(spectrum, given.design, ratio)
    design = given.fitted(spectrum).design
    if form.flips is None:
        return design
    return Regression(given.settings, design, given.response).with_flips(sampled.of_everyone)


def _tail_excess(
    settings: FitSettings, test: MarginalTest, values: Array, level: float
) -> float | None:
    if not (settings.has_results and test.response and len(values)):
        return None
    if linear(test).finest_p(values).max() * ROOM > level:  # Permutations cannot tell.
        return None
    return tail_excess(linear(test), values, settings.genotypes, level)


def _low_frequency(settings: FitSettings, values: Array) -> float | None:
    if not (settings.has_results and settings.genotypes):
        return None
    frequency = np.nanmean(values, axis=1) / 2
    return float(np.quantile(np.minimum(frequency, 1 - frequency), _RARER_SHARE))


def _sample(
    settings: FitSettings, reads: FitReads, family: Family, has_kinship: bool
) -> _Sample | None:
    """None if the family has no feature."""
    marks = [
        tested(family, screens, len(features))
        for features, screens in zip(reads.features, reads.screens, strict=True)
    ]
    screens = [shard.load().of(family) for shard in reads.screens if shard]
    counts = sum((screen.counts for screen in screens), Counts()) if screens else settings.counts
    counts = replace(counts, features=sum(int(rows.sum()) for rows in marks))
    if not counts.features:
        return None
    members = family.members.load()
    # Without an outcome, the kinship's variance is chosen by what it does to neighbours.
    in_runs = has_kinship and family.response is None
    drawing = Drawing(settings.sampled, _SAMPLED_WINDOWS, settings.seed, in_runs)
    spread = spread_features(reads.features, marks, members, drawing)
    whole = spread
    if len(members.subsample) < len(members.everyone):
        own = [screen.rarest for screen in screens if screen.rarest]
        rarest = list(streamed(own if screens else reads.rarest))
        whole = np.concatenate(rarest or [np.zeros((0, len(members.everyone)))])
    structure = 0.0
    genome = None
    if settings.genotypes and not (has_kinship or family.window):
        structure = _structure(spread, family.design.load(), members)
        # The two ends of one locus may share a true effect.
        if family.response and (structure or counts.features >= _FEWEST_IN_A_GENOME):
            count = int(np.clip(_GENOME_CELLS / spread.shape[1], *_GENOME_VARIANTS))
            drawing = Drawing(count, _GENOME_WINDOWS, settings.seed)
            genome = spread_features(reads.features, marks, members, drawing)
    by_chromosome: Counter[str | None] = Counter()
    for features, rows in zip(reads.features, marks, strict=True):
        for piece in features.pieces():
            by_chromosome[piece.chromosome] += int(rows[piece.span].sum())
    return _Sample(counts, spread, whole, structure, genome, max(by_chromosome.values()))


def _structure(spread: Array, design: Design, members: Members) -> float:
    some = design
    if len(members.subsample) < design.n_samples:
        some = design.of_samples(members.subsample)
    if some.subjects is not None:  # The tests allow for the likeness within a subject.
        spread = spread[:, some.one_of_each_subject]
        some = some.of_samples(some.one_of_each_subject)
    inflation = structure_inflation(unit_rows(some.residuals(spread)), some.dimension)
    return inflation * (design.n_samples / len(members.subsample))


def _needs(_: FitSettings, size: Size) -> Needs:
    everyone = 1.2e9 if size.subsample else 0
    memory = everyone + size.in_pieces(6) + 6 * size.whitening_bytes
    return needs_of(
        memory,
        (1000 * size.cells + 1e10 + 40 * size.whitening_bytes * size.samples) * size.families,
    )


FIT_NULL = Step(fit_null, ("fit.json",), _needs)
