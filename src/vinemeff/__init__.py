"""Significance thresholds for many correlated tests.

The names in `__all__`, and the functions of `vinemeff.plots`, are the public interface. They load
on first use, so that the command and the workflow's jobs start quickly.
"""

import importlib
from typing import TYPE_CHECKING

__version__ = "0.4.0"

if TYPE_CHECKING:
    from vinemeff.api.analyze import analyze as analyze
    from vinemeff.api.by_hand import fit_vine as fit_vine
    from vinemeff.api.by_hand import group_blocks as group_blocks
    from vinemeff.api.by_hand import rank_transform as rank_transform
    from vinemeff.api.by_hand import simulate_null as simulate_null
    from vinemeff.api.from_correlation import CorrelationResult as CorrelationResult
    from vinemeff.api.from_correlation import meff_from_correlation as meff_from_correlation
    from vinemeff.api.from_scores import meff_from_scores as meff_from_scores
    from vinemeff.decisions.decide import decide as decide
    from vinemeff.errors import InputError as InputError
    from vinemeff.meff.solve import block_meff as block_meff
    from vinemeff.pipeline.planning.wiring import snakefile as snakefile
    from vinemeff.pipeline.store.loading import load_result as load_result
    from vinemeff.result.one import Result as Result
    from vinemeff.result.several import FamilyResult as FamilyResult
    from vinemeff.vine.model import Vine as Vine

_HOMES = {
    "analyze": "api.analyze",
    "meff_from_correlation": "api.from_correlation",
    "meff_from_scores": "api.from_scores",
    "load_result": "pipeline.store.loading",
    "snakefile": "pipeline.planning.wiring",
    "rank_transform": "api.by_hand",
    "fit_vine": "api.by_hand",
    "group_blocks": "api.by_hand",
    "simulate_null": "api.by_hand",
    "block_meff": "meff.solve",
    "decide": "decisions.decide",
    "Result": "result.one",
    "FamilyResult": "result.several",
    "CorrelationResult": "api.from_correlation",
    "Vine": "vine.model",
    "InputError": "errors",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'vinemeff' has no attribute {name!r}")
    return getattr(importlib.import_module(f"vinemeff.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
