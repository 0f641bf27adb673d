"""Tables of the features' own tails, and reading p-values and critical values off them."""

from dataclasses import dataclass, fields, replace

import numpy as np
import scipy

from vinemeff.arrays import Array, batches

# In `Tails.kind`, it marks a feature that keeps the model's p-value.
BY_MODEL = -1
# They find a critical score to 2⁻³⁶ of its range, about 1e-11, and a rough one to 1/256.
_BISECTIONS = 36
_ROUGH_BISECTIONS = 8
# For a few tables the calls cost more than their work, so one call does several bisections. These
# affect only speed.
_FEW_TABLES = 30
_BISECTIONS_AT_ONCE = 4
# A lattice counts as discrete if so many points reach past 8 standard deviations. A judgement: a
# finer one is taken to spend the whole level, which is on the safe side.
_POINTS_EACH_SIDE = 96


@dataclass(frozen=True)
class Shapes:
    """Tables of null tails, a row for each, in units of the statistic's standard deviation.

    `score` and `quantile` tabulate the upper tail, then the lower. Where `step` is above zero the
    statistic lies on a lattice through `offset`, and has reached a point `slack` steps before it.
    """

    score: Array
    quantile: Array
    step: Array
    offset: Array
    slack: Array

    def __len__(self) -> int:
        return len(self.step)

    def __getitem__(self, rows: Array) -> "Shapes":
        return Shapes(*(getattr(self, entry.name)[rows] for entry in fields(self)))

    @staticmethod
    def join(parts: list["Shapes"]) -> "Shapes":
        names = [entry.name for entry in fields(Shapes)]
        return Shapes(*(np.concatenate([getattr(part, n) for part in parts]) for n in names))

    def p_values(self, kind: Array, score: Array, alternative: str) -> Array:
        """The p-value of each oriented `score`, from the table that `kind` gives for it."""
        if alternative == "two-sided":
            further = np.argmax(self.score[kind, :, -1], axis=1)
            both = self.tail(kind, 0, score) + self.tail(kind, 1, score)
            return np.clip(both, self._least(kind, further), 1)
        side = 1 if alternative == "less" else 0
        negative = score < 0
        p_value = np.maximum(self.tail(kind, side, np.abs(score)), self._least(kind, side))
        if negative.any():
            kind = kind[negative]
            score = score[negative]
            beyond = self.step[kind] * (1 - 2 * self.slack[kind]) - self._reached(kind, side, score)
            p_value[negative] = 1 - self.tail(kind, 1 - side, beyond)
        return p_value

    def critical(self, level: float, alternative: str, rough: bool = False) -> Array:
        """For each table, the oriented score beyond which p is at most `level`.

        A `rough` one may be a little too low.
        """
        kind = np.arange(len(self))
        high = 1.1 * self.score[:, :, -1].max(axis=1).astype(np.float64) + 2 * self.step
        low = np.zeros_like(high) if alternative == "two-sided" else -high
        attainable = self.p_values(kind, high, alternative) <= level
        at_once = _BISECTIONS_AT_ONCE if len(self) <= _FEW_TABLES else 1
        shares = np.linspace(0, 1, 2**at_once + 1)
        kinds = np.repeat(kind, len(shares) - 2)
        for _ in range((_ROUGH_BISECTIONS if rough else _BISECTIONS) // at_once):
            points = low[:, None] * (1 - shares) + high[:, None] * shares
            p_values = self.p_values(kinds, points[:, 1:-1].ravel(), alternative)
            short = np.sum(~(p_values <= level).reshape(len(self), len(shares) - 2), axis=1)
            low = points[kind, short]
            high = points[kind, short + 1]
        return np.where(attainable, low if rough else high, np.inf)

    def attained(self, levels: Array, alternative: str) -> Array:
        """For each table, the chance that its p-value is at most each of these ascending levels."""
        found = np.tile(levels, (len(self), 1))
        coarse = np.flatnonzero(self.step * _POINTS_EACH_SIDE > 8)
        points = np.arange(-_POINTS_EACH_SIDE, _POINTS_EACH_SIDE + 1)
        scores = self.offset[coarse, None] + self.step[coarse, None] * points
        scores = {"two-sided": np.abs(scores), "greater": scores, "less": -scores}[alternative]
        kinds = np.repeat(coarse, len(points))
        p_values = self.p_values(kinds, scores.ravel(), alternative).reshape(scores.shape)
        for row, own in zip(coarse, np.sort(p_values, axis=1), strict=True):
            found[row] = np.append(0, own)[np.searchsorted(own, levels, side="right")]
        return found

    def _least(self, kind: Array, side: Array | int) -> Array:
        tail = scipy.special.ndtr(-self.quantile[kind, side, -1].astype(np.float64))
        return np.maximum(tail, np.finfo(float).tiny)

    def _reached(self, kind: Array, side: int, score: Array) -> Array:
        """The lattice point that a score counts as."""
        step = self.step[kind]
        offset = self.offset[kind] if side == 0 else -self.offset[kind]
        steps = np.ceil((score - offset) / np.where(step > 0, step, 1) - self.slack[kind])
        return np.where(step > 0, offset + steps * step, score)

    def tail(self, kind: Array, side: int, score: Array) -> Array:
        tail = np.empty(len(score))
        for part in batches(len(score), 2**14):
            own = kind[part]
            reached = self._reached(own, side, score[part])
            knots = self.score.reshape(2 * len(self), -1).take(2 * own + side, axis=0)
            passed = knots < reached.astype(knots.dtype)[:, None]
            upper = np.clip(np.einsum("ij->i", passed.view(np.uint8)), 1, knots.shape[1] - 1)
            cell = (2 * own.astype(np.intp) + side) * knots.shape[1] + upper
            low, high = self.score.take([cell - 1, cell]).astype(float)
            start, end = self.quantile.take([cell - 1, cell]).astype(float)
            share = np.clip((reached - low) / np.maximum(high - low, 1e-9), -2, 1)
            # A table ends close to the largest value that the statistic can take.
            margin = np.where(self.step[own] > 0, 0.6 * self.step[own], 0.02 * knots[:, -1])
            possible = reached <= knots[:, -1] + margin
            tail[part] = scipy.special.ndtr(-start - share * (end - start)) * possible
        return tail


@dataclass(frozen=True)
class Tails:
    """Each feature's null tail: `kind` is its row of `shapes`, and `scale` standardises its score.

    A `power` below one maps a cosine that has lost degrees of freedom to covariates to the cosine
    that is as surprising without them (by Wallace's 1959 approximation).
    """

    shapes: Shapes
    kind: Array
    scale: Array
    power: Array

    def __getitem__(self, rows: Array) -> "Tails":
        return Tails(self.shapes, self.kind[rows], self.scale[rows], self.power[rows])

    @staticmethod
    def join(parts: list["Tails"]) -> "Tails":
        starts = np.cumsum([0] + [len(part.shapes) for part in parts])
        kinds = [
            np.where(part.kind == BY_MODEL, BY_MODEL, part.kind + start)
            for part, start in zip(parts, starts, strict=False)
        ]
        return Tails(
            shapes=Shapes.join([part.shapes for part in parts]),
            kind=np.concatenate(kinds),
            scale=np.concatenate([part.scale for part in parts]),
            power=np.concatenate([part.power for part in parts]),
        )

    def by_model(self, where: Array) -> "Tails":
        return replace(self, kind=np.where(where, BY_MODEL, self.kind))

    def p_values(self, score: Array, alternative: str) -> Array:
        """The p-value of each feature's oriented score; NaN where the model's stands."""
        standard = _wallace(score, self.power) * self.scale
        found = self.shapes.p_values(np.maximum(self.kind, 0), standard, alternative)
        return np.where(self.kind == BY_MODEL, np.nan, found)

    def beyond(self, score: Array, side: int) -> Array:
        """Each feature's upper (`side` 0) or lower tail. Unlike a p-value, it can be zero."""
        return self.shapes.tail(self.kind, side, _wallace(score, self.power) * self.scale)

    def critical(self, level: float, alternative: str, rough: bool = False) -> Array:
        used, own = np.unique(self.kind, return_inverse=True)
        standard = self.shapes[used].critical(level, alternative, rough)[own] / self.scale
        return np.where(self.kind == BY_MODEL, np.nan, _wallace(standard, 1 / self.power))


def _wallace(score: Array, power: Array) -> Array:
    changed = (power != 1) & (np.abs(score) < 1)
    if not changed.any():
        return score
    size = np.sqrt(-np.expm1(power * np.log1p(-(np.where(changed, score, 0) ** 2))))
    return np.where(changed, np.sign(score) * size, score)
