"""The `vine` null: Gaussian, with the correlation that the vine implies for the data's margins."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from vinemeff.arrays import Array, centred, members_by_label, row_dots, unit_rows
from vinemeff.config.settings import NullSettings
from vinemeff.marginal.caveat import Caveat
from vinemeff.marginal.copies import distinct_rows
from vinemeff.marginal.kind import MarginalTest
from vinemeff.null.elliptical import Tests, added_tests_by_block, elliptical_curves
from vinemeff.null.predecessors import Affinity, predecessors
from vinemeff.null.protocol import HAZARD, LEVELS, NullCurves, NullModel, Removal, Request, Window
from vinemeff.null.spherical import spherical_law
from vinemeff.vine.sampling import with_margins

# The correlations are simulated in so many independent parts, whose variance gives their error.
_PARTS = 8
# Judgements of accuracy against cost: a part starts with 2⁹ draws, a step-down takes 2¹² in all,
# and the draws stop growing at 128 MB.
_FIRST_POWER = 9
_POWER_FOR_SUBSETS = 12
_MOST_CELLS = 2**24
# The precision is shared out between that error, at order 2, and the tail sampling's. A judgement:
# the squares add up to 0.73, which leaves room for the first to grow at higher orders.
_CORRELATION_SHARE = 0.3
_SAMPLING_SHARE = 0.8


class VineNull(NullModel):
    """The large-sample limit of resampling from the vine, for statistics that are means."""

    description = "a Gaussian null distribution with the correlations that the fitted vine implies"
    uses_vine = True
    prefers_star = True
    # A judgement: simulating a wider vine takes too much time and memory.
    widest_block = 2000

    def __init__(self, settings: NullSettings, test: MarginalTest) -> None:
        super().__init__(settings, test)
        self._law = spherical_law(np.inf, test.scale.two_sided)

    @classmethod
    def caveats(cls, test: MarginalTest) -> list[Caveat]:
        if test.kind.is_mean:
            return []
        return [
            Caveat(
                "the vine null is for means",
                "The vine null is right only for a statistic that is a mean of the values. For any "
                "other the threshold can be too lenient: use vine-resample.",
            )
        ]

    @classmethod
    def added_cost(cls, samples: int, window: int, shard: int) -> tuple[float, float]:
        return 6e8 + 1.4e5 * window, 3e7 * shard

    def curves(
        self, windows: Iterable[Window], request: Request, rng: np.random.Generator
    ) -> NullCurves:
        variances = []

        def blocks() -> Iterator[Tests]:
            for window in windows:
                found, variance = self._simulate(
                    window, _CORRELATION_SHARE * request.precision, rng
                )
                variances.append(variance)
                yield from found

        sampling = replace(request, precision=_SAMPLING_SHARE * request.precision)
        return _with_correlation_error(elliptical_curves(blocks(), sampling, rng), sum(variances))

    def added_tests(self, window: Window, removal: Removal, rng: np.random.Generator) -> Array:
        margins = self.test.model.null_margins(window.values)
        uniforms = window.sampler(margins).even(_POWER_FOR_SUBSETS, rng)
        rows = unit_rows(centred(with_margins(uniforms, margins)))
        return added_tests_by_block(self._law, rows, window.labels, removal, rng)

    def _simulate(
        self, window: Window, precision: float, rng: np.random.Generator
    ) -> tuple[list[Tests], Array]:
        """The window's blocks, and the variance that simulating gives its M_eff of order 2."""
        margins = self.test.model.null_margins(window.values)
        two_sided = self._law.two_sided
        sampler = window.sampler(margins)
        blocks = members_by_label(window.labels)
        kept = [
            members[distinct_rows(unit_rows(centred(margins[members])), mirrored=two_sided)]
            for members in blocks
        ]
        power = _FIRST_POWER
        while True:
            uniforms = np.hstack([sampler.even(power, rng) for _ in range(_PARTS)])
            draws = with_margins(uniforms, margins)
            del uniforms  # They are as large as the draws.
            directions = [unit_rows(centred(draws[members])) for members in kept]
            by_part = np.sum([self._pairwise_by_part(rows) for rows in directions], axis=0)
            m_eff = by_part.mean(axis=0)
            variance = by_part.var(axis=0, ddof=1) / _PARTS
            # The precision is asked of error rates up to about 10%.
            error = (np.sqrt(variance) / m_eff)[m_eff * HAZARD <= 0.1].max()
            room = int(np.log2(_MOST_CELLS / draws.size))
            if error <= precision or room < 1:
                break
            power += min(room, 1 + int(2 * np.log2(error / precision)))
        tests = [
            Tests(self._law, size=len(members), rows=rows)
            for members, rows in zip(blocks, directions, strict=True)
        ]
        return tests, variance

    def _pairwise_by_part(self, rows: Array) -> Array:
        affinity = Affinity(rows, self._law.two_sided)
        before = predecessors(affinity, order=2, optimized=True)[1:, 0]
        m_eff = []
        for draws in np.split(rows, _PARTS, axis=1):
            part = unit_rows(centred(draws))
            m_eff.append(self._law.pair_bounds(row_dots(part[1:], part[before])).product)
        return np.array(m_eff)


def _with_correlation_error(curves: NullCurves, pairwise_variance: Array | int) -> NullCurves:
    """Carry the error at order 2 over to the order asked for, and share it among the blocks.

    An order that gains more from the correlations suffers more from their error, in proportion.
    """
    tests = curves.distinct.sum()
    pairwise = curves.pairwise.sum(axis=0)
    total = curves.product.sum(axis=0)
    gain = np.log(tests / total)
    pairwise_gain = np.log(tests / pairwise)
    leverage = np.divide(gain, pairwise_gain, out=np.ones(len(LEVELS)), where=pairwise_gain > 0.01)
    added = pairwise_variance * (leverage * (gain != 0) / pairwise) ** 2 * total * curves.product
    return replace(
        curves,
        product_variance=curves.product_variance + added,
        union_variance=curves.union_variance + added,
    )


MODEL = VineNull
