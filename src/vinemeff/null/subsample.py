"""Learning the dependence from some of the samples, and the error that this adds to M_eff."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array, random_stream
from vinemeff.marginal.carriers import made_independent, too_thin
from vinemeff.marginal.design import Design
from vinemeff.null.protocol import Window

# A judgement: up to here, a subsample would save too little time, and everyone is used.
MOST_WITHOUT_SUBSAMPLE = 5000
# The least size gives a correlation a standard error of 0.02 at most. The largest size, and the
# copies of the rarest allele, are judgements of accuracy against time.
_FEWEST = 2500
_MOST = 20_000
_COPIES_WANTED = 20


def automatic_size(samples: int, min_maf: float) -> int:
    """The subsample's size: within limits, enough for twenty copies of the rarest tested allele."""
    wanted = round(np.clip(_COPIES_WANTED / 2 / max(min_maf, 1e-9), _FEWEST, _MOST))
    return samples if samples <= MOST_WITHOUT_SUBSAMPLE else min(wanted, samples)


def random_order(seed: int, clans: Array) -> Array:
    """The samples in a random order, in which those with one number in `clans` stay together."""
    drawn = random_stream(seed, "subsample").permutation(clans.max() + 1)
    return np.argsort(np.argsort(drawn)[clans], kind="stable")


def subsample(order: Array, eligible: Array, size: int) -> Array:
    """The first `size` eligible samples. Outcomes take one `order`, and so share most."""
    return np.sort(order[eligible[order]][:size])


@dataclass(frozen=True)
class SamplingError:
    """The subsample's error in a `total` of effective tests. Variance and bias add over shards."""

    total: float
    variance: float
    bias: float

    @staticmethod
    def relative(parts: Sequence["SamplingError"]) -> float:
        total, variance, bias = np.sum([(p.total, p.variance, p.bias) for p in parts], axis=0)
        return float(np.sqrt(variance + bias**2) / total)


def sampling_error(
    window: Window,
    design: Design,
    features: int,
    by_block: Callable[[Design, Window], Array],
    rng: np.random.Generator,
) -> SamplingError:
    """The error that the subsample adds to the M_eff of so many `features`, from one window.

    It compares the subsample's two halves, which have twice its variance and twice its bias.
    """
    halves = []
    for members in (np.arange(start, design.n_samples, 2) for start in (0, 1)):
        values = window.values[:, members]
        values = made_independent(values, too_thin(values, 0), rng)
        halves.append(by_block(design.of_samples(members), Window(values, window.labels)))
    whole = by_block(design, window)
    scale = features / len(window.values)
    unseen = design.unseen / (design.unseen + design.dimension)
    return SamplingError(
        total=scale * float(whole.sum()),
        variance=scale * unseen * float(np.sum((halves[0] - halves[1]) ** 2)) / 4,
        bias=scale * unseen * float(np.sum(np.mean(halves, axis=0) - whole)),
    )
