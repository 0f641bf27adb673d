"""A test's statistics and p-values for the features as they were observed."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array, in_pieces, row_dots, unit_rows
from vinemeff.marginal.calibration.calibrated import Calibrated
from vinemeff.marginal.calibration.classes import tails_by_class
from vinemeff.marginal.calibration.tails import Tails
from vinemeff.marginal.copies import exact_copies
from vinemeff.marginal.kind import MarginalTest
from vinemeff.marginal.models.protocol import Sums
from vinemeff.marginal.scales import Scale
from vinemeff.marginal.statistics import Statistics


@dataclass(frozen=True)
class Calibration:
    """How p-values are calibrated. If `shared`, similar features share a table.

    A feature whose permutations cannot give a p-value below `coarsest_p` keeps the model's.
    """

    shared: bool
    coarsest_p: float = 1


@dataclass(frozen=True)
class Observed:
    """A family's results. `statistics` has the model's p-values, and `p_value` the final ones."""

    statistics: Statistics
    p_value: Array
    tails: Tails | None

    @staticmethod
    def of(test: MarginalTest, statistics: Statistics, tails: Tails | None) -> "Observed":
        if tails is None:
            return Observed(statistics, test.uncalibrated_p(statistics), None)
        calibrated = Calibrated(test.scale, tails, statistics.df)
        return Observed(statistics, calibrated.p_values(statistics.statistic), tails)

    @staticmethod
    def join(parts: Sequence["Observed"]) -> "Observed":
        tails = [part.tails for part in parts if part.tails]
        return Observed(
            statistics=Statistics.join([part.statistics for part in parts]),
            p_value=np.concatenate([np.zeros(0), *(part.p_value for part in parts)]),
            tails=Tails.join(tails) if tails else None,
        )

    def __getitem__(self, rows: Array) -> "Observed":
        tails = self.tails[rows] if self.tails else None
        return Observed(self.statistics[rows], self.p_value[rows], tails)

    def calibrated(self, scale: Scale) -> Calibrated | None:
        return Calibrated(scale, self.tails, self.statistics.df) if self.tails else None


def from_values(
    test: MarginalTest, windows: Iterable[Array], calibration: Calibration | None
) -> Observed:
    """The statistics and p-values of any test. `windows` have a row per feature, not `mapped`."""
    return from_tests(test, map(test.tests_of, in_pieces(windows)), calibration)


def from_distinct(
    test: MarginalTest, windows: Iterable[Array], calibration: Calibration | None
) -> Observed:
    """The same for one gene's variants, of which copies are tested only once."""
    values = np.concatenate(list(windows))
    first, own = exact_copies(values)
    rows = own[:, None] * test.n_terms + np.arange(test.n_terms)
    return from_values(test, [values[first]], calibration)[rows.ravel()]


def from_tests(
    test: MarginalTest, windows: Iterable[Array], calibration: Calibration | None
) -> Observed:
    """The same from the rows that `tests_of` gives."""
    if calibration is None:
        return Observed.of(test, Statistics.join(list(map(test.evaluate, windows))), None)
    calibrator = test.resampling.calibrator(calibration.shared)
    parts = []
    cramped = []
    for values in windows:
        parts.append(test.evaluate(values))
        calibrator.add(values)
        finest_p = (
            test.resampling.finest_p(values) if test.settings.observed else np.zeros(len(values))
        )
        cramped.append(finest_p > calibration.coarsest_p)
    tails = calibrator.tails().by_model(np.concatenate(cramped))
    return Observed.of(test, Statistics.join(parts), tails)


def can_share_region(test: MarginalTest) -> bool:
    """Whether `from_region` gives what `from_values` would."""
    has_sums = test.sums is not None and not test.kind.fits_design
    return has_sums and test.resampling.scores_cosines


def from_region(
    tests: Sequence[MarginalTest], values: Array, runs: Array, calibrated: bool
) -> Iterator[Observed]:
    """The statistics of outcomes in cis with one design, whose variants are adjusted only once.

    `runs` has a row for each test: its first row of `values`, and the one after its last.
    """
    design = tests[0].design
    residuals = design.residuals(values)
    squares = row_dots(residuals, residuals)
    directions = np.divide(residuals, np.sqrt(squares)[:, None], out=residuals)
    outcomes = np.array([test.model.residual for test in tests])
    all_tails: Sequence[Tails | None] = [None] * len(tests)
    if calibrated:
        two_sided = tests[0].scale.two_sided
        all_tails = tails_by_class(directions, unit_rows(outcomes), runs, design, two_sided)
    for test, outcome, ends, tails in zip(tests, outcomes, runs, all_tails, strict=True):
        run = slice(*ends)
        products = directions[run] @ outcome * np.sqrt(squares[run])
        yield Observed.of(test, sums_of(test).from_sums(products, squares[run]), tails)


def sums_of(test: MarginalTest) -> Sums:
    if test.sums is None:
        raise TypeError(f"test.kind: {test.settings.kind} does not follow from two sums.")
    return test.sums
