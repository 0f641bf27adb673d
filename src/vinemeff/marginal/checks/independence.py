"""Whether the samples are independent, and whether their gaps are unrelated to the outcome."""

from dataclasses import replace

import numpy as np

from vinemeff.arrays import row_dots, unit_rows
from vinemeff.marginal.checks.evidence import Checked, Genome, Sampled
from vinemeff.marginal.checks.likeness import samples_in_groups, telling_features
from vinemeff.marginal.checks.signs import gaps_follow_outcome, skewed_in_small_study
from vinemeff.marginal.checks.structure import (
    BEYOND_THE_KINSHIP,
    outcome_follows_structure,
    structure_caveat,
    structure_remedy,
)
from vinemeff.marginal.checks.variances import PERMUTATIONS
from vinemeff.marginal.design import Response
from vinemeff.marginal.kind import MarginalTest
from vinemeff.marginal.stand_in import in_subsample, stand_in


def independent_samples(test: MarginalTest, sampled: Sampled) -> Checked:
    """Check for relatives or populations in genotypes, and for clustered samples in a table."""
    some = in_subsample(test, sampled.given, sampled.subsample)
    caveats = []
    genome = sampled.genome
    if genome and _follows_structure(some, genome, sampled.rng):
        remedy = structure_remedy(test.design.n_samples, genome.is_region)
        caveats.append(BEYOND_THE_KINSHIP if sampled.relatedness else structure_caveat(remedy))
    if test.settings.table and not sampled.relatedness and test.design.subjects is None:
        values = some.mapped(sampled.typical)
        values = values[telling_features(some.model.adjustment.tested(values))]
        x = some.model.adjustment.residuals(values)[0]
        rest = some.hypotheses.unexplained(values)
        caveats += samples_in_groups(x, rest, some.hypotheses.residual, some.design, sampled.rng)
    if sampled.settings.in_cis:
        caveats += skewed_in_small_study(test.model.outcome, test.design)
    return Checked(caveats=tuple(caveats))


def harmless_gaps(test: MarginalTest, sampled: Sampled) -> Checked:
    """Check whether gaps that the mean fills are related to the outcome."""
    if test.settings.observed or not len(sampled.whole):
        return Checked()
    advice = "Leave out the features with many gaps"
    if test.design.whitening is None:
        advice += ", or set data.missing: observed"
    values = test.model.adjustment.tested(test.mapped(sampled.whole))
    found = gaps_follow_outcome(values, test.hypotheses.residual, f"{advice}.")
    return Checked(caveats=tuple(found))


def _follows_structure(test: MarginalTest, genome: Genome, rng: np.random.Generator) -> bool:
    values = genome.values
    design = test.design
    outcome = test.model.outcome
    if design.subjects is not None:  # The tests allow for the likeness within a subject.
        first = design.one_of_each_subject
        design = replace(design.of_samples(first), subjects=None)
        outcome = outcome[first]
        values = values[:, first]
    residual = design.residuals(outcome[None])
    if not row_dots(residual, residual)[0]:
        return False
    permuted = stand_in(test.settings, design, Response(outcome)).resampling.draws(
        PERMUTATIONS, rng
    )
    return outcome_follows_structure(
        unit_rows(design.residuals(values)), genome.ends, residual, permuted
    )
