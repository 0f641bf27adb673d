"""One threshold for all pairs of outcome and feature."""

from itertools import chain

import numpy as np

from vinemeff.meff.curve import LevelCurve
from vinemeff.outcomes.batches import CisRegion
from vinemeff.outcomes.crossed import CrossedStudy
from vinemeff.outcomes.joint_audit import (
    JointAudit,
    affordable_share,
    joint_audit,
    neighbouring_genes,
)
from vinemeff.outcomes.traits import Outline
from vinemeff.records import Ref, held


def study_threshold(
    study: CrossedStudy,
    groups: list[Ref[Outline]],
    tests: int,
    outcomes: int,
    region: CisRegion | None,
    can_be_audited: bool,
) -> tuple[LevelCurve, JointAudit | None]:
    """The M_eff curve of all `tests` of all `outcomes`, corrected by its audit, and that audit.

    In cis, each of the `groups` is a region, and the `region` is that of the first.
    """
    settings = study.settings
    if not region:  # In cis, the genes of different regions count as independent.
        groups = [held(Outline.join([group.load() for group in groups]))]
    # One region's outline is held at a time, besides the first.
    first = groups[0].load()
    outlines = chain([first], (group.load() for group in groups[1:]))
    found = [(study.applied_m_eff(outline, outcomes), outline.largest) for outline in outlines]
    m_eff = np.sum([applied for applied, _ in found], axis=0)
    largest = np.max([own for _, own in found], axis=0)
    crossed_share = 1.0
    if not region:
        crossed_share = study.crossed_share(first, study.fine_curve(m_eff, tests))
    curve = study.fine_curve(np.maximum(crossed_share * m_eff, largest), tests)
    traits = first.traits[first.traits.has_direction]
    if not (len(traits) and settings.audit.permutations and can_be_audited):
        return curve, None
    part = neighbouring_genes(study, traits, region) if region else affordable_share(study, traits)
    audit = joint_audit(study, part, curve, outcomes, crossed_share)
    if settings.audit.on_failure == "permutation":
        curve = curve.lowered_to(curve.local_level(settings.alpha) / audit.excess, settings.alpha)
    return curve, audit
