"""Learning the dependence from some of the samples, and the error that this adds to M_eff."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from vinemeff.arrays import Array, centred, random_stream, row_dots
from vinemeff.marginal.design import Design
from vinemeff.null.protocol import Window

# Up to here everyone is used.
MOST_WITHOUT_SUBSAMPLE = 5000
_FEWEST = 2500
_MOST = 20_000
_COPIES_WANTED = 20
_FEWEST_CARRIERS = 8


def automatic_size(samples: int, min_maf: float) -> int:
    """Enough to expect twenty copies of the rarest allele that is tested."""
    wanted = round(np.clip(_COPIES_WANTED / 2 / max(min_maf, 1e-9), _FEWEST, _MOST))
    return samples if samples <= MOST_WITHOUT_SUBSAMPLE else min(wanted, samples)


def subsample(seed: int, eligible: Array, size: int) -> Array:
    """The first in one random order of all samples, so that outcomes with gaps share most."""
    order = random_stream(seed, "subsample").permutation(len(eligible))
    return np.sort(order[eligible[order]][:size])


def too_thin(values: Array, fewest: float = _FEWEST_CARRIERS) -> Array:
    """Whether so few samples stand out that a variant could pass for another's twin."""
    squares = np.square(centred(values))
    return squares.sum(axis=1) ** 2 <= fewest * row_dots(squares, squares)


def made_independent(values: Array, rows: Array, rng: np.random.Generator) -> Array:
    """Random calls take the place of these rows, so that each counts as a whole test."""
    values[rows] = rng.binomial(2, 0.5, (np.count_nonzero(rows), values.shape[1]))
    return values


@dataclass(frozen=True)
class SamplingError:
    """Of a `total` of effective tests. Variances add over shards, and so do biases."""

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
    """From the two halves of the subsample, which have twice its variance and twice its bias."""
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
