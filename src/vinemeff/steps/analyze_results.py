"""One job for another tool's results of some outcomes. It runs what they do not share in memory."""

from dataclasses import dataclass, replace

import numpy as np

from vinemeff.arrays import Array
from vinemeff.config.settings import VerdictSettings
from vinemeff.families.family import NEARLY_ALL_FEATURES, Family, Screens
from vinemeff.families.screening import narrowed
from vinemeff.outcomes.rows import Read
from vinemeff.outcomes.scores import Scores
from vinemeff.records import held
from vinemeff.running.in_memory import InMemory
from vinemeff.running.needs import Needs, Size, needs_of
from vinemeff.running.step import Context, Runner, Step
from vinemeff.steps.decide_families import DecidedFamilies, Kept
from vinemeff.steps.evidence.judging import judged_family, matched
from vinemeff.steps.evidence.loading import AllEvidence, EvidenceReads
from vinemeff.steps.graph.groundwork import Groundwork, Plan
from vinemeff.steps.graph.outcomes import AllFound, evidence_for, for_samples, screened_by_outcome
from vinemeff.steps.read_results import Results

# A judgement: linkage in this share of the samples is that of all of them, within M_eff's error.
_MOST_SAMPLES = 0.8


@dataclass(frozen=True)
class ResultsPlan:
    """The `verdict` is that of the evidence which outcomes without values share."""

    plan: Plan
    verdict: VerdictSettings


@dataclass(frozen=True)
class OutcomeResults:
    """It has a `family` of its own if the user has given its values."""

    name: str
    results: Results
    family: Family | None


@dataclass(frozen=True)
class AnalyzeResultsReads:
    """`shared` is the evidence of `everyone` and all features, without any outcome."""

    groundwork: Groundwork
    everyone: Family
    shared: EvidenceReads
    outcomes: tuple[OutcomeResults, ...]


def analyze_results(
    settings: ResultsPlan, reads: AnalyzeResultsReads, context: Context
) -> DecidedFamilies:
    plan = settings.plan
    run = InMemory(context.threads)
    features = reads.groundwork.features.load()
    work = replace(reads.groundwork, features=held(features))
    shared = AllFound((settings.verdict,), replace(reads.shared, features=work.features), ())
    kept = Kept(plan.keeping)
    for outcome in reads.outcomes:
        results = matched(outcome.results, features.data, reads.everyone.test(plan.test))
        found = shared
        is_narrow = np.count_nonzero(results.present) < NEARLY_ALL_FEATURES * len(features.data)
        if results.present.any() and (is_narrow or outcome.family):
            family = outcome.family or replace(reads.everyone, name=outcome.name)
            wanted = results.present[np.argsort(features.data["slot"])] if is_narrow else None
            found = _own_evidence(run, plan, work, family, reads.everyone, wanted)
        kept.leave_out(found.left_out)
        if found.left_out:
            continue
        verdict = found.verdicts[0]
        study = replace(verdict.study, has_outcome=outcome.family is not None)
        everything = AllEvidence(found.evidence)
        own = judged_family(
            replace(verdict, study=study), found.evidence.families[0], everything, results
        )
        account = results.account
        notes = own.judged.judgement.summary.notes
        read = Read(
            account.tool, account.description, notes, account.n_samples, account.replication
        )
        scores = Scores.of(results, own.judged, everything.features, own.test)
        kept.add(outcome.name, own, read, context.keep(scores))
        untested = outcome.results.readings[results.reading].excluded.load().data
        for reason, names in untested.groupby("reason")["name"]:
            kept.note_unfit(str(reason), names.tolist())
    return kept.decided(context)


def _own_evidence(
    run: Runner,
    plan: Plan,
    work: Groundwork,
    family: Family,
    everyone: Family,
    wanted: Array | None,
) -> AllFound:
    """For the features that are `wanted`, in the shards' order, or else for all."""
    samples = len(family.members.load().everyone)
    if wanted is None and plan.shares_null and samples >= _MOST_SAMPLES * plan.study.n_samples:
        family = replace(family, samples=everyone.samples)
    work = screened_by_outcome(run, plan, work, (family,))
    if wanted is not None:
        ends = np.cumsum([len(shard.features) for shard in work.shards])
        screens = []
        for before, own in zip(work.screen_of_each, np.split(wanted, ends[:-1]), strict=True):
            screen = held(narrowed(before.load().of(family) if before else None, own))
            screens.append(held(Screens({family.name: screen, family.samples: screen})))
        work = replace(work, screens=tuple(screens), thresholds=(), solved=())
    work = for_samples(run, plan, work, (family.without_outcome(),))
    return evidence_for(run, plan, work, (family,))


def _needs(settings: ResultsPlan, size: Size) -> Needs:
    plan = settings.plan
    memory = 700 * size.study + 6 * size.window_bytes + (14 + plan.kinships) * plan.whitening_bytes
    kept = 500 * size.study * size.families * plan.keeping.largest_p
    return needs_of(memory + kept, 4e11 + 4000 * size.samples * size.study * size.families)


ANALYZE_RESULTS = Step(
    analyze_results, ("decided.json",), _needs, "Lower decisions.rows", uses_pandas=True
)
