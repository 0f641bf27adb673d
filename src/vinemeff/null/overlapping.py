"""The rotation null of many overlapping runs of tests, such as neighbouring genes have in cis.

All runs share their random draws. Low levels use tail sampling, and high ones plain counting.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from vinemeff.arrays import Array, batches, row_dots, unit_rows
from vinemeff.null.protocol import HAZARD, LEVELS, NullCurves
from vinemeff.null.spherical import SphericalLaw
from vinemeff.null.tail_sampling import require_affordable

# To save time only these of `LEVELS` are drawn, and M_eff is interpolated between them.
_SAMPLED_LEVELS = np.searchsorted(
    LEVELS, 0.99 * np.array([1e-13, 1e-8, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2])
)
# Judgements of accuracy against time: a run's first tail draws, the plain draws, and the most
# rounds of tail draws. The plain ones measure a rate of 30% to 3.4% of itself.
_PILOT_DRAWS = 500
_PLAIN_DRAWS = 2000
_MOST_ROUNDS = 8
# A draw is marked for every run. So many marks take the memory that a draw of one block does.
_RUNS_IN_A_DRAW = 50
# A judgement: plain counting takes over from this error rate, where few draws suffice for it.
_COUNTED_FROM = 0.3


@dataclass(frozen=True)
class RunCurves:
    """M_eff and its relative error, with a row for each run and a column for each of `LEVELS`."""

    m_eff: Array
    relative_error: Array

    def of_run(self, run: int, size: int) -> NullCurves:
        """One run's curves, as one block at full order. Its union bound is then exact."""
        product = self.m_eff[run][None]
        hazard = product * HAZARD
        union = -np.expm1(-hazard) / LEVELS
        # The error is that of the chance, which M_eff magnifies as the chance nears one.
        error = self.relative_error[run] * np.expm1(np.minimum(hazard, 5)) / np.minimum(hazard, 5)
        return NullCurves(
            size=np.array([size]),
            distinct=np.array([size]),
            product=product,
            product_variance=(product * error) ** 2,
            union=union,
            union_variance=(union * self.relative_error[run]) ** 2,
            pairwise=product,
        )


