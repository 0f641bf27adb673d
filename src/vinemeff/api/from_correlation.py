"""A threshold from a correlation matrix alone."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vinemeff.api.by_hand import group_blocks
from vinemeff.api.tables import as_frame
from vinemeff.arrays import Array, members_by_label, random_stream
from vinemeff.configure.resolve import resolve_config
from vinemeff.data.correlation import (
    checked_correlation,
    read_correlation,
    sign_warnings,
    unit_vectors,
)
from vinemeff.data.per_feature import read_p_values, unique_names
from vinemeff.data.tables.frames import table_from_frame
from vinemeff.decisions import step_down as stepping
from vinemeff.decisions.comparison import compare_methods
from vinemeff.decisions.decide import decide
from vinemeff.decisions.remaining import bounds_by_m_eff
from vinemeff.errors import InputError, examples
from vinemeff.marginal.copies import distinct_rows
from vinemeff.marginal.scales import tail_quantile
from vinemeff.meff.eigenvalues import eigenvalue_formulas
from vinemeff.meff.remaining import remaining_tests
from vinemeff.meff.solve import block_meff
from vinemeff.null.elliptical import Tests, added_tests_by_block, elliptical_curves
from vinemeff.null.protocol import Request
from vinemeff.null.spherical import spherical_law
from vinemeff.records import Plain, to_plain
from vinemeff.vine.gaussian import vine_of_correlation

File = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class CorrelationResult:
    """`decisions` has a row per feature with its block, and its decision if it has a p-value."""

    n_features: int
    alpha: float
    m_eff: float
    m_eff_se: float
    alpha_local: float
    critical_value: float
    n_rejected: int | None
    comparison: Mapping[str, Mapping[str, Plain]] = field(repr=False)
    warnings: list[str]
    decisions: pd.DataFrame = field(repr=False)
    n_rejected_step_down: int | None = None

    def _repr_html_(self) -> str:
        from vinemeff.report.notebook import as_html

        lines = [f"Warning: {warning}" for warning in self.warnings]
        lines.append(f"M_eff: {self.m_eff:,.2f} ± {self.m_eff_se:.2f} of {self.n_features:,} tests")
        lines.append(f"Threshold: p ≤ {self.alpha_local:.3g} at alpha = {self.alpha:g}")
        if self.n_rejected is not None:
            lines.append(f"Significant: {self.n_rejected:,}")
        return as_html(lines, self.decisions)


def meff_from_correlation(
    correlation: pd.DataFrame | ArrayLike | File,
    *,
    p_values: pd.Series | ArrayLike | File | None = None,
    alpha: float = 0.05,
    alternative: str = "two-sided",
    order: int | str = "full",
    blocks: int | None = None,
    optimized: bool = True,
    bound: str = "product",
    precision: float = 0.01,
    seed: int = 1,
    n_samples: int | None = None,
    step_down: bool = False,
) -> CorrelationResult:
    """M_eff and the threshold for z statistics that are jointly normal with this correlation.

    The matrix is taken as known, and nothing is audited.

    Parameters
    ----------
    correlation
        The signed correlations, as an array, a data frame or the path of a file.
    p_values
        One for each feature, to decide on. They are matched by name where both sides have names.
    alpha, alternative, order, optimized, bound, precision, seed, step_down
        As in the config.
    blocks
        The number of blocks, which come from the matrix's Gaussian vine. By default they hold
        about 500 features.
    n_samples
        If the matrix is the correlation of few samples, their number. The statistics are then
        taken for t.

    Returns
    -------
    CorrelationResult
        M_eff, the threshold, and each feature's block and decision.

    Examples
    --------
    >>> result = meff_from_correlation([[1, 0.9], [0.9, 1]])
    >>> round(result.m_eff, 2), round(result.critical_value, 3)
    (1.44, 2.108)
    """
    config = resolve_config(
        {
            "alpha": alpha,
            "seed": seed,
            "test": {"kind": "z", "alternative": alternative},
            "blocks": {"count": blocks},
            "null_model": {"precision": precision},
            "meff": {
                "order": order,
                "optimized": optimized,
                "bound": bound,
                "step_down": step_down,
            },
        }
    )
    alpha = config.alpha
    two_sided = alternative == "two-sided"
    if isinstance(correlation, str | os.PathLike):
        table = read_correlation(os.path.expanduser(correlation))
    else:
        table = table_from_frame(as_frame(correlation), "the matrix")
    labelled = isinstance(correlation, str | os.PathLike | pd.DataFrame)
    given = checked_correlation(table)
    matrix = given.matrix
    names = unique_names(pd.Series(given.names or [f"V{j + 1}" for j in range(len(matrix))]))
    observed = _p_values(p_values, names.tolist(), labelled and given.names is not None)
    if n_samples is not None and n_samples < 3:
        raise InputError(f"Correlations need at least 3 samples, not {n_samples}.")
    rows, warnings = unit_vectors(matrix, n_samples)
    dimension = n_samples - 1 if n_samples else np.inf

    vine = vine_of_correlation(matrix)
    count = config.blocks.count
    meff = config.meff
    labels = group_blocks(vine, count=count, alternative=alternative, seed=config.seed) - 1
    law = spherical_law(dimension, two_sided)

    def tests_of(members: Array) -> Tests:
        distinct = members[distinct_rows(matrix[members], mirrored=two_sided)]
        return Tests(law, size=len(members), rows=rows[distinct])

    order_wanted = None if meff.order == "full" else meff.order
    request = Request(order_wanted, meff.optimized, config.null_model.precision)
    rng = random_stream(config.seed, "null", 0, 0)
    curves = elliptical_curves(map(tests_of, members_by_label(labels)), request, rng)
    effective = block_meff(curves, alpha=alpha, bound=bound)
    decisions = pd.DataFrame({"feature": names, "block": labels + 1})
    stepwise = {}
    if observed is not None:
        single_step = decide(observed, effective.curve, alpha=alpha)
        ranking = stepping.Ranking.of(observed, len(observed))
        removal = ranking.removal(effective, config.null_model.precision)
        m_eff = None
        if removal:
            added = added_tests_by_block(law, rows, labels, removal, rng)
            m_eff = remaining_tests(added, labels, removal, effective)
        bounds = bounds_by_m_eff(len(observed), m_eff, bound, two_sided)
        stepwise["step_down"] = stepping.step_down(ranking, single_step, bounds, alpha)
        stepwise["holm"] = stepping.holm(ranking, alpha)
        stepped = stepwise["step_down"].decisions
        decided = stepped if meff.step_down else single_step
        decisions = decisions.assign(
            p_value=observed,
            adjusted_p=decided.adjusted_p,
            rejected=decided.rejected,
            step_down_p=stepped.adjusted_p,
            q_value=ranking.q_values(),
        )
    critical = float(tail_quantile(effective.alpha_local, dimension - 1, two_sided))
    return CorrelationResult(
        n_features=len(matrix),
        alpha=alpha,
        m_eff=effective.m_eff,
        m_eff_se=effective.m_eff_se,
        alpha_local=effective.alpha_local,
        critical_value=-critical if alternative == "less" else critical,
        n_rejected=None if observed is None else int(decisions["rejected"].sum()),
        comparison=to_plain(
            compare_methods(
                alpha=alpha,
                features=len(matrix),
                configured=(effective.m_eff, effective.alpha_local),
                others={"order_2": effective.pairwise_m_eff, **eigenvalue_formulas(matrix)},
                p_values=observed,
                permutations=None,
                stepwise=stepwise,
            )
        ),
        warnings=[*table.notes, *table.warnings, *given.notes, *warnings, *sign_warnings(matrix)],
        decisions=decisions,
        n_rejected_step_down=None if observed is None else int(stepped.rejected.sum()),
    )


def _p_values(
    given: pd.Series | ArrayLike | File | None, names: list[str], by_name: bool
) -> Array | None:
    if given is None:
        return None
    if isinstance(given, Mapping):
        given = pd.Series(given)
    if isinstance(given, str | os.PathLike):
        values = read_p_values(os.path.expanduser(given), names, by_name)
    elif by_name and isinstance(given, pd.Series) and not isinstance(given.index, pd.RangeIndex):
        named = given.rename(str)
        if absent := [name for name in names if name not in named.index]:
            raise InputError(f"There is no p-value for {examples(absent)}.")
        values = named[names].to_numpy(dtype=float)
    else:
        values = np.asarray(given, dtype=float)
    if values.shape != (len(names),):
        raise InputError(f"There are {values.size:,} p-values for {len(names):,} features.")
    wrong = ~((values >= 0) & (values <= 1))
    if wrong.any():
        position = int(np.argmax(wrong))
        raise InputError(
            f"The p-value of {names[position]!r} is {values[position]:g}, not between 0 and 1."
        )
    return values
