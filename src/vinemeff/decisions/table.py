"""The columns of the table of decisions."""

import numpy as np

from vinemeff.arrays import Array
from vinemeff.config.settings import VerdictSettings
from vinemeff.decisions.decide import Decisions
from vinemeff.decisions.evidence import Evidence
from vinemeff.decisions.intervals import simultaneous_intervals
from vinemeff.decisions.verdict import Judgement
from vinemeff.marginal.calibration.calibrated import Calibrated
from vinemeff.marginal.linear import linear
from vinemeff.marginal.protocol import MarginalTest

# Effects in fewer features than this share of M_eff cannot change it by more.
_FEW_EFFECTS = 0.05


def decision_columns(
    settings: VerdictSettings,
    test: MarginalTest,
    evidence: Evidence,
    judgement: Judgement,
    rows: Array,
) -> dict[str, Array]:
    """For some of the features."""
    statistics = evidence.statistics[rows]
    tails = evidence.tails[rows] if evidence.tails else None

    def critical_values(level: float) -> Array:
        if tails:
            return Calibrated(linear(test), tails, statistics.df).critical_values(level)
        return test.critical_values(level, statistics.df)

    critical = critical_values(judgement.decisions.p_threshold)
    columns = {
        "block": judgement.blocks[rows],
        "statistic": statistics.statistic,
        "p_value": evidence.p_values[rows],
        "critical_value": critical,
        "model_p": statistics.p_value,
        **adjusted_columns(judgement, rows),
    }
    if statistics.effect is None or statistics.standard_error is None:
        return columns
    single = judgement.single_step
    columns["effect"] = statistics.effect
    columns["standard_error"] = statistics.standard_error
    columns["ci_low"], columns["ci_high"] = simultaneous_intervals(
        statistics,
        critical=critical_values(single.p_threshold) if settings.step_down else critical,
        rejected=single.rejected[rows],
        threshold=single.p_threshold,
        level=single.p_threshold / _hidden_by_effects(evidence, single),
        alternative=test.alternative,
    )
    return columns


def adjusted_columns(judgement: Judgement, rows: Array | slice) -> dict[str, Array]:
    """Those that follow from the p-values alone."""
    columns = {
        "adjusted_p": judgement.decisions.adjusted_p,
        "rejected": judgement.decisions.rejected,
        "step_down_p": judgement.step_down_p,
        "q_value": judgement.q_values,
    }
    return {name: column[rows] for name, column in columns.items() if column is not None}


def _hidden_by_effects(evidence: Evidence, single_step: Decisions) -> float:
    """The threshold answers for the true nulls alone, but the intervals for every feature."""
    if np.count_nonzero(single_step.rejected) <= max(_FEW_EFFECTS * evidence.effective.m_eff, 1):
        return 1
    return evidence.subsets.hidden_by_effects(single_step.rejected, single_step.p_threshold)
