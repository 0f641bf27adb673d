"""Steps 1 to 4 of the paper's Scheme 1 as functions of arrays with a row per sample."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vinemeff import settings, steps
from vinemeff.api import TABLE_SHARD, TABLE_WINDOW, as_frame
from vinemeff.arrays import Array
from vinemeff.config import resolve_config
from vinemeff.data.design import covariate_basis
from vinemeff.data.remarks import Remarks
from vinemeff.data.study import FEWEST_FOR_VINE
from vinemeff.data.variables import Variable
from vinemeff.errors import InputError
from vinemeff.null.protocol import NullCurves, Window
from vinemeff.vine.dissmann import fit_dissmann
from vinemeff.vine.model import Vine
from vinemeff.vine.ranks import midranks, pseudo_observations


def rank_transform(x: ArrayLike) -> Array:
    """Step 1: each column's ranks over n + 1. Ties share their mean rank.

    >>> rank_transform([[5.0], [1.0], [5.0]]).ravel().tolist()
    [0.625, 0.25, 0.625]
    """
    return pseudo_observations(midranks(_varying_rows(x))).T


def fit_vine(
    u: ArrayLike,
    *,
    families: Sequence[str] | str = "auto",
    truncation: int | str = 2,
    threads: int = 1,
) -> Vine:
    """Step 2: Dißmann's algorithm (Dißmann et al. 2013) on the result of `rank_transform`."""
    options = resolve_config({"vine": {"families": families, "truncation": truncation}})["vine"]
    uniforms = _varying_rows(u)
    if not np.all((uniforms >= 0) & (uniforms <= 1)):
        raise InputError("fit_vine takes values between 0 and 1. Use rank_transform first.")
    if uniforms.shape[1] < FEWEST_FOR_VINE:
        raise InputError(f"Too few samples: a vine needs at least {FEWEST_FOR_VINE}.")
    return fit_dissmann(uniforms, options["families"], options["truncation"], threads)


def group_blocks(
    vine: Vine,
    *,
    count: int | None = None,
    size: int | None = None,
    alternative: str = "two-sided",
    leftovers: str = "auto",
    seed: int = 1,
) -> Array:
    """Step 3: each feature's block by Algorithm 1 of the paper, numbered from 1."""
    blocks = {"count": count, "size": size, "leftovers": leftovers}
    config = resolve_config({"blocks": blocks, "test": {"alternative": alternative}, "seed": seed})
    grouping = settings.block_settings(config, vine.dimension)
    return steps.window_blocks(grouping, vine.dimension, vine, None, TABLE_WINDOW) + 1


def simulate_null(
    x: ArrayLike,
    blocks: ArrayLike,
    *,
    vine: Vine | None = None,
    test: Mapping[str, Any] | str = "t",
    outcome: ArrayLike | None = None,
    covariates: ArrayLike | None = None,
    kind: str = "auto",
    order: int | str = "full",
    optimized: bool = True,
    precision: float = 0.01,
    seed: int = 1,
) -> NullCurves:
    """Step 4: each block's effective number of tests over a grid of local levels.

    `blocks` labels the columns of `x`. For z and t the null mean is zero. Vine nulls need `vine`,
    fitted to `x` without the covariates' part. Only `vine-resample` reads the `outcome`.
    """
    test = {"kind": test} if isinstance(test, str) else dict(test)
    config = resolve_config(
        {
            "test": {**test, "outcome": "outcome" if test.get("kind") == "regression" else None},
            "null_model": {"kind": kind, "precision": precision},
            "meff": {"order": order, "optimized": optimized},
            "seed": seed,
        }
    )
    values, labels = _varying_rows(x), np.unique(np.asarray(blocks), return_inverse=True)[1]
    kinds = (config["test"]["kind"], config["null_model"]["kind"])
    for broken, message in (
        (labels.shape != (len(values),), "blocks must have one label for each column of x."),
        (kind == "permutation", "The permutation null has no curves. Use analyze."),
        (settings.vine_is_null(config) and (vine is None or vine.dimension != len(values)),
         f"The null model {kinds[1]} needs the vine of x."),
        (kinds == ("regression", "vine-resample") and outcome is None,
         "vine-resample needs the outcome."),
        (covariates is not None and kinds[0] != "regression", "covariates need a regression."),
        (kinds[0] != "custom" and config["test"]["mu"] != 0, "Subtract mu from x first."),
    ):  # fmt: skip
        if broken:
            raise InputError(message)
    columns = [] if covariates is None else as_frame(covariates).to_numpy(dtype=float).T
    variables = [Variable("", column) for column in columns]
    basis = covariate_basis(variables, np.arange(values.shape[1]), Remarks())
    response = None if outcome is None else np.asarray(outcome, dtype=float)
    window = Window(values, labels, vine)
    return steps.shard_curves(
        settings.null_settings(config), [window], basis, response, TABLE_SHARD
    )


def _varying_rows(x: ArrayLike) -> Array:
    values = np.ascontiguousarray(as_frame(x).to_numpy(dtype=float).T)
    spread = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)
    if (unfit := ~((spread > 0) & (spread < np.inf))).any():
        raise InputError(f"Column {np.argmax(unfit) + 1} is constant, empty or not finite.")
    return values
