"""Step 6 for several outcomes. Each is judged as if alone, and only what matters of it is kept."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.config.settings import VerdictSettings
from vinemeff.data.log import InputLog
from vinemeff.errors import InputError
from vinemeff.families.family import LeftOut
from vinemeff.null.protocol import LEVELS
from vinemeff.outcomes.rows import FamilyRow, Read
from vinemeff.outcomes.scores import Scores
from vinemeff.outcomes.traits import Outline, Traits
from vinemeff.records import Ref
from vinemeff.running.needs import whole_study
from vinemeff.running.step import Context, Step
from vinemeff.shards.records import Frame
from vinemeff.steps.evidence.judging import JudgedFamily, judged_family
from vinemeff.steps.evidence.loading import AllEvidence, EvidenceReads

if TYPE_CHECKING:
    import pandas as pd

# Judgements of what a Manhattan plot can show: the strongest tests of each outcome, and of all.
_POINTS_OF_AN_OUTCOME = 20_000
_POINTS = 200_000


@dataclass(frozen=True)
class Keeping:
    """The rows up to `largest_p` are kept, in a study of so many `samples`."""

    largest_p: float
    samples: int


@dataclass(frozen=True)
class FamilySettings:
    """The settings of step 6 for each family."""

    verdicts: tuple[VerdictSettings, ...]
    left_out: tuple[LeftOut, ...]
    keeping: Keeping


@dataclass(frozen=True)
class DecidedFamilies:
    """A row for each family, and the `decisions` of its rejected features and of its best.

    `points` has the places and strengths of more features, to be drawn.
    """

    rows: tuple[FamilyRow, ...]
    decisions: Ref[Frame]
    points: Ref[Frame]
    excluded: Ref[Frame]
    outline: Ref[Outline] | None


class Kept:
    """Gathers what is kept of some families, as each is judged."""

    def __init__(self, keeping: Keeping) -> None:
        self._keeping = keeping
        self._rows: list[FamilyRow] = []
        self._decisions: list[pd.DataFrame] = []
        self._points: list[pd.DataFrame] = []
        self._outlines: list[Outline] = []
        self._left_out: list[LeftOut] = []
        self._unfit: dict[str, dict[str, None]] = defaultdict(dict)

    def add(
        self,
        name: str,
        own: JudgedFamily,
        read: Read | None = None,
        scores: Ref[Scores] | None = None,
    ) -> None:
        judged = own.judged
        judgement = judged.judgement
        row = replace(FamilyRow.of(name, judgement.summary), read=read)
        if read and read.n_samples:
            row = replace(row, n_samples=read.n_samples)
        kept = np.zeros(0, dtype=int)
        if judged.best is not None:
            largest = self._keeping.largest_p
            is_kept = judged.strength >= (-np.log10(largest) if largest else np.inf)
            kept = np.union1d(np.flatnonzero(is_kept | judgement.decisions.rejected), [judged.best])
        table = own.table(kept).assign(outcome=name)
        self._decisions.append(table)
        if judged.best is not None:
            errors = own.found.threshold.relative_errors if own.found else np.zeros(len(LEVELS))
            best = table.iloc[np.searchsorted(kept, judged.best)]
            row = row.with_best(best, judgement.summary, tuple(errors))
            self._points.append(_points(own).assign(outcome=name))
        self._rows.append(row)
        # Our own curve is that of continuous tests. Another tool's includes the rows without data.
        effective = own.found.evidence.effective if own.found and not read else judgement.effective
        traits = Traits.of(
            own.family, own.test, effective.curve, row.calibrated, self._keeping.samples
        )
        self._outlines.append(Outline.of(traits, judgement, scores))

    def leave_out(self, outcomes: Iterable[LeftOut]) -> None:
        self._left_out += outcomes

    def note_unfit(self, reason: str, features: Iterable[str]) -> None:
        self._unfit[reason] |= dict.fromkeys(features)

    def decided(self, context: Context) -> DecidedFamilies:
        log = InputLog()
        for outcome in self._left_out:
            log.exclude("outcome", [outcome.outcome], outcome.reason)
        for reason, features in self._unfit.items():
            log.exclude("feature", features, f"for some outcome: {reason}")
        return _decided(
            self._rows, self._decisions, self._points, log.excluded(), self._outlines, context
        )


def decide_families(
    settings: FamilySettings, reads: EvidenceReads, context: Context
) -> DecidedFamilies:
    everything = AllEvidence(reads)
    kept = Kept(settings.keeping)
    kept.leave_out(settings.left_out)
    for own, family in zip(settings.verdicts, reads.families, strict=True):
        try:
            kept.add(family.name, judged_family(own, family, everything))
        except InputError as error:
            kept.leave_out([LeftOut(family.name, str(error))])
            continue
        for reason, features in () if family.cis else everything.unfit(family):
            kept.note_unfit(reason, everything.features["feature"].iloc[np.sort(features)])
    return kept.decided(context)


def joined(parts: Sequence[DecidedFamilies], context: Context) -> DecidedFamilies:
    import pandas as pd

    excluded = pd.concat([part.excluded.load().data for part in parts])
    return _decided(
        rows=[row for part in parts for row in part.rows],
        decisions=[part.decisions.load().data for part in parts if part.rows],
        points=(part.points.load().data for part in parts),
        excluded=excluded.drop_duplicates(ignore_index=True),
        outlines=[part.outline.load() for part in parts if part.outline],
        context=context,
    )


def _decided(
    rows: list[FamilyRow],
    decisions: list["pd.DataFrame"],
    points: Iterable["pd.DataFrame"],
    excluded: "pd.DataFrame",
    outlines: list[Outline],
    context: Context,
) -> DecidedFamilies:
    import pandas as pd

    drawn = pd.concat([own for own in points if len(own)] or [pd.DataFrame()], ignore_index=True)
    if len(drawn) > _POINTS:
        drawn = drawn[drawn["rejected"] | (drawn["strength"].rank(ascending=False) <= _POINTS)]
    return DecidedFamilies(
        rows=tuple(rows),
        decisions=context.keep(Frame(pd.concat(decisions or [pd.DataFrame()], ignore_index=True))),
        points=context.keep(Frame(drawn)),
        excluded=context.keep(Frame(excluded)),
        outline=context.keep(Outline.join(outlines)) if outlines else None,
    )


def _points(own: JudgedFamily) -> "pd.DataFrame":
    """Genes in cis are so many that each one's best and significant variants fill the plot."""
    strength = own.judged.strength
    count = min(1 if own.family.cis else _POINTS_OF_AN_OUTCOME, len(strength))
    rejected = own.judged.judgement.decisions.rejected
    rows = np.union1d(np.argpartition(-strength, count - 1)[:count], np.flatnonzero(rejected))
    places = own.judged.described(rows).filter(["chromosome", "position"])
    places = places.astype({"chromosome": str}) if places.shape[1] == 2 else places[[]]
    feature = own.judged.feature[rows]
    return places.assign(feature=feature, strength=strength[rows], rejected=rejected[rows])


DECIDE_FAMILIES = Step(decide_families, ("decided.json",), whole_study, uses_pandas=True)
