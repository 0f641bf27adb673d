"""The result of an analysis, the same from `analyze` and from a results folder."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from vinemeff.arrays import Array
from vinemeff.decisions.audit import Audit
from vinemeff.meff.curve import LevelCurve
from vinemeff.vine.model import Vine


@dataclass(frozen=True)
class Dependence:
    """The window around the strongest result: its rows of `decisions`, their values and vine."""

    rows: Array
    values: Array
    vine: Vine | None


@dataclass(frozen=True, eq=False)
class Result:
    """The entries of summary.json as attributes, and the result tables as data frames."""

    n_samples: int
    n_features: int
    alpha: float
    m_eff: float
    m_eff_se: float
    alpha_local: float
    p_threshold: float
    decided_by: str
    n_rejected: int
    global_rejected: bool
    audit: Audit | None
    comparison: Mapping[str, Mapping[str, Any]] = field(repr=False)
    warnings: list[str]
    summary: Mapping[str, Any] = field(repr=False)
    config: Mapping[str, Any] = field(repr=False)
    decisions: pd.DataFrame = field(repr=False)
    blocks: pd.DataFrame = field(repr=False)
    excluded: pd.DataFrame = field(repr=False)
    _load_curve: Callable[[], LevelCurve] = field(repr=False)
    _load_dependence: Callable[[], Dependence] = field(repr=False)

    @classmethod
    def _from_summary(cls, summary: Mapping[str, Any], **parts: Any) -> "Result":
        entries = {key: summary[key] for key in summary if key in cls.__dataclass_fields__}
        audit = summary["audit"] and Audit(**summary["audit"])
        return cls(**{**entries, **parts, "audit": audit, "summary": summary})

    @cached_property
    def curve(self) -> LevelCurve:
        """M_eff as a function of the local level."""
        return self._load_curve()

    @cached_property
    def _dependence(self) -> Dependence:
        return self._load_dependence()

    @property
    def _of_variants(self) -> bool:
        return "effect_allele" in self.decisions

    def _window(self) -> tuple[pd.DataFrame, int]:
        """The decisions of that window, and the position of the strongest among them."""
        decisions = self.decisions.iloc[self._dependence.rows]
        return decisions, int(decisions["p_value"].argmin())

    @property
    def vine(self) -> Vine | None:
        """The fitted vine; for genotypes, that of the strongest result's window."""
        return self._dependence.vine
