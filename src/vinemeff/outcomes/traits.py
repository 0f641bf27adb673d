"""What is kept of each outcome for the threshold of the whole study."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from vinemeff.arrays import Array, unit_rows
from vinemeff.decisions.verdict import Judgement
from vinemeff.families.family import Family
from vinemeff.marginal.kind import MarginalTest
from vinemeff.meff.curve import LevelCurve
from vinemeff.null.protocol import LEVELS
from vinemeff.outcomes.scores import Scores
from vinemeff.records import Ref


@dataclass(frozen=True)
class Traits:
    """What the study's threshold needs of each outcome, in arrays with a row for each.

    `m_eff` is that of continuous tests, at each of `LEVELS`. `direction` is a unit vector over the
    study's samples, or zero if there is none. An outcome `is_plain` if it has all samples and a
    classical linear regression. `cis` is as in `Family`.
    """

    m_eff: Array
    direction: Array
    dimension: Array
    cis: Array
    is_plain: Array
    is_calibrated: Array

    @staticmethod
    def of(
        family: Family, test: MarginalTest, curve: LevelCurve, is_calibrated: bool, samples: int
    ) -> "Traits":
        direction = np.zeros((1, samples), dtype=np.float32)
        if (own := test.hypotheses.outcome_direction()) is not None:
            direction[0, family.members.load().everyone] = unit_rows(own[None])[0]
        is_classical = test.resampling.is_plain_regression
        return Traits(
            m_eff=curve.m_eff_at(LEVELS)[None],
            direction=direction,
            dimension=np.array([test.design.dimension]),
            cis=np.array([family.cis or (0, 0)]),
            is_plain=np.array([is_classical and test.design.n_samples == samples]),
            is_calibrated=np.array([is_calibrated]),
        )

    def __len__(self) -> int:
        return len(self.m_eff)

    def __getitem__(self, rows: Array) -> "Traits":
        return Traits(*(getattr(self, entry.name)[rows] for entry in fields(self)))

    @staticmethod
    def join(parts: Sequence["Traits"]) -> "Traits":
        names = [entry.name for entry in fields(Traits)]
        return Traits(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))

    @property
    def has_direction(self) -> Array:
        return np.count_nonzero(self.direction, axis=1) > 0


@dataclass(frozen=True)
class Outline:
    """Some outcomes, with the sum and the largest of the curves that were applied to them.

    Those are on the fine grid of levels, since a discrete test's curve jumps. Another tool's
    results have their `scores` too.
    """

    traits: Traits
    summed: Array
    largest: Array
    scores: tuple[Ref[Scores], ...]

    @staticmethod
    def of(traits: Traits, judgement: Judgement, scores: Ref[Scores] | None) -> "Outline":
        curve = judgement.effective.curve
        # Where permutations have found the curve too lenient, it is so at lower levels too.
        m_eff = curve.lowered_to(judgement.single_step.p_threshold, judgement.summary.alpha).m_eff
        return Outline(traits, m_eff, m_eff, (scores,) if scores else ())

    @staticmethod
    def join(parts: Sequence["Outline"]) -> "Outline":
        return Outline(
            traits=Traits.join([part.traits for part in parts]),
            summed=np.sum([part.summed for part in parts], axis=0),
            largest=np.max([part.largest for part in parts], axis=0),
            scores=tuple(own for part in parts for own in part.scores),
        )
