"""The rotation null: the outcome is uniform on the sphere of the residual space."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from vinemeff.arrays import Array, members_by_label, rows_of
from vinemeff.config.sections import Config
from vinemeff.marginal.adjustment import Sphere
from vinemeff.marginal.copies import distinct_rows
from vinemeff.marginal.kind import Kind, MarginalTest
from vinemeff.null.elliptical import Tests, elliptical_added_tests, elliptical_curves
from vinemeff.null.protocol import LEVELS, NullCurves, NullModel, Removal, Request, Window
from vinemeff.null.spherical import SphericalLaw, spherical_law


class RotationNull(NullModel):
    """The null of a randomly rotated outcome, exact if the outcome or the features are normal."""

    description = (
        "the rotation null distribution, which is exact for linear models with normal errors"
    )

    @classmethod
    def conflicts(cls, config: Config, test: Kind) -> Iterator[str]:
        if not test.resamplings:
            yield (
                f"null_model.kind: a {config.test.kind} statistic needs vine-resample, vine or "
                "vine-direct."
            )

    def curves(
        self, windows: Iterable[Window], request: Request, rng: np.random.Generator
    ) -> NullCurves:
        geometries = self.test.resampling.geometries()
        if len(geometries) > 1:
            windows = list(windows)
        found = [
            rotation_curves(self.test, spheres_of, windows, request, rng)
            for spheres_of in geometries
        ]
        return max(found, key=lambda curves: np.log(curves.product.sum(axis=0)).sum())

    def added_tests(self, window: Window, removal: Removal, rng: np.random.Generator) -> Array:
        found = []
        for spheres_of in self.test.resampling.geometries():
            added = np.empty((len(window.values), len(LEVELS)))
            for block in members_by_label(window.labels):
                for sphere in spheres_of(window.values[block]):
                    members = block[sphere.members]
                    law = _law_of(self.test, sphere)
                    added[members] = elliptical_added_tests(
                        law, sphere.rows, removal.of(members), rng
                    )
            found.append(added)
        return max(found, key=lambda added: np.log(added.sum(axis=0)).sum())


def rotation_curves(
    test: MarginalTest,
    spheres_of: Callable[[Array], list[Sphere]],
    windows: Iterable[Window],
    request: Request,
    rng: np.random.Generator,
) -> NullCurves:
    starts = [0]

    def groups() -> Iterator[Tests]:
        for window in windows:
            for members in members_by_label(window.labels):
                spheres = spheres_of(rows_of(window.values, members))
                starts.append(starts[-1] + len(spheres))
                for sphere in spheres:
                    yield _tests_on_sphere(test, sphere)

    # A block's curves are the sums of those of its spheres.
    by_sphere = elliptical_curves(groups(), request, rng).columns()
    by_block = {name: np.add.reduceat(rows, starts[:-1]) for name, rows in by_sphere.items()}
    return NullCurves(**by_block)


def _law_of(test: MarginalTest, sphere: Sphere) -> SphericalLaw:
    dimension = sphere.rows.shape[1] - sphere.frame + test.design.unseen
    dimension -= max(sphere.frame - 1, 0)  # The other contrasts are covariates to one t.
    return spherical_law(dimension, test.scale.two_sided, test.design.contrasts, sphere.frame)


def _tests_on_sphere(test: MarginalTest, sphere: Sphere) -> Tests:
    law = _law_of(test, sphere)
    rows = sphere.rows
    kept = distinct_rows(rows, mirrored=test.scale.two_sided and not sphere.frame)
    return Tests(law, size=len(rows), rows=rows_of(rows, kept))


MODEL = RotationNull
