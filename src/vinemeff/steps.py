"""From settings to calls of the statistics. The API and the workflow's jobs both go through here.

Imports wait until a step needs them, since every job pays for its own.
"""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.arrays import Array, random_stream, residuals
from vinemeff.blocks.greedy import greedy_blocks
from vinemeff.blocks.sizes import block_sizes, consecutive_blocks
from vinemeff.marginal.protocol import MarginalTest
from vinemeff.null.protocol import NullCurves, NullModel, Request, Window
from vinemeff.settings import Settings
from vinemeff.vine.model import Vine
from vinemeff.vine.ranks import genotype_classes, midranks, pseudo_observations

if TYPE_CHECKING:
    from vinemeff.marginal.linear import LinearTest


def marginal_test(settings: Settings, basis: Array, outcome: Array | None) -> MarginalTest:
    if settings["kind"] != "custom":
        return _linear_test(settings, basis, outcome)
    from vinemeff.marginal.custom import CustomTest, frozen_distribution, import_statistic

    function = settings["statistic"]
    if isinstance(function, str):
        function = import_statistic(function, settings["statistic_folder"])
    distribution = frozen_distribution(settings["distribution"])
    return CustomTest(settings["alternative"], function, distribution, settings["mu"])


def _linear_test(settings: Settings, basis: Array, outcome: Array | None) -> "LinearTest":
    from vinemeff.marginal.linear import OneSampleT, Regression, ZTest

    alternative, samples = settings["alternative"], basis.shape[1]
    if settings["kind"] == "regression":
        return Regression(alternative, samples, basis, outcome)
    return (ZTest if settings["kind"] == "z" else OneSampleT)(alternative, samples)


def window_ranks(settings: Settings, values: Array, basis: Array) -> Array:
    if settings["genotype_tables"]:
        return genotype_classes(values)
    return midranks(residuals(values, basis) if settings["residuals"] else values)


def window_vine(settings: Settings, ranks: Array, threads: int = 1) -> Vine:
    if settings["genotype_tables"]:
        from vinemeff.vine.genotypes import fit_genotype_vine

        return fit_genotype_vine(ranks, settings["truncation"])
    from vinemeff.vine.dissmann import fit_dissmann

    uniforms = pseudo_observations(ranks)
    return fit_dissmann(uniforms, settings["families"], settings["truncation"], threads)


def window_block_sizes(settings: Settings, features: int) -> Array:
    count = settings["per_feature"] and max(1, round(settings["per_feature"] * features))
    return block_sizes(features, count, settings["size"])


def window_blocks(
    settings: Settings, features: int, vine: Vine | None, given: Array | None, place: Sequence[int]
) -> Array:
    """Each feature's block, numbered from zero within the window."""
    if given is not None:
        return np.unique(given, return_inverse=True)[1]
    sizes = window_block_sizes(settings, features)
    if vine is None or len(sizes) == 1:
        return consecutive_blocks(sizes)
    rng = random_stream(settings["seed"], "blocks", *place)
    return greedy_blocks(
        vine, sizes, two_sided=settings["two_sided"], leftovers=settings["leftovers"], rng=rng
    )


def null_request(settings: Settings) -> Request:
    order = None if settings["order"] == "full" else settings["order"]
    return Request(order, settings["optimized"], settings["precision"])


def shard_curves(
    settings: Settings,
    windows: Iterable[Window],
    basis: Array,
    outcome: Array | None,
    place: Sequence[int],
) -> NullCurves:
    rng = random_stream(settings["seed"], "null", *place)
    return _null_model(settings, basis, outcome).curves(windows, null_request(settings), rng)


def _null_model(settings: Settings, basis: Array, outcome: Array | None) -> NullModel:
    from vinemeff.null.rotation import RotationNull
    from vinemeff.null.vine import VineNull
    from vinemeff.null.vine_draws import VineDirectNull, VineResampleNull

    if settings["kind"] == "rotation":
        return RotationNull(_linear_test(settings["test"], basis, None))
    test = marginal_test(settings["test"], basis, outcome)
    if settings["kind"] == "vine":
        return VineNull(test)
    model = VineResampleNull if settings["kind"] == "vine-resample" else VineDirectNull
    return model(test, settings["alpha"])


def shard_permutations(
    settings: Settings, windows: Iterable[Array], basis: Array, outcome: Array | None
) -> Array:
    """The smallest p-value of each permutation."""
    from vinemeff.marginal.linear import exceeds_unit_variance
    from vinemeff.null.permutation import smallest_p_values

    test = dict(settings["test"])
    if test["kind"] == "z" and not settings["decides"]:
        # Flipped z statistics have the sample's variance, whose chance excess would fail a third
        # of sound audits. So they are studentised, unless the data contradict the stated sd.
        windows = list(windows)
        if not any(map(exceeds_unit_variance, windows)):
            test["kind"] = "t"
    linear = _linear_test(test, basis, outcome)
    return smallest_p_values(linear, windows, settings["count"], settings["seed"])
