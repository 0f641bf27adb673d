"""The tails of a logistic score, where each sample has its own chance of being a case."""

from collections.abc import Callable

import numpy as np
import scipy

from vinemeff.arrays import Array
from vinemeff.marginal.calibration import lattice
from vinemeff.marginal.calibration.atoms import Atoms, gauss_atoms
from vinemeff.marginal.calibration.calibrator import (
    BLURRED,
    Calibrator,
    Lattices,
    saddlepoint_shapes,
)
from vinemeff.marginal.calibration.saddlepoint import Assignments
from vinemeff.marginal.calibration.sharing import class_keys
from vinemeff.marginal.calibration.tails import Shapes

# A judgement: samples are pooled into so many groups of like risk. More are closer, and slower.
_RISK_GROUPS = 6
# A judgement: up to this standard deviation, in steps, a lattice is worth a table of its own.
_FINEST_LATTICE = 5
# A judgement: finer classes of features give closer tails, and more tables.
_CLASS_STEPS = (0.05, 0.1)


class BernoulliScores(Calibrator):
    """Tabulates the tails of logistic scores, given the number of cases.

    `adjusted` frees features of the covariates. Scores are multiplied by `scale` for the lookup.
    """

    def __init__(
        self, adjusted: Callable[[Array], Array], chance: Array, scale: float, shared: bool
    ) -> None:
        super().__init__(shared)
        self._adjusted = adjusted
        self._chance = chance
        self._scale = scale
        self._weight = chance * (1 - chance)
        self._groups = _risk_groups(chance)
        self._atoms: list[Atoms] = []
        self._lattices: list[Array] = []

    def _describe(self, values: Array) -> tuple[Array, Array, Array]:
        adjusted = self._adjusted(values)
        squares = adjusted * adjusted
        sd = np.sqrt(squares @ self._weight.astype(adjusted.dtype))
        step, offset = self._lattice(values[:, : len(self._chance)], sd)
        keys = class_keys(self._shape(adjusted, squares, sd), _CLASS_STEPS)
        alike = np.flatnonzero((step == 0) & self.shared)
        alone = np.setdiff1d(np.arange(len(values)), alike)
        kinds = np.empty(len(values), dtype=np.int32)
        kinds[alike], new = self._enrol("all", keys[alike].tolist())
        kinds[alone] = self._new_kinds("all", len(alone))
        rows = np.concatenate([alike[new], alone])
        if len(rows):
            # Atoms for each risk group. A genome has many tables, so it takes fewer.
            size = 3 if self.shared else 5
            parts = (adjusted[np.ix_(rows, group)] for group in self._groups)
            atoms = [gauss_atoms(part, np.ones(part.shape), size) for part in parts]
            self._atoms.append(Atoms.join(atoms, axis=1))
            self._lattices.append(np.array([step, offset, sd])[:, rows])
        return kinds, np.full(len(values), self._scale), np.ones(len(values))

    def _shape(self, adjusted: Array, squares: Array, sd: Array) -> Array:
        """From the scores' skewness and kurtosis, which are small where the cases are many."""
        weight = self._weight.astype(adjusted.dtype)
        skew = (squares * adjusted) @ (weight * (1 - 2 * self._chance).astype(weight.dtype)) / sd**3
        kurtosis = (squares * squares) @ (weight * (1 - 6 * weight)) / sd**4
        return np.asarray(np.arcsinh([skew / 0.05, kurtosis / 0.03]))

    def _lattice(self, values: Array, sd: Array) -> tuple[Array, Array]:
        """Given the fitted model, the score is the cases' sum of the raw values less a constant."""
        step = np.zeros(len(values))
        offset = np.zeros(len(values))
        largest_sd = _FINEST_LATTICE if self.shared else np.inf
        rows = np.flatnonzero(sd <= largest_sd)
        shifted = values[rows] - np.fmin.reduce(values[rows], axis=1)[:, None]
        on_lattice, multiples = lattice.whole_steps(shifted)
        rows = rows[on_lattice]
        shifted = np.nan_to_num(shifted[on_lattice])
        step[rows] = shifted.max(axis=1) / multiples.max(axis=1, initial=1)
        offset[rows] = -shifted @ self._chance
        return step * (sd <= _FINEST_LATTICE * step), offset

    def _shapes(self, method: str) -> Shapes:
        atoms = Atoms.join(self._atoms)
        step, offset, exact_sd = np.concatenate(self._lattices, axis=1)
        each = atoms.value.shape[1] // len(self._groups)
        chance = np.repeat([self._chance[group].mean() for group in self._groups], each)
        weight = atoms.count * chance * (1 - chance)
        cases = self._chance.sum()
        samples = len(self._chance)
        centred = Atoms(atoms.value, weight).centred()
        # Pooling the risks changes the variance a little, which is put right here.
        value = centred.value * (exact_sd / np.sqrt(centred.squares()))[:, None]
        odds = scipy.special.logit(chance) - np.log(cases / (samples - cases))

        def law(part: slice) -> Assignments:
            both = Atoms.join([Atoms(sign * value[part], atoms.count[part]) for sign in (1, -1)])
            shape = (len(both.value), 1, 1)
            classes = Atoms(np.tile([0.0, 1], shape), np.tile([samples - cases, cases], shape))
            return Assignments(both[:, None], classes, np.tile(odds, shape))

        lattices = Lattices(step, offset, np.full(len(step), BLURRED))
        return saddlepoint_shapes(law, exact_sd, lattices, log_ways=np.full(len(step), np.inf))


def _risk_groups(chance: Array) -> list[Array]:
    """Groups of like risk, in which neither the many at low risk nor the few at high dominate."""
    order = np.argsort(chance, kind="stable")
    mass = np.cumsum(np.sqrt(chance * (1 - chance))[order])
    cuts = np.searchsorted(mass, mass[-1] * np.arange(1, _RISK_GROUPS) / _RISK_GROUPS)
    return [group for group in np.split(order, cuts) if len(group)]
