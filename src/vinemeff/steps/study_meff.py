"""Steps 4 and 5 across outcomes: one threshold for all pairs of outcome and feature."""

from dataclasses import dataclass

from vinemeff.families.family import Family
from vinemeff.meff.curve import LevelCurve
from vinemeff.outcomes.batches import CisRegion
from vinemeff.outcomes.crossed import CrossedStudy, StudySettings
from vinemeff.outcomes.joint_audit import (
    JointAudit,
)
from vinemeff.outcomes.threshold import study_threshold
from vinemeff.records import Ref
from vinemeff.running.needs import Needs, Size, needs_of
from vinemeff.running.step import Context, Step
from vinemeff.shards.features import Features
from vinemeff.steps.decide_families import DecidedFamilies


@dataclass(frozen=True)
class StudyReads:
    """What `study_meff` reads. In cis, `region` and `shards` are those of the first `decided`."""

    decided: tuple[Ref[DecidedFamilies], ...]
    shards: tuple[Features, ...]
    everyone: Family
    region: CisRegion | None


@dataclass(frozen=True)
class StudyThreshold:
    """The whole study's M_eff curve and its audit. There is none if no outcome could be tested.

    The outcomes' correlations come from their values, from another tool's results, or from nowhere.
    """

    curve: Ref[LevelCurve] | None
    audit: JointAudit | None = None
    correlations_from: str | None = None
    warnings: tuple[str, ...] = ()


def study_meff(settings: StudySettings, reads: StudyReads, context: Context) -> StudyThreshold:
    decided = [part.load() for part in reads.decided]
    groups = [part.outline for part in decided if part.outline]
    if not groups:
        return StudyThreshold(None)
    study = CrossedStudy(settings, reads.shards, reads.everyone)
    tests = sum(row.n_tests for part in decided for row in part.rows)
    outcomes = sum(len(part.rows) for part in decided)
    can_be_audited = not settings.test.elsewhere and (not reads.region or bool(decided[0].rows))
    found = study_threshold(study, groups, tests, outcomes, reads.region, can_be_audited)
    overlap = found.overlap
    return StudyThreshold(context.keep(found.curve), found.audit, overlap.source, overlap.warnings)


def _needs(_: StudySettings, size: Size) -> Needs:
    """`size.families` is the number of outcomes that are held at once."""
    memory = 500e6 + 6 * size.window_bytes + 32 * size.samples * size.families
    return needs_of(memory + 24 * size.cells, 2e12, 2)


STUDY_MEFF = Step(study_meff, ("threshold.json",), _needs, uses_pandas=True)
