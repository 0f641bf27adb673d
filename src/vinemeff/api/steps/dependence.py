"""Steps 1 to 3 of the paper's Scheme 1, for one shard: ranks, the vine and the blocks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vinemeff.api.needs import DENSE_ROWS, Needs, Size, needs_of, one_pass
from vinemeff.api.steps.step import Context, Labels, Step, Windows, streamed
from vinemeff.arrays import Array, random_stream
from vinemeff.blocks.greedy import greedy_blocks
from vinemeff.blocks.sizes import block_sizes, consecutive_blocks
from vinemeff.config.settings import BlockSettings, Layout, RankSettings, VineSettings
from vinemeff.marginal.design import Design
from vinemeff.records import Ref
from vinemeff.vine.model import Vine
from vinemeff.vine.ranks import genotype_classes, midranks, pseudo_observations


@dataclass(frozen=True)
class RankReads:
    windows: tuple[Ref[Windows], ...]
    design: Ref[Design] | None


def rank_transform(settings: RankSettings, reads: RankReads, _: Context) -> Windows:
    design = reads.design and reads.design.load()

    def ranks(values: Array) -> Array:
        if settings.genotype_tables:
            return genotype_classes(values)
        return midranks(design.residuals(values) if design else values)

    return Windows(lambda _: map(ranks, streamed(reads.windows)))


@dataclass(frozen=True)
class VineReads:
    ranks: Ref[Windows]


@dataclass(frozen=True)
class Vines:
    """One for each window."""

    vines: tuple[Vine, ...]


def fit_vine(settings: VineSettings, reads: VineReads, context: Context) -> Vines:
    from vinemeff.vine.dissmann import fit_dissmann
    from vinemeff.vine.genotypes import fit_genotype_vine

    def fit(ranks: Array) -> Vine:
        if settings.genotype_tables:
            return fit_genotype_vine(ranks, int(settings.truncation))
        uniforms = pseudo_observations(ranks)
        return fit_dissmann(uniforms, settings.families, settings.truncation, context.threads)

    return Vines(tuple(map(fit, streamed([reads.ranks]))))


@dataclass(frozen=True)
class BlockReads:
    """With neither, the blocks are consecutive."""

    vine: Ref[Vines] | None
    given: Ref[Labels] | None


def group_blocks(settings: BlockSettings, reads: BlockReads, _: Context) -> Labels:
    """Blocks are numbered from zero within the shard."""
    places = [(*part.place, n) for part in settings.parts for n in range(len(part.windows))]
    sizes = [_block_sizes(settings, features) for features in window_sizes(settings.parts)]
    # One block holds everything whatever the vine, which is then fitted only if asked for.
    vines = reads.vine.load().vines if reads.vine and max(map(len, sizes)) > 1 else None
    given = reads.given and by_window(reads.given.load(), settings.parts)
    labels = []
    blocks = 0
    for number, place in enumerate(places):
        if given:
            own = np.unique(given[number], return_inverse=True)[1]
        elif vines is None or len(sizes[number]) == 1:
            own = consecutive_blocks(sizes[number])
        else:
            own = greedy_blocks(
                vines[number],
                sizes[number],
                two_sided=settings.two_sided,
                leftovers=settings.leftovers,
                rng=random_stream(settings.seed, "blocks", *place),
            )
        labels.append(blocks + own)
        blocks = labels[-1].max() + 1
    return Labels(np.concatenate(labels))


def window_sizes(parts: Sequence[Layout]) -> list[int]:
    return [size for part in parts for size in part.windows]


def by_window(labels: Labels, parts: Sequence[Layout]) -> list[Array]:
    return np.split(labels.label, np.cumsum(window_sizes(parts))[:-1])


def _block_sizes(settings: BlockSettings, features: int) -> Array:
    count = max(1, round(settings.per_feature * features)) if settings.per_feature else None
    return block_sizes(features, count, settings.size)


def _vine_needs(settings: VineSettings, size: Size) -> Needs:
    if settings.genotype_tables:
        return needs_of(3 * size.window_bytes + 40 * size.window**2, 8 * size.cells * size.window)
    trees = min(size.window, 10) if settings.truncation == "auto" else 2
    memory = 8 * size.window_bytes + 24 * min(size.window, DENSE_ROWS) ** 2 + 5e3 * size.shard
    work = size.cells * (1e5 * trees + 4 * size.window)
    return needs_of(memory, work, 4 if size.cells > 1e5 else 1)


RANK_TRANSFORM = Step(rank_transform, ("ranks.parquet",), one_pass)
FIT_VINE = Step(fit_vine, ("vine.parquet",), _vine_needs)
GROUP_BLOCKS = Step(
    group_blocks, ("labels.parquet",), lambda _, size: needs_of(200 * size.shard, 1e5 * size.shard)
)
