"""Taking the covariates out of the features, each on the samples that it is tested in."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array, centred, piecewise, row_dots, rows_of, unit_rows
from vinemeff.marginal.design import Design
from vinemeff.marginal.gaps import OwnCovariates, OwnFit, fits_with_gaps, gap_groups, in_own_space

# A vector is explained when the squares of its residuals are this much smaller than its own. That
# is rounding in double precision, with room for covariates that nearly coincide.
EXPLAINED = 1e-12


@dataclass(frozen=True)
class Sphere:
    """Features that rotate in one space, and their directions in an orthonormal basis of it.

    If a `frame` of several contrasts rotates, each row ends with its own contrast's coordinates in
    that frame, which has so many.
    """

    members: Array
    rows: Array
    frame: int = 0


def without_absent(directions: Array, values: Array, dimension: int) -> list[Sphere]:
    """Group the directions by their gaps in `values`, and drop each group's absent samples."""
    return [
        Sphere(rows, unit_rows(directions[rows][:, ~absent]))
        if absent.any()
        else Sphere(rows, rows_of(directions, rows))
        for rows, absent in gap_groups(values, dimension)
    ]


@dataclass(frozen=True)
class Paired:
    """The residuals of the features, `x`, and of the outcome, `y`, with a column per sample.

    `y` has one row, unless gaps give each feature its own. `df` is that of the slope's t.
    """

    x: Array
    y: Array
    df: Array

    @property
    def unexplained(self) -> Array:
        """The features' residuals from the model with the outcome."""
        slope = row_dots(self.x, self.y) / np.maximum(row_dots(self.y, self.y), 1e-300)
        return np.asarray(self.x - slope[:, None] * self.y)


@dataclass(frozen=True)
class Adjustment:
    """Regresses the design's covariates out of features, and any that each has of its own.

    A row of `values` starts with what is tested, a column per sample. Each covariate of its own
    follows in as many columns. If `observed`, each feature is fitted on its own samples. Otherwise
    the mean fills gaps.
    """

    design: Design
    observed: bool

    def tested(self, values: Array) -> Array:
        return values[:, : self.design.n_samples]

    def own(self, values: Array) -> Array | None:
        """The rows' own covariates, centred and of length one: row × covariate × sample."""
        samples = self.design.n_samples
        starts = range(samples, values.shape[1] - samples + 1, samples)
        if not starts:
            return None
        return np.stack([unit_rows(centred(values[:, j : j + samples])) for j in starts], axis=1)

    def fits(self, values: Array) -> Iterator[tuple[Array, OwnFit]]:
        """The rows that have gaps or covariates of their own, with their fits."""
        own = self.own(values)
        if own is not None:
            own = self.design.of_centred(own.reshape(-1, own.shape[2])).reshape(own.shape)
        complete = np.arange(len(values))
        if self.observed:
            gaps = np.isnan(self.tested(values))
            yield from fits_with_gaps(gaps, self.design, own)
            complete = np.flatnonzero(~gaps.any(axis=1))
        if own is not None and len(complete):
            yield complete, OwnCovariates(self.design, rows_of(own, complete))

    def seen(self, values: Array) -> Array:
        """Marks the samples that each feature is tested in. One row may serve all."""
        if self.observed:
            return ~np.isnan(self.tested(values))
        return np.ones((1, self.design.n_samples), dtype=bool)

    def residuals(self, values: Array) -> tuple[Array, Array]:
        """The features' residuals, with zeros in the gaps, and each one's degrees of freedom."""
        x = self.design.residuals(self.tested(values))
        dimensions = np.full(len(values), self.design.dimension)
        for rows, fit in self.fits(values):
            x[rows] = fit.residuals(rows_of(x, rows))
            dimensions[rows] = fit.dimension
        return x, dimensions

    def paired(self, values: Array, outcome: Array) -> Paired:
        """The residuals of features and outcome. `outcome` comes as a residual in all samples."""
        x = self.design.residuals(self.tested(values))
        complete = outcome[None]
        y = complete
        df = np.full(len(values), self.design.dimension - 1.0)
        for rows, fit in self.fits(values):
            if y is complete:
                y = np.repeat(complete, len(x), axis=0)
            x[rows] = fit.residuals(rows_of(x, rows))
            y[rows] = fit.residuals(outcome)
            df[rows] = fit.dimension - 1
        return Paired(x, y, df)

    def directions(self, values: Array) -> Array:
        return unit_rows(self.residuals(values)[0])

    def spheres(
        self, values: Array, residuals: Callable[[Array], tuple[Array, Array]] | None = None
    ) -> list[Sphere]:
        """Those of the features' `residuals`, which by default are from the covariates alone."""
        residuals = residuals or self.residuals

        def in_whole_space(some: Array) -> Array:
            return self.design.coordinates(unit_rows(residuals(some)[0]))

        if not self.observed:
            return [Sphere(np.arange(len(values)), piecewise(in_whole_space, values))]
        spheres = []
        for members, absent in gap_groups(self.tested(values), self.design.dimension):
            own = rows_of(values, members)
            if absent.any():
                rows, dimensions = residuals(own)
                spheres.append(Sphere(members, in_own_space(unit_rows(rows), dimensions[0])))
            else:
                spheres.append(Sphere(members, piecewise(in_whole_space, own)))
        return spheres

    def untestable(self, values: Array, outcome: Array) -> dict[str, Array]:
        """For each reason, the features whose own fits leave no test against this residual."""
        few = np.zeros(len(values), dtype=bool)
        constant = np.zeros(len(values), dtype=bool)
        explained = np.zeros(len(values), dtype=bool)
        for rows, fit in self.fits(values):
            deviations = centred(self.tested(values)[rows])
            x = fit.residuals(self.design.residuals(deviations))
            y = fit.residuals(outcome)
            few[rows] = fit.dimension < 2
            constant[rows] = row_dots(y, y) <= EXPLAINED * np.sum(outcome**2)
            explained[rows] = row_dots(x, x) <= EXPLAINED * row_dots(deviations, deviations)
        return {
            "observed in too few samples": few,
            "the outcome does not vary where it is observed": constant,
            "explained fully by the covariates": explained,
        }
