"""Permuting the samples of many outcomes together, which keeps the outcomes' correlations.

An outcome with gaps, or with a model of its own, cannot follow the others' permutations. A linear
regression on its residuals stands in for it, and is correlated with the others as it is.
"""

from dataclasses import dataclass, replace

import numpy as np

from vinemeff.arrays import Array
from vinemeff.decisions.audit import FEWEST_PERMUTATIONS, PermutationNull, affordable_permutations
from vinemeff.decisions.summary import Audit
from vinemeff.marginal.copies import exact_copies
from vinemeff.marginal.design import Response
from vinemeff.marginal.observed import Calibration, from_values
from vinemeff.marginal.resampling.protocol import Scorer
from vinemeff.marginal.stand_in import stand_in
from vinemeff.meff.curve import LevelCurve
from vinemeff.null.protocol import Window
from vinemeff.null.resampling import all_scorers, ceiling_for, smallest_among
from vinemeff.outcomes.batches import CisRegion
from vinemeff.outcomes.crossed import CrossedStudy
from vinemeff.outcomes.traits import Traits

# Judgements of time, in outcomes × samples × features × permutations. The first sets the number of
# permutations, and the second how many features the fewest permutations can cover.
_CHEAP_WORK = 1e11
_MOST_WORK = 2e11
# A rough guess: drawing a permutation costs as much as testing it against so many features.
_OVERHEAD = 1000
# Judgements of time against coverage: the features, outcomes and genes in cis that are audited.
_FEATURES_OF_A_SHARE = (100, 4000)
_MOST_OUTCOMES = 200
_MOST_GENES = 20


@dataclass(frozen=True)
class Audited:
    """The part of the study that is permuted."""

    traits: Traits
    features: Window
    share_of_features: float


@dataclass(frozen=True)
class JointAudit:
    """The audit of the study's threshold, which was too lenient by the factor `excess`.

    `excess` is 1 unless it failed. It `is_exact` if it covered the whole study, and nothing stood
    in.
    """

    audit: Audit
    n_outcomes: int
    is_exact: bool
    excess: float


def affordable_share(study: CrossedStudy, traits: Traits) -> Audited:
    """Draw the outcomes and features to audit. Features are given up before outcomes are."""
    traits = traits[np.sort(study.rng.permutation(len(traits))[:_MOST_OUTCOMES])]
    total = sum(map(len, study.shards))
    affordable = _MOST_WORK / (FEWEST_PERMUTATIONS * len(traits) * len(study.stored))
    count = total if total <= affordable else int(np.clip(affordable, *_FEATURES_OF_A_SHARE))
    features = study.some_features(count)
    return Audited(traits, features, len(features.values) / total)


def neighbouring_genes(study: CrossedStudy, traits: Traits, region: CisRegion) -> Audited:
    traits = traits[np.argsort(traits.cis[:, 0], kind="stable")[:_MOST_GENES]]
    values = region.values(study.shards, len(study.stored))
    return Audited(traits, Window(values, np.zeros(len(values), dtype=int)), 1)


def joint_audit(
    study: CrossedStudy, part: Audited, curve: LevelCurve, outcomes: int, crossed_share: float
) -> JointAudit:
    """Audit the `curve` of all `outcomes`. A mere `part` is judged at a threshold of its own."""
    settings = study.settings
    traits = part.traits
    is_whole = len(traits) == outcomes and part.share_of_features == 1
    is_exact = is_whole and study.has_everyone and bool(traits.is_plain.all())
    features = int(np.diff(traits.cis).max()) or len(part.features.values)
    features *= stand_in(settings.test, study.stored_design).n_terms
    if not is_exact:
        if not settings.in_cis:
            traits = replace(traits, m_eff=np.tile(study.m_eff_of(part.features), (len(traits), 1)))
        together = study.m_eff(traits, study.overlap_of(traits), len(traits))
        m_eff = np.maximum(crossed_share * together, traits.m_eff.max(axis=0))
        curve = study.curve(m_eff, len(traits) * features)
    count = settings.audit.permutations
    if count == "auto":
        work = len(traits) * len(study.stored) * (features + _OVERHEAD)
        count = affordable_permutations(work, _CHEAP_WORK)
    null = PermutationNull(_smallest_together(study, traits, part.features.values, int(count)))
    level = curve.local_level(settings.alpha)
    # Two standard errors are allowed. Each gene has its own, but other outcomes may share theirs.
    error = settings.precision / np.sqrt(len(traits) if settings.in_cis else 1)
    audit = null.audit(level, min(settings.alpha * (1 + 2 * error), 1))
    right = null.local_level(settings.alpha)
    return JointAudit(
        audit=replace(audit, share_of_features=part.share_of_features),
        n_outcomes=len(traits),
        is_exact=is_exact,
        excess=level / right if not audit.passed and right > 1e-300 else 1.0,
    )


def _smallest_together(study: CrossedStudy, traits: Traits, values: Array, count: int) -> Array:
    """The smallest p-value of each permutation."""
    settings = study.settings
    smallest = np.ones(count)
    scorers: list[Scorer] = []
    for row, (start, stop) in enumerate(traits.cis):
        response = Response(traits.direction[row, study.stored].astype(float))
        test = stand_in(settings.test, study.stored_design, response)
        own = values
        if settings.in_cis:
            own = values[start + exact_copies(values[start:stop])[0]]
        if settings.in_cis or not scorers:
            scorers = all_scorers(test.resampling, [test.tests_of(own)])
        calibrated = None
        if traits.is_calibrated[row] or not (traits.is_plain[row] and study.has_everyone):
            calibrated = from_values(test, [own], Calibration(shared=True)).calibrated(test.scale)
        ceiling = ceiling_for(len(own) * test.n_terms)
        [found] = smallest_among(
            test.resampling, [scorers], count, settings.seed, calibrated, ceiling
        )
        np.minimum(smallest, found, out=smallest)
    return smallest
