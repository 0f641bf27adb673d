"""The rotation null: the outcome is uniform on the sphere of the residual space."""

from collections.abc import Iterable, Iterator

import numpy as np

from vinemeff.arrays import members_by_label
from vinemeff.blocks.copies import distinct_rows
from vinemeff.marginal.linear import LinearTest
from vinemeff.null.elliptical import Tests, elliptical_curves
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
        starts = [0]

        def groups() -> Iterator[Tests]:
            for window in windows:
                for members in members_by_label(window.labels):
                    spheres = self._test.spheres(window.values[members])
                    starts.append(starts[-1] + len(spheres))
                    for rows in spheres:
                        law = spherical_law(rows.shape[1], self._two_sided)
                        kept = distinct_rows(rows, mirrored=self._two_sided)
                        yield Tests(law, len(rows), rows if len(kept) == len(rows) else rows[kept])

        by_group = elliptical_curves(groups(), request, rng).columns()
        return NullCurves(**{k: np.add.reduceat(got, starts[:-1]) for k, got in by_group.items()})
