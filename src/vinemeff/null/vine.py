"""The `vine` null: Gaussian, with the correlation that the vine implies for the data's margins."""

from collections.abc import Iterable, Iterator

import numpy as np

from vinemeff.arrays import Array, centred, members_by_label, unit_rows
from vinemeff.blocks.copies import distinct_rows
from vinemeff.marginal.protocol import MarginalTest
from vinemeff.null.elliptical import elliptical_curves
from vinemeff.null.protocol import NullCurves, Request, Window
from vinemeff.null.spherical import spherical_law
from vinemeff.vine.sampling import VineSampler, with_margins, without_chance_edges

_SOBOL_POWER = 12


class VineNull:
    """The large-sample limit of resampling from the vine, for statistics that are means."""

    def __init__(self, test: MarginalTest) -> None:
        self._test = test
        self._two_sided = test.alternative == "two-sided"

    def curves(
        self, windows: Iterable[Window], request: Request, rng: np.random.Generator
    ) -> NullCurves:
        law = spherical_law(np.inf, self._two_sided)
        return elliptical_curves(law, self._blocks(windows, rng), request, rng)

    def _blocks(
        self, windows: Iterable[Window], rng: np.random.Generator
    ) -> Iterator[tuple[int, Array]]:
        for window in windows:
            assert window.vine is not None
            margins = self._test.null_margins(window.values)
            sampler = VineSampler(without_chance_edges(window.vine, margins.shape[1]))
            draws = with_margins(sampler.even(_SOBOL_POWER, rng), margins)
            for members in members_by_label(window.labels):
                kept = distinct_rows(unit_rows(centred(margins[members])), mirrored=self._two_sided)
                yield len(members), unit_rows(centred(draws[members[kept]]))
