"""Step 3 of the paper's Scheme 1, for one shard: Algorithm 1, or consecutive or given blocks."""

from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array, random_stream
from vinemeff.blocks.greedy import greedy_blocks
from vinemeff.blocks.sizes import block_sizes, consecutive_blocks
from vinemeff.config.sections import Config
from vinemeff.config.settings import Layout
from vinemeff.records import Ref
from vinemeff.running.needs import Needs, Size, needs_of
from vinemeff.running.step import Context, Step
from vinemeff.shards.records import Labels, Vines, by_window, window_sizes


@dataclass(frozen=True)
class BlockSettings:
    """How blocks are sized. `per_feature` is blocks.count over the study's number of features."""

    size: int | None
    per_feature: float | None
    leftovers: str
    two_sided: bool
    seed: int
    parts: tuple[Layout, ...]


def block_settings(config: Config, features: int, parts: tuple[Layout, ...]) -> BlockSettings:
    blocks = config.blocks
    return BlockSettings(
        size=blocks.size,
        per_feature=blocks.count / features if blocks.count else None,
        leftovers=blocks.leftovers,
        two_sided=config.test.alternative == "two-sided",
        seed=config.seed,
        parts=parts,
    )


@dataclass(frozen=True)
class BlockReads:
    """The vines to group by, or the user's blocks. With neither, blocks are consecutive."""

    vine: Ref[Vines] | None
    given: Ref[Labels] | None


def group_blocks(settings: BlockSettings, reads: BlockReads, _: Context) -> Labels:
    """Each feature's block, numbered from zero within the shard."""
    if reads.given:
        given = by_window(reads.given.load().label, settings.parts)
        windows = [np.unique(labels, return_inverse=True)[1] for labels in given]
    else:
        windows = _grouped(settings, reads.vine)
    starts = np.cumsum([0, *(labels.max() + 1 for labels in windows[:-1])])
    return Labels(np.concatenate(list(map(np.add, windows, starts))))


def _grouped(settings: BlockSettings, vine: Ref[Vines] | None) -> list[Array]:
    sizes = [_block_sizes(settings, features) for features in window_sizes(settings.parts)]
    # One block holds everything whatever the vine, which is then fitted only if asked for.
    if vine is None or max(map(len, sizes)) == 1:
        return list(map(consecutive_blocks, sizes))
    places = [(*part.place, n) for part in settings.parts for n in range(len(part.windows))]
    return [
        greedy_blocks(
            its_vine,
            own,
            two_sided=settings.two_sided,
            leftovers=settings.leftovers,
            rng=random_stream(settings.seed, "blocks", *place),
        )
        if len(own) > 1
        else consecutive_blocks(own)
        for its_vine, own, place in zip(vine.load().vines, sizes, places, strict=True)
    ]


def _block_sizes(settings: BlockSettings, features: int) -> Array:
    count = max(1, round(settings.per_feature * features)) if settings.per_feature else None
    return block_sizes(features, count, settings.size)


def _needs(_: BlockSettings, size: Size) -> Needs:
    return needs_of(1600 * size.shard, 1e5 * size.shard)


GROUP_BLOCKS = Step(group_blocks, ("labels.parquet",), _needs)
