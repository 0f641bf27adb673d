"""The result of a run with several outcomes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from vinemeff.decisions.loci import loci_table
from vinemeff.decisions.summary import Audit
from vinemeff.records import Plain, to_plain
from vinemeff.result.detaching import detached, storable
from vinemeff.result.keepable import Keepable
from vinemeff.result.origin import Origin
from vinemeff.steps.gather_families import FamilyVerdict


@dataclass(frozen=True, eq=False)
class FamilyResult(Keepable):
    """The answer of `analyze` or `load_result` where there are several outcomes.

    Attributes
    ----------
    n_outcomes, alpha, n_discoveries, audit, warnings, study_m_eff, study_p_threshold
        The entries of summary.json with these names. Earlier releases lack the last two.
    summary, config
        All of summary.json, and all settings, as mappings.
    families, decisions, excluded
        The result tables, as data frames.
    """

    n_outcomes: int
    alpha: float
    n_discoveries: int | None
    audit: Audit | None
    warnings: list[str]
    summary: Mapping[str, Plain] = field(repr=False)
    config: Mapping[str, Plain] = field(repr=False)
    families: pd.DataFrame = field(repr=False)
    decisions: pd.DataFrame = field(repr=False)
    excluded: pd.DataFrame = field(repr=False)
    study_m_eff: float | None
    study_p_threshold: float | None
    _verdict: FamilyVerdict = field(repr=False)
    _origin: Origin = field(repr=False)

    @classmethod
    def _of(
        cls, verdict: FamilyVerdict, config: Mapping[str, Plain], origin: Origin
    ) -> "FamilyResult":
        summary = verdict.summary
        return cls(
            n_outcomes=summary.n_outcomes,
            alpha=summary.alpha,
            n_discoveries=summary.n_discoveries,
            audit=summary.audit,
            warnings=list(summary.warnings),
            summary=to_plain(summary),
            config=config,
            families=verdict.families.data,
            decisions=verdict.decisions.data,
            excluded=verdict.excluded.data,
            study_m_eff=summary.study_m_eff,
            study_p_threshold=summary.study_p_threshold,
            _verdict=verdict,
            _origin=origin,
        )

    def __reduce__(self) -> tuple[object, ...]:
        return FamilyResult._of, (detached(self._verdict), storable(self.config), self._origin)

    @cached_property
    def loci(self) -> pd.DataFrame:
        """The table of loci.tsv. It is empty unless some variant is significant."""
        return loci_table(self.decisions)
