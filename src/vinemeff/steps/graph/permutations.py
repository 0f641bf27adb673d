"""Which variants of a large study the audit covers."""

from dataclasses import replace

import numpy as np

from vinemeff.arrays import batches, random_stream
from vinemeff.blocks.sizes import DEFAULT_SIZE
from vinemeff.config.settings import Findings
from vinemeff.steps.permute import Segment

_CALLS_IN_A_JOB = 2e8
_USUAL_SHARE = 0.0125
_MOST_JOBS = 32


def audited_share(
    shards: list[Segment], study: Findings, share: float | str, seed: int
) -> list[tuple[Segment, ...]]:
    """Segments of about a block's length, drawn until the budget is spent, and dealt to jobs."""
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
