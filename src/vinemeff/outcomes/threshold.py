"""One threshold for all pairs of outcome and feature."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from vinemeff.meff.curve import LevelCurve
from vinemeff.outcomes.batches import CisRegion
from vinemeff.outcomes.crossed import CrossedStudy, Overlap
from vinemeff.outcomes.joint_audit import (
    JointAudit,
    affordable_share,
    joint_audit,
    neighbouring_genes,
)
from vinemeff.outcomes.of_results import overlap_of_results
from vinemeff.outcomes.traits import Outline
from vinemeff.records import Ref

# A limit of memory: the results of so many outcomes are compared. Further ones form other groups.
_MOST_COMPARED = 1000


@dataclass(frozen=True)
class StudyCurve:
    """The M_eff curve of all pairs, corrected by its `audit`. `overlap` is the first group's."""

    curve: LevelCurve
    overlap: Overlap
    audit: JointAudit | None = None


def study_threshold(
    study: CrossedStudy,
    parts: list[Ref[Outline]],
    tests: int,
    outcomes: int,
    region: CisRegion | None,
    can_be_audited: bool,
) -> StudyCurve:
    """That of all `tests` of all `outcomes`. Groups of outcomes count as independent.

    In cis, each of the `parts` is a region and a group, and the `region` is that of the first.
    """
    settings = study.settings
    # One group's outline is held at a time, besides the first.
    outlines = (part.load() for part in parts)
    groups = outlines if region else _grouped(outlines)
    first = next(groups)
    overlap = _overlap(study, first)
    found = [(study.applied_m_eff(first, overlap, outcomes), first.largest)]
    found += [(study.applied_m_eff(o, _overlap(study, o), outcomes), o.largest) for o in groups]
    m_eff = np.sum([applied for applied, _ in found], axis=0)
    largest = np.max([own for _, own in found], axis=0)
    crossed_share = 1.0
    if len(found) == 1:
        crossed_share = study.crossed_share(first, overlap, study.fine_curve(m_eff, tests))
    curve = study.fine_curve(np.maximum(crossed_share * m_eff, largest), tests)
    traits = first.traits[first.traits.has_direction]
    if not (len(traits) and settings.audit.permutations and can_be_audited):
        return StudyCurve(curve, overlap)
    part = neighbouring_genes(study, traits, region) if region else affordable_share(study, traits)
    audit = joint_audit(study, part, curve, outcomes, crossed_share)
    if settings.audit.on_failure == "permutation":
        curve = curve.lowered_to(curve.local_level(settings.alpha) / audit.excess, settings.alpha)
    return StudyCurve(curve, overlap, audit)


def _overlap(study: CrossedStudy, outline: Outline) -> Overlap:
    return (
        overlap_of_results(study, outline) if outline.scores else study.overlap_of(outline.traits)
    )


def _grouped(parts: Iterable[Outline]) -> Iterator[Outline]:
    group: list[Outline] = []
    for part in parts:
        if group and sum(len(own.scores) for own in (*group, part)) > _MOST_COMPARED:
            yield Outline.join(group)
            group = []
        group.append(part)
    yield Outline.join(group)
