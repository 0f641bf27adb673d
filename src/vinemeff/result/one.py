"""The result of an analysis, the same from `analyze` and from a results folder."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from vinemeff.arrays import Array
from vinemeff.config.sections import Config
from vinemeff.decisions.loci import loci_table
from vinemeff.decisions.summary import Audit, Summary
from vinemeff.errors import InputError
from vinemeff.meff.curve import LevelCurve
from vinemeff.records import Plain, Ref, from_plain, to_plain
from vinemeff.result.detaching import detached, storable
from vinemeff.result.keepable import Keepable
from vinemeff.result.origin import Origin
from vinemeff.steps.decide import Details, Verdict
from vinemeff.vine.model import Vine
from vinemeff.vine.on_demand import PairFits, VineOnDemand


@dataclass(frozen=True)
class Dependence:
    """The window around the strongest result: its rows of `decisions`, their values and vine."""

    rows: Array
    values: Array
    vine: Vine | None


@dataclass(frozen=True, eq=False)
class Result(Keepable):
    """The answer of `analyze` or `load_result`.

    Attributes
    ----------
    n_samples, n_features, alpha, m_eff, m_eff_se, alpha_local, p_threshold, decided_by,
    n_rejected, global_rejected, audit, comparison, warnings
        The entries of summary.json with these names.
    summary, config
        All of summary.json, and all settings, as mappings.
    decisions, blocks, excluded
        The result tables, as data frames.
    """

    n_samples: int
    n_features: int
    alpha: float
    m_eff: float
    m_eff_se: float
    alpha_local: float
    p_threshold: float
    decided_by: str
    n_rejected: int | None
    global_rejected: bool | None
    audit: Audit | None
    comparison: Mapping[str, Mapping[str, Plain]] = field(repr=False)
    warnings: list[str]
    summary: Mapping[str, Plain] = field(repr=False)
    config: Mapping[str, Plain] = field(repr=False)
    decisions: pd.DataFrame = field(repr=False)
    blocks: pd.DataFrame = field(repr=False)
    excluded: pd.DataFrame = field(repr=False)
    _verdict: Verdict = field(repr=False)
    _origin: Origin | None = field(repr=False)

    @classmethod
    def _of(
        cls, verdict: Verdict, config: Mapping[str, Plain], origin: Origin | None = None
    ) -> "Result":
        summary = verdict.summary
        return cls(
            n_samples=summary.n_samples,
            n_features=summary.n_features,
            alpha=summary.alpha,
            m_eff=summary.m_eff,
            m_eff_se=summary.m_eff_se,
            alpha_local=summary.alpha_local,
            p_threshold=summary.p_threshold,
            decided_by=summary.decided_by,
            n_rejected=summary.n_rejected,
            global_rejected=summary.global_rejected,
            audit=summary.audit,
            comparison=to_plain(summary.comparison),
            warnings=list(summary.warnings),
            summary=to_plain(summary),
            config=config,
            decisions=verdict.decisions.data,
            blocks=verdict.blocks.data,
            excluded=verdict.excluded.data,
            _verdict=verdict,
            _origin=origin,
        )

    def __reduce__(self) -> tuple[object, ...]:
        return Result._of, (detached(self._verdict), storable(self.config), self._origin)

    @property
    def _summary(self) -> Summary:
        return self._verdict.summary

    @property
    def _details(self) -> Ref[Details]:
        return self._verdict.details

    @cached_property
    def curve(self) -> LevelCurve:
        """M_eff as a function of the local level."""
        return self._details.load().meff.load().curve

    @cached_property
    def loci(self) -> pd.DataFrame:
        """The table of loci.tsv. It is empty unless some variant is significant."""
        return loci_table(self.decisions)

    @cached_property
    def _config(self) -> Config:
        return from_plain(Config, self.config)

    @cached_property
    def _dependence(self) -> Dependence:
        where = self._details.load()
        if where.values is None:
            raise InputError("The data have none of these tests' features, so none can be drawn.")
        [values] = where.values.load().read([where.row_group])
        vine = where.vine.load().vines[where.window] if where.vine else None
        if vine and where.families:
            vine = VineOnDemand(vine, PairFits(values, where.families))
        return Dependence(np.array(where.rows), values, vine)

    @property
    def _has_values(self) -> bool:
        return self._details.load().values is not None

    @property
    def _of_variants(self) -> bool:
        return "effect_allele" in self.decisions

    def _window(self) -> tuple[pd.DataFrame, int]:
        """The decisions of that window, and the position of the strongest among them."""
        own = self._details.load().features
        decisions = own.load().data if own else self.decisions.iloc[self._dependence.rows]
        return decisions, int(decisions["p_value"].argmin())

    @property
    def vine(self) -> Vine | None:
        """The fitted vine; for genotypes, that of the strongest result's window."""
        return self._dependence.vine if self._has_values else None
