"""The steps that see the outcome in a large study, and read the user's files for it."""

from dataclasses import dataclass, fields

import numpy as np

from vinemeff.api.needs import Needs, Size, needs_of
from vinemeff.api.steps.scanning import Screened, calls_again
from vinemeff.api.steps.step import Context, Step
from vinemeff.api.steps.testing import Observed
from vinemeff.api.steps.threshold import null_curves
from vinemeff.arrays import Array, batches, random_stream
from vinemeff.config.settings import NullSettings, PermutationSettings, StatisticSettings
from vinemeff.data.formats.calls import Calls, FileMap, Stretch
from vinemeff.marginal import marginal_test
from vinemeff.marginal.calibration.calibrated import Calibrated
from vinemeff.marginal.design import Design, Response
from vinemeff.marginal.kinds.regression import Regression
from vinemeff.marginal.linear import product_scorers
from vinemeff.marginal.protocol import Statistics
from vinemeff.null.protocol import NullCurves, Window
from vinemeff.null.resampling import smallest_among
from vinemeff.null.subsample import made_independent, subsample, too_thin
from vinemeff.records import Ref

# Variants beyond this statistic or with fewer copies are done again with all care, and so are all
# of a short stretch, whose threshold may be low.
_STRONG = 3
_FEW_COPIES = 500
_SHORT = 200
_CELLS_AT_ONCE = 2**22


@dataclass(frozen=True)
class StretchSettings:
    statistics: StatisticSettings
    stretch: Stretch


@dataclass(frozen=True)
class StretchReads:
    file: Ref[FileMap]
    screened: Ref[Screened]
    design: Ref[Design]
    response: Ref[Response]


def scan_statistics(settings: StretchSettings, reads: StretchReads, _: Context) -> Observed:
    """Single precision serves where nothing hangs on it, and alike variants share their tails."""
    test = marginal_test(settings.statistics.test, reads.design.load(), reads.response.load())
    assert isinstance(test, Regression)
    file = reads.file.load()
    screened = reads.screened.load()
    samples = test.n_samples
    columns, weights = map(file.spread, test.summed_with())
    calibrator = test.calibrator(shared=True) if settings.statistics.calibrated else None
    parts = []
    standing_for = []
    enrolled = 0
    alike = dict[tuple[float, ...], int]()
    for calls, rows, means in calls_again(settings.stretch, file, screened):
        products, squares = _sums(calls, rows, means, columns, weights[:, 0])
        variance = np.maximum(squares - np.sum(products[:, 1:] ** 2, axis=1), 1e-9 * squares)
        parts.append(found := test.from_sums(products[:, 0], variance))
        careful = ~(np.abs(found.statistic) < _STRONG) | (variance < 0.01 * squares)
        careful |= np.minimum(means, 2 - means) * samples < _FEW_COPIES
        careful |= np.count_nonzero(screened.tested) <= _SHORT
        for some in _few_at_a_time(np.flatnonzero(careful), samples):
            exact = test.evaluate(calls.values(rows[some]))
            for entry in fields(exact):
                getattr(found, entry.name)[some] = getattr(exact, entry.name)
        if calibrator:
            shape = [np.log(means / (2 - means)), np.log(variance / (means * (2 - means)))]
            own: list[int] = []
            for row, key in enumerate(map(tuple, np.rint(np.transpose(shape) / 0.2).tolist())):
                place = enrolled + len(own)
                standing_for.append(place if careful[row] else alike.setdefault(key, place))
                own += [row] * (standing_for[-1] == place)
            for some in _few_at_a_time(np.array(own, dtype=int), samples):
                calibrator.add(calls.values(rows[some]))
            enrolled += len(own)
    statistics = Statistics.join(parts)
    if not calibrator:
        return Observed(statistics, statistics.p_value, None)
    tails = calibrator.tails()[np.array(standing_for)]
    p_values = Calibrated(test, tails, statistics.df).p_values(statistics.statistic)
    return Observed(statistics, p_values, tails)


