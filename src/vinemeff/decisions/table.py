"""The columns of the table of decisions."""

import numpy as np

from vinemeff.arrays import Array
from vinemeff.config.settings import VerdictSettings
from vinemeff.decisions.evidence import Evidence
from vinemeff.decisions.intervals import Levels, simultaneous_intervals
from vinemeff.decisions.verdict import Judgement
from vinemeff.marginal.calibration.calibrated import Calibrated
from vinemeff.marginal.kind import MarginalTest

# Effects in fewer features than this share of M_eff cannot change it by more.
_FEW_EFFECTS = 0.05


def decision_columns(
    settings: VerdictSettings,
    test: MarginalTest,
    evidence: Evidence,
    judgement: Judgement,
    rows: Array,
) -> dict[str, Array]:
    """The table's columns for the tests in `rows`, with intervals if the test has effects."""
    statistics = evidence.statistics[rows]
    tails = evidence.tails[rows] if evidence.tails else None

    def critical_values(level: float) -> Array:
        if tails:
            calibrated = Calibrated(test.scale, tails, statistics.df)
            return calibrated.critical_values(level, statistics.statistic)
        return test.scale.critical_values(level, statistics.df)

    critical = critical_values(judgement.decisions.p_threshold)
    columns = {
        "block": judgement.blocks[rows],
        "statistic": statistics.statistic,
        "p_value": evidence.p_values[rows],
        "critical_value": critical,
        "model_p": statistics.p_value,
        **adjusted_columns(judgement, rows),
        **term_column(test, rows),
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
        levels=_levels(evidence, judgement),
        alternative=test.scale.alternative,
    )
    return columns


def term_column(test: MarginalTest, rows: Array) -> dict[str, Array]:
    terms = test.hypotheses.terms
    return {"term": np.array(terms, dtype=object)[rows % len(terms)]} if terms else {}


def adjusted_columns(judgement: Judgement, rows: Array | slice) -> dict[str, Array]:
    """The columns that follow from the p-values alone."""
    columns = {
        "adjusted_p": judgement.decisions.adjusted_p,
        "rejected": judgement.decisions.rejected,
        "step_down_p": judgement.step_down_p,
        "q_value": judgement.q_values,
    }
    return {name: column[rows] for name, column in columns.items() if column is not None}


def _levels(evidence: Evidence, judgement: Judgement) -> Levels:
    """The threshold answers for the true nulls alone, but the intervals for every feature.

    So they gain nothing from a null's discreteness, nor from a likeness that effects have caused.
    """
    single_step = judgement.single_step
    threshold = single_step.p_threshold
    applied = judgement.effective.curve.local_level(judgement.summary.alpha)
    level = threshold * min(evidence.effective.alpha_local / applied, 1)
    hidden = 1.0
    if np.count_nonzero(single_step.rejected) > max(_FEW_EFFECTS * evidence.effective.m_eff, 1):
        hidden = evidence.subsets.hidden_by_effects(single_step.rejected, threshold)
    return Levels(threshold, of_the_rejected=level / hidden, of_the_others=level)
