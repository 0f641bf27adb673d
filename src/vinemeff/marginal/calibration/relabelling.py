"""The tails of a feature's inner product with the permuted outcome."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from vinemeff.arrays import Array, members_by_label
from vinemeff.marginal.calibration import lattice
from vinemeff.marginal.calibration.atoms import Atoms, gauss_atoms
from vinemeff.marginal.calibration.calibrator import (
    BLURRED,
    EXACT,
    Calibrator,
    Lattices,
    enumerated_shapes,
    saddlepoint_shapes,
    sign_flip_shapes,
)
from vinemeff.marginal.calibration.saddlepoint import Assignments
from vinemeff.marginal.calibration.sharing import class_keys, shape_of_values
from vinemeff.marginal.calibration.tails import Shapes

# A lattice matters up to the first standard deviation, in steps, and is enumerated up to the second
# or in few samples. Judgements of cost, which the table `tails` of docs/validation.md exercises.
_FINEST_LATTICE = 24
_COARSE_LATTICE = 2.5
_FEW_SAMPLES = 30
# Strata are pooled into about so many parts at most, of so many samples at least. A judgement: each
# part costs time, and the saddlepoint is poor in a tiny one.
_MOST_PARTS = 16
_SMALLEST_PART = 6
# A judgement: finer classes of features give closer tails, and more tables.
_CLASS_STEPS = (0.04, 0.06)
# The atoms of a genotype and of the outcome, where features share tables. A judgement of cost.
_SHARED_ATOMS = (4, 10)


@dataclass(frozen=True)
class Residuals:
    """Features and outcome, of length one and free of the covariates, with zeros in the gaps.

    `seen` marks the samples that each feature is tested on. It and `outcome` have one row if that
    serves all features.
    """

    features: Array
    outcome: Array
    seen: Array
    df: Array


@dataclass(frozen=True)
class _Discrete:
    """A feature on a lattice: how often it takes each step, and the cases among its samples."""

    tally: Array
    cases: int
    slack: float


class Relabelling(Calibrator):
    """Tabulates the tails of features' scores when the outcome is permuted within strata.

    `cases` marks one of two groups, where the outcome is just that and nothing is adjusted for. The
    score is a cosine; if `lost` is given, that times √(n − lost).
    """

    def __init__(
        self,
        residuals: Callable[[Array], Residuals],
        outcome: Array,
        strata: Array | None,
        cases: Array | None,
        *,
        shared: bool,
        lost: int | None = None,
    ) -> None:
        super().__init__(shared)
        self._residuals = residuals
        self._cases = cases
        self._lost = lost
        self._strata = [] if strata is None else members_by_label(strata)
        sizes = list(map(len, self._strata))
        self._paired = bool(sizes) and max(sizes) == 2 and not shared
        self._parts: list[Array | slice] = [slice(None)]
        if self._strata and not shared:
            self._parts = [*_pooled_strata(self._strata, outcome)]
        # Newton's method costs the cube of the number of classes, which is the smaller of the two.
        if shared:
            self._feature_atoms, self._outcome_atoms = _SHARED_ATOMS
        elif cases is None:
            self._feature_atoms = 8
            self._outcome_atoms = 8
        else:
            self._feature_atoms = 14
            self._outcome_atoms = 2
        self._atoms: list[tuple[Atoms, Atoms]] = []
        self._discrete: dict[str, list[_Discrete]] = {"counted": [], "stepped": []}

    def _describe(self, values: Array) -> tuple[Array, Array, Array]:
        residuals = self._residuals(values)
        kinds = np.full(len(values), -1, dtype=np.int32)
        if self._cases is not None:
            tested = values[:, : len(self._cases)]
            for method, found in _discrete_features(tested, residuals.seen, self._cases).items():
                kinds[list(found)] = self._enrol_discrete(method, list(found.values()))
        rest = np.flatnonzero(kinds < 0)
        kinds[rest] = self._enrol_smooth(residuals, rest)

        variance, strata = self._variance(residuals)
        samples = residuals.seen.sum(axis=1)
        if self._lost is not None:
            return kinds, 1 / np.sqrt(variance * (samples - self._lost)), np.ones(len(values))
        return kinds, 1 / np.sqrt(variance), cosine_power(residuals.df, samples, strata)

    def _variance(self, residuals: Residuals) -> tuple[Array, Array]:
        """Each feature's variance of the permuted cosine, and how many strata it is seen in."""
        count = len(residuals.features)
        if not self._strata:
            return np.ones(count) / (residuals.seen.sum(axis=1) - 1), np.ones(count)
        order = np.concatenate(self._strata)
        starts = np.cumsum([0, *map(len, self._strata[:-1])])
        outcome = np.add.reduceat((residuals.outcome**2)[:, order], starts, axis=1)
        seen = np.add.reduceat(residuals.seen.astype(float)[:, order], starts, axis=1)
        squares = np.empty_like(residuals.outcome)
        sizes = list(map(len, self._strata))
        squares[:, order] = np.repeat(outcome / np.maximum(seen - 1, 1), sizes, axis=1)
        squares = np.broadcast_to(squares, residuals.features.shape)
        variance = np.einsum("ij,ij,ij->i", residuals.features, residuals.features, squares)
        return np.maximum(variance, 1e-12), np.count_nonzero(seen, axis=1) * np.ones(count)

    def _atoms_of(self, residuals: Residuals, rows: Array) -> tuple[Atoms, Atoms]:
        own = rows if len(residuals.seen) > 1 else slice(None)
        features = residuals.features[rows]
        outcome = residuals.outcome[own]
        seen = residuals.seen[own]
        if self._paired:
            first, second = np.array([pair for pair in self._strata if len(pair) == 2]).T
            sizes = np.abs(features[:, first] * outcome[:, second]) * 2
            atoms = gauss_atoms(sizes, sizes > 1e-12, 12)
            return atoms, atoms

        def by_stratum(values: Array, size: int) -> Atoms:
            counts = np.broadcast_to(seen, values.shape)
            parts = [gauss_atoms(values[:, j], counts[:, j], size)[:, None] for j in self._parts]
            atoms = Atoms.join(parts, axis=1).centred()
            return atoms[np.arange(len(rows)) % len(values)]

        return by_stratum(features, self._feature_atoms), by_stratum(outcome, self._outcome_atoms)

    def _enrol_smooth(self, residuals: Residuals, rows: Array) -> Array:
        if self.shared and len(residuals.seen) == 1:
            features = residuals.features
            if len(rows) < len(features):
                features = features[rows]
            keys = class_keys(shape_of_values(features.astype(np.float32)), _CLASS_STEPS)
            kinds, new = self._enrol("smooth", keys.tolist())
            tabulated = rows[new]
        else:
            kinds = self._new_kinds("smooth", len(rows))
            tabulated = rows
        if len(tabulated):
            self._atoms.append(self._atoms_of(residuals, tabulated))
        return kinds

    def _enrol_discrete(self, method: str, features: list[_Discrete]) -> Array:
        keys = [(feature.tally.tobytes(), feature.cases, feature.slack) for feature in features]
        kinds, new = self._enrol(method, keys)
        self._discrete[method] += [features[j] for j in new]
        return kinds

    def _shapes(self, method: str) -> Shapes:
        if method == "counted":
            return _counted_shapes(self._discrete[method])
        if method == "stepped":
            return _stepped_shapes(self._discrete[method])
        features = Atoms.join([atoms for atoms, _ in self._atoms])
        if self._paired:
            return sign_flip_shapes(features)
        outcome = Atoms.join([atoms for _, atoms in self._atoms])
        return _assignment_shapes(features, outcome, Lattices.none(len(features.value)))


