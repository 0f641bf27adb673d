"""The jobs that permute: one for each shard, or a few for a share of a large study."""

from dataclasses import replace

import numpy as np

from vinemeff.arrays import batches, random_stream
from vinemeff.blocks.sizes import DEFAULT_SIZE
from vinemeff.config.settings import Findings
from vinemeff.configure.derived import null_model
from vinemeff.families.null_fit import NullFit
from vinemeff.families.permuting import PermuteSettings, Segment, permuting_of
from vinemeff.marginal import marginal_kind
from vinemeff.records import Ref
from vinemeff.running.step import Runner
from vinemeff.steps.compute_statistics import (
    ShardStatistics,
)
from vinemeff.steps.graph.groundwork import Groundwork, Plan
from vinemeff.steps.graph.sizes import size_for_everyone, size_of
from vinemeff.steps.permute import PERMUTE, Permutations, PermuteReads
from vinemeff.steps.simulate_null import (
    null_settings,
)

# Judgements of time against what the audit of a large file sees: the calls that one job permutes,
# the share of the variants that it aims at, and the most jobs.
_CALLS_IN_A_JOB = 2e8
_USUAL_SHARE = 0.0125
_MOST_JOBS = 32
# A judgement: this moves an error rate of 5% by 0.1 points, which is below the audit's own error.
_PRECISION_OF_A_SHARE = 0.02


def permutations(
    run: Runner,
    plan: Plan,
    work: Groundwork,
    fits: tuple[NullFit, ...],
    statistics: tuple[Ref[ShardStatistics], ...],
) -> tuple[Ref[Permutations], ...]:
    decides = null_model(plan.config).permutations_decide
    audited = [fit for fit in fits if decides or fit.family.name in plan.audited]
    if not (audited and marginal_kind(plan.test).can_be_audited and plan.config.audit.permutations):
        return ()
    segments = [
        Segment(shard.features, screens, 0, len(shard.features))
        for shard, screens in zip(work.shards, work.screen_of_each, strict=True)
    ]
    if any(shard.features.in_file for shard in work.shards):
        return _of_a_share(run, plan, audited, segments)
    families = tuple(fit.family for fit in audited)
    needs_tails = any(fit.calibrated for fit in audited)
    return tuple(
        run(
            PERMUTE,
            _settings(plan, audited, covered=None),
            PermuteReads((segment,), families, observed if needs_tails else None),
            size_of(plan, shard, len(families)),
            shard.name,
        )
        for shard, segment, observed in zip(work.shards, segments, statistics, strict=True)
    )


def _settings(plan: Plan, audited: list[NullFit], covered: int | None) -> PermuteSettings:
    """So many features are `covered`, unless all of a family's are."""
    config = plan.config
    genotypes = plan.study.genotypes
    each = {
        fit.family.name: permuting_of(config, fit, covered or fit.counts.features, genotypes)
        for fit in audited
    }
    return PermuteSettings(plan.test, null_model(config).permutations_decide, each)


def _of_a_share(
    run: Runner, plan: Plan, audited: list[NullFit], segments: list[Segment]
) -> tuple[Ref[Permutations], ...]:
    config = plan.config
    families = tuple(fit.family for fit in audited)
    jobs = audited_share(segments, plan.study, config.audit.share_of_features, config.seed)
    settings = _settings(plan, audited, sum(len(segment) for job in jobs for segment in job))
    found = []
    for number, job in enumerate(jobs, 1):
        null = null_settings(
            config, plan.test, job[0].features.layout, only_shard=False, compared=False
        )
        own = replace(settings, null=replace(null, precision=_PRECISION_OF_A_SHARE))
        size = size_for_everyone(plan.study, sum(map(len, job)), len(families))
        size = replace(size, study=sum(segment.stop for segment in job))
        found.append(run(PERMUTE, own, PermuteReads(job, families, None), size, f"part {number}"))
    return tuple(found)


def audited_share(
    shards: list[Segment], study: Findings, share: float | str, seed: int
) -> list[tuple[Segment, ...]]:
    """Draw the segments to audit, each about a block long, and deal them to jobs."""
    in_a_job = max(int(_CALLS_IN_A_JOB / study.n_samples), 1)
    jobs = int(np.clip(_USUAL_SHARE * study.n_features / in_a_job, 1, _MOST_JOBS))
    wanted = jobs * in_a_job if isinstance(share, str) else share * study.n_features
    length = min(DEFAULT_SIZE, in_a_job)
    parts = [(shard, part) for shard in shards for part in batches(len(shard), length)]
    order = random_stream(seed, "audit").permutation(len(parts))
    if wanted < study.n_features:
        order = order[: max(int(wanted // length), 1)]
    chosen = [parts[number] for number in sorted(order)]
    segments = [replace(shard, start=part.start, stop=part.stop) for shard, part in chosen]
    return [tuple(segments[part]) for part in batches(len(segments), in_a_job // length)]
