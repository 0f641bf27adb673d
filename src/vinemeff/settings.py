"""What follows from a resolved config. Light enough for any job to import."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

Settings = Mapping[str, Any]

# Plain draws are made precise down to this α, so that the usual choices share them.
_SMALLEST_USUAL_ALPHA = 0.01


@dataclass(frozen=True)
class DataSettings:
    path: list[str]
    id_column: str | None
    features_in: str
    samples: list[str]
    ignore: list[str]
    measured: list[str]
    header: bool | None
    decimal: str | None
    sheet: str | None
    min_maf: float
    missing: str
    missing_values: list[str]
    window: int


def vine_is_null(config: Settings) -> bool:
    return bool(config["null_model"]["kind"].startswith("vine"))


def block_method(config: Settings) -> str:
    """The permutation null has no blocks; its comparison at order 2 takes consecutive ones."""
    method = config["blocks"]["method"]
    return "fixed" if method == "vine" and config["null_model"]["kind"] == "permutation" else method


def needs_vine(config: Settings) -> bool:
    return vine_is_null(config) or block_method(config) == "vine"


def marginal_settings(config: Settings) -> dict[str, Any]:
    """What it takes, besides the design, to build the marginal test."""
    test = config["test"]
    custom = ("statistic", "statistic_folder", "distribution", "mu")
    keys = ("kind", "alternative", *(custom if test["kind"] == "custom" else ()))
    return {key: test[key] for key in keys}


def rank_settings(config: Settings, genotypes: bool) -> dict[str, Any]:
    vine = config["vine"]
    plain = set(vine["families"]) == {"gaussian"} and vine["truncation"] in (1, 2)
    return {
        "genotype_tables": genotypes and plain and not vine_is_null(config),
        # A vine that serves as the null is fitted to what the statistic sees.
        "residuals": vine_is_null(config) and bool(config["test"]["covariates"]),
    }


def vine_settings(config: Settings, genotypes: bool) -> dict[str, Any]:
    return {
        **config["vine"],
        "genotype_tables": rank_settings(config, genotypes)["genotype_tables"],
    }


def block_settings(config: Settings, features: int) -> dict[str, Any]:
    blocks = config["blocks"]
    return {
        "method": block_method(config),
        "size": blocks["size"],
        "per_feature": blocks["count"] and blocks["count"] / features,
        "leftovers": blocks["leftovers"],
        "two_sided": config["test"]["alternative"] == "two-sided",
        "seed": config["seed"],
    }


def null_settings(config: Settings) -> dict[str, Any]:
    null, meff = config["null_model"], config["meff"]
    settings = {**null, "order": meff["order"], "optimized": meff["optimized"]}
    if null["kind"] == "permutation":
        settings.update(kind="rotation", order=2, optimized=True)
    if null["kind"] in ("vine-resample", "vine-direct"):
        settings["alpha"] = min(config["alpha"], _SMALLEST_USUAL_ALPHA)
    return {**settings, "test": marginal_settings(config), "seed": config["seed"]}


_AUTOMATIC_PERMUTATIONS = (20_000, 10_000, 5_000, 2_000)
_CHEAP_PERMUTATION_WORK = 2e11


def permutation_count(config: Settings, samples: int, features: int) -> int:
    """Zero where nothing is permuted."""
    count, null = config["audit"]["permutations"], config["null_model"]
    if config["test"]["kind"] == "custom":
        return 0
    if count != "auto":
        return int(count)
    if null["kind"] == "permutation":
        # The α quantile of the smallest p-value has the relative error √((1 − α) / (α count)).
        alpha = min(config["alpha"], 0.05)
        return max(round((1 - alpha) / alpha / null["precision"] ** 2), _AUTOMATIC_PERMUTATIONS[-1])
    # There are few choices, so that small edits to the data keep the cached permutations.
    cheap = (
        n for n in _AUTOMATIC_PERMUTATIONS if n * samples * features <= _CHEAP_PERMUTATION_WORK
    )
    return next(cheap, _AUTOMATIC_PERMUTATIONS[-1])


def permutation_settings(config: Settings, samples: int, features: int) -> dict[str, Any]:
    return {
        "count": permutation_count(config, samples, features),
        "decides": config["null_model"]["kind"] == "permutation",
        "test": marginal_settings(config),
        "seed": config["seed"],
    }


def verdict_settings(config: Settings) -> dict[str, Any]:
    return {
        "alpha": config["alpha"],
        "test": marginal_settings(config),
        "transform": config["test"]["transform"],
        "null_model": config["null_model"],
        "on_failure": config["audit"]["on_failure"],
        "block_count": config["blocks"]["count"],
        "blocks_beyond_window": (config["blocks"]["size"] or 0) > config["data"]["window"],
    }
