"""The rotation null: the outcome is uniform on the sphere of the residual space."""

from collections.abc import Iterable, Iterator

import numpy as np

from vinemeff.arrays import Array, members_by_label
from vinemeff.blocks.copies import distinct_rows
from vinemeff.marginal.linear import LinearTest
from vinemeff.null.elliptical import elliptical_curves
from vinemeff.null.protocol import NullCurves, Request, Window
from vinemeff.null.spherical import spherical_law


class RotationNull:
    """Exact for any sample size if the outcome or the features are normal. It needs no vine."""

    def __init__(self, test: LinearTest) -> None:
        self._test = test
        self._two_sided = test.alternative == "two-sided"

    def curves(
        self, windows: Iterable[Window], request: Request, rng: np.random.Generator
    ) -> NullCurves:
        law = spherical_law(self._test.dimension, self._two_sided)
        return elliptical_curves(law, self._blocks(windows), request, rng)

    def _blocks(self, windows: Iterable[Window]) -> Iterator[tuple[int, Array]]:
        for window in windows:
            for members in members_by_label(window.labels):
                rows = self._test.coordinates(self._test.directions(window.values[members]))
                yield len(members), rows[distinct_rows(rows, mirrored=self._two_sided)]
