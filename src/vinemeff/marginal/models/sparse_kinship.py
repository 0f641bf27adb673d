"""A kinship of close relatives alone, which is the model of fastGWA (Jiang et al. 2019)."""

from bisect import bisect_left
from dataclasses import dataclass, replace
from typing import final

import numpy as np

from vinemeff.arrays import Array
from vinemeff.errors import InputError
from vinemeff.marginal.design import Design
from vinemeff.marginal.models.mixed import NO_COVARIANCE, Relatedness, Weighing
from vinemeff.marginal.whitening import OrderedKinship, SparseWhitening
from vinemeff.span import Span

# Each λ costs a factor, so this grid is coarser than the dense kinship's. It has the same ends.
_LOG_RATIOS = np.log([1e-5, 0.01, 0.1, 0.3, 0.6, 1, 1.5, 2.3, 4, 9, 30, 300, 1e4])
# A judgement: a matrix that is no covariance for this λ, a heritability of 38%, is refused.
_LEAST_RATIO = 0.6


@final
@dataclass(frozen=True)
class Relatives(Relatedness):
    """A threshold on the entries can leave negative eigenvalues, and then λ has a limit.

    So only the first `n_ratios` of the grid are tried.
    """

    ordered: OrderedKinship
    n_ratios: int

    @staticmethod
    def of(ordered: OrderedKinship) -> "Relatives":
        given = ordered.kinship
        mean = (given.own.sum() + 2 * given.between.sum()) / len(given) ** 2
        size = given.own.mean() - mean
        if not size > 0:
            raise InputError(NO_COVARIANCE)
        scaled = replace(given, own=given.own / size, between=given.between / size)
        ordered = OrderedKinship(scaled, ordered.order)
        if not len(given.between):  # Nothing tells the kinship's variance from the rest.
            return Relatives(ordered, 1)
        if ordered.whitening(_LEAST_RATIO) is None:
            raise InputError(NO_COVARIANCE)
        ratios = np.exp(_LOG_RATIOS)
        return Relatives(ordered, bisect_left(ratios, True, key=lambda r: not ordered.whitening(r)))

    @property
    def log_ratios(self) -> Array:
        return _LOG_RATIOS[: self.n_ratios]

    @property
    def ancestry_axes(self) -> Array:
        return np.zeros((0, len(self.ordered.kinship)))

    @property
    def squared_length(self) -> float:
        kinship = self.ordered.kinship
        return float(kinship.own @ kinship.own + 2 * kinship.between @ kinship.between)

    def weighing(self, rows: Array) -> Weighing:
        def at(ratio: float) -> tuple[float, Array]:
            whitening = self._whitening(ratio)
            whitened = whitening.of(np.array(rows))
            return -2 * np.log(whitening.scale).sum(), whitened @ whitened.T

        return at

    def whitened(self, design: Design, ratio: float) -> Design:
        whitening = self._whitening(ratio)
        basis = Span(np.linalg.qr(whitening.of(np.array(design.matrix)).T)[0].T)
        return Design(
            basis, whitening=whitening, subjects=design.subjects, modifier=design.modifier
        )

    def along_itself(self, rows: Array) -> float:
        return float(np.sum(rows @ self.ordered.kinship.matrix() * rows))

    def score_direction(self, whitened_residual: Array, ratio: float, share: float) -> Array:
        weighted = self._whitening(ratio).transposed(whitened_residual[None])
        return np.asarray(self._whitening(share / max(1 - share, 1e-9)).root(weighted)[0])

    def _whitening(self, ratio: float) -> SparseWhitening:
        found = self.ordered.whitening(min(ratio, np.exp(self.log_ratios[-1])))
        if found is None:
            raise InputError(NO_COVARIANCE)
        return found
