"""Going back to a family's features once its p-values are known, for the nulls of some of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array, random_stream
from vinemeff.config.settings import VerdictSettings
from vinemeff.decisions.remaining import RemainingPermutations
from vinemeff.decisions.step_down import LEAST_GAIN
from vinemeff.families.family import Family
from vinemeff.families.subsample import subsample_test, subsample_windows
from vinemeff.marginal.calibration.calibrated import Calibrated
from vinemeff.marginal.kind import MarginalTest
from vinemeff.meff.curve import EffectiveTests
from vinemeff.meff.remaining import remaining_tests
from vinemeff.null import null_class
from vinemeff.null.kinds.rotation import RotationNull
from vinemeff.null.protocol import LEVELS, Removal, Request, Window
from vinemeff.null.resampling import all_scorers, smallest_among
from vinemeff.records import Ref
from vinemeff.shards.features import Features
from vinemeff.shards.records import Vines, by_window

# Judgements of one job's time, for genotypes and for tables. Windows beyond them are not simulated
# again, which makes the step-down stricter.
_MOST_CALLS = 3e6
_MOST_VALUES = 3e7
# The same for samples × features × permutations. Beyond them, the step-down does not permute.
_MOST_PERMUTED_CALLS = 2e10
_MOST_PERMUTED_VALUES = 1e12
# Judgements of power against time: permutations are counted again each time that the tests have
# become fewer by this factor, and so often at most.
_FINEST_SHRINKING = 0.98
_MOST_COUNTS = 100
# An interval's width changes by a tenth as much as M_eff does.
_PRECISION_FOR_INTERVALS = 0.03
# A judgement: so many of the rejected features stand for all, which limits the time.
_MOST_FOR_INTERVALS = 5000


@dataclass(frozen=True)
class InPiece:
    """A piece of a shard, the `family` as it is there, and which of the `features` it tests."""

    family: Family
    features: Features
    tested: Array
    vine: Ref[Vines] | None


@dataclass(frozen=True)
class _Place:
    """A window's `number` in its `piece`, and the family's `rows` that lie there."""

    piece: InPiece
    number: int
    rows: Array


class StoredSubsets:
    """Computes `Subsets` from the stored windows.

    Its arrays are in input order, and `slots` has each test's place across the shards.
    """

    def __init__(
        self,
        settings: VerdictSettings,
        family: Family,
        pieces: Sequence[InPiece],
        slots: Array,
        labels: Array,
        effective: EffectiveTests,
    ) -> None:
        self._settings = settings
        self._family = family
        self._pieces = pieces
        self._slots = slots
        self._labels = labels
        self._effective = effective
        self._terms = family.test(settings.test).n_terms
        self._model = null_class(settings.null.kind)

    def remaining_tests(self, removal: Removal) -> Array | None:
        if self._model.uses_vine and not all(piece.vine for piece in self._pieces):
            return None
        places = self._most_touched(removal)
        rows = np.concatenate([np.zeros(0, int), *(place.rows for place in places)])
        if np.sum(removal.rank[rows] < removal.steps) < LEAST_GAIN * self._effective.m_eff:
            return None
        blocks = self._blocks()
        rng = random_stream(self._settings.null.seed, "subsets")
        added = []
        for place in places:
            test, values = self._read(place)
            vine = place.piece.vine.load().vines[place.number] if place.piece.vine else None
            window = Window(values, blocks[place.rows], vine)
            model = self._model(self._settings.null, test)
            added.append(model.added_tests(window, removal.of(place.rows), rng))
        return remaining_tests(
            np.concatenate(added), blocks[rows], removal.of(rows), self._effective
        )

    def remaining_permutations(
        self, removal: Removal, count: int, calibrated: Calibrated | None, ceiling: float
    ) -> RemainingPermutations | None:
        study = self._settings.study
        most = _MOST_PERMUTED_CALLS if study.genotypes else _MOST_PERMUTED_VALUES
        if (
            study.n_dependence < study.n_samples
            or study.n_samples * len(self._slots) * count > most
        ):
            return None
        starts = _starts(len(removal.rank), removal.steps)
        parts = np.searchsorted(starts, removal.rank, side="right") - 1
        smallest = np.ones((len(starts), count))
        for place in self._places():
            test, values = self._read(place)
            permuted = test.resampling
            if calibrated is None:
                permuted, [values] = permuted.for_permutations([values], decides=True)
            order = np.argsort(parts[place.rows], kind="stable")
            present, firsts = np.unique(parts[place.rows][order], return_index=True)
            groups = [
                all_scorers(permuted, [values[some]], first)
                for some, first in zip(np.split(order, firsts[1:]), firsts, strict=True)
            ]
            tails = calibrated[place.rows[order]] if calibrated else None
            seed = self._settings.null.seed
            found = smallest_among(permuted, groups, count, seed, tails, ceiling)
            smallest[present] = np.minimum(smallest[present], found)
        return RemainingPermutations.of(starts, smallest)

    def hidden_by_effects(self, rejected: Array, level: float) -> float:
        settings = self._settings
        # A variant's effect is too small to matter, and a vine of means is fitted to deviations.
        if settings.study.genotypes or (self._model.uses_vine and not self._family.response):
            return 1
        [place] = self._places()
        test, values = self._read(place)
        values = values[rejected[place.rows]]
        stride = len(values) // _MOST_FOR_INTERVALS + 1
        values = values[::stride]
        request = Request(None, True, _PRECISION_FOR_INTERVALS, pairwise=False)

        def m_eff(features: Array) -> float:
            window = Window(features, np.zeros(len(features), dtype=int))
            rng = random_stream(settings.null.seed, "subsets")
            [curve] = RotationNull(settings.null, test).curves([window], request, rng).product
            return float(np.interp(np.log(max(level, LEVELS[0])), np.log(LEVELS), curve))

        return max(m_eff(test.hypotheses.without_effects(values)) / m_eff(values), 1)

    def _blocks(self) -> Array:
        """Numbered as step 5 has them."""
        if self._effective.block_sum:
            return np.zeros_like(self._labels)
        return np.unique(self._labels, return_inverse=True)[1]

    def _places(self) -> Iterator[_Place]:
        in_input = np.empty_like(self._slots)
        in_input[self._slots] = np.arange(len(in_input))
        start = 0
        for piece in self._pieces:
            for number, marks in enumerate(by_window(piece.tested, piece.features.layout)):
                if count := int(marks.sum()) * self._terms:
                    yield _Place(piece, number, in_input[start : start + count])
                    start += count

    def _most_touched(self, removal: Removal) -> list[_Place]:
        """The windows that lose the most tests, as far as they can be afforded."""

        def lost(place: _Place) -> int:
            return int(np.count_nonzero(removal.rank[place.rows] < removal.steps))

        touched = sorted(filter(lost, self._places()), key=lost, reverse=True)
        sizes = np.cumsum([len(place.rows) for place in touched])
        return [p for p, size in zip(touched, sizes, strict=True) if self._is_affordable(size)]

    def _is_affordable(self, features: int) -> bool:
        study = self._settings.study
        if study.genotypes:
            return features * study.n_dependence <= _MOST_CALLS
        return features * min(study.n_dependence, features) <= _MOST_VALUES

    def _read(self, place: _Place) -> tuple[MarginalTest, Array]:
        features = place.piece.features
        members = self._family.members.load()
        test = subsample_test(self._settings.test, place.piece.family, members)
        marks = by_window(place.piece.tested, features.layout)
        wanted = np.concatenate([own & (n == place.number) for n, own in enumerate(marks)])
        [(_, values)] = subsample_windows(features, wanted, members, self._settings.null.seed)
        return test, test.tests_of(values)


def _starts(tests: int, steps: int) -> Array:
    """The steps at which the permutations are counted again."""
    shrinking = np.log((tests - steps) / tests)
    counts = min(int(shrinking / np.log(_FINEST_SHRINKING)) + 2, _MOST_COUNTS)
    return np.unique(np.rint(tests - np.geomspace(tests, tests - steps, counts)).astype(int))
