"""Steps 1 to 4 of the paper's Scheme 1 as functions of arrays with a row per sample."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from vinemeff.api.tables import as_frame
from vinemeff.arrays import Array
from vinemeff.config.sections import Config, MarginalConfig
from vinemeff.config.settings import FEWEST_FOR_VINE
from vinemeff.configure.derived import marginal_settings, null_model
from vinemeff.configure.resolve import resolve_config
from vinemeff.data.design import Covariates, covariate_basis
from vinemeff.data.log import InputLog
from vinemeff.data.variables import Variable
from vinemeff.errors import InputError
from vinemeff.families.joint_null import null_curves
from vinemeff.marginal import default_kind, marginal_kind, marginal_test
from vinemeff.marginal.design import Design, Response
from vinemeff.null.protocol import NullCurves, Window
from vinemeff.records import held
from vinemeff.running.in_memory import InMemory
from vinemeff.shards.records import Vines, one_window
from vinemeff.steps import group_blocks as grouping
from vinemeff.steps.simulate_null import null_settings
from vinemeff.vine.dissmann import fit_dissmann
from vinemeff.vine.model import Vine
from vinemeff.vine.ranks import midranks, pseudo_observations
from vinemeff.vine.star import fit_star

_DEFAULT_TEST = "t"


def rank_transform(x: ArrayLike) -> Array:
    """Step 1: each column's ranks over n + 1. Ties share their mean rank.

    Parameters
    ----------
    x
        A row per sample and a column per feature. A missing value ranks as its column's mean.

    Returns
    -------
    numpy.ndarray
        Values between 0 and 1, in the shape of `x`.

    Examples
    --------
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
    structure: str = "dissmann",
) -> Vine:
    """Step 2: a vine, by Dißmann's algorithm (Dißmann et al. 2013) or as a star.

    Parameters
    ----------
    u
        The result of `rank_transform`, with at least 10 rows.
    families
        Names of pyvinecopulib's pair copulas. "auto" is the paper's six.
    truncation
        The number of trees, or "auto" for as many as the data support.
    threads
        For fitting the pair copulas.
    structure
        "dissmann", or "star", which with `truncation="auto"` suits the vine nulls better.

    Returns
    -------
    Vine
        The trees, with a pair copula on each edge.
    """
    given = {"families": families, "truncation": truncation, "structure": structure}
    options = resolve_config({"vine": given}).vine
    uniforms = _varying_rows(u)
    if not np.all((uniforms >= 0) & (uniforms <= 1)):
        raise InputError("fit_vine takes values between 0 and 1. Use rank_transform first.")
    if uniforms.shape[1] < FEWEST_FOR_VINE:
        raise InputError(f"Too few samples: a vine needs at least {FEWEST_FOR_VINE}.")
    fit_trees = fit_star if options.structure == "star" else fit_dissmann
    return fit_trees(uniforms, options.families, options.truncation or "auto", threads)


def group_blocks(
    vine: Vine,
    *,
    count: int | None = None,
    size: int | None = None,
    alternative: str = "two-sided",
    leftovers: str = "auto",
    seed: int = 1,
) -> Array:
    """Step 3: each feature's block by Algorithm 1 of the paper.

    Parameters
    ----------
    vine
        The result of `fit_vine`.
    count, size
        The number of blocks, or else their targeted size. With neither, they hold about 500.
    alternative
        "two-sided", "greater" or "less". For one side, negative dependence does not count.
    leftovers
        Where features go that no block reached: "random", "nearest" or "auto".
    seed
        For random leftovers.

    Returns
    -------
    numpy.ndarray
        Each feature's block, numbered from 1.
    """
    blocks = {"count": count, "size": size, "leftovers": leftovers}
    config = resolve_config({"blocks": blocks, "test": {"alternative": alternative}, "seed": seed})
    settings = grouping.block_settings(config, vine.dimension, one_window(vine.dimension))
    reads = grouping.BlockReads(held(Vines((vine,))), None)
    return grouping.group_blocks(settings, reads, InMemory()).label + 1


