"""The covariates as the numbers that a regression needs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.arrays import Array, centred, normal_scores, row_dots, unit_rows
from vinemeff.data.log import InputLog
from vinemeff.span import Span

if TYPE_CHECKING:
    from vinemeff.data.variables import Variable

# A vector is explained when its residual is this much shorter than itself, which is about the
# rounding of single precision.
EXPLAINED = 1e-7
# A judgement: finer strata allow for more covariates, but a sample alone in one is never shuffled.
_MOST_ALONE_IN_STRATA = 0.2
# Beyond so many levels, means within them cost less than a row for each. Results are the same.
MOST_LEVELS_AS_ROWS = 100


@dataclass(frozen=True)
class Modifier:
    """The column of test.interaction, as `rows` with a column per sample.

    A quantity is one row. Otherwise each of the `levels` but the first has one, which marks its
    samples. The last so many `columns` of the covariates are the modifier and its powers. In a
    design, so many `other_rows` of the basis come before theirs.
    """

    name: str
    levels: tuple[str, ...]
    rows: Array
    columns: int = 1
    other_rows: int = 0

    @staticmethod
    def of(variable: "Variable", samples: Array) -> "Modifier":
        values = variable.values[samples]
        if variable.levels is None:
            return Modifier(variable.name, (), values[None])
        levels = tuple(variable.levels[int(code)] for code in np.unique(values))
        return Modifier(variable.name, levels, _indicators(values).astype(float))

    @property
    def terms(self) -> tuple[str, ...]:
        """The name of the product with each row."""
        if not self.levels:
            return (f"× {self.name}",)
        first, *others = self.levels
        return tuple(f"× {self.name} ({level} - {first})" for level in others)

    @property
    def is_constant(self) -> bool:
        return not np.ptp(self.rows, axis=1).any()

    def among(self, samples: Array) -> "Modifier":
        """With the same terms, as a subsample needs them."""
        return replace(self, rows=self.rows[:, samples])

    def without_absent_levels(self) -> "Modifier":
        if not self.levels or self.is_constant:
            return self
        codes = (np.arange(1, len(self.levels)) @ self.rows).astype(int)
        levels = tuple(self.levels[code] for code in np.unique(codes))
        return replace(self, levels=levels, rows=_indicators(codes).astype(float))


@dataclass(frozen=True)
class Covariates:
    """`values` has a row for each, and a column per sample. A categorical one's are codes.

    Samples with the same code in `subjects` belong together. A `modifier` is a covariate too.
    """

    names: tuple[str, ...]
    values: Array
    categorical: Array
    subjects: Array | None = None
    modifier: Modifier | None = None

    @staticmethod
    def of(
        variables: list["Variable"], samples: Array, subject: "Variable | None" = None
    ) -> "Covariates":
        values = np.array([variable.values[samples] for variable in variables], dtype=float)
        return Covariates(
            names=tuple(variable.name for variable in variables),
            values=values.reshape(len(variables), len(samples)),
            categorical=np.array([variable.levels is not None for variable in variables], bool),
            subjects=subject.values[samples].astype(int) if subject else None,
        )

    def among(self, samples: Array) -> "Covariates":
        subjects = None if self.subjects is None else self.subjects[samples]
        modifier = self.modifier.among(samples).without_absent_levels() if self.modifier else None
        return Covariates(self.names, self.values[:, samples], self.categorical, subjects, modifier)

    def modifier_in_design(self) -> Modifier | None:
        if self.modifier is None:
            return None
        others = slice(-self.modifier.columns)
        before = Covariates(self.names[others], self.values[others], self.categorical[others])
        return replace(self.modifier, other_rows=len(covariate_basis(before, InputLog()).rows))

    def each(self) -> Iterator[tuple[str, Array, bool]]:
        return zip(self.names, self.values, self.categorical.tolist(), strict=True)


def covariate_basis(covariates: Covariates, log: InputLog) -> Span:
    """What the centred covariates span. Redundant ones are dropped."""
    basis = Span.none(covariates.values.shape[1])
    rest = list(covariates.each())
    levels = [len(np.unique(values)) * categorical for _, values, categorical in rest]
    if max(levels, default=0) > MOST_LEVELS_AS_ROWS:
        _, codes, _ = rest.pop(int(np.argmax(levels)))
        basis = Span(basis.rows, np.unique(codes, return_inverse=True)[1])
    for name, values, categorical in rest:
        before = len(basis)
        columns = _indicators(values) if categorical else values[None]
        for column in columns.astype(float):
            if not is_explained(column, basis):
                # Projecting twice keeps the basis orthogonal when covariates nearly coincide.
                basis = basis.with_rows(unit_rows(basis.residuals(basis.residuals(column[None]))))
        if len(basis) - before < max(len(columns), 1):
            part = "was" if len(basis) == before else "had levels"
            log.warnings.append(
                f"Covariate {name!r} {part} dropped as redundant: constant, or collinear with "
                "other covariates."
            )
    return basis


def _indicators(codes: Array) -> Array:
    """A row for each level but the first."""
    return np.unique(codes)[1:, None] == codes


def strata_of(covariates: Covariates) -> Array | None:
    """The combinations of the categorical and two-valued covariates' levels.

    A covariate is passed over if it would leave many samples with no other to swap with.
    """
    strata = np.zeros(covariates.values.shape[1], dtype=np.int64)
    for _, values, categorical in covariates.each():
        levels, codes = np.unique(values, return_inverse=True)
        if categorical or len(levels) == 2:
            cells = strata * len(levels) + codes
            _, finer, sizes = np.unique(cells, return_inverse=True, return_counts=True)
            if np.sum(sizes == 1) <= _MOST_ALONE_IN_STRATA * len(strata):
                strata = finer
    return strata if strata.any() else None


def is_explained(values: Array, basis: Span) -> bool:
    rest = np.linalg.norm(basis.residuals(values[None]))
    return bool(np.ptp(values) == 0 or rest <= EXPLAINED * np.std(values) * len(values) ** 0.5)


def explained_features(values: Array, basis: Span) -> Array:
    """Whether the covariates leave nothing of each row."""
    deviations = centred(values)
    total = row_dots(deviations, deviations)
    return total - basis.explained_squares(deviations) <= 100 * EXPLAINED**2 * total


def transformed(values: Array, basis: Span, transform: str) -> Array:
    if transform == "none" or is_explained(values, basis):
        return values
    if len(basis):
        # Ranking the outcome itself would bend its line on a covariate, and leave that behind.
        values = np.round(basis.residuals(values[None])[0] / np.std(values), 11)
    return normal_scores(values)
