"""Step 6 for a whole study: audit the threshold, decide, and put the result together."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from vinemeff.arrays import Array
from vinemeff.columns import BLOCKS, DECISIONS
from vinemeff.config.settings import VerdictSettings
from vinemeff.data.variants import per_copy
from vinemeff.decisions import warnings
from vinemeff.decisions.audit import PermutationNull
from vinemeff.decisions.comparison import compare_methods
from vinemeff.decisions.decide import decisions_from
from vinemeff.decisions.summary import Summary
from vinemeff.errors import InputError
from vinemeff.marginal.calibration.calibrated import Calibrated
from vinemeff.marginal.calibration.tails import Tails
from vinemeff.marginal.linear import LinearTest
from vinemeff.marginal.protocol import MarginalTest, Statistics
from vinemeff.meff.curve import EffectiveTests
from vinemeff.meff.discrete import with_attained_levels
from vinemeff.meff.solve import block_meff
from vinemeff.null import null_class
from vinemeff.null.protocol import NullCurves


@dataclass(frozen=True)
class Evidence:
    """What the steps before have found, with the features in input order."""

    features: pd.DataFrame
    excluded: pd.DataFrame
    labels: Array
    statistics: Statistics
    p_values: Array
    tails: Tails | None
    effective: EffectiveTests
    formulas: Mapping[str, float]
    smallest_p: Array | None
    # The curves of the features that were permuted, if those are not all.
    covered: NullCurves | None = None


def verdict(
    settings: VerdictSettings, test: MarginalTest, evidence: Evidence
) -> tuple[Summary, pd.DataFrame, pd.DataFrame, EffectiveTests]:
    """The summary, the decisions, the blocks, and M_eff as it was applied."""
    alpha = settings.alpha
    study = settings.study
    effective = evidence.effective
    statistics = evidence.statistics
    labels = evidence.labels
    p_values = evidence.p_values
    calibrated = None
    block_sum = effective.block_sum or effective.m_eff
    if evidence.tails:
        assert isinstance(test, LinearTest)
        calibrated = Calibrated(test, evidence.tails, statistics.df)
        effective = with_attained_levels(effective, evidence.tails, test.alternative, alpha)
    permutations = None if evidence.smallest_p is None else PermutationNull(evidence.smallest_p)
    m_eff = effective.m_eff
    error = effective.m_eff_se
    level = effective.alpha_local
    sizes = effective.block_sizes
    shares = effective.block_m_eff
    audit = None
    permutations_decide = null_class(settings.null_model.kind).permutations_decide
    notes = study.notes
    if permutations and evidence.covered:
        own = block_meff(evidence.covered, alpha=alpha, bound=settings.bound)
        audit, said = permutations.audit_share(own, level, alpha, len(p_values))
        notes = (*notes, said)
        permutations = None
    elif permutations and permutations_decide:
        if (found := permutations.effective_tests(alpha)) is None or settings.finest_p > alpha:
            raise InputError(
                f"{permutations.count:,} permutations of {study.n_samples} samples cannot reach "
                f"alpha = {alpha:g}. It takes at least {round(1 / alpha):,} different ones."
            )
        (m_eff, error) = found
        level = permutations.local_level(alpha)
        labels, sizes, shares = np.zeros_like(labels), np.array([len(labels)]), np.array([m_eff])
    elif permutations and settings.finest_p >= 0.9 * alpha:
        permutations = None  # Too few of them differ for any to be rejected.
    elif permutations:
        audit = permutations.audit(level, alpha)
        permutations_decide = not audit.passed and settings.on_failure == "permutation"
        permutations_decide |= settings.may_relax and permutations.finds_too_strict(level, alpha)
    judge = permutations if permutations and permutations_decide else effective.curve
    decisions = decisions_from(judge, p_values, alpha)

    others = {"order_2": effective.pairwise_m_eff, **evidence.formulas}
    if audit or not permutations_decide:
        others["block_sum"] = block_sum
    left_out = evidence.excluded["kind"].value_counts()
    summary = Summary(
        n_samples=study.n_samples,
        n_features=len(p_values),
        n_missing=study.n_missing,
        n_blocks=len(sizes),
        alpha=alpha,
        m_eff=m_eff,
        m_eff_se=error,
        alpha_local=level,
        p_threshold=decisions.p_threshold,
        decided_by=decisions.decided_by,
        n_rejected=int(decisions.rejected.sum()),
        global_rejected=decisions.global_rejected,
        audit=audit,
        n_permutations=permutations.count if permutations else 0,
        comparison=compare_methods(
            alpha=alpha,
            features=len(p_values),
            configured=(m_eff, level),
            others=others,
            p_values=p_values,
            permutations=permutations,
        ),
        inflation=warnings.inflation(statistics.p_value, test.two_sided),
        excluded={kind: int(left_out.get(kind, 0)) for kind in ("sample", "feature", "column")},
        notes=notes,
        warnings=(),
        understood=study.understood,
        variance_explained=settings.variance_explained,
        dependence_samples=study.n_dependence,
        p_values="calibrated" if calibrated else "model",
        between_blocks="exact" if effective.block_sum else "independent",
    )
    summary = warnings.with_remarks(
        summary, settings, test, statistics.p_value, evidence.smallest_p is not None and not audit
    )
    threshold = decisions.p_threshold

    # Blocks are numbered as they first appear in the input.
    labels, order = pd.factorize(labels)
    table = evidence.features.reset_index(drop=True).assign(
        block=labels + 1,
        statistic=statistics.statistic,
        p_value=p_values,
        critical_value=calibrated.critical_values(threshold)
        if calibrated
        else test.critical_values(threshold, statistics.df),
        model_p=statistics.p_value,
        adjusted_p=decisions.adjusted_p,
        rejected=decisions.rejected,
    )
    if study.genotypes or test.reports_effect:
        table = table.assign(effect=statistics.effect, standard_error=statistics.standard_error)
    numbers = np.arange(1, len(sizes) + 1)
    blocks = pd.DataFrame({"block": numbers, "size": sizes[order], "m_eff": shares[order]})
    return summary, DECISIONS.conformed(per_copy(table)), BLOCKS.conformed(blocks), effective
