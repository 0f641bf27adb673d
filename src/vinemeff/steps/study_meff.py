"""Steps 4 and 5 across outcomes: one threshold for all pairs of outcome and feature."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from vinemeff.meff.curve import LevelCurve
from vinemeff.records import Ref, held
from vinemeff.steps.batch_outcomes import Region
from vinemeff.steps.decide_families import DecidedFamilies
from vinemeff.steps.shared.crossed import CrossedStudy, StudySettings
from vinemeff.steps.shared.families import Family
from vinemeff.steps.shared.joint_audit import (
    JointAudit,
    affordable_share,
    joint_audit,
    neighbouring_genes,
)
from vinemeff.steps.shared.needs import Needs, Size, needs_of
from vinemeff.steps.shared.shards import Features
from vinemeff.steps.shared.step import Context, Step
from vinemeff.steps.shared.traits import Outline


@dataclass(frozen=True)
class StudyReads:
    """In cis, the `shards` are those of the `region`, which is that of the first of `decided`."""

    decided: tuple[Ref[DecidedFamilies], ...]
    shards: tuple[Features, ...]
    everyone: Family
    region: Region | None


@dataclass(frozen=True)
class StudyThreshold:
    """There is no `curve` if no outcome could be tested."""

    curve: Ref[LevelCurve] | None
    audit: JointAudit | None = None


def study_meff(settings: StudySettings, reads: StudyReads, context: Context) -> StudyThreshold:
    decided = [part.load() for part in reads.decided]
    groups = [part.outline for part in decided if part.outline]
    if not groups:
        return StudyThreshold(None)
    study = CrossedStudy(settings, reads.shards, reads.everyone)
    tests = sum(row.n_features for part in decided for row in part.rows)
    outcomes = sum(len(part.rows) for part in decided)
    if not reads.region:  # In cis, the genes of different regions count as independent.
        groups = [held(Outline.join([group.load() for group in groups]))]
    # One region's outline is held at a time, besides the first.
    first = groups[0].load()
    outlines = chain([first], (group.load() for group in groups[1:]))
    found = [(study.applied_m_eff(outline, outcomes), outline.largest) for outline in outlines]
    m_eff = np.sum([applied for applied, _ in found], axis=0)
    largest = np.max([own for _, own in found], axis=0)
    crossed_share = 1.0
    if not reads.region:
        crossed_share = study.crossed_share(first, study.fine_curve(m_eff, tests))
    curve = study.fine_curve(np.maximum(crossed_share * m_eff, largest), tests)
    traits = first.traits[first.traits.has_direction]
    if not (len(traits) and settings.audit.permutations) or (reads.region and not decided[0].rows):
        return StudyThreshold(context.keep(curve))
    if reads.region:
        part = neighbouring_genes(study, traits, reads.region)
    else:
        part = affordable_share(study, traits)
    audit = joint_audit(study, part, curve, outcomes, crossed_share)
    if settings.audit.on_failure == "permutation":
        curve = curve.lowered_to(curve.local_level(settings.alpha) / audit.excess, settings.alpha)
    return StudyThreshold(context.keep(curve), audit)


def _needs(_: StudySettings, size: Size) -> Needs:
    """`size.families` is the number of outcomes that are held at once."""
    memory = 500e6 + 6 * size.window_bytes + 32 * size.samples * size.families
    return needs_of(memory + 24 * size.cells, 2e12, 2)


STUDY_MEFF = Step(study_meff, ("threshold.json",), _needs, uses_pandas=True)
