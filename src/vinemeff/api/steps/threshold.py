"""Steps 4 and 5 of the paper's Scheme 1: each shard's null distribution, and the local level."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from vinemeff.api.needs import DENSE_ROWS, Needs, Size, needs_of
from vinemeff.api.steps.dependence import Vines, by_window, window_sizes
from vinemeff.api.steps.step import Context, Labels, Step, Windows, streamed
from vinemeff.arrays import Array, random_stream
from vinemeff.config.settings import NullSettings, SolveSettings
from vinemeff.marginal import marginal_test
from vinemeff.marginal.design import Design, Response
from vinemeff.marginal.protocol import MarginalTest
from vinemeff.meff.curve import EffectiveTests
from vinemeff.meff.eigenvalues import sampled_windows, summed_formulas
from vinemeff.null import null_class
from vinemeff.null.protocol import LEVELS, NullCurves, Request, Window
from vinemeff.null.subsample import SamplingError, sampling_error
from vinemeff.records import Ref


@dataclass(frozen=True)
class NullReads:
    windows: tuple[Ref[Windows], ...]
    design: Ref[Design]
    response: Ref[Response] | None
    labels: Ref[Labels]
    vine: Ref[Vines] | None


@dataclass(frozen=True)
class ShardNull:
    """The blocks' curves, the eigenvalue formulas, and the curves of all features as one block."""

    curves: NullCurves
    formulas: Mapping[str, float]
    joint: NullCurves | None
    sampling: SamplingError | None = None


def simulate_null(settings: NullSettings, reads: NullReads, _: Context) -> ShardNull:
    response = reads.response.load() if reads.response else None
    test = marginal_test(settings.test, reads.design.load(), response)
    sizes = window_sizes(settings.parts)
    labels = by_window(reads.labels.load(), settings.parts)
    vines = reads.vine.load().vines if reads.vine else None
    sampled: dict[int, Array] = dict.fromkeys(sampled_windows(sizes), np.empty(0))

    def windows() -> Iterator[Window]:
        for number, values in enumerate(map(test.mapped, streamed(reads.windows))):
            if number in sampled:
                sampled[number] = values
            yield Window(values, labels[number], vines[number] if vines else None)

    curves = null_curves(settings, test, windows())
    formulas = summed_formulas(test, sampled.values(), sum(sizes), only_shard=settings.only_shard)
    joint = None
    if settings.joint:
        whole = Window(sampled[0], 0 * labels[0], vines[0] if vines else None)
        joint = curves if len(curves.size) == 1 else null_curves(settings, test, [whole], True)
    if not test.design.unseen:
        return ShardNull(curves, formulas, joint)

    def by_block(design: Design, window: Window) -> Array:
        """At order 2, which has a formula, and so no error but the subsample's."""
        pairwise = replace(settings, order=2, optimized=True)
        found = null_curves(pairwise, marginal_test(settings.test, design), [window])
        return found.pairwise[:, np.searchsorted(LEVELS, 1e-6)]

    number = min(sampled)
    rng = random_stream(settings.seed, "thin", *settings.parts[0].place)
    window = Window(sampled[number], labels[number])
    error = sampling_error(window, test.design, sum(sizes), by_block, rng)
    return ShardNull(curves, formulas, joint, error)


def null_curves(
    settings: NullSettings, test: MarginalTest, windows: Iterable[Window], joint: bool = False
) -> NullCurves:
    request = Request(settings.order, settings.optimized, settings.precision, not joint)
    rng = random_stream(settings.seed, "null", *settings.parts[0].place, *[1] * joint)
    return null_class(settings.kind)(settings, test).curves(windows, request, rng)


@dataclass(frozen=True)
class SolveReads:
    curves: tuple[Ref[ShardNull], ...]


def block_meff(settings: SolveSettings, reads: SolveReads, _: Context) -> EffectiveTests:
    from vinemeff.meff import solve

    shards = [shard.load() for shard in reads.curves]
    solved = partial(solve.block_meff, alpha=settings.alpha, bound=settings.bound)
    summed = solved(NullCurves.join([shard.curves for shard in shards]))
    if errors := [shard.sampling for shard in shards if shard.sampling]:
        added = SamplingError.relative(errors) * summed.m_eff
        summed = replace(summed, m_eff_se=float(np.hypot(summed.m_eff_se, added)))
    if shards[0].joint is None:
        return summed
    exact = solved(shards[0].joint)
    return replace(
        exact,
        pairwise_m_eff=summed.pairwise_m_eff,
        block_sizes=summed.block_sizes,
        block_m_eff=summed.block_m_eff * (exact.m_eff / summed.m_eff),
        block_sum=summed.m_eff,
    )


def _null_needs(settings: NullSettings, size: Size) -> Needs:
    n = size.samples
    block = size.window if settings.joint else size.block
    memory = (
        4 * size.window_bytes + 4 * size.shard * min(n, block) + 24 * min(block, DENSE_ROWS) ** 2
    )
    work = 6 * size.cells * size.block + 100 * block * min(n, block) / settings.precision**2
    more_memory, more_work = null_class(settings.kind).added_cost(n, size.window, size.shard)
    return needs_of(memory + more_memory, work + more_work)


SIMULATE_NULL = Step(simulate_null, ("curves.parquet",), _null_needs)
BLOCK_MEFF = Step(
    block_meff, ("meff.parquet",), lambda _, size: needs_of(20 * size.study, 1e3 * size.study)
)