def cosine_power(df: Array, samples: Array | int, strata: Array | int) -> Array:
    """The `power` of `Tails`, for a t of `df` degrees of freedom that is permuted in `strata`."""
    return (df - 0.5) / (samples - strata - 1.5)


def shared_shapes(features: Array, outcomes: Array, pairs: tuple[Array, Array]) -> Shapes:
    """A table for each of the `pairs` of a feature and an outcome, which have no gaps."""
    feature_atoms, outcome_atoms = (
        gauss_atoms(rows, np.ones(rows.shape), size)[:, None].centred()[chosen]
        for rows, size, chosen in zip((features, outcomes), _SHARED_ATOMS, pairs, strict=True)
    )
    return _assignment_shapes(feature_atoms, outcome_atoms, Lattices.none(len(pairs[0])))


def _discrete_features(values: Array, seen: Array, cases: Array) -> dict[str, dict[int, _Discrete]]:
    """The features whose lattice matters, by method and row.

    The law of a "counted" one is enumerated. A "stepped" one gets a saddlepoint on its lattice.
    """
    shifted = values - np.fmin.reduce(values, axis=1)[:, None]
    on_lattice, multiples = lattice.whole_steps(shifted)
    rows = np.flatnonzero(on_lattice)
    gaps = np.isnan(values)[rows]
    counted = np.broadcast_to(seen, values.shape)[rows]
    # A gap that the mean fills joins the nearest value, and blurs the lattice a little.
    nearest = np.rint(multiples.sum(axis=1) / (~gaps).sum(axis=1)).astype(multiples.dtype)
    tallies = lattice.tallies(np.where(gaps, nearest[:, None], multiples), counted)

    steps = np.arange(tallies.shape[1])
    samples = tallies.sum(axis=1)
    squares = tallies @ steps**2 - (tallies @ steps) ** 2 / samples
    share = cases.mean()
    sd = np.sqrt(squares * share * (1 - share))
    # A judgement: in up to 60 samples, even a fine lattice is allowed for.
    matters = (sd > 0) & ((sd <= _FINEST_LATTICE) | (samples <= 60))

    # Lists are faster than arrays in the loop.
    chosen = counted[:, cases].sum(axis=1).tolist()
    slack = np.where(gaps.any(axis=1), BLURRED, EXACT).tolist()
    widths = (tallies.shape[1] - np.argmax(tallies[:, ::-1] > 0, axis=1)).tolist()
    coarse = ((sd <= _COARSE_LATTICE) | (samples <= _FEW_SAMPLES)).tolist()
    by_method: dict[str, dict[int, _Discrete]] = {"counted": {}, "stepped": {}}
    for j in np.flatnonzero(matters).tolist():
        tally = tallies[j, : widths[j]]
        exact = coarse[j] and (widths[j] <= 3 or lattice.can_enumerate(tally, chosen[j]))
        method = "counted" if exact else "stepped"
        by_method[method][int(rows[j])] = _Discrete(tally, chosen[j], slack[j])
    return by_method


