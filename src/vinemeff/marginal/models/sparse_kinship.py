"""A kinship of close relatives alone, which is the model of fastGWA (Jiang et al. 2019)."""

from bisect import bisect_left
from dataclasses import dataclass, replace
from typing import final

import numpy as np

from vinemeff.arrays import Array
from vinemeff.errors import InputError
from vinemeff.marginal.caveat import Caveat
from vinemeff.marginal.design import Design
from vinemeff.marginal.models.mixed import NO_COVARIANCE, Relatedness, Weighing
from vinemeff.marginal.whitening import OrderedKinship, SparseWhitening
from vinemeff.relatives import SparseKinship
from vinemeff.span import Span

# Each λ costs a factor, so this grid is coarser than the dense kinship's. It ends at a heritability
# of 97%, since duplicates with equal outcomes would let a gap in one of them outweigh all else.
_LOG_RATIOS = np.log([1e-5, 0.01, 0.1, 0.3, 0.6, 1, 1.5, 2.3, 4, 9, 30])
# A judgement: a matrix that is no covariance for this λ, a heritability of 38%, is refused.
_LEAST_RATIO = 0.6
# The search for λ comes far closer than this to an end of the grid that is best.
_AT_THE_END = 1e-3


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
            raise InputError(f"test.kinship is no covariance. {_likely_cause(given)}")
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
        whole = kinship.own @ kinship.own + 2 * kinship.between @ kinship.between
        means = kinship.matrix().sum(axis=0) / len(kinship)
        return float(whole - 2 * len(kinship) * means @ means + means.sum() ** 2)

    def doubts(self, ratio: float) -> tuple[Caveat, ...]:
        is_cut = len(self.ordered.order) and self.n_ratios < len(_LOG_RATIOS) - 1
        if not is_cut or np.log(ratio) < self.log_ratios[-1] - _AT_THE_END:
            return ()
        warning = (
            f"The kinship is a covariance only up to a heritability of {ratio / (1 + ratio):.0%}, "
            "and the relatives are more alike than that. The rest of their likeness gives false "
            f"findings, and the audit cannot see it. {_likely_cause(self.ordered.kinship)}"
        )
        return (Caveat("the kinship cannot take all of the relatives' likeness", warning),)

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


def _likely_cause(kinship: SparseKinship) -> str:
    most = np.bincount(np.concatenate([kinship.first, kinship.second])).max()
    return (
        f"One sample has {most:,} relatives in it. A contaminated sample seems related to "
        "hundreds, and so does one of another ancestry. Leave such samples out with data.remove."
    )
