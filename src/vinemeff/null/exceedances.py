"""Counting the exceedances in a wide block, where nearly all tests are far from any."""

from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array, batches

# It affects only speed and memory.
_TILE_CELLS = 2**17
# With more of a tile in reach, going through all cells is faster. It affects only speed.
_SPARSE_SHARE = 0.04
# A margin of about 80 times single precision's rounding, so that no exceedance is screened out.
_ROUNDING = 1e-5


@dataclass(frozen=True)
class TailDraws:
    """Draws in each of which one of the `tests` exceeds. The rest of the random vector is `noise`.

    A test with the direction x exceeds where `along` × x·own + `across` × x·noise is above one.
    Those two have a row per level and a column per draw.
    """

    tests: Array
    noise: Array
    along: Array
    across: Array
    two_sided: bool


def other_exceedances(rows: Array, draws: TailDraws) -> Array:
    """How many tests exceed besides the drawn one. The axes are level, sign of the noise and draw.

    The reversed noise is as likely, and needs no products of its own.
    """
    count = len(draws.tests)
    reach = np.array([draws.along.max(axis=0), draws.across.max(axis=0)]) * (1 + _ROUNDING)
    own = rows[draws.tests] * reach[0, :, None]
    noise = draws.noise * reach[1, :, None]
    along = draws.along / reach[0]
    across = draws.across / reach[1]
    counts = np.zeros((len(along), 2, count), dtype=np.int64)
    near = []
    for tile in batches(len(rows), min(_TILE_CELLS // count, 2**15)):
        with_own = rows[tile] @ own.T
        with_noise = rows[tile] @ noise.T
        drawn = np.flatnonzero((draws.tests >= tile.start) & (draws.tests < tile.stop))
        with_own[draws.tests[drawn] - tile.start, drawn] = 0
        most = np.abs(with_own)
        most += np.abs(with_noise)
        cells = np.flatnonzero(most > 1)
        if len(cells) < _SPARSE_SHARE * most.size:
            near.append((cells % count, with_own.take(cells), with_noise.take(cells)))
            continue
        for level, totals in enumerate(counts):
            found = _exceeding(with_own * along[level], with_noise * across[level], draws.two_sided)
            totals += [exceeds.view(np.uint8).sum(axis=0, dtype=np.uint16) for exceeds in found]
    if near:
        draw, with_own, with_noise = map(np.concatenate, zip(*near, strict=True))
        # No lower level reaches further than these, so the cells in reach get ever fewer.
        limits = np.maximum.accumulate([along, across], axis=1) * (1 + _ROUNDING)
        for level in reversed(range(len(counts))):
            first = with_own * along[level].take(draw)
            second = with_noise * across[level].take(draw)
            found = _exceeding(first, second, draws.two_sided)
            counts[level] += [np.bincount(draw.compress(sign), minlength=count) for sign in found]
            if level % 2 == 0 and level:
                first, second = limits[:, level - 1].take(draw, axis=1)
                kept = np.flatnonzero(np.abs(with_own) * first + np.abs(with_noise) * second > 1)
                draw, with_own, with_noise = draw[kept], with_own[kept], with_noise[kept]
    return counts


def _exceeding(along: Array, across: Array, two_sided: bool) -> list[Array]:
    """With the noise as it is, and reversed."""
    values = [along + across, np.subtract(along, across, out=along)]
    return [(np.abs(value, out=value) if two_sided else value) > 1 for value in values]
