"""Several permutations for the price of one product.

The samples are dealt at random into 4, 8 or 16 equal hands. Swapping whole hands of a shuffled
outcome gives as many permutations, each uniform, and all but independent of each other. In
Hadamard's basis a swap only changes signs, so one product of each hand serves for all of them.
Flipping the signs of whole hands by Hadamard's rows does the same for flipped scores.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from vinemeff.arrays import Array, batches, members_by_label, unit_rows
from vinemeff.marginal.design import Design
from vinemeff.marginal.resampling.orders import residual_lengths, shuffled
from vinemeff.marginal.resampling.sign_flips import random_signs

# Hadamard's matrices need a power of two. The least sizes are judgements: more hands save time, but
# the swaps of small hands are less nearly independent.
_HANDS = (16, 8, 4)
_FEWEST_IN_A_HAND = 48
_FEWEST_SAMPLES = 256
# A judgement: few samples may be left over, since each keeps its outcome through all swaps.
_MOST_LEFT_OVER = 0.02
# A judgement: a small stratum may have a variance, and variants, that no other has.
_FEWEST_OF_A_STRATUM_IN_A_HAND = 5
# A judgement: a few large terms make the flips of hands alike, so hands must have hundreds.
FEWEST_FLIPPED = 5000
# The draws of a batch before its swaps. It is set for speed, but also decides what a seed gives.
MOST_SWAPPED = 256
# It affects only speed and memory.
_ROWS_AT_ONCE = 128


@dataclass(frozen=True)
class Hands:
    """The samples, dealt into equal hands. Swap g gives hand a the outcomes of hand a XOR g.

    `samples` has a row for each hand. A column stays within one stratum, and a sample that is left
    over fills a column alone.
    """

    samples: Array

    def __len__(self) -> int:
        return len(self.samples)

    @staticmethod
    def of(design: Design) -> "Hands | None":
        """Deal the samples, alike for every shard and outcome. None where they are too few."""
        count = design.n_samples
        if count < _FEWEST_SAMPLES:
            return None
        strata = [np.arange(count)] if design.strata is None else members_by_label(design.strata)
        for hands in _HANDS:
            left_over = sum(len(members) % hands for members in strata)
            fewest = _FEWEST_OF_A_STRATUM_IN_A_HAND * hands
            has_small = any(1 < len(members) < fewest for members in strata)
            is_even = left_over <= _MOST_LEFT_OVER * count and not has_small
            if is_even and count >= hands * _FEWEST_IN_A_HAND:
                rng = np.random.default_rng(0)
                return Hands(np.hstack([_dealt(members, hands, rng) for members in strata]))
        return None

    @cached_property
    def signs(self) -> Array:
        return np.asarray(scipy.linalg.hadamard(len(self), dtype=np.float32))

    def transformed(self, rows: Array) -> Array:
        """The rows in Hadamard's basis, with the axes hand, row and place in the hand."""
        dealt = rows.astype(np.float32, copy=False).take(self.samples, axis=1)
        return np.asarray(np.matmul(self.signs, dealt)).transpose(1, 0, 2)


def _dealt(members: Array, hands: int, rng: np.random.Generator) -> Array:
    left_over, rest = np.split(rng.permutation(members), [len(members) % hands])
    return np.hstack([rest.reshape(hands, -1), np.tile(left_over, (hands, 1))])


class SwappedOutcomes:
    """`count` permutations of an outcome's residuals: all shuffles under swap 0, then under 1, …"""

    def __init__(
        self, hands: Hands, residual: Array, design: Design, count: int, rng: np.random.Generator
    ) -> None:
        self._hands = hands
        self._count = count
        unit = unit_rows(residual[None]).astype(np.float32)
        self.shuffles = shuffled(np.tile(unit, (-(-count // len(hands)), 1)), design.strata, rng)
        copies = np.where(hands.samples[0] == hands.samples[1], len(hands), 1)
        transformed = hands.transformed(self.shuffles)
        transformed /= (len(hands) * copies).astype(np.float32)
        self._transformed = transformed.transpose(0, 2, 1)
        self._lengths = None
        if len(design.basis):
            explained = np.sum(self._products(design.basis.dense) ** 2, axis=0)
            self._lengths = residual_lengths(1 - explained)

    def cosines(self, directions: Array) -> Array:
        """The cosine of each direction, a row, with each permutation's residuals, a column."""
        products = self._products(directions)
        if self._lengths is not None:
            products /= self._lengths
        return products

    def _products(self, rows: Array) -> Array:
        shape = (len(self._hands), len(self.shuffles))
        by_swap = np.empty((len(rows), *shape), dtype=np.float32)
        for part in batches(len(rows), _ROWS_AT_ONCE):
            by_hand = np.empty_like(by_swap[part])
            transformed = self._hands.transformed(rows[part])
            np.matmul(transformed, self._transformed, out=by_hand.transpose(1, 0, 2))
            np.matmul(self._hands.signs, by_hand, out=by_swap[part])
        return by_swap.reshape(len(rows), -1)[:, : self._count]


class FlippedHands:
    """`count` draws of random signs: some draws under Hadamard's first row, then under the next."""

    hands = _HANDS[0]

    def __init__(self, subjects: int, count: int, rng: np.random.Generator) -> None:
        self._count = count
        # The last hands may be one short. Their spare places take any subject, with no weight.
        places = np.random.default_rng(0).permutation(subjects + -subjects % self.hands)
        places = np.sort(places.reshape(self.hands, -1))
        self._subjects = np.minimum(places, subjects - 1)
        draws = random_signs(-(-count // self.hands), places.size, rng).astype(np.float32)
        draws = draws.reshape(-1, *places.shape) * (places < subjects)
        self._draws = draws.transpose(1, 2, 0)

    def products(self, rows: Array) -> Array:
        """Of each row with each draw, a column."""
        signs = scipy.linalg.hadamard(self.hands, dtype=np.float32)
        found = []
        for part in batches(len(rows), _ROWS_AT_ONCE):
            by_hand = rows[part].take(self._subjects, axis=1).transpose(1, 0, 2) @ self._draws
            found.append(signs @ by_hand.transpose(1, 0, 2))
        return np.concatenate(found).reshape(len(rows), -1)[:, : self._count]
