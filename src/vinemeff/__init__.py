"""Significance thresholds for many correlated tests.

The names in `__all__`, and the functions of `vinemeff.plots`, are the public interface. They load
on first use, so that the command and the workflow's jobs start quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from vinemeff.api import analyze as analyze
    from vinemeff.decisions.decide import decide as decide
    from vinemeff.errors import InputError as InputError
    from vinemeff.from_correlation import CorrelationResult as CorrelationResult
    from vinemeff.from_correlation import meff_from_correlation as meff_from_correlation
    from vinemeff.meff.solve import block_meff as block_meff
    from vinemeff.pipeline.loading import load_result as load_result
    from vinemeff.pipeline.wiring import snakefile as snakefile
    from vinemeff.result import Result as Result
    from vinemeff.scheme import fit_vine as fit_vine
    from vinemeff.scheme import group_blocks as group_blocks
    from vinemeff.scheme import rank_transform as rank_transform
    from vinemeff.scheme import simulate_null as simulate_null
    from vinemeff.vine.model import Vine as Vine

_HOMES = {
    "analyze": "api",
    "meff_from_correlation": "from_correlation",
    "load_result": "pipeline.loading",
    "snakefile": "pipeline.wiring",
    "rank_transform": "scheme",
    "fit_vine": "scheme",
    "group_blocks": "scheme",
    "simulate_null": "scheme",
    "block_meff": "meff.solve",
    "decide": "decisions.decide",
    "Result": "result",
    "CorrelationResult": "from_correlation",
    "Vine": "vine.model",
    "InputError": "errors",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'vinemeff' has no attribute {name!r}")
    return getattr(importlib.import_module(f"vinemeff.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