def run_curves(
    rows: Array, runs: Array, law: SphericalLaw, precision: float, rng: np.random.Generator
) -> RunCurves:
    """Each run's M_eff. `rows` are unit vectors in the law's space, and `runs` starts and stops."""
    sizes = runs[:, 1] - runs[:, 0]
    levels = _SAMPLED_LEVELS[LEVELS[_SAMPLED_LEVELS] * sizes.min() < 5]
    sums = np.zeros((2, len(runs), len(levels)))
    count = np.zeros(len(runs))
    wanted = np.full(len(runs), float(_PILOT_DRAWS))
    for _ in range(_MOST_ROUNDS):
        density = _density(runs, wanted, len(rows))
        require_affordable(density.sum() * max(len(runs) / _RUNS_IN_A_DRAW, 1), precision)
        tests, used = _drawn_tests(runs, density, rng)
        for part in batches(len(tests), max(2**18 // sizes.max(), 32)):
            active = used[part].any(axis=0)
            if not active.any():
                continue
            # The draws are in order, so that few runs need these, and few rows.
            start = min(runs[active, 0].min(), tests[part].min())
            stop = runs[active, 1].max()
            near = rows[start : max(stop, tests[part].max() + 1)]
            shares = _shares(near, tests[part] - start, runs[active] - start, law, levels, rng)
            kept = used[part][:, active].astype(float)
            sums[:, active] += [np.einsum("dr,ldr->rl", kept, shares**power) for power in (1, 2)]
            count[active] += kept.sum(axis=0)
        mean = sums[0] / count[:, None]
        relative_sd = np.sqrt(np.maximum(sums[1] / count[:, None] / mean**2 - 1, 0))
        # Adjusted p-values up to 0.1 lie among the levels below this.
        relevant = sizes[:, None] * mean * LEVELS[levels] < _COUNTED_FROM
        needed = (np.max(relative_sd * relevant, axis=1) / precision) ** 2
        if np.all(needed <= count):
            break
        wanted = np.where(needed > count, 1.15 * needed - count, 0)
    largest = [
        _largest_in_runs(_noise(_PLAIN_DRAWS // 10, rows, rng) @ rows.T, runs, law.two_sided)
        for _ in range(10)
    ]
    rate = sizes[:, None] * mean * LEVELS[levels]
    return _joined(
        rate, relative_sd / np.sqrt(count)[:, None], levels, np.concatenate(largest), law, sizes
    )


def _noise(count: int, rows: Array, rng: np.random.Generator) -> Array:
    return unit_rows(rng.standard_normal((count, rows.shape[1]), rows.dtype))


def _density(runs: Array, wanted: Array, total: int) -> Array:
    """For each test, as many draws as the neediest run over it asks."""
    density = np.zeros(total)
    for (start, stop), draws in zip(runs, wanted, strict=True):
        np.maximum(density[start:stop], draws / (stop - start), out=density[start:stop])
    return density


def _drawn_tests(runs: Array, density: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """The drawn tests, and a draw × run mask that thins them to be uniform within each run."""
    mass = np.cumsum(density)
    points = np.arange(int(np.ceil(mass[-1])))
    tests = np.searchsorted(mass, (points + rng.random(len(points))) * mass[-1] / len(points))
    least = np.array([density[start:stop].min() for start, stop in runs])
    inside = (tests[:, None] >= runs[:, 0]) & (tests[:, None] < runs[:, 1])
    return tests, inside & (rng.random((len(tests), 1)) * density[tests, None] < least)


def _shares(
    rows: Array,
    tests: Array,
    runs: Array,
    law: SphericalLaw,
    levels: Array,
    rng: np.random.Generator,
) -> Array:
    """For each level, draw and run: one over the number of its tests that exceed with the drawn."""
    noise = _noise(len(tests), rows, rng)
    own = row_dots(noise, rows[tests])[:, None]
    draws = np.arange(len(tests))
    along, across = np.split(
        np.vstack([rows[tests], unit_rows(noise - own * rows[tests])]) @ rows.T, 2
    )
    tails = law.tail_draws(len(tests), rng, rows.dtype)
    # Only a test whose two coordinates are long enough together can exceed at any of the levels.
    is_near = along * along + across * across > max(law.critical[levels].min(), 0) ** 2
    is_near[draws, tests] = True
    near = np.flatnonzero(is_near)
    draw = near // len(rows)
    is_drawn = near % len(rows) == tests[draw]
    along = along.take(near)
    across = across.take(near)
    ends = np.searchsorted(near, draws[:, None, None] * len(rows) + runs)
    found = []
    for level in levels:
        tail = tails[level]
        value = across * (np.sqrt(np.abs(1 - tail**2)) / tail)[draw] + along
        if law.two_sided:
            value = np.abs(value)
        exceeds = (value > (float(law.critical[level]) / tail)[draw]) | is_drawn
        found.append(np.diff(np.append(0, np.cumsum(exceeds))[ends])[..., 0])
    return 1 / np.maximum(found, 1)


def _largest_in_runs(scores: Array, runs: Array, two_sided: bool) -> Array:
    edges, places = np.unique(runs, return_inverse=True)
    scores = np.abs(scores) if two_sided else scores
    segments = np.maximum.reduceat(scores[:, : edges[-1]], edges[:-1], axis=1)
    return np.transpose([segments[:, a:b].max(axis=1) for a, b in places.reshape(runs.shape)])


def _joined(
    rate: Array, error: Array, levels: Array, largest: Array, law: SphericalLaw, sizes: Array
) -> RunCurves:
    """M_eff is interpolated between the levels that either method has measured well."""
    axis = scipy.special.ndtri(LEVELS / 2)
    curves = []
    errors = []
    for run, size in enumerate(sizes):
        rates = np.mean(largest[:, run, None] > law.critical, axis=0)
        relative_sd = np.sqrt((1 - rates) / np.maximum(rates * len(largest), 1))
        known = (rates >= _COUNTED_FROM) & (rates < 0.995)
        sampled = (rate[run] < _COUNTED_FROM) & ~known[levels]
        known[levels[sampled]] = True
        rates[levels[sampled]] = rate[run, sampled]
        relative_sd[levels[sampled]] = error[run, sampled]
        m_eff = np.maximum(-np.log1p(-rates[known]) / HAZARD[known], 1)
        m_eff = np.minimum(m_eff, size) if law.two_sided or size == 1 else m_eff
        curves.append(np.exp(np.interp(axis, axis[known], np.log(m_eff))))
        errors.append(
            np.interp(axis, axis[known], relative_sd[known]) if size > 1 else np.zeros_like(axis)
        )
    return RunCurves(np.array(curves), np.array(errors))
