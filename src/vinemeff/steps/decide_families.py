"""Step 6 for several outcomes. Each is judged as if alone, and only what matters of it is kept."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vinemeff.config.settings import VerdictSettings
from vinemeff.data.log import InputLog
from vinemeff.decisions.table import decision_columns
from vinemeff.decisions.verdict import judge
from vinemeff.errors import InputError
from vinemeff.families.family import LeftOut
from vinemeff.outcomes.rows import FamilyRow, best_feature
from vinemeff.outcomes.traits import Outline, Traits
from vinemeff.records import Ref
from vinemeff.running.needs import whole_study
from vinemeff.running.step import Context, Step
from vinemeff.shards.records import Frame
from vinemeff.steps.evidence.loading import AllEvidence, EvidenceReads


@dataclass(frozen=True)
class FamilySettings:
    """The settings of step 6 for each family, in a study of so many `samples`."""

    verdicts: tuple[VerdictSettings, ...]
    left_out: tuple[LeftOut, ...]
    samples: int


@dataclass(frozen=True)
class DecidedFamilies:
    """A row for each family, and the `decisions` of its rejected features and of its best."""

    rows: tuple[FamilyRow, ...]
    decisions: Ref[Frame]
    excluded: Ref[Frame]
    outline: Ref[Outline] | None


def decide_families(
    settings: FamilySettings, reads: EvidenceReads, context: Context
) -> DecidedFamilies:
    everything = AllEvidence(reads)
    names = everything.features["feature"].to_numpy()
    rows = []
    outlines = []
    listed = [np.zeros(0, dtype=int)]
    columns = defaultdict(list)
    unfit = defaultdict(list)
    left_out = list(settings.left_out)
    for own, family in zip(settings.verdicts, reads.families, strict=True):
        found = everything.of(family, own)
        evidence = found.evidence
        test = family.test(own.test)
        try:
            judgement = judge(own, test, evidence)
        except InputError as error:
            left_out.append(LeftOut(family.name, str(error)))
            continue
        best = best_feature(evidence, test)
        kept = np.union1d(np.flatnonzero(judgement.decisions.rejected), [best])
        for name, values in decision_columns(own, test, evidence, judgement, kept).items():
            columns[name].append(values)
        columns["outcome"].append(np.full(len(kept), family.name, dtype=object))
        listed.append(found.rows[kept])
        errors = found.threshold.relative_errors
        row = FamilyRow.of(family.name, names[found.rows[best]], best, evidence, judgement, errors)
        rows.append(row)
        traits = Traits.of(family, test, evidence.effective.curve, row.calibrated, settings.samples)
        outlines.append(Outline.of(traits, judgement))
        if not family.cis:
            for reason, features in everything.unfit(family):
                unfit[reason].append(features)

    table = everything.features.iloc[np.concatenate(listed)]
    table = table.assign(**{name: np.concatenate(parts) for name, parts in columns.items()})
    log = InputLog()
    for outcome in left_out:
        log.exclude("outcome", [outcome.outcome], outcome.reason)
    for reason, parts in unfit.items():
        log.exclude(
            "feature", names[np.unique(np.concatenate(parts))], f"for some outcome: {reason}"
        )
    return DecidedFamilies(
        rows=tuple(rows),
        decisions=context.keep(Frame(table)),
        excluded=context.keep(Frame(log.excluded())),
        outline=context.keep(Outline.join(outlines)) if outlines else None,
    )


def joined(parts: Sequence[DecidedFamilies], context: Context) -> DecidedFamilies:
    import pandas as pd

    decisions = [part.decisions.load().data for part in parts if part.rows]
    excluded = pd.concat([part.excluded.load().data for part in parts])
    outlines = [part.outline.load() for part in parts if part.outline]
    return DecidedFamilies(
        rows=tuple(row for part in parts for row in part.rows),
        decisions=context.keep(Frame(pd.concat(decisions or [pd.DataFrame()], ignore_index=True))),
        excluded=context.keep(Frame(excluded.drop_duplicates(ignore_index=True))),
        outline=context.keep(Outline.join(outlines)) if outlines else None,
    )


DECIDE_FAMILIES = Step(decide_families, ("decided.json",), whole_study, uses_pandas=True)