def simulate_null(
    x: ArrayLike,
    blocks: ArrayLike,
    *,
    vine: Vine | None = None,
    test: Mapping[str, object] | str = _DEFAULT_TEST,
    outcome: ArrayLike | None = None,
    covariates: ArrayLike | None = None,
    kind: str = "auto",
    order: int | str = "full",
    optimized: bool = True,
    precision: float = 0.01,
    seed: int = 1,
) -> NullCurves:
    """Step 4: each block's effective number of tests over a grid of local levels.

    Parameters
    ----------
    x
        A row per sample and a column per feature. For z and t the null mean is zero.
    blocks
        A label for each column of `x`.
    vine
        For the vine nulls: the vine of `x`, without the covariates' part.
    test
        The section `test` of the config, or its `kind`. With an outcome, "t" is a regression.
    outcome, covariates
        Their values, for a regression. Only the null `vine-resample` reads the outcome's.
    kind, precision
        As in the section `null_model`.
    order, optimized
        As in the section `meff`.
    seed
        Seeds the draws.

    Returns
    -------
    NullCurves
        What `block_meff` takes.
    """
    test = {"kind": test} if isinstance(test, str) else dict(test)
    if outcome is not None and test.get("kind") in (None, _DEFAULT_TEST):
        test["kind"] = default_kind(MarginalConfig(outcome="outcome"), genotypes=False)
    needs = marginal_kind(
        MarginalConfig(str(test.get("kind") or "t"), outcome=None if outcome is None else "outcome")
    ).needs
    config = resolve_config(
        {
            "test": {**test, "outcome": "outcome" if needs.outcome else None},
            "null_model": {"kind": kind, "precision": precision},
            "meff": {"order": order, "optimized": optimized},
            "seed": seed,
        }
    )
    values = _varying_rows(x)
    labels = np.unique(np.asarray(blocks), return_inverse=True)[1]
    if labels.shape != (len(values),):
        raise InputError("blocks must have one label for each column of x.")
    has_vine = vine is not None and vine.dimension == len(values)
    _require_what_is_needed(config, has_vine, outcome is not None, covariates is not None)
    columns = [] if covariates is None else as_frame(covariates).to_numpy(dtype=float).T
    variables = [Variable("", column) for column in columns]
    adjusted_for = Covariates.of(variables, np.arange(values.shape[1]))
    design = Design(covariate_basis(adjusted_for, InputLog()))
    response = None if outcome is None else Response(_as_numbers(outcome))
    null = null_settings(config, marginal_settings(config), one_window(len(values)))
    marginal = marginal_test(null.test, design, response)
    if response:
        fitted = marginal.fitted(None)
        marginal = marginal_test(null.test, fitted.design, fitted.response)
    return null_curves(null, marginal, [Window(values, labels, vine)])


def _require_what_is_needed(
    config: Config, has_vine: bool, has_outcome: bool, has_covariates: bool
) -> None:
    name = config.null_model.kind
    model = null_model(config)
    needs = marginal_kind(config.test).needs
    if model.permutations_decide:
        raise InputError(f"The {name} null has no curves. Use analyze.")
    if model.uses_vine and not has_vine:
        raise InputError(f"The null model {name} needs the vine of x.")
    if needs.outcome and not has_outcome and (needs.outcome != "any" or model.uses_outcome):
        raise InputError("This test or null model needs the outcome.")
    if config.test.kinship:
        raise InputError("test.kinship is for analyze and the workflow.")
    if (has_covariates or has_outcome) and not needs.outcome:
        raise InputError("An outcome or covariates need a regression.")
    if needs.standardised and config.test.mu != 0:
        raise InputError("Subtract mu from x first.")


def _as_numbers(outcome: ArrayLike) -> Array:
    values = np.asarray(outcome)
    numeric = values.dtype.kind in "biuf"
    return (values if numeric else np.unique(values, return_inverse=True)[1]).astype(float)


def _varying_rows(x: ArrayLike) -> Array:
    values = np.ascontiguousarray(as_frame(x).to_numpy(dtype=float).T)
    extent = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)
    unfit = ~((extent > 0) & (extent < np.inf))
    if unfit.any():
        raise InputError(f"Column {np.argmax(unfit) + 1} is constant, empty or not finite.")
    return values
