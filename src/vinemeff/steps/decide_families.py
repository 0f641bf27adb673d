"""Step 6 for several outcomes. Each is judged as if alone, and only what matters of it is kept."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array
from vinemeff.config.settings import VerdictSettings
from vinemeff.data.log import InputLog
from vinemeff.decisions.summary import Audit, Summary
from vinemeff.decisions.table import decision_columns
from vinemeff.decisions.verdict import judge
from vinemeff.errors import InputError
from vinemeff.marginal.protocol import oriented
from vinemeff.null.protocol import LEVELS
from vinemeff.records import Ref
from vinemeff.steps.shared.evidence import AllEvidence, EvidenceReads
from vinemeff.steps.shared.families import LeftOut
from vinemeff.steps.shared.needs import whole_study
from vinemeff.steps.shared.records import Frame
from vinemeff.steps.shared.step import Context, Step
from vinemeff.steps.shared.traits import Outline, Traits


@dataclass(frozen=True)
class FamilySettings:
    """`verdicts` has an entry for each family. The study has so many `samples`."""

    verdicts: tuple[VerdictSettings, ...]
    left_out: tuple[LeftOut, ...]
    samples: int


@dataclass(frozen=True)
class FamilyRow:
    """A row of the families' table, with what else is to be said of that outcome."""

    outcome: str
    n_samples: int
    n_features: int
    feature: str
    p_value: float
    adjusted_p: float
    adjusted_p_se: float
    m_eff: float
    p_threshold: float
    variance: str
    effect_meaning: str
    calibrated: bool
    audit: Audit | None
    warnings: tuple[str, ...]
    caveats: tuple[str, ...]


@dataclass(frozen=True)
class DecidedFamilies:
    """`decisions` has each family's rejected features, and its best."""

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
        best = _best(evidence.p_values, oriented(evidence.statistics.statistic, test.alternative))
        kept = np.union1d(np.flatnonzero(judgement.decisions.rejected), [best])
        for name, values in decision_columns(own, test, evidence, judgement, kept).items():
            columns[name].append(values)
        columns["outcome"].append(np.full(len(kept), family.name, dtype=object))
        listed.append(found.rows[kept])
        p_value = float(evidence.p_values[best])
        adjusted = float(judgement.decisions.adjusted_p[best])
        summary = judgement.summary
        calibrated = summary.p_values == "calibrated"
        traits = Traits.of(family, test, evidence.effective.curve, calibrated, settings.samples)
        outlines.append(Outline.of(traits, judgement))
        rows.append(
            FamilyRow(
                outcome=family.name,
                n_samples=summary.n_samples,
                n_features=summary.n_features,
                feature=names[found.rows[best]],
                p_value=p_value,
                adjusted_p=adjusted,
                adjusted_p_se=_error(summary, p_value, adjusted, found.threshold.relative_errors),
                m_eff=summary.m_eff,
                p_threshold=summary.p_threshold,
                variance=summary.variance,
                effect_meaning=summary.effect or "",
                calibrated=calibrated,
                audit=summary.audit,
                warnings=summary.warnings,
                caveats=summary.caveats,
            )
        )
        if not family.window:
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


def _best(p_values: Array, scores: Array) -> int:
    """Where calibrated p-values have reached their floor, the larger statistic is the better."""
    tied = np.flatnonzero(p_values == p_values.min())
    return int(tied[np.argmax(scores[tied])])


def _error(
    summary: Summary, p_value: float, adjusted: float, relative_errors: Sequence[float]
) -> float:
    """The Monte Carlo standard error of an adjusted p-value."""
    adjusted = min(adjusted, 1 - 1e-12)
    if summary.decided_by == "permutation":
        return float(np.sqrt(adjusted * (1 - adjusted) / summary.n_permutations))
    relative = np.interp(np.log(max(p_value, LEVELS[0])), np.log(LEVELS), relative_errors)
    return float(-(1 - adjusted) * np.log1p(-adjusted) * relative)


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
