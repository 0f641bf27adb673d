"""Step 6 for a whole study: audit the threshold, decide, and put the result together."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from vinemeff.arrays import Array
from vinemeff.decisions import warnings
from vinemeff.decisions.audit import Audit, PermutationNull
from vinemeff.decisions.comparison import compare_methods
from vinemeff.decisions.decide import decisions_from
from vinemeff.errors import InputError
from vinemeff.marginal.protocol import MarginalTest, Statistics
from vinemeff.meff.curve import EffectiveTests
from vinemeff.settings import Settings


def verdict(
    settings: Settings,
    *,
    test: MarginalTest,
    features: pd.DataFrame,
    labels: Array,
    statistics: Statistics,
    effective: EffectiveTests,
    formulas: Mapping[str, float],
    smallest_p: Array | None,
    study: Mapping[str, Any],
) -> tuple[dict[str, Any], pd.DataFrame, pd.DataFrame]:
    """The summary, the decisions and the blocks.

    `study` has what reading the data found: see `Study.findings`.
    """
    alpha, p_values = settings["alpha"], statistics.p_value
    permutations = None if smallest_p is None else PermutationNull(smallest_p)
    m_eff, error, level = effective.m_eff, effective.m_eff_se, effective.alpha_local
    sizes, shares, audit = effective.block_sizes, effective.block_m_eff, None
    permutations_decide = settings["null_model"]["kind"] == "permutation"
    if permutations and permutations_decide:
        if (found := permutations.effective_tests(alpha)) is None:
            raise InputError(
                f"{permutations.count:,} permutations of {study['n_samples']} samples cannot reach "
                f"alpha = {alpha:g}. It takes at least {round(1 / alpha):,} different ones."
            )
        (m_eff, error), level = found, permutations.local_level(alpha)
        labels, sizes, shares = np.zeros_like(labels), np.array([len(labels)]), np.array([m_eff])
    elif permutations:
        audit = permutations.audit(level, alpha)
        permutations_decide = not audit.passed and settings["on_failure"] == "permutation"
    judge = permutations if permutations and permutations_decide else effective.curve
    decisions = decisions_from(judge, p_values, alpha)

    inflation = warnings.inflation(p_values, test.alternative == "two-sided")
    summary = {
        "n_samples": study["n_samples"],
        "n_features": len(p_values),
        "n_missing": study["n_missing"],
        "n_blocks": len(sizes),
        "alpha": alpha,
        "m_eff": m_eff,
        "m_eff_se": error,
        "alpha_local": level,
        "p_threshold": decisions.p_threshold,
        "decided_by": decisions.decided_by,
        "n_rejected": int(decisions.rejected.sum()),
        "global_rejected": decisions.global_rejected,
        "audit": audit and vars(audit),
        "n_permutations": permutations.count if permutations else 0,
        "comparison": compare_methods(
            alpha=alpha,
            features=len(p_values),
            configured=(m_eff, level),
            others={"order_2": effective.pairwise_m_eff, **formulas},
            p_values=p_values,
            permutations=permutations,
        ),
        "inflation": inflation,
        "excluded": study["excluded"],
        "understood": [list(line) for line in study["understood"]],
        "notes": list(study["notes"]),
    }
    summary["warnings"] = [
        *_result_warnings(settings, summary, audit, study["genotypes"]),
        *study["warnings"],
    ]
    # Blocks are numbered as they first appear in the input.
    labels, order = pd.factorize(labels)
    sizes, shares = sizes[order], shares[order]
    table = features.reset_index(drop=True).assign(
        block=labels + 1,
        statistic=statistics.statistic,
        p_value=p_values,
        critical_value=test.critical_values(decisions.p_threshold, statistics.df),
        adjusted_p=decisions.adjusted_p,
        rejected=decisions.rejected,
    )
    described = list(features.columns[1:])
    table = table[[column for column in table if column not in described] + described]
    if study["genotypes"]:
        table = table.assign(effect=statistics.effect, standard_error=statistics.standard_error)
    blocks = pd.DataFrame({"block": np.arange(1, len(sizes) + 1), "size": sizes, "m_eff": shares})
    return summary, table, blocks


def _result_warnings(
    settings: Settings, summary: Mapping[str, Any], audit: Audit | None, genotypes: bool
) -> list[str]:
    found = []
    null, m_eff = settings["null_model"], summary["m_eff"]
    if audit and not audit.passed:
        found.append(warnings.failed_audit(audit, settings, genotypes))
    if audit and audit.permutations * settings["alpha"] < 10:
        found.append(
            f"{audit.permutations:,} permutations say little about so small an alpha. "
            f"Set audit.permutations to {round(100 / settings['alpha']):,} or more."
        )
    if null["kind"] == "vine-direct":
        found.append(
            "vine-direct takes the statistics to have the copula of the data. Means of many "
            "samples do not, and the threshold can then be too lenient."
        )
    if null["kind"] == "vine" and settings["test"]["kind"] == "custom":
        found.append(
            "The vine null is right only for a statistic that is a mean of the values. For any "
            "other the threshold can be too lenient: use vine-resample."
        )
    if summary["m_eff_se"] > 1.05 * null["precision"] * m_eff:
        found.append(
            f"M_eff has a standard error of {summary['m_eff_se'] / m_eff:.1%}, more than "
            "null_model.precision asks for."
        )
    count = settings["block_count"]
    if count and count != summary["n_blocks"] and null["kind"] != "permutation":
        found.append(
            f"blocks.count is {count:,}, but there are {summary['n_blocks']:,} blocks: none is "
            "empty, and none crosses a chromosome or a window."
        )
    if genotypes and settings["blocks_beyond_window"]:
        found.append("Blocks are smaller than blocks.size asks, since none exceeds data.window.")
    return found + warnings.inflation_warnings(
        summary["inflation"], summary["n_features"], m_eff, genotypes
    )
