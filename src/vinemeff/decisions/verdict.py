"""Step 6 for a whole study: audit the threshold, decide, and put the result together."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from vinemeff.arrays import Array
from vinemeff.columns import BLOCKS, DECISIONS
from vinemeff.config.settings import VerdictSettings
from vinemeff.decisions import warnings
from vinemeff.decisions.audit import PermutationNull
from vinemeff.decisions.comparison import compare_methods
from vinemeff.decisions.decide import decisions_from
from vinemeff.decisions.summary import Summary
from vinemeff.errors import InputError
from vinemeff.marginal.protocol import MarginalTest, Statistics
from vinemeff.meff.curve import EffectiveTests
from vinemeff.null import null_class


@dataclass(frozen=True)
class Evidence:
    """What the steps before have found, with the features in input order."""

    features: pd.DataFrame
    excluded: pd.DataFrame
    labels: Array
    statistics: Statistics
    effective: EffectiveTests
    formulas: Mapping[str, float]
    smallest_p: Array | None


def verdict(
    settings: VerdictSettings, test: MarginalTest, evidence: Evidence
) -> tuple[Summary, pd.DataFrame, pd.DataFrame]:
    """The summary, the decisions and the blocks."""
    alpha, study, effective = settings.alpha, settings.study, evidence.effective
    statistics, labels, p_values = evidence.statistics, evidence.labels, evidence.statistics.p_value
    permutations = None if evidence.smallest_p is None else PermutationNull(evidence.smallest_p)
    m_eff, error, level = effective.m_eff, effective.m_eff_se, effective.alpha_local
    sizes, shares, audit = effective.block_sizes, effective.block_m_eff, None
    permutations_decide = null_class(settings.null_model.kind).permutations_decide
    if permutations and permutations_decide:
        if (found := permutations.effective_tests(alpha)) is None:
            raise InputError(
                f"{permutations.count:,} permutations of {study.n_samples} samples cannot reach "
                f"alpha = {alpha:g}. It takes at least {round(1 / alpha):,} different ones."
            )
        (m_eff, error), level = found, permutations.local_level(alpha)
        labels, sizes, shares = np.zeros_like(labels), np.array([len(labels)]), np.array([m_eff])
    elif permutations:
        audit = permutations.audit(level, alpha)
        permutations_decide = not audit.passed and settings.on_failure == "permutation"
    judge = permutations if permutations and permutations_decide else effective.curve
    decisions = decisions_from(judge, p_values, alpha)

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
            others={"order_2": effective.pairwise_m_eff, **evidence.formulas},
            p_values=p_values,
            permutations=permutations,
        ),
        inflation=warnings.inflation(p_values, test.two_sided),
        excluded={kind: int(left_out.get(kind, 0)) for kind in ("sample", "feature", "column")},
        notes=study.notes,
        warnings=(),
        understood=study.understood,
    )
    said = (*warnings.result_warnings(settings, summary, test), *study.warnings)

    # Blocks are numbered as they first appear in the input.
    labels, order = pd.factorize(labels)
    table = evidence.features.reset_index(drop=True).assign(
        block=labels + 1,
        statistic=statistics.statistic,
        p_value=p_values,
        critical_value=test.critical_values(decisions.p_threshold, statistics.df),
        adjusted_p=decisions.adjusted_p,
        rejected=decisions.rejected,
    )
    if study.genotypes:
        table = table.assign(effect=statistics.effect, standard_error=statistics.standard_error)
    numbers = np.arange(1, len(sizes) + 1)
    blocks = pd.DataFrame({"block": numbers, "size": sizes[order], "m_eff": shares[order]})
    return replace(summary, warnings=said), DECISIONS.conformed(table), BLOCKS.conformed(blocks)
