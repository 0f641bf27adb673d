"""The rotation null: the outcome is uniform on the sphere of the residual space."""

from collections.abc import Iterable, Iterator

import numpy as np

from vinemeff.arrays import Array, members_by_label, rows_of
from vinemeff.config.sections import Config
from vinemeff.marginal.copies import distinct_rows
from vinemeff.marginal.linear import LinearTest, linear
from vinemeff.marginal.protocol import MarginalTest
from vinemeff.null.elliptical import Tests, elliptical_added_tests, elliptical_curves
from vinemeff.null.protocol import LEVELS, NullCurves, NullModel, Removal, Request, Window
from vinemeff.null.spherical import SphericalLaw, spherical_law


class RotationNull(NullModel):
    """Exact for any sample size if the outcome or the features are normal. It needs no vine."""

    description = (
        "the rotation null distribution, which is exact for linear models with normal errors"
    )

    @classmethod
    def conflicts(cls, config: Config, test: type[MarginalTest]) -> Iterator[str]:
        if not issubclass(test, LinearTest):
            yield (
                f"null_model.kind: a {config.test.kind} statistic needs vine-resample, vine or "
                "vine-direct."
            )

    def curves(
        self, windows: Iterable[Window], request: Request, rng: np.random.Generator
    ) -> NullCurves:
        geometries = linear(self.test).geometries()
        if len(geometries) > 1:
            windows = list(windows)
        found = [rotation_curves(test, windows, request, rng) for test in geometries]
        return max(found, key=lambda curves: np.log(curves.product.sum(axis=0)).sum())

    def added_tests(self, window: Window, removal: Removal, rng: np.random.Generator) -> Array:
        found = []
        for test in linear(self.test).geometries():
            added = np.empty((len(window.values), len(LEVELS)))
            for block in members_by_label(window.labels):
                for sphere in test.spheres(window.values[block]):
                    members = block[sphere.members]
                    law = _law_of(test, sphere.rows)
                    added[members] = elliptical_added_tests(
                        law, sphere.rows, removal.of(members), rng
                    )
            found.append(added)
        return max(found, key=lambda added: np.log(added.sum(axis=0)).sum())


def rotation_curves(
    test: LinearTest,
    windows: Iterable[Window],
    request: Request,
    rng: np.random.Generator,
) -> NullCurves:
    starts = [0]

    def groups() -> Iterator[Tests]:
        for window in windows:
            for members in members_by_label(window.labels):
                spheres = test.spheres(rows_of(window.values, members))
                starts.append(starts[-1] + len(spheres))
                for sphere in spheres:
                    yield _tests_on_sphere(test, sphere.rows)

    # A block's curves are the sums of those of its spheres.
    by_sphere = elliptical_curves(groups(), request, rng).columns()
    by_block = {name: np.add.reduceat(rows, starts[:-1]) for name, rows in by_sphere.items()}
    return NullCurves(**by_block)


def _law_of(test: LinearTest, rows: Array) -> SphericalLaw:
    dimension = rows.shape[1] + test.design.unseen
    return spherical_law(dimension, test.two_sided, test.design.contrasts)


def _tests_on_sphere(test: LinearTest, rows: Array) -> Tests:
    law = _law_of(test, rows)
    kept = distinct_rows(rows, mirrored=test.two_sided)
    return Tests(law, size=len(rows), rows=rows_of(rows, kept))


MODEL = RotationNull
