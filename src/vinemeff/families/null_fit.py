"""Fitting a family's null model, and choosing its p-values."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from vinemeff.arrays import random_stream
from vinemeff.config.settings import Counts, Findings, Region
from vinemeff.families.family import Family
from vinemeff.families.fit_settings import FitSettings
from vinemeff.families.kinship import Decomposed
from vinemeff.families.typical import TypicalFeatures
from vinemeff.marginal.carriers import low_frequency
from vinemeff.marginal.caveat import Caveat
from vinemeff.marginal.checks.evidence import Sampled
from vinemeff.marginal.checks.structure import (
    kinship_of_one_region,
    thin_kinship,
)
from vinemeff.marginal.fitting import design_with_kinship, fitted_and_checked, ready_to_fit
from vinemeff.marginal.p_values import choose_p_values, excess_if_known
from vinemeff.null.strictest import strictest_ratio
from vinemeff.records import Ref
from vinemeff.running.step import Context

_CHROMOSOMES_LEFT_OUT = (
    "Each chromosome was tested with the kinship of the others. So a significant variant is linked "
    "to something on its chromosome, which among relatives may lie far from it."
)


@dataclass(frozen=True)
class Decompositions:
    """Those of the `whole` kinship, and with `loco` `without` each chromosome."""

    whole: Ref[Decomposed]
    without: Mapping[str, Ref[Decomposed]] = field(default_factory=dict)


@dataclass(frozen=True)
class NullFit:
    """A `family` with its fitted design, which is not that of its samples if `has_own_design`.

    `finest_p` is the smallest p-value that its permutations can give. `structure` is how much
    relatives and populations among the samples could inflate χ².

    For another tool's results, `tail_excess` is how many times too often a classical test would
    reject, and `low_frequency` is the minor allele frequency of the rarer variants.
    """

    family: Family
    n_samples: int
    n_dependence: int
    n_covariates: int
    counts: Counts
    n_terms: int = 1
    has_own_design: bool = False
    calibrated: bool = False
    finest_p: float = 0.0
    too_few_to_calibrate: bool = False
    variance_explained: float | None = None
    structure: float = 0.0
    linked_region: Region | None = None
    notes: tuple[str, ...] = ()
    caveats: tuple[Caveat, ...] = ()
    unequal: bool = False
    tail_excess: float | None = None
    low_frequency: float | None = None

    @property
    def n_tests(self) -> int:
        return self.counts.features * self.n_terms

    @staticmethod
    def untested(study: Findings, family: Family) -> "NullFit":
        return NullFit(family, study.n_samples, study.n_dependence, study.n_covariates, Counts())


def null_fit(
    settings: FitSettings,
    family: Family,
    decompositions: Decompositions | None,
    drawn: TypicalFeatures,
    context: Context,
) -> NullFit:
    shared = family.test(settings.test)
    given, added = ready_to_fit(shared)
    relatedness = decompositions.whole.load() if decompositions else None
    level = settings.alpha / (drawn.counts.features * given.n_terms)
    checked = Sampled(
        settings=settings.checks,
        typical=drawn.typical,
        whole=drawn.whole,
        genome=drawn.genome,
        subsample=family.members.load().subsample,
        given=given.design,
        relatedness=relatedness,
        level=level,
        rng=random_stream(settings.seed, "checks"),
    )
    notes = list(added)
    ratio = None
    if relatedness and given.response is None:
        ratio = strictest_ratio(
            relatedness, given.design, checked.subsample, given.mapped(drawn.typical), level
        )
        notes.append(
            f"There is no outcome to fit the kinship to, so it was taken to explain "
            f"{ratio / (1 + ratio):.0%} of the variance, which gives the strictest threshold. "
            "Name the outcome in test.outcome to gain power."
        )
    fitted = fitted_and_checked(given, checked, ratio)
    test = fitted.test
    caveats = list(fitted.caveats)
    has_own_design = test.design is not shared.design
    if has_own_design:
        family = replace(family, design=context.keep(test.design))
    if test.response and test.response is not given.response:
        family = replace(family, response=context.keep(test.response))
    if decompositions and decompositions.without:
        without = []
        for chromosome, others in decompositions.without.items():
            own = design_with_kinship(given, others.load(), ratio, test.design, checked.of_everyone)
            without.append((chromosome, context.keep(own)))
        family = replace(family, without=tuple(without))
        notes.append(_CHROMOSOMES_LEFT_OUT)
        variants = settings.kinship_variants or (drawn.counts.features, drawn.on_one_chromosome)
        caveats += thin_kinship(drawn.typical, *variants)
    if relatedness and drawn.linked_region:
        caveats += kinship_of_one_region(relatedness, drawn.typical)
    choice = choose_p_values(settings.p_values, test, drawn.whole, settings.genotypes, level)
    notes += [*fitted.notes, *choice.notes]
    if fitted.variance_explained is not None:
        notes.append(f"Kinship explains {fitted.variance_explained:.1%} of the outcome's variance.")
    fit = NullFit(
        family=family,
        has_own_design=has_own_design,
        n_samples=test.design.n_samples,
        n_dependence=len(checked.subsample),
        n_terms=test.n_terms,
        n_covariates=len(given.design.basis),
        counts=drawn.counts,
        calibrated=choice.calibrated,
        finest_p=choice.finest_p,
        too_few_to_calibrate=choice.too_few,
        variance_explained=fitted.variance_explained,
        structure=drawn.structure,
        linked_region=drawn.linked_region,
        notes=tuple(notes),
        caveats=tuple(caveats),
        unequal=test.design.form == "unequal",
    )
    if not settings.has_results:
        return fit
    classical = test if test.response else given
    return replace(
        fit,
        tail_excess=excess_if_known(classical, drawn.whole, settings.genotypes, level),
        low_frequency=low_frequency(drawn.typical) if settings.genotypes else None,
    )