def _sums(
    calls: Calls, rows: Array, means: Array, columns: Array, weights: Array
) -> tuple[Array, Array]:
    products = np.zeros((len(rows), columns.shape[1]))
    squares = np.zeros(len(rows))
    for part, tile in calls.centred(rows, means):
        products += tile @ columns[part]
        squares += np.square(tile, out=tile) @ weights[part]
    return products, squares


def _few_at_a_time(rows: Array, samples: int) -> list[Array]:
    return [rows[part] for part in batches(len(rows), _CELLS_AT_ONCE // samples)]


@dataclass(frozen=True)
class Run:
    """Consecutive ones among a stretch's tested variants."""

    stretch: Stretch
    start: int
    stop: int


@dataclass(frozen=True)
class ShareSettings:
    runs: tuple[Run, ...]
    permutations: PermutationSettings
    null: NullSettings
    calibrated: bool


@dataclass(frozen=True)
class ShareReads:
    """A file and a screen for each run. `dependence` is the space of the subsample."""

    files: tuple[Ref[FileMap], ...]
    screened: tuple[Ref[Screened], ...]
    design: Ref[Design]
    dependence: Ref[Design]
    response: Ref[Response]


@dataclass(frozen=True)
class AuditedShare:
    """The smallest p-value of each permutation among some variants, and their own curves."""

    smallest_p: Array
    curves: NullCurves


def audit_share(settings: ShareSettings, reads: ShareReads, _: Context) -> AuditedShare:
    permuting = settings.permutations
    dependence = reads.dependence.load()
    test = marginal_test(permuting.test, reads.design.load(), reads.response.load())
    assert isinstance(test, Regression)
    sizes = [run.stop - run.start for run in settings.runs]
    samples = test.n_samples
    members = subsample(permuting.seed, samples, dependence.n_samples)
    directions = np.empty((sum(sizes), samples), dtype=np.float32)
    sampled = np.empty((sum(sizes), len(members)), dtype=np.float32)
    calibrator = test.calibrator(shared=True) if settings.calibrated else None
    filled = 0
    for run, file, screened in zip(settings.runs, reads.files, reads.screened, strict=True):
        wanted = slice(run.start, run.stop)
        for calls, rows, _means in calls_again(run.stretch, file.load(), screened.load(), wanted):
            for some in _few_at_a_time(rows, samples):
                values = calls.values(some)
                place = slice(filled, filled := filled + len(some))
                directions[place] = test.directions(values)
                sampled[place] = values[:, members]
                if calibrator:
                    calibrator.add(values)
    df = test.from_sums(np.zeros(filled), np.ones(filled)).df
    calibrated = Calibrated(test, calibrator.tails(), df) if calibrator else None
    scorers = product_scorers(directions, df)
    smallest = smallest_among(
        test, scorers, permuting.count, permuting.seed, calibrated, permuting.ceiling
    )
    rng = random_stream(permuting.seed, "thin")
    partial = len(members) < samples
    windows = (
        Window(made_independent(run, too_thin(run) & partial, rng), np.zeros(len(run), dtype=int))
        for run in np.split(sampled, np.cumsum(sizes)[:-1])
    )
    curves = null_curves(settings.null, marginal_test(permuting.test, dependence), windows)
    return AuditedShare(smallest, curves)


def _statistics_needs(_: StretchSettings, size: Size) -> Needs:
    return needs_of(600e6 + 40 * size.samples * size.columns + 300 * size.shard, 400 * size.cells)


def _share_needs(settings: ShareSettings, size: Size) -> Needs:
    cells = size.samples * sum(run.stop - run.start for run in settings.runs)
    memory = 300e6 + 4 * cells * (1 + size.subsample / size.samples) + 2600 * size.samples
    # A VCF has to be read up to each run.
    reading = 300 * size.cells * len(settings.runs)
    return needs_of(memory, 2 * cells * settings.permutations.count + reading)


SCAN_STATISTICS = Step(scan_statistics, ("statistics.parquet",), _statistics_needs)
AUDIT_SHARE = Step(audit_share, ("share.parquet",), _share_needs)