def _pooled_strata(strata: list[Array], outcome: Array) -> list[Array]:
    """Small or many strata are pooled with those in which the outcome varies most alike."""
    least = max(_SMALLEST_PART, len(outcome) / _MOST_PARTS if len(strata) > _MOST_PARTS else 0)
    parts: list[Array] = []
    for stratum in sorted(strata, key=lambda members: np.mean(outcome[members] ** 2)):
        if parts and len(parts[-1]) < least:
            parts[-1] = np.append(parts[-1], stratum)
        else:
            parts.append(stratum)
    if len(parts) > 1 and len(parts[-1]) < _SMALLEST_PART:
        parts[-2:] = [np.concatenate(parts[-2:])]
    return parts


def _sum_in_group(tally: Array, chosen: int) -> tuple[Array, Array]:
    """The smaller group is the cheaper to enumerate, and its sum fixes the other's."""
    if 2 * chosen <= tally.sum():
        return lattice.sum_of_chosen(tally, chosen)
    sums, chances = lattice.sum_of_chosen(tally, int(tally.sum()) - chosen)
    return (tally @ np.arange(len(tally)) - sums)[::-1], chances[::-1]


def _counted_shapes(found: list[_Discrete]) -> Shapes:
    laws = [_sum_in_group(feature.tally, feature.cases) for feature in found]
    return enumerated_shapes(laws, np.array([feature.slack for feature in found]))


def _stepped_shapes(found: list[_Discrete]) -> Shapes:
    counts = np.zeros((len(found), max(len(feature.tally) for feature in found)))
    for row, feature in zip(counts, found, strict=True):
        row[: len(feature.tally)] = feature.tally
    chosen = np.array([feature.cases for feature in found])
    slack = np.array([feature.slack for feature in found])
    steps = np.arange(counts.shape[1])
    samples = counts.sum(axis=1)
    features = gauss_atoms(np.broadcast_to(steps, counts.shape), counts, min(len(steps), 14))
    groups = Atoms(np.tile([0.0, 1], (len(counts), 1)), np.array([samples - chosen, chosen]).T)
    lattices = Lattices(np.ones(len(counts)), -chosen * (counts @ steps) / samples, slack)
    return _assignment_shapes(features[:, None].centred(), groups[:, None].centred(), lattices)


def _assignment_shapes(features: Atoms, outcome: Atoms, lattices: Lattices) -> Shapes:
    sizes = features.count.sum(axis=-1)
    variance = (features.squares() * outcome.squares() / np.maximum(sizes - 1, 1)).sum(axis=1)
    log_ways = scipy.special.gammaln(sizes + 1)
    # Atoms that stand for several values do not say which orders are the same.
    if outcome.value.shape[-1] == 2:
        log_ways -= scipy.special.gammaln(outcome.count + 1).sum(axis=-1)
    classes, samples = sorted((outcome, features), key=lambda atoms: atoms.value.shape[-1])

    def law(part: slice) -> Assignments:
        mirrored = Atoms(-samples.value[part], samples.count[part])
        return Assignments(Atoms.join([samples[part], mirrored]), Atoms.join([classes[part]] * 2))

    return saddlepoint_shapes(law, np.sqrt(variance), lattices, log_ways.sum(axis=1))
