"""A threshold for any models that were fitted to the same samples."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vinemeff.api.from_correlation import CorrelationResult, File, meff_from_correlation
from vinemeff.api.tables import as_frame
from vinemeff.arrays import Array, centred, row_dots, unit_rows
from vinemeff.errors import InputError, examples
from vinemeff.marginal.carriers import too_thin

# A judgement: contributions add up to zero at the estimate, and to the test's z under the null. A
# sum of more standard errors than this is seldom either.
_LARGEST_SUM = 10
# The correlation matrix of so many tests takes 3 GB.
_MOST_TESTS = 20_000


def meff_from_scores(
    scores: pd.DataFrame | ArrayLike,
    *,
    p_values: pd.Series | ArrayLike | File | None = None,
    alpha: float = 0.05,
    alternative: str = "two-sided",
    precision: float = 0.01,
    seed: int = 1,
    step_down: bool = False,
) -> CorrelationResult:
    """M_eff and the threshold for estimates from any models, such as linear, logistic and Cox.

    The estimates correlate as the samples' contributions to them do (Pipper, Ritz & Bisgaard 2012).
    The p-values are taken as they are, and nothing is audited.

    Parameters
    ----------
    scores
        A row for each independent sample, and a column for each test. A cell has the sample's
        contribution to the estimate: its scores, times the estimate's row of the inverse
        information. It is empty or zero where a model lacks the sample. Add up the rows of a
        subject first.
    p_values
        One for each test, to decide on. They are matched by name where both sides have names.
    alpha, alternative, precision, seed, step_down
        As in the config.

    Returns
    -------
    CorrelationResult
        M_eff, the threshold, and each test's decision.

    Examples
    --------
    >>> shared = np.random.default_rng(0).normal(size=(500, 1))
    >>> round(meff_from_scores(np.hstack([shared, -2 * shared])).m_eff, 2)
    1.0
    """
    frame = as_frame(scores)
    names = np.array(frame.columns.map(str))
    try:
        values = frame.to_numpy(dtype=float, na_value=np.nan).T
    except (TypeError, ValueError):
        raise InputError("The scores must be numbers. Keep samples' IDs in the index.") from None
    if not 0 < len(values) <= _MOST_TESTS:
        raise InputError(f"Give scores of 1 to {_MOST_TESTS:,} tests, each in a column.")
    if np.isinf(values).any():
        raise InputError(
            f"The scores of {examples(names[np.isinf(values).any(axis=1)])} are infinite."
        )
    rows = centred(values)
    if (is_constant := row_dots(rows, rows) <= 1e-24 * np.nansum(values**2, axis=1)).any():
        raise InputError(f"The scores of {examples(names[is_constant])} do not vary.")
    directions = unit_rows(rows)
    matrix = np.clip(directions @ directions.T, -1, 1)
    result = meff_from_correlation(
        pd.DataFrame(matrix, names, names) if isinstance(scores, pd.DataFrame) else matrix,
        p_values=p_values,
        alpha=alpha,
        alternative=alternative,
        precision=precision,
        seed=seed,
        n_samples=len(frame),
        step_down=step_down,
    )
    return replace(result, warnings=_warnings(values, names))


def _warnings(values: Array, names: Array) -> list[str]:
    found = []
    rows = centred(values)
    if (is_off := np.nansum(values, axis=1) ** 2 > _LARGEST_SUM**2 * row_dots(rows, rows)).any():
        found.append(
            f"The scores of {examples(names[is_off])} are far from adding up to zero, as "
            "contributions to an estimate do. They may be measurements, whose correlations differ."
        )
    if (is_thin := too_thin(values)).any():
        found.append(
            f"The estimates of {examples(names[is_thin])} rest on a few samples, such as few "
            "cases. Chance correlations then lower M_eff, and the p-values may be far off."
        )
    return found
