"""Outcomes against all features: each goes through the steps of a single outcome, in one job."""

from dataclasses import dataclass, replace

import numpy as np

from vinemeff.api import graph
from vinemeff.api.families.records import Outcomes, Remark, Tested
from vinemeff.api.in_memory import InMemory
from vinemeff.api.needs import Needs, Size, needs_of
from vinemeff.api.step_settings import StepSettings
from vinemeff.api.steps.indexing import Index, Shard
from vinemeff.api.steps.step import Context, Frame, Labels, Step, Windows
from vinemeff.api.steps.threshold import ShardNull
from vinemeff.columns import FAMILIES
from vinemeff.config.sections import Config
from vinemeff.config.settings import Findings, Layout
from vinemeff.data.log import InputLog
from vinemeff.marginal.design import Design, Response
from vinemeff.meff.curve import EffectiveTests
from vinemeff.records import Ref, held


@dataclass(frozen=True)
class WholeSettings:
    """The config and the findings name no file and no outcome, so that a new one leaves the
    rest.
    """

    config: Config
    study: Findings
    shards: tuple[tuple[Layout, ...], ...]


@dataclass(frozen=True)
class WholeReads:
    outcomes: Ref[Outcomes]
    features: Ref[Frame]
    design: Ref[Design]
    windows: tuple[Ref[Windows], ...]
    labels: tuple[Ref[Labels], ...]
    curves: tuple[Ref[ShardNull], ...]
    meff: Ref[EffectiveTests]


def try_outcomes(settings: WholeSettings, reads: WholeReads, context: Context) -> Tested:
    import pandas as pd

    from vinemeff.data.coding import transformed

    outcomes = reads.outcomes.load()
    design = reads.design.load()
    parts = iter(reads.windows)
    shards = tuple(Shard("", at, tuple(next(parts) for _ in at), None) for at in settings.shards)
    nothing = held(Frame(InputLog().excluded()))
    features = held(reads.features.load())
    index = Index(settings.study, features, nothing, held(design), None, None, shards)
    shared = graph.Shared(reads.labels, reads.curves, reads.meff)
    config = settings.config
    unaudited = replace(config, audit=replace(config.audit, permutations=0))
    families = []
    decisions = []
    audits = []
    remarks = []
    calibrated = 0
    for name, values, audited in zip(
        outcomes.names, outcomes.values, outcomes.audited, strict=True
    ):
        response = held(Response(transformed(values, design.basis, config.test.transform)))
        own = StepSettings(config if audited else unaudited)
        verdict = graph.analysis(InMemory(), own, replace(index, response=response), shared).load()
        summary = verdict.summary
        table = verdict.decisions.data
        best = table.loc[table["p_value"].idxmin()]
        decisions.append(table[table["rejected"] | (table.index == best.name)].assign(outcome=name))
        adjusted = min(best["adjusted_p"], 1 - 1e-12)
        error = -(1 - adjusted) * np.log1p(-adjusted) * summary.m_eff_se / summary.m_eff
        if summary.decided_by == "permutation":
            error = np.sqrt(adjusted * (1 - adjusted) / summary.n_permutations)
        families.append(
            (name, summary.n_samples, summary.n_features, best["feature"], best["p_value"],
             best["adjusted_p"], error, summary.m_eff, summary.p_threshold)
        )  # fmt: skip
        audits += [summary.audit] if summary.audit else []
        remarks += [Remark(name, warning) for warning in summary.warnings]
        remarks += [Remark(name, "", caveat) for caveat in summary.caveats]
        calibrated += summary.p_values == "calibrated"
    return Tested(
        families=context.keep(Frame(pd.DataFrame(families, columns=FAMILIES.names[:-1]))),
        decisions=context.keep(Frame(pd.concat(decisions, ignore_index=True))),
        excluded=context.keep(nothing.load()),
        audits=tuple(audits),
        remarks=tuple(remarks),
        n_calibrated=calibrated,
    )


def _needs(_: WholeSettings, size: Size) -> Needs:
    """`size.columns` is the number of outcomes."""
    memory = 700 * size.study + 6 * size.window_bytes + 8 * size.cells + 3000 * size.samples
    return needs_of(memory, 4e11 + size.samples * size.study * (4000 + 1000 * size.columns))


TRY_OUTCOMES = Step(try_outcomes, ("tested.json",), _needs)
