"""Sections 5.1 and 5.2 of Steffen & Dickhaus, and one simulation run of either."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from vinemeff.api.by_hand import fit_vine, group_blocks, rank_transform, simulate_null
from vinemeff.arrays import Array, random_stream
from vinemeff.marginal.scales import tail_quantile
from vinemeff.marginal.statistics import oriented
from vinemeff.meff.curve import sidak_level
from vinemeff.meff.solve import block_meff
from vinemeff.vine.model import Vine
from vinemeff.vine.sampling import VineSampler

ALPHA = 0.05
EFFECT = 0.15
FALSE_NULLS = 4
BLOCKS = 3
METHODS = ("sidak", "fixed", "chosen", "full")
MEASURES = ("m_eff", "c", "power", "fwer")


def gaussian_correlation() -> Array:
    same_block = np.subtract.outer(np.arange(15), np.arange(15)) % 3 == 0
    return 0.9 * same_block + 0.1 * np.eye(15)


def gaussian_data(samples: int, rng: np.random.Generator) -> Array:
    return rng.normal(size=(samples, 15)) @ np.linalg.cholesky(gaussian_correlation()).T


def vine_data(samples: int, rng: np.random.Generator) -> Array:
    """Three independent D-vines with the copulas of the paper's Table 5, on normal margins."""
    triples = (
        (("clayton", 11), ("clayton", 12), ("gumbel", 2)),
        (("clayton", 12), ("gumbel", 8), ("clayton", 11)),
        (("gumbel", 7), ("clayton", 8), ("gumbel", 2)),
    )
    data = np.empty((samples, 9))
    for start, copulas in enumerate(triples):
        families, parameters = zip(*copulas, strict=True)
        vine = Vine(
            3,
            tree=np.array([1, 1, 2]),
            first=np.array([0, 1, 0]),
            second=np.array([1, 2, 2]),
            conditioning=np.array([[-1], [-1], [1]]),
            family=np.array(families),
            rotation=np.zeros(3, dtype=int),
            parameters=np.array(parameters, dtype=float)[:, None],
            tau=np.full(3, np.nan),
        )
        data[:, start::3] = special.ndtri(VineSampler(vine).random(samples, rng).T)
    return data


@dataclass(frozen=True)
class Study:
    draw: Callable[[int, np.random.Generator], Array]
    alternative: str


STUDIES = {"gaussian": Study(gaussian_data, "two-sided"), "vine": Study(vine_data, "greater")}


def one_run(name: str, samples: int, run: int) -> Array:
    """A row for each of `METHODS`, with a column for each of `MEASURES`.

    Shifting a feature changes neither ranks nor threshold, so one data set serves for the FWER
    as drawn, and for the power with the effect added.
    """
    study = STUDIES[name]
    rng = random_stream(1, "reproduction", list(STUDIES).index(name), samples, run)
    x = study.draw(samples, rng)
    features = x.shape[1]
    test = {"kind": "z", "alternative": study.alternative}
    vine = fit_vine(rank_transform(x))
    chosen = group_blocks(vine, count=BLOCKS, alternative=study.alternative, seed=run)
    fixed = np.arange(features) // (features // BLOCKS)

    def effective(blocks: Array, order: int | str) -> tuple[float, float]:
        curves = simulate_null(x, blocks, vine=vine, test=test, order=order, seed=run)
        found = block_meff(curves, alpha=ALPHA)
        return found.m_eff, found.pairwise_m_eff

    full, second_order = effective(chosen, "full")
    with_fixed_blocks, _ = effective(fixed, 2)
    z = np.sqrt(samples) * x.mean(axis=0)
    shifted = z[-FALSE_NULLS:] + np.sqrt(samples) * EFFECT
    rows = []
    for m_eff in (features, with_fixed_blocks, second_order, full):
        level = sidak_level(ALPHA, m_eff)
        c = float(tail_quantile(level, np.inf, study.alternative == "two-sided"))
        power = np.mean(oriented(shifted, study.alternative) > c)
        false_positive = np.any(oriented(z, study.alternative) > c)
        rows.append([m_eff, c, 100 * power, 100 if false_positive else 0])
    return np.array(rows)
